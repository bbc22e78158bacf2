//! Configuration files: YAML, resource files, and the decoding of text that both share.

mod text;
mod yaml;

pub use text::{MAX_TEXT_BYTES, decode_text, read_text};
pub use yaml::HConfig;

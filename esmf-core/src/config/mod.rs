//! Configuration files: YAML, resource files, and the decoding of text that both share.

mod cursor;
mod resource;
mod text;
mod word;
mod yaml;

pub use cursor::Cursor;
pub use resource::Config;
#[doc(hidden)]
pub use text::{MAX_TEXT_BYTES, decode_text, read_text};
pub use word::FromWord;
pub use yaml::HConfig;

//! Text files as editors on any system save them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::{Result, ResultExt, bail, error};

/// The size of the largest text that is read: 16 MiB.
pub const MAX_TEXT_BYTES: usize = 16 << 20;

/// Reads a text file of at most [`MAX_TEXT_BYTES`], as [`decode_text`] does.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    let path = path.as_ref();
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_TEXT_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| error!(FileRead, "{cause}"))
        .and_then(|_| decode_text(&bytes))
        .with_context(|| format!("cannot read {}", path.display()))
}

/// Decodes UTF-8, UTF-16 or UTF-32, drops a byte-order mark, and ends every line with `\n`.
/// Bytes that are not UTF-8 are taken as Latin-1, unless they are plainly another code page.
pub fn decode_text(bytes: &[u8]) -> Result<String> {
    check_size(bytes.len())?;
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] => utf32(bytes, u32::from_le_bytes)?,
        [0, 0, 0xFE, 0xFF, ..] => utf32(bytes, u32::from_be_bytes)?,
        [0xFF, 0xFE, ..] | [b'\t'..=b'~', 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, b'\t'..=b'~', ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8_or_latin1(bytes),
    };
    if text.contains('\0') {
        bail!(InvalidData, "it holds binary data, not text");
    }
    let is_wide =
        bytes.contains(&0) || bytes.starts_with(&[0xFF, 0xFE]) || bytes.starts_with(&[0xFE, 0xFF]);
    if let Some(index) =
        bytes.split(|&byte| byte == b'\n').position(is_in_another_code_page).filter(|_| !is_wide)
    {
        bail!(
            InvalidData,
            "line {} is neither UTF-8 nor Latin-1; save the file as UTF-8",
            index + 1
        );
    }
    Ok(tidy(&text))
}

fn utf8_or_latin1(bytes: &[u8]) -> String {
    bytes.utf8_chunks().fold(String::new(), |mut text, chunk| {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(char::from));
        text
    })
}

/// Western words never have four accented letters in a row, but Cyrillic and Asian code pages give
/// little else. A comment may be in any of them.
fn is_in_another_code_page(line: &[u8]) -> bool {
    let content = line.split(|byte| b"#!".contains(byte)).next().unwrap_or_default();
    content.split(u8::is_ascii).any(|run| run.len() >= 4 && std::str::from_utf8(run).is_err())
}

pub(super) fn check_size(bytes: usize) -> Result<()> {
    if bytes > MAX_TEXT_BYTES {
        bail!(OutOfRange, "the text is larger than the limit of {} MiB", MAX_TEXT_BYTES >> 20);
    }
    Ok(())
}

/// Drops byte-order marks and DOS's end-of-file mark, and ends every line with `\n`.
pub(super) fn tidy(text: &str) -> String {
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}');
    // Joining files with `cat` leaves the later ones' marks at the start of a line.
    let mut text = text.replace("\r\n", "\n").replace('\r', "\n").replace("\n\u{FEFF}", "\n");
    if !text.is_empty() && !text.ends_with('\n') {
        text.push('\n');
    }
    text
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> =
        char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok).collect();
    text.filter(|_| rest.is_empty())
        .ok_or_else(|| error!(InvalidData, "it is damaged UTF-16, or not text"))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units.iter().copied().map(unit).map(char::from_u32).collect();
    text.filter(|_| rest.is_empty())
        .ok_or_else(|| error!(InvalidData, "it is damaged UTF-32, or not text"))
}

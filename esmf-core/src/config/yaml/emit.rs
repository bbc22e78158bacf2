//! From nodes to text that reads back as the same nodes.

use std::fmt::{self, Write};

use super::scalar::{STR, resolve};
use super::{Content, HConfig};

/// A list of scalars that is no longer than this goes on one line.
const LONGEST_FLOW: usize = 80;

impl fmt::Display for HConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        block(self, 0, &mut text);
        f.write_str(text.trim_start())
    }
}

impl fmt::Debug for HConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&flow(self))
    }
}

fn tag_prefix(node: &HConfig) -> String {
    let Some(tag) = node.tag.as_deref() else { return String::new() };
    let (opening, name, closing) =
        match (tag.strip_prefix("tag:yaml.org,2002:"), tag.strip_prefix('!')) {
            (Some(name), _) => ("!!", name, ""),
            (_, Some(name)) => ("!", name, ""),
            _ => ("!<", tag, ">"),
        };
    let escape = |byte: u8| match byte {
        _ if byte.is_ascii_alphanumeric() || b"-_.:/".contains(&byte) => {
            char::from(byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    };
    format!("{opening}{}{closing} ", name.bytes().map(escape).collect::<String>())
}

fn scalar(text: &str, plain: bool) -> String {
    if plain && resolve(text) != STR {
        return if text.is_empty() { "~" } else { text }.to_owned();
    }
    let harmless = |c: char| c.is_alphanumeric() || " _-./+".contains(c);
    let starts_well = text.starts_with(|c: char| c.is_alphanumeric() || c == '_' || c == '/');
    if starts_well && !text.ends_with(' ') && text.chars().all(harmless) && resolve(text) == STR {
        return text.to_owned();
    }
    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => quoted.extend(['\\', c]),
            '\n' => quoted.push_str("\\n"),
            _ if c.is_control() || "\u{2028}\u{2029}\u{FEFF}\u{FFFE}\u{FFFF}".contains(c) => {
                let _ = write!(quoted, "\\u{:04X}", u32::from(c));
            }
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}

/// Returns a key; YAML wants a mark before one of more than 1024 characters.
fn key(node: &HConfig) -> (&'static str, String) {
    let text = flow(node);
    (if text.len() > 1000 { "? " } else { "" }, text)
}

/// Returns the node on one line.
pub(super) fn flow(node: &HConfig) -> String {
    let body = match &node.content {
        Content::Scalar { text, plain } => {
            scalar(text, *plain && (node.tag.is_none() || !text.is_empty()))
        }
        Content::Sequence(items) => {
            format!("[{}]", items.iter().map(flow).collect::<Vec<_>>().join(", "))
        }
        Content::Map(entries) => {
            let entry = |(name, value): &(HConfig, HConfig)| {
                let (mark, name) = key(name);
                format!("{mark}{name}: {}", flow(value))
            };
            format!("{{{}}}", entries.iter().map(entry).collect::<Vec<_>>().join(", "))
        }
    };
    tag_prefix(node) + &body
}

/// Appends the node after a `-` or a `key:`; its own lines are indented by `indent`.
fn block(node: &HConfig, indent: usize, text: &mut String) {
    let flat =
        node.is_empty() || node.items().is_ok_and(|items| items.iter().all(|item| item.is_empty()));
    if let Some(line) =
        flat.then(|| flow(node)).filter(|line| node.is_empty() || line.len() <= LONGEST_FLOW)
    {
        text.extend([" ", &line]);
        return;
    }
    let margin = format!("\n{:indent$}", "");
    // The first line of an item shares that of its dash.
    let mut lead = if text.ends_with('-') && node.tag.is_none() { " " } else { &margin };
    if node.tag.is_some() {
        text.extend([" ", tag_prefix(node).trim_end()]);
    }
    for item in node.items().ok().unwrap_or_default() {
        text.extend([std::mem::replace(&mut lead, &margin), "-"]);
        block(item, indent + 2, text);
    }
    for (name, value) in node.entries().ok().unwrap_or_default() {
        let (mark, name) = key(name);
        let before_colon = if mark.is_empty() { "" } else { &margin };
        text.extend([std::mem::replace(&mut lead, &margin), mark, &name, before_colon, ":"]);
        block(value, indent + 2, text);
    }
}

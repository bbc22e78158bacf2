//! YAML as a tree whose nodes know where they were written.

mod emit;
mod parse;
mod scalar;
mod typed;

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use super::read_text;
use crate::{Error, ErrorKind, Result, atomic_file, did_you_mean};

/// A YAML node: null, a scalar, a sequence or a map in its written order.
///
/// Nodes remember their file, line and key, and every error about one names them. Aliases and `<<`
/// merges are resolved on loading. A clone is cheap and independent. It prints as YAML.
///
/// ```
/// # use esmf_core::config::HConfig;
/// #[derive(serde::Deserialize, Debug)]
/// struct Ocean { depth: f64, levels: Option<u32> }
///
/// let yaml = HConfig::parse("ocean:\n  depth: 50\n  levls: 3", "run.yaml")?;
/// assert_eq!(yaml.require("ocean")?.require("depth")?.as_f64()?, 50.0);
/// let error = yaml.require("ocean")?.deserialize::<Ocean>().unwrap_err();
/// assert_eq!(error.to_string(), "run.yaml:3: in `ocean`: unknown key `levls`; did you mean `levels`?");
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[derive(Clone, Default)]
#[doc(alias("ESMF_HConfig", "ESMF_HConfigIter", "ESMF_HConfigAssignment", "ESMF_HConfigOperator"))]
#[doc(alias(
    "ESMF_HConfigDestroy",
    "ESMF_HConfigLog",
    "ESMF_HConfigMatch",
    "ESMF_HConfigMatch_Flag"
))]
pub struct HConfig {
    content: Content,
    /// The tag that was written, in full.
    tag: Option<Arc<str>>,
    origin: Origin,
}

#[derive(Clone)]
enum Content {
    /// Only a plain scalar, one without quotes, can be a null, a number or a truth value by its look.
    Scalar {
        text: Arc<str>,
        plain: bool,
    },
    Sequence(Arc<Vec<HConfig>>),
    Map(Arc<Vec<(HConfig, HConfig)>>),
}

impl Default for Content {
    fn default() -> Self {
        Self::Scalar { text: "~".into(), plain: true }
    }
}

#[derive(Clone, Default)]
struct Origin {
    file: Option<Arc<str>>,
    /// From 1, or 0 for a node that a program made.
    line: usize,
    /// The key of the nearest entry that holds the node.
    key: Option<Arc<str>>,
}

impl HConfig {
    /// Returns a null, which becomes a map or a sequence with its first entry or item.
    #[doc(alias = "ESMF_HConfigCreate")]
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a file of one document.
    #[doc(alias = "ESMF_HConfigFileLoad")]
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        only(Self::load_all(path)?)
    }

    /// Reads all the documents of a file.
    #[doc(alias = "ESMF_HConfigGetDocCount")]
    pub fn load_all(path: impl AsRef<Path>) -> Result<Vec<Self>> {
        Self::parse_all(&read_text(&path)?, &path.as_ref().display().to_string())
    }

    /// Parses one document; messages call it `name`.
    pub fn parse(text: &str, name: &str) -> Result<Self> {
        only(Self::parse_all(text, name)?)
    }

    /// Parses all the documents of a text. An empty text is one null.
    pub fn parse_all(text: &str, name: &str) -> Result<Vec<Self>> {
        parse::documents(text, name)
    }

    /// Writes the node as a file, without the comments that it was read with.
    #[doc(alias = "ESMF_HConfigFileSave")]
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        atomic_file::write(path, format!("{self}\n"))
    }

    /// Writes several documents as one file.
    pub fn save_all(documents: &[Self], path: impl AsRef<Path>) -> Result<()> {
        atomic_file::write(
            path,
            documents.iter().map(|node| format!("---\n{node}\n")).collect::<String>(),
        )
    }

    /// Returns the name of the file or text that the node was read from.
    pub fn file(&self) -> Option<&str> {
        self.origin.file.as_deref()
    }

    /// Returns the line on which the node begins, from 1. That of a `|` block is its first line of text.
    pub fn line(&self) -> Option<usize> {
        Some(self.origin.line).filter(|&line| line > 0)
    }

    /// Returns an error about this node, with its file, line and key in front of `message`.
    pub fn error(&self, message: impl Display) -> Error {
        self.locate(Error::new(ErrorKind::InvalidData, message))
    }

    /// Puts the node's file, line and key in front of `error`.
    pub fn locate(&self, mut error: Error) -> Error {
        if let Some(key) = &self.origin.key {
            error = error.context(format_args!("in {}", shown(key)));
        }
        match self.file() {
            Some(file) => error.context(format_args!("{file}:{}", self.origin.line)),
            None => error,
        }
    }

    fn is_not(&self, wanted: &str) -> Error {
        let found = match &self.content {
            _ if self.is_null() => "nothing".to_owned(),
            Content::Scalar { text, .. } => shown(text),
            Content::Sequence(_) => "a list".to_owned(),
            Content::Map(_) => "a map".to_owned(),
        };
        self.locate(crate::error!(WrongType, "expected {wanted}, but found {found}"))
    }

    /// Returns whether this is a scalar other than null.
    #[doc(alias(
        "ESMF_HConfigIsScalar",
        "ESMF_HConfigIsScalarMapKey",
        "ESMF_HConfigIsScalarMapVal"
    ))]
    pub fn is_scalar(&self) -> bool {
        matches!(self.content, Content::Scalar { .. }) && !self.is_null()
    }

    /// Returns whether this is a sequence.
    #[doc(alias("ESMF_HConfigIsSequence", "ESMF_HConfigIterIsSequence"))]
    #[doc(alias("ESMF_HConfigIsSequenceMapKey", "ESMF_HConfigIsSequenceMapVal"))]
    pub fn is_sequence(&self) -> bool {
        matches!(self.content, Content::Sequence(_))
    }

    /// Returns whether this is a map.
    #[doc(alias("ESMF_HConfigIsMap", "ESMF_HConfigIterIsMap"))]
    #[doc(alias("ESMF_HConfigIsMapMapKey", "ESMF_HConfigIsMapMapVal"))]
    pub fn is_map(&self) -> bool {
        matches!(self.content, Content::Map(_))
    }

    /// Returns the number of items or entries; a scalar has none.
    #[doc(alias("ESMF_HConfigGetSize", "ESMF_HConfigGetSizeMapKey", "ESMF_HConfigGetSizeMapVal"))]
    pub fn len(&self) -> usize {
        match &self.content {
            Content::Scalar { .. } => 0,
            Content::Sequence(items) => items.len(),
            Content::Map(entries) => entries.len(),
        }
    }

    /// Returns whether there is no item or entry.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns the items of a sequence; a null has none.
    #[doc(alias(
        "ESMF_HConfigIterBegin",
        "ESMF_HConfigIterEnd",
        "ESMF_HConfigIterLoop",
        "ESMF_HConfigIterNext"
    ))]
    pub fn items(&self) -> Result<&[Self]> {
        match &self.content {
            Content::Sequence(items) => Ok(items),
            _ if self.is_null() => Ok(&[]),
            _ => Err(self.is_not("a list")),
        }
    }

    /// Returns the keys and values of a map; a null has none.
    #[doc(alias("ESMF_HConfigCreateAtMapKey", "ESMF_HConfigCreateAtMapVal"))]
    #[doc(alias("ESMF_HConfigIterBeginMapKey", "ESMF_HConfigIterBeginMapVal"))]
    #[doc(alias("ESMF_HConfigIterEndMapKey", "ESMF_HConfigIterEndMapVal"))]
    pub fn entries(&self) -> Result<&[(Self, Self)]> {
        match &self.content {
            Content::Map(entries) => Ok(entries),
            _ if self.is_null() => Ok(&[]),
            _ => Err(self.is_not("a map of keys and values")),
        }
    }

    /// Returns the items of a sequence to edit. A null becomes an empty sequence.
    pub fn items_mut(&mut self) -> Result<&mut Vec<Self>> {
        if self.items()?.is_empty() {
            self.content = Content::Sequence(Arc::default());
        }
        match &mut self.content {
            Content::Sequence(items) => Ok(Arc::make_mut(items)),
            _ => Err(crate::error!(WrongType, "expected a list")),
        }
    }

    /// Returns the entries of a map to edit, keys included. A null becomes an empty map.
    #[doc(alias(
        "ESMF_HConfigSetMapKey",
        "ESMF_HConfigSetMapVal",
        "ESMF_HConfigAddMapKey",
        "ESMF_HConfigAddMapVal"
    ))]
    pub fn entries_mut(&mut self) -> Result<&mut Vec<(Self, Self)>> {
        if self.entries()?.is_empty() {
            self.content = Content::Map(Arc::default());
        }
        match &mut self.content {
            Content::Map(entries) => Ok(Arc::make_mut(entries)),
            _ => Err(crate::error!(WrongType, "expected a map")),
        }
    }

    fn position(&self, key: &str) -> Option<usize> {
        let entries = self.entries().ok()?;
        entries.iter().position(|(name, _)| name.text() == Some(key)).or_else(|| {
            let structured =
                Self::parse(Some(key).filter(|key| key.starts_with(['[', '{']))?, "").ok()?;
            entries.iter().position(|(name, _)| *name == structured)
        })
    }

    /// Returns the value of `key`, if this is a map that has it. A key that is itself a sequence or
    /// a map is given as YAML.
    #[doc(alias(
        "ESMF_HConfigIsDefined",
        "ESMF_HConfigIsDefinedMapKey",
        "ESMF_HConfigIsDefinedMapVal"
    ))]
    pub fn get(&self, key: &str) -> Option<&Self> {
        Some(&self.entries().ok()?[self.position(key)?].1)
    }

    /// Like [`get`](Self::get), to edit.
    pub fn get_mut(&mut self, key: &str) -> Option<&mut Self> {
        let index = self.position(key)?;
        Some(&mut self.entries_mut().ok()?[index].1)
    }

    /// Returns the value of `key`, or an error that names the nearest key.
    #[doc(alias = "ESMF_HConfigCreateAt")]
    pub fn require(&self, key: &str) -> Result<&Self> {
        let names = self.entries()?.iter().filter_map(|(name, _)| name.text());
        self.get(key).ok_or_else(|| {
            self.locate(crate::error!(
                NotFound,
                "there is no key {}{}",
                shown(key),
                did_you_mean(key, names)
            ))
        })
    }

    /// Fails at the first key of this map that is not among `known`.
    #[doc(alias = "ESMF_HConfigValidateMapKeys")]
    pub fn check_keys(&self, known: &[&str]) -> Result<()> {
        for (key, _) in self.entries()? {
            let name = key.as_str()?;
            if !known.contains(&name) {
                return Err(key.error(format_args!(
                    "unknown key {}{}",
                    shown(name),
                    did_you_mean(name, known)
                )));
            }
        }
        Ok(())
    }

    /// Sets the value of `key` in a map, in its old place or else at the end.
    #[doc(alias = "ESMF_HConfigSet")]
    pub fn set(&mut self, key: impl Into<Self>, value: impl Into<Self>) -> Result<()> {
        let (key, value) = (key.into(), value.into());
        let entries = self.entries_mut()?;
        match entries.iter_mut().find(|(name, _)| name.identity() == key.identity()) {
            Some(entry) => entry.1 = value,
            None => entries.push((key, value)),
        }
        Ok(())
    }

    /// Adds an item at the end of a sequence.
    #[doc(alias = "ESMF_HConfigAdd")]
    pub fn push(&mut self, item: impl Into<Self>) -> Result<()> {
        self.items_mut().map(|items| items.push(item.into()))
    }

    /// Removes `key` from a map, and returns its value.
    #[doc(alias = "ESMF_HConfigRemove")]
    pub fn remove(&mut self, key: &str) -> Option<Self> {
        let index = self.position(key)?;
        Some(self.entries_mut().ok()?.remove(index).1)
    }

    fn text(&self) -> Option<&str> {
        if let Content::Scalar { text, .. } = &self.content { Some(text) } else { None }
    }

    /// Returns what tells one key from another. Quotes do not, since `get` cannot see them.
    fn identity(&self) -> Arc<str> {
        match &self.content {
            Content::Scalar { text, .. } => text.clone(),
            _ => emit::flow(self).into(),
        }
    }

    fn holding(content: Content) -> Self {
        Self { content, tag: None, origin: Origin::default() }
    }
}

fn only(mut documents: Vec<HConfig>) -> Result<HConfig> {
    // A stray `---` at the end of a file begins a document with nothing in it.
    documents.dedup_by(|later, _| later.is_null());
    match documents.get(1) {
        Some(second) => {
            Err(second.error("a second document begins here, but only one is expected"))
        }
        None => Ok(documents.pop().unwrap_or_default()),
    }
}

/// Returns the start of a user's text in quotes, fit for a message of one line.
pub(super) fn shown(text: &str) -> String {
    const LONGEST: usize = 60;
    let start: String =
        text.chars().take(LONGEST).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{start}{}`", if text.chars().nth(LONGEST).is_some() { "…" } else { "" })
}

/// Compares tags, texts and order, and not where or in what style the nodes were written.
impl PartialEq for HConfig {
    fn eq(&self, other: &Self) -> bool {
        self.tag() == other.tag()
            && match (&self.content, &other.content) {
                (Content::Sequence(a), Content::Sequence(b)) => a == b,
                (Content::Map(a), Content::Map(b)) => a == b,
                _ => self.is_null() || self.text().is_some() && self.text() == other.text(),
            }
    }
}

impl std::str::FromStr for HConfig {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text, "YAML text")
    }
}

impl<T: Into<Self>> From<Vec<T>> for HConfig {
    fn from(items: Vec<T>) -> Self {
        Self::holding(Content::Sequence(Arc::new(items.into_iter().map(Into::into).collect())))
    }
}

//! Reading a resource file word by word.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::FromWord;
use super::resource::Content;
use super::yaml::shown;
use crate::{Error, Result, error};

#[derive(Clone)]
pub(super) struct Line {
    /// From 1, or 0 for a line that a program added.
    pub(super) number: usize,
    pub(super) text: Arc<str>,
    /// Whether its label has been asked for.
    pub(super) used: Arc<AtomicBool>,
}

impl Line {
    /// Returns the start of the line, up to and with its first colons.
    pub(super) fn label(&self) -> Option<&str> {
        let (name, rest) = self
            .text
            .split_once(':')
            .filter(|(name, _)| !name.is_empty() && !name.contains(['"', '\'']))?;
        Some(&self.text[..name.len() + 1 + usize::from(rest.starts_with(':'))])
    }

    pub(super) fn ends_table(&self) -> bool {
        self.text.starts_with("::")
    }
}

/// A place in a [`Config`](super::Config), from which words and the rows of a table are read in turn.
#[derive(Clone)]
pub struct Cursor {
    content: Content,
    /// The lines up to and with the current one.
    passed: usize,
    /// The bytes of the current line that have been read.
    offset: usize,
    label: Option<String>,
    /// No word has been asked for since the label.
    at_label: bool,
}

impl Cursor {
    pub(super) fn new(content: Content) -> Self {
        Self { content, passed: 0, offset: 0, label: None, at_label: false }
    }

    pub(super) fn content(&self) -> &Content {
        &self.content
    }

    pub(super) fn lines_passed(&self) -> usize {
        self.passed
    }

    fn current(&self) -> Option<&Line> {
        self.content.lines.get(self.passed.checked_sub(1)?)
    }

    /// Returns the number of the current line in its file, from 1.
    pub fn line(&self) -> Option<usize> {
        self.current().map(|line| line.number).filter(|&number| number > 0)
    }

    /// Puts the file, the line and the label in front of `error`.
    pub fn locate(&self, mut error: Error) -> Error {
        if let Some(label) = &self.label {
            error = error.context(format_args!("in {}", shown(label)));
        }
        match self.line() {
            Some(line) => error.context(format_args!("{}:{line}", self.content.file)),
            None => error,
        }
    }

    /// Moves to just after `label` on a later line, and returns whether there is one.
    #[doc(alias = "ESMF_ConfigFindNextLabel")]
    pub fn find_next(&mut self, label: &str) -> bool {
        let label = label.trim();
        let mut later = self.content.lines.iter().enumerate().skip(self.passed);
        let Some((index, line)) = later.find(|(_, line)| line.text.starts_with(label)) else {
            return false;
        };
        line.used.store(true, Relaxed);
        // A label given without its colons, or with one of two, still ends after them.
        self.offset = line.text.len() - line.text[label.len()..].trim_start_matches(':').len();
        (self.passed, self.label, self.at_label) = (index + 1, Some(label.to_owned()), true);
        true
    }

    /// Moves to the next row of a table, or returns `false` at the `::` that ends it.
    #[doc(alias = "ESMF_ConfigNextLine")]
    pub fn next_row(&mut self) -> Result<bool> {
        if self.current().is_some_and(Line::ends_table) && !self.at_label {
            return Err(self.locate(error!(InvalidState, "the table has ended")));
        }
        let Some(line) = self.content.lines.get(self.passed) else {
            return Err(
                self.locate(error!(InvalidData, "the file ends before the `::` that ends a table"))
            );
        };
        let is_row = !line.ends_table();
        (self.passed, self.at_label) = (self.passed + 1, false);
        self.offset = if is_row { 0 } else { line.text.len() };
        Ok(is_row)
    }

    /// Returns what is left of the line, as it is written.
    pub fn rest(&self) -> &str {
        self.current().map_or("", |line| line.text[self.offset..].trim_start())
    }

    /// Returns the number of words left on the line.
    #[doc(alias = "ESMF_ConfigGetLen")]
    pub fn word_count(&self) -> usize {
        std::iter::successors(first_word(self.rest()), |(_, rest)| first_word(rest)).count()
    }

    /// Reads the next word of the line. A label with nothing after it reads as an empty text.
    pub fn value<T: FromWord>(&mut self) -> Result<T> {
        let absent = if self.at_label { T::from_word("").ok() } else { None };
        self.optional_value()?
            .or(absent)
            .ok_or_else(|| self.locate(error!(NotFound, "a value is missing")))
    }

    /// Like [`value`](Self::value), but gives `default` at the end of the line.
    pub fn value_or<T: FromWord>(&mut self, default: T) -> Result<T> {
        Ok(self.optional_value()?.unwrap_or(default))
    }

    /// Reads all the words left on the line.
    pub fn values<T: FromWord>(&mut self) -> Result<Vec<T>> {
        std::iter::from_fn(|| self.optional_value().transpose()).collect()
    }

    fn optional_value<T: FromWord>(&mut self) -> Result<Option<T>> {
        self.at_label = false;
        let Some((word, rest)) = first_word(self.rest()) else { return Ok(None) };
        let value = T::from_word(word).map_err(|error| self.locate(error));
        self.offset = self.current().map_or(0, |line| line.text.len() - rest.len());
        value.map(Some)
    }
}

/// Returns the first word without its quotes, and what follows it.
fn first_word(text: &str) -> Option<(&str, &str)> {
    let text = text.trim_start();
    let (text, end) = match text.chars().next()? {
        quote @ ('"' | '\'') => (&text[1..], quote),
        _ => (text, ' '),
    };
    let (word, rest) = text.split_once(end).unwrap_or((text, ""));
    Some((word.trim_end(), rest))
}

impl std::fmt::Debug for Cursor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Cursor({:?}, before {:?})", self.content.file, self.rest())
    }
}

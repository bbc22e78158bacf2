//! Resource files: labelled lines and tables.

use std::collections::HashMap;
use std::fmt;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::RwLock;

use super::cursor::{Cursor, Line};
use super::text::{check_size, tidy};
use super::yaml::shown;
use super::{FromWord, HConfig, read_text};
use crate::{Error, Result, ResultExt, atomic_file, bail, did_you_mean, error};

/// A handle to a resource file: lines of words that begin with a label, and tables that end in `::`.
///
/// A label is matched, with its colon, against the start of each line, and the first match wins.
/// Blanks part words, quotes join them, and `#` begins a comment. Clones share the content.
///
/// ```
/// # use esmf_core::config::Config;
/// let config = Config::parse("radius: 6.37d6  # m\nlevels::\n1000 288\n500 252\n::\n", "earth.rc")?;
/// assert_eq!(config.get::<f64>("radius:")?, 6.37e6);
/// assert_eq!(config.get_or("steps:", 24)?, 24);
/// assert_eq!(config.table::<i32>("levels::")?, [[1000, 288], [500, 252]]);
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[derive(Clone, Default)]
#[doc(alias("ESMF_Config", "ESMF_ConfigAssignment", "ESMF_ConfigOperator", "ESMF_ConfigDestroy"))]
#[doc(alias("ESMF_ConfigIsCreated", "ESMF_ConfigPrint", "ESMF_ConfigLog"))]
pub struct Config(Arc<RwLock<Content>>);

#[derive(Clone, Default)]
pub(super) struct Content {
    pub(super) file: Arc<str>,
    /// Without comments or empty lines.
    pub(super) lines: Arc<Vec<Line>>,
    yaml: Option<HConfig>,
}

/// Returns the line without its comment, or `None` if a quote is left open.
fn without_comment(line: &str) -> Option<&str> {
    let (mut quote, mut in_word) = (None, false);
    for (at, c) in line.char_indices() {
        match (quote, c) {
            (None, '#') => return Some(&line[..at]),
            // One within a word is an apostrophe, unless another closes it.
            (None, '"' | '\'') if !in_word || line[at + 1..].contains(c) => quote = Some(c),
            (Some(open), _) if c == open => quote = None,
            _ => {}
        }
        in_word = c.is_alphanumeric();
    }
    quote.is_none().then_some(line)
}

fn line(number: usize, text: &str) -> Line {
    Line { number, text: text.trim().into(), used: Arc::new(AtomicBool::new(false)) }
}

impl Config {
    /// Returns an empty one.
    #[doc(alias = "ESMF_ConfigCreate")]
    pub fn new() -> Self {
        Self::default()
    }

    fn holding(file: &str, lines: Vec<Line>, yaml: Option<HConfig>) -> Self {
        Self(Arc::new(RwLock::new(Content { file: file.into(), lines: lines.into(), yaml })))
    }

    /// Reads a resource file, or YAML if the name ends in `.yaml` or `.yml`.
    #[doc(alias = "ESMF_ConfigLoadFile")]
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path
            .extension()
            .is_some_and(|end| end.eq_ignore_ascii_case("yaml") || end.eq_ignore_ascii_case("yml"))
        {
            return Self::from_hconfig(&HConfig::load(path)?);
        }
        Self::parse(&read_text(path)?, &path.display().to_string())
    }

    /// Parses the text of a resource file; messages call it `name`.
    pub fn parse(text: &str, name: &str) -> Result<Self> {
        const MOST_LINES: usize = 1_000_000;
        check_size(text.len()).context(name)?;
        let mut lines = Vec::new();
        for (text, number) in tidy(text).replace(['\t', '\u{A0}'], " ").lines().zip(1..) {
            let text = without_comment(text)
                .ok_or_else(|| error!(InvalidData, "{name}:{number}: a quote is not closed"))?;
            lines.extend((!text.trim().is_empty()).then(|| line(number, text)));
            if lines.len() > MOST_LINES {
                bail!(OutOfRange, "{name} has more lines than the limit of {MOST_LINES}");
            }
        }
        Ok(Self::holding(name, lines, None))
    }

    /// Takes the scalars, lists and lists of lists of a YAML map as labelled lines and tables. The
    /// rest is reached through [`hconfig`](Self::hconfig).
    pub fn from_hconfig(map: &HConfig) -> Result<Self> {
        let words = |node: &HConfig| match node.items() {
            Ok(items) => items
                .iter()
                .map(|item| item.as_str().ok())
                .collect::<Option<Vec<_>>>()
                .map(|words| words.join(" ")),
            Err(_) => node.as_str().ok().map(str::to_owned),
        };
        let mut lines = Vec::new();
        for (key, value) in map.entries()? {
            let (Ok(label), number) = (key.as_str(), key.line().unwrap_or(0)) else { continue };
            let row = |row: &HConfig| Some(line(row.line().unwrap_or(0), &words(row)?));
            if let Some(words) = words(value) {
                lines.push(line(number, &format!("{label}: {}", words.replace(['\n', '\t'], " "))));
            } else if let Some(rows) =
                value.items().ok().and_then(|rows| rows.iter().map(row).collect::<Option<Vec<_>>>())
            {
                lines.push(line(number, &format!("{label}::")));
                lines.extend(rows.into_iter().chain([line(number, "::")]));
            }
        }
        Ok(Self::holding(map.file().unwrap_or_default(), lines, Some(map.clone())))
    }

    /// Returns the YAML that this was made from, if it was.
    #[doc(alias = "ESMF_ConfigGet")]
    pub fn hconfig(&self) -> Option<HConfig> {
        self.0.read().yaml.clone()
    }

    /// Writes the lines as a resource file, without comments.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        atomic_file::write(path, self.to_string())
    }

    /// Returns a cursor before the first line.
    pub fn cursor(&self) -> Cursor {
        Cursor::new(self.0.read().clone())
    }

    /// Returns a cursor just after `label`, or an error that names the nearest label.
    #[doc(alias = "ESMF_ConfigFindLabel")]
    pub fn find(&self, label: &str) -> Result<Cursor> {
        self.lookup(label).ok_or_else(|| {
            let Content { file, lines, .. } = &*self.0.read();
            let hint = did_you_mean(label, lines.iter().filter_map(Line::label));
            error!(NotFound, "{file}: there is no label {}{hint}", shown(label))
        })
    }

    fn lookup(&self, label: &str) -> Option<Cursor> {
        let mut cursor = self.cursor();
        cursor.find_next(label).then_some(cursor)
    }

    /// Returns whether a line begins with `label`.
    pub fn contains(&self, label: &str) -> bool {
        self.0.read().lines.iter().any(|line| line.text.starts_with(label.trim()))
    }

    /// Returns the first word after `label`.
    #[doc(alias("ESMF_ConfigGetAttribute", "ESMF_ConfigGetChar"))]
    pub fn get<T: FromWord>(&self, label: &str) -> Result<T> {
        self.find(label)?.value()
    }

    /// Like [`get`](Self::get), but gives `default` if the label or the word is absent. A word that
    /// cannot be read is still an error.
    pub fn get_or<T: FromWord>(&self, label: &str, default: T) -> Result<T> {
        match self.lookup(label) {
            Some(mut cursor) => cursor.value_or(default),
            None => Ok(default),
        }
    }

    /// Returns all the words after `label`.
    pub fn list<T: FromWord>(&self, label: &str) -> Result<Vec<T>> {
        self.find(label)?.values()
    }

    /// Returns the rows of the table that follows `label`.
    #[doc(alias = "ESMF_ConfigGetDim")]
    pub fn table<T: FromWord>(&self, label: &str) -> Result<Vec<Vec<T>>> {
        let (mut cursor, mut rows) = (self.find(label)?, Vec::new());
        while cursor.next_row()? {
            rows.push(cursor.values()?);
        }
        Ok(rows)
    }

    /// Returns the lines between the labels `open` and `close`.
    pub fn section(&self, open: &str, close: &str) -> Result<Self> {
        let mut cursor = self.find(open)?;
        let (first, rest) =
            (cursor.lines_passed(), line(cursor.line().unwrap_or(0), cursor.rest()));
        if !cursor.find_next(close) {
            return Err(cursor.locate(error!(
                InvalidData,
                "the section does not end in {}",
                shown(close)
            )));
        }
        let Content { file, lines, .. } = cursor.content();
        let within = lines[first..cursor.lines_passed() - 1].iter().cloned();
        Ok(Self::holding(
            file,
            Some(rest).filter(|rest| !rest.text.is_empty()).into_iter().chain(within).collect(),
            None,
        ))
    }

    /// Makes `value` the only word after `label`, which is added if it is absent.
    #[doc(alias = "ESMF_ConfigSetAttribute")]
    pub fn set(&self, label: &str, value: impl fmt::Display) -> Result<()> {
        self.set_list(label, [value])
    }

    /// Like [`set`](Self::set), with several words.
    pub fn set_list<T: fmt::Display>(
        &self,
        label: &str,
        values: impl IntoIterator<Item = T>,
    ) -> Result<()> {
        let label = label.trim();
        if label.is_empty() || label.contains(|c: char| c.is_control() || "#\"'".contains(c)) {
            bail!(InvalidArgument, "{} cannot be a label", shown(label));
        }
        let mut text = label.to_owned();
        for value in values {
            text += &format!(
                " {}",
                quoted(&value.to_string()).with_context(|| format!("cannot set `{label}`"))?
            );
        }
        let mut content = self.0.write();
        let lines = Arc::make_mut(&mut content.lines);
        match lines.iter_mut().find(|line| line.text.starts_with(label)) {
            Some(line) => line.text = text.into(),
            None => lines.push(line(0, &text)),
        }
        Ok(())
    }

    /// Fails at the first label that is given twice outside a table.
    pub fn check_unique(&self) -> Result<()> {
        let (content, mut first_lines) = (self.0.read(), HashMap::new());
        for (label, line) in content.labelled() {
            if let Some(first) = first_lines.insert(label, line.number) {
                bail!(
                    AlreadyExists,
                    "{}:{}: the label {} was already given on line {first}",
                    content.file,
                    line.number,
                    shown(label)
                );
            }
        }
        Ok(())
    }

    /// Returns the labels that nobody has asked for so far, which are often typos.
    #[doc(alias = "ESMF_ConfigValidate")]
    pub fn unused_labels(&self) -> Vec<String> {
        let content = self.0.read();
        content
            .labelled()
            .filter(|(_, line)| !line.used.load(Relaxed))
            .map(|(label, _)| label.to_owned())
            .collect()
    }
}

impl Content {
    /// Returns the labels outside tables, with their lines.
    fn labelled(&self) -> impl Iterator<Item = (&str, &Line)> {
        let mut in_table = false;
        self.lines.iter().filter_map(move |line| {
            let label = line.label().filter(|_| !in_table);
            in_table = if in_table {
                !line.ends_table()
            } else {
                label.is_some_and(|label| label.ends_with("::"))
            };
            label.map(|label| (label, line))
        })
    }
}

fn quoted(word: &str) -> Result<String> {
    if !word.is_empty()
        && !word.contains(|c: char| c.is_whitespace() || c.is_control() || "#\"'".contains(c))
    {
        return Ok(word.to_owned());
    }
    let quote = ['"', '\'']
        .into_iter()
        .find(|&quote| !word.contains(quote) && !word.contains(char::is_control));
    quote.map(|quote| format!("{quote}{word}{quote}")).ok_or_else(|| {
        error!(InvalidArgument, "a word cannot hold a control character, or both kinds of quote")
    })
}

impl FromStr for Config {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text, "resource text")
    }
}

impl PartialEq for Config {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.read().lines.iter().try_for_each(|line| writeln!(f, "{}", line.text))
    }
}

impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Config({:?})", self.0.read().file)
    }
}

//! Fortran namelists, as programs write them and as people type them.

use std::collections::BTreeMap;
use std::iter::Peekable;
use std::path::Path;
use std::str::Chars;

use esmf_core::config::read_text;
use esmf_core::{Result, bail, error};

/// The highest index or repeat count, which bounds the memory that a short text can claim.
const LONGEST_ARRAY: usize = 10_000;
const MOST_VALUES: usize = 1_000_000;

/// The variables of a namelist file. Groups are optional, and names match in any case.
#[derive(Clone, Debug, Default)]
pub(super) struct Namelist {
    pub variables: Vec<Variable>,
}

#[derive(Clone, Debug)]
pub(super) struct Variable {
    /// In lower case, like the name; empty outside a group.
    pub group: String,
    pub name: String,
    /// File and line of the last assignment.
    pub place: String,
    values: BTreeMap<usize, String>,
}

#[derive(Debug, PartialEq)]
enum Token {
    Group(String),
    End,
    Equals,
    Comma,
    Word(String),
    Quoted(String),
}

impl Namelist {
    /// Reads a namelist file.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::parse(&read_text(path)?, &path.display().to_string())
    }

    /// Parses a namelist. Messages call the text `origin`.
    pub fn parse(text: &str, origin: &str) -> Result<Self> {
        Self::parse_at(text, origin, 1)
    }

    pub fn parse_at(text: &str, origin: &str, first_line: usize) -> Result<Self> {
        // A web page of CESM's garbled `&` into `apos;`, and people copy from it.
        let text = text.replace("&apos;seq_", "&seq_").replace("apos;seq_", "&seq_");
        let scanner = Scanner { rest: text.chars().peekable(), line: first_line, origin };
        let mut tokens = scanner.tokens()?.into_iter().peekable();
        let mut variables = indexmap::IndexMap::<(String, String), Variable>::new();
        let mut group = String::new();
        // The variable being assigned, its next element, and whether a value came last.
        let mut cursor: Option<(usize, usize)> = None;
        let (mut after_value, mut total) = (false, 0);
        while let Some((line, token)) = tokens.next() {
            let place = format!("{origin}:{line}");
            let (count, value) = match token {
                Token::Group(name) => {
                    (group, cursor) = (name, None);
                    continue;
                }
                Token::End => {
                    (group, cursor) = (String::new(), None);
                    continue;
                }
                Token::Equals => bail!(InvalidData, "{place}: `=` has no name before it"),
                Token::Comma if std::mem::take(&mut after_value) || cursor.is_none() => continue,
                Token::Comma => (1, None),
                Token::Word(word) if tokens.next_if(|next| next.1 == Token::Equals).is_some() => {
                    let (name, element) = split_subscript(&word, &place)?;
                    let entry = variables.entry((group.clone(), name.clone()));
                    (cursor, after_value) = (Some((entry.index(), element)), false);
                    let (group, values) = (group.clone(), BTreeMap::new());
                    entry.or_insert(Variable { group, name, place: String::new(), values }).place =
                        place;
                    continue;
                }
                Token::Word(word) => {
                    match word.split_once('*').map(|(n, rest)| (n.parse(), rest)) {
                        Some((Ok(count), "")) => {
                            match tokens.next_if(|next| matches!(next.1, Token::Quoted(_))) {
                                Some((_, Token::Quoted(text))) => (count, Some(text)),
                                _ => (count, None),
                            }
                        }
                        Some((Ok(count), rest)) => (count, Some(rest.into())),
                        _ => (1, Some(word)),
                    }
                }
                Token::Quoted(text) => (1, Some(text)),
            };
            let Some((variable, element)) = &mut cursor else {
                let value = value.unwrap_or_default();
                bail!(
                    InvalidData,
                    "{place}: `{value}` belongs to no variable; write `name = value`"
                );
            };
            let end = element.saturating_add(count);
            total +=
                count.min(LONGEST_ARRAY) * value.as_ref().map_or(1, |text| 1 + text.len() / 64);
            if end > LONGEST_ARRAY || total > MOST_VALUES {
                bail!(
                    OutOfRange,
                    "{place}: too many values; an array holds {LONGEST_ARRAY} at most"
                );
            }
            after_value = value.is_some() || count != 1;
            if let Some(value) = value {
                variables[*variable].values.extend((*element..end).map(|at| (at, value.clone())));
            }
            *element = end;
        }
        Ok(Self { variables: variables.into_values().collect() })
    }
}

impl Variable {
    pub fn values(&self) -> Vec<&str> {
        let length = self.values.last_key_value().map_or(0, |(last, _)| last + 1);
        (0..length).map(|at| self.values.get(&at).map_or("", String::as_str)).collect()
    }

    fn scalar<T>(&self, kind: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T> {
        let values = self.values();
        let single = if let [value] = values.as_slice() { parse(value.trim()) } else { None };
        single.ok_or_else(|| {
            let (place, name) = (&self.place, &self.name);
            error!(InvalidData, "{place}: `{name}` must be {kind}, not `{}`", values.join(", "))
        })
    }

    pub fn logical(&self) -> Result<bool> {
        self.scalar("`.true.` or `.false.`", |text| {
            match text.trim_matches('.').to_ascii_lowercase().as_str() {
                "t" | "true" => Some(true),
                "f" | "false" => Some(false),
                _ => None,
            }
        })
    }

    pub fn integer(&self) -> Result<i64> {
        self.scalar("a whole number", |text| text.parse().ok())
    }
}

/// Splits `name(3)` or `name(3:5)` into the name and the 0-based first element.
fn split_subscript(word: &str, place: &str) -> Result<(String, usize)> {
    let word = word.to_lowercase();
    // A matrix element or a part of a derived type is a variable of its own.
    let Some((name, subscript)) = word
        .strip_suffix(')')
        .and_then(|open| open.split_once('('))
        .filter(|_| !word.contains([',', '%']))
    else {
        return Ok((word, 0));
    };
    match subscript.split(':').next().map(|first| (first, first.parse::<usize>())) {
        Some(("", _)) => Ok((name.into(), 0)),
        Some((_, Ok(first @ 1..))) => Ok((name.into(), first - 1)),
        _ => bail!(InvalidData, "{place}: `{word}` needs an index of 1 or more"),
    }
}

struct Scanner<'a> {
    rest: Peekable<Chars<'a>>,
    line: usize,
    origin: &'a str,
}

impl Scanner<'_> {
    fn tokens(mut self) -> Result<Vec<(usize, Token)>> {
        let mut tokens: Vec<(usize, Token)> = Vec::new();
        while let Some(first) = self.rest.next() {
            let line = self.line;
            let token = match first {
                '!' | '#' => {
                    while self.rest.next_if(|&c| c != '\n').is_some() {}
                    continue;
                }
                _ if first.is_whitespace() => {
                    self.line += usize::from(first == '\n');
                    continue;
                }
                '=' => Token::Equals,
                ',' => Token::Comma,
                '/' => Token::End,
                '\'' | '"' => Token::Quoted(self.quoted(first)?),
                // Word processors and web pages curl their quotes.
                '‘' | '’' => Token::Quoted(self.quoted('’')?),
                '“' | '”' => Token::Quoted(self.quoted('”')?),
                '&' | '$' => match self.word(String::new()).to_lowercase() {
                    // A lone `&` continues a line, as in Fortran source.
                    name if name.is_empty() && first == '&' => continue,
                    name if name.is_empty() || name == "end" => Token::End,
                    name => Token::Group(name),
                },
                _ => {
                    let word = self.word(first.into());
                    if let (Some((_, Token::Word(name))), '(') = (tokens.last_mut(), first) {
                        name.push_str(&word);
                        continue;
                    }
                    Token::Word(word)
                }
            };
            tokens.push((line, token));
        }
        Ok(tokens)
    }

    fn word(&mut self, mut word: String) -> String {
        let mut in_brackets = word == "(";
        while let Some(next) = self.rest.next_if(|&c| {
            c != '\n' && (in_brackets || !(c.is_whitespace() || "=,/!'\"&".contains(c)))
        }) {
            in_brackets = next == '(' || (in_brackets && next != ')');
            word.extend(Some(next).filter(|c| !c.is_whitespace()));
        }
        word
    }

    fn quoted(&mut self, quote: char) -> Result<String> {
        let (opened, mut text) = (self.line, String::new());
        while let Some(next) = self.rest.next() {
            match next {
                '\n' => self.line += 1,
                '\r' => {}
                _ if next == quote && self.rest.next_if_eq(&quote).is_none() => return Ok(text),
                _ => text.push(next),
            }
        }
        bail!(InvalidData, "{}:{opened}: a quote opened here is never closed", self.origin)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_typing_a_list_gives_the_same_values() {
        for text in [
            "x = 'a', 'b', 'b'",
            "&group\n X = \"a\",  ! first\n   'b' 'b',\n/\n&other y = 1 /",
            "apos;seq_flds_user x='a',2*'b' &end",
            "x(2:3) = 'b', 'b'\nx ( 1 ) = a",
            "$group x = 'c', &\n 2*b\n x = ‘a’ $",
            "x = 'a', , 'b', x(2) = 'b'",
        ] {
            assert_eq!(
                Namelist::parse(text, "f").unwrap().variables[0].values(),
                ["a", "b", "b"],
                "{text}"
            );
        }
        let quoted = Namelist::parse("x = 'it''s a/b\n!c'", "f").unwrap();
        assert_eq!(quoted.variables[0].values(), ["it's a/b!c"]);
    }

    #[test]
    fn a_malformed_namelist_is_refused_with_its_line() {
        for (text, message) in [
            ("\nx = 'a", "f:2: a quote opened here is never closed"),
            ("x 'a'", "f:1: `x` belongs to no variable"),
            ("x(0) = 1", "f:1: `x(0)` needs an index of 1 or more"),
            ("x = 99999999999*1", "f:1: too many values"),
        ] {
            let error = Namelist::parse(text, "f").unwrap_err().to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }
}

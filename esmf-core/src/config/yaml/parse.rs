//! From text to nodes, within limits that no real file comes near.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use saphyr_parser::{Event, Parser, ScalarStyle, StrInput, Tag};

use super::scalar::STR;
use super::{Content, HConfig, Origin, shown};
use crate::config::text::{MAX_TEXT_BYTES, check_size, tidy};
use crate::{Error, ErrorKind, Result, ResultExt, error};

const MAX_DEPTH: usize = 100;
/// Aliases count as often as they are used.
const MAX_NODES: usize = 1_000_000;

pub(super) fn documents(text: &str, name: &str) -> Result<Vec<HConfig>> {
    check_size(text.len()).context(name)?;
    let text: String = tidy(text).split_inclusive('\n').map(with_plain_blanks).collect();
    let strict = Loader::new(&text, name).documents();
    let Err(refusal) = &strict else { return strict };
    if refusal.kind() != ErrorKind::InvalidData || !text.contains('\t') {
        return strict;
    }
    // YAML forbids tabs as indentation. Take them if the usual widths leave only one reading.
    let widened = [8, 4, 2].into_iter().map(|width| without_tabs(&text, width));
    let mut readings = widened.map(|text| Loader::new(&text, name).documents()).collect::<Vec<_>>();
    readings.sort_by_key(Result::is_err);
    let first = readings.remove(0)?;
    if readings.iter().flatten().all(|other| *other == first) {
        return Ok(first);
    }
    Err(error!(InvalidData, "{refusal}; the file mixes tabs and blanks, so indent it with blanks"))
}

/// Replaces the no-break spaces that pasting from a web page leaves, up to any quote.
fn with_plain_blanks(line: &str) -> String {
    let (bare, quoted) = line.split_at(line.find(['"', '\'']).unwrap_or(line.len()));
    bare.replace('\u{A0}', " ") + quoted
}

/// Widens the tabs that stand before any quote on their line.
fn without_tabs(text: &str, width: usize) -> String {
    let (mut widened, mut column, mut quoted) = (String::new(), 0, false);
    for c in text.chars() {
        let count = if c == '\t' && !quoted { width - column % width } else { 1 };
        widened.extend(std::iter::repeat_n(if c == '\t' && !quoted { ' ' } else { c }, count));
        (column, quoted) =
            if c == '\n' { (0, false) } else { (column + count, quoted || c == '"' || c == '\'') };
    }
    widened
}

/// How much a node holds once its aliases are written out.
#[derive(Clone, Copy, Default)]
struct Bulk {
    nodes: usize,
    bytes: usize,
}

struct Loader<'a> {
    events: Parser<'a, StrInput<'a>>,
    file: Arc<str>,
    line: usize,
    /// Each with its bulk and the levels below it.
    anchors: HashMap<usize, (HConfig, Bulk, usize)>,
    total: Bulk,
    /// The deepest level reached within the node being read.
    deepest: usize,
}

impl<'a> Loader<'a> {
    fn new(text: &'a str, name: &str) -> Self {
        let events = Parser::new_from_str(text);
        Self {
            events,
            file: name.into(),
            line: 1,
            anchors: HashMap::new(),
            total: Bulk::default(),
            deepest: 0,
        }
    }

    fn here(&self, error: Error) -> Error {
        error.context(format_args!("{}:{}", self.file, self.line))
    }

    fn next(&mut self) -> Result<Event<'a>> {
        match self.events.next_event() {
            Some(Ok((event, span))) => {
                let is_block = matches!(
                    event,
                    Event::Scalar(_, ScalarStyle::Literal | ScalarStyle::Folded, ..)
                );
                self.line = span.start.line() + usize::from(is_block);
                Ok(event)
            }
            Some(Err(cause)) => {
                self.line = cause.marker().line();
                let column = cause.marker().col() + 1;
                Err(self.here(error!(InvalidData, "bad YAML at column {column}: {}", cause.info())))
            }
            None => Ok(Event::StreamEnd),
        }
    }

    fn documents(mut self) -> Result<Vec<HConfig>> {
        let mut documents = Vec::new();
        loop {
            match self.next()? {
                Event::StreamEnd if documents.is_empty() => {
                    let origin = Origin { file: Some(self.file), line: 1, key: None };
                    return Ok(vec![HConfig { origin, ..HConfig::new() }]);
                }
                Event::StreamEnd => return Ok(documents),
                Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd => {}
                event => documents.push(self.node(event, None, 0)?),
            }
        }
    }

    fn count(&mut self, bulk: Bulk, level: usize) -> Result<()> {
        self.total =
            Bulk { nodes: self.total.nodes + bulk.nodes, bytes: self.total.bytes + bulk.bytes };
        self.deepest = self.deepest.max(level);
        if level > MAX_DEPTH {
            return Err(self
                .here(error!(OutOfRange, "the nesting is deeper than the limit of {MAX_DEPTH}")));
        }
        if self.total.nodes > MAX_NODES || self.total.bytes > MAX_TEXT_BYTES {
            let size = MAX_TEXT_BYTES >> 20;
            return Err(self.here(error!(
                OutOfRange,
                "with its aliases written out, the YAML passes the limit of {MAX_NODES} nodes or {size} MiB"
            )));
        }
        Ok(())
    }

    fn node(&mut self, event: Event<'a>, key: Option<&Arc<str>>, level: usize) -> Result<HConfig> {
        let origin = Origin { file: Some(self.file.clone()), line: self.line, key: key.cloned() };
        let (before, deepest_outside) = (self.total, std::mem::take(&mut self.deepest));
        self.count(Bulk { nodes: 1, bytes: 0 }, level)?;
        let (content, anchor, tag) = match event {
            Event::Scalar(text, style, anchor, tag) => {
                self.count(Bulk { nodes: 0, bytes: text.len() }, level)?;
                let content = Content::Scalar {
                    text: text.as_ref().into(),
                    plain: style == ScalarStyle::Plain,
                };
                (content, anchor, tag.and_then(|tag| full_tag(&tag).or_else(|| Some(STR.into()))))
            }
            Event::SequenceStart(anchor, tag) => {
                (self.items(key, level)?, anchor, tag.and_then(|tag| full_tag(&tag)))
            }
            Event::MappingStart(anchor, tag) => {
                (self.entries(key, level)?, anchor, tag.and_then(|tag| full_tag(&tag)))
            }
            Event::Alias(anchor) => {
                let found = self.anchors.get(&anchor).cloned();
                let (node, bulk, below) = found.ok_or_else(|| {
                    self.here(error!(InvalidData, "an alias refers to the node that holds it"))
                })?;
                self.count(bulk, level + below)?;
                (node.content, 0, node.tag)
            }
            _ => {
                return Err(self.here(error!(InvalidData, "the YAML ends in the middle of a node")));
            }
        };
        let node = HConfig { content, tag, origin };
        if anchor != 0 {
            let bulk = Bulk {
                nodes: self.total.nodes - before.nodes,
                bytes: self.total.bytes - before.bytes,
            };
            self.anchors.insert(anchor, (node.clone(), bulk, self.deepest - level));
        }
        self.deepest = self.deepest.max(deepest_outside);
        Ok(node)
    }

    fn items(&mut self, key: Option<&Arc<str>>, level: usize) -> Result<Content> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                Event::SequenceEnd => return Ok(Content::Sequence(items.into())),
                event => items.push(self.node(event, key, level + 1)?),
            }
        }
    }

    fn entries(&mut self, outer_key: Option<&Arc<str>>, level: usize) -> Result<Content> {
        let (mut entries, mut lines) = (Vec::new(), HashMap::new());
        loop {
            let key = match self.next()? {
                Event::MappingEnd => return merged(entries, lines.into_keys().collect()),
                event => self.node(event, outer_key, level + 1)?,
            };
            let (name, event) = (key.identity(), self.next()?);
            let mut value = self.node(event, Some(&name), level + 1)?;
            if value.is_null() {
                // An empty value is placed at whatever follows it, which may be many lines on.
                value.origin.line = key.origin.line;
            }
            if !is_merge(&key)
                && let Some(first) = lines.insert(name.clone(), key.origin.line)
            {
                return Err(key.error(format_args!(
                    "the key {} was already given on line {first}",
                    shown(&name)
                )));
            }
            entries.push((key, value));
        }
    }
}

/// Returns nothing for the bare `!`, which only turns off the guessing of a type.
fn full_tag(tag: &Tag) -> Option<Arc<str>> {
    Some(format!("{}{}", tag.handle, tag.suffix)).filter(|tag| tag != "!").map(Into::into)
}

fn is_merge(key: &HConfig) -> bool {
    matches!(&key.content, Content::Scalar { text, plain: true } if &**text == "<<")
}

/// Replaces each `<<` by those entries of its maps whose keys are not `taken`.
fn merged(entries: Vec<(HConfig, HConfig)>, mut taken: HashSet<Arc<str>>) -> Result<Content> {
    let mut all = Vec::with_capacity(entries.len());
    for (key, value) in entries {
        if !is_merge(&key) {
            all.push((key, value));
            continue;
        }
        for source in
            if value.is_sequence() { value.items()? } else { std::slice::from_ref(&value) }
        {
            all.extend(
                source.entries()?.iter().filter(|(key, _)| taken.insert(key.identity())).cloned(),
            );
        }
    }
    Ok(Content::Map(all.into()))
}

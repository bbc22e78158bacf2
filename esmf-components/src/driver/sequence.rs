//! NUOPC run sequences: their text, and the tree that it stands for.

use std::fmt::{self, Display};
use std::path::Path;

use esmf_core::config::read_text;
use esmf_core::{Result, ResultExt, bail, error};

use super::coupling::Coupling;
use super::span::Span;

/// Deeper blocks are refused, since the tree is walked by recursion.
const DEEPEST: usize = 32;

/// The order in which a driver runs its components and connectors.
#[derive(Clone, Debug, Default)]
pub(super) struct RunSequence {
    pub body: Vec<Statement>,
}

#[derive(Clone, Debug)]
pub(super) struct Statement {
    /// File and line, for messages.
    pub place: String,
    pub action: Action,
}

#[derive(Clone, Debug)]
pub(super) enum Action {
    Run {
        label: String,
        phase: Option<String>,
    },
    Connect {
        source: String,
        destination: String,
        coupling: Option<Coupling>,
    },
    /// A step of `None` is the enclosing one.
    Loop {
        step: Option<Span>,
        duration: Option<Span>,
        body: Vec<Statement>,
    },
    Alarm {
        interval: Option<Span>,
        body: Vec<Statement>,
    },
}

impl RunSequence {
    /// Reads a file that holds a sequence, bare or between `runSeq::` and `::`.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::parse(&read_text(path)?, &path.display().to_string())
    }

    /// Parses a sequence, bare or between `runSeq::` and `::`. Messages call the text `origin`.
    pub fn parse(text: &str, origin: &str) -> Result<Self> {
        Self::parse_at(text, origin, 1)
    }

    pub fn parse_at(text: &str, origin: &str, first_line: usize) -> Result<Self> {
        let lines: Vec<&str> =
            text.lines().map(|line| line.split('#').next().unwrap_or("").trim()).collect();
        let start = lines.iter().position(|line| line.eq_ignore_ascii_case("runSeq::"));
        let mut open: Vec<(Statement, Vec<Statement>)> = Vec::new();
        let mut body = Vec::new();
        for (number, &line) in lines.iter().enumerate().skip(start.map_or(0, |start| start + 1)) {
            let place = format!("{origin}:{}", first_line + number);
            match line {
                "" => {}
                "::" if start.is_some() => break,
                "@" | "@@" => {
                    let Some((mut block, outer)) = open.pop() else {
                        bail!(InvalidData, "{place}: `{line}` closes nothing");
                    };
                    match (&mut block.action, line) {
                        (Action::Loop { body: inner, .. }, "@")
                        | (Action::Alarm { body: inner, .. }, "@@") => {
                            *inner = std::mem::replace(&mut body, outer);
                        }
                        _ => bail!(
                            InvalidData,
                            "{place}: `{line}` cannot close the block opened at {}; \
                             `@` closes a loop and `@@` an alarm block",
                            block.place
                        ),
                    }
                    body.push(block);
                }
                _ => {
                    let statement = Statement::parse(line, place)?;
                    if statement.body().is_none() {
                        body.push(statement);
                    } else if open.len() < DEEPEST {
                        open.push((statement, std::mem::take(&mut body)));
                    } else {
                        bail!(OutOfRange, "{}: blocks nest over {DEEPEST} deep", statement.place);
                    }
                }
            }
        }
        if let Some((block, _)) = open.pop() {
            bail!(InvalidData, "{}: this block is never closed", block.place);
        }
        match body.as_slice() {
            [] => bail!(InvalidData, "{origin}:{first_line}: the run sequence is empty"),
            [Statement { place, action: Action::Alarm { .. } }] => {
                bail!(InvalidData, "{place}: an alarm block needs a loop around it")
            }
            _ => Ok(Self { body }),
        }
    }

    /// Returns every statement, each block before its content.
    pub fn statements(&self) -> Vec<&Statement> {
        let mut pending: Vec<&Statement> = self.body.iter().rev().collect();
        let mut all = Vec::new();
        while let Some(statement) = pending.pop() {
            all.push(statement);
            pending.extend(statement.body().unwrap_or_default().iter().rev());
        }
        all
    }
}

impl Statement {
    /// Parses one line; a block comes back with an empty body.
    pub fn parse(line: &str, place: String) -> Result<Self> {
        let action = Action::parse(line).context(&place)?;
        Ok(Self { place, action })
    }

    pub fn labels(&self) -> Vec<&str> {
        match &self.action {
            Action::Run { label, .. } => vec![label],
            Action::Connect { source, destination, .. } => vec![source, destination],
            _ => Vec::new(),
        }
    }

    fn body(&self) -> Option<&[Statement]> {
        match &self.action {
            Action::Loop { body, .. } | Action::Alarm { body, .. } => Some(body),
            _ => None,
        }
    }
}

impl Action {
    fn parse(line: &str) -> Result<Self> {
        let step = |text: &str| match text.trim() {
            "*" => Ok(None),
            text => Span::parse_seconds(text)?
                .positive()
                .map(Some)
                .ok_or_else(|| error!(InvalidData, "a step must be longer than 0 s")),
        };
        if let Some(interval) = line.strip_prefix("@@") {
            return Ok(Self::Alarm { interval: step(interval)?, body: Vec::new() });
        }
        if let Some(times) = line.strip_prefix('@') {
            let (length, duration) = match times.split_once(':') {
                Some((length, duration)) => (length, Some(Span::parse_seconds(duration.trim())?)),
                None => (times, None),
            };
            return Ok(Self::Loop { step: step(length)?, duration, body: Vec::new() });
        }
        if let Some((source, rest)) = line.split_once("->") {
            let (destination, options) = match rest.split_once(':') {
                Some((destination, options)) => (destination, Some(options)),
                None => (rest, None),
            };
            let is_label = |text: &str| text.split_whitespace().count() == 1;
            if is_label(source) && is_label(destination) {
                return Ok(Self::Connect {
                    source: source.trim().into(),
                    destination: destination.trim().into(),
                    coupling: options.map(Coupling::parse).transpose()?,
                });
            }
        } else if let [label, phase @ ..] = line.split_whitespace().collect::<Vec<_>>().as_slice()
            && phase.len() <= 1
        {
            let phase = phase.first().map(|&phase| phase.into());
            return Ok(Self::Run { label: (*label).into(), phase });
        }
        bail!(
            InvalidData,
            "cannot read `{line}`; write `LABEL`, `LABEL PHASE` or `SOURCE -> DESTINATION :option=value`"
        )
    }
}

impl Display for RunSequence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_body(f, &self.body, 0)
    }
}

fn write_body(f: &mut fmt::Formatter<'_>, body: &[Statement], indent: usize) -> fmt::Result {
    let seconds = |span: &Option<Span>| span.map_or("*".into(), |span| span.seconds().to_string());
    for statement in body {
        write!(f, "{:indent$}", "")?;
        match &statement.action {
            Action::Run { label, phase: None } => writeln!(f, "{label}")?,
            Action::Run { label, phase: Some(phase) } => writeln!(f, "{label} {phase}")?,
            Action::Connect { source, destination, coupling } => match coupling {
                Some(coupling) => writeln!(f, "{source} -> {destination} {coupling}")?,
                None => writeln!(f, "{source} -> {destination}")?,
            },
            Action::Loop { step, duration, body } => {
                match duration {
                    Some(_) => writeln!(f, "@{}:{}", seconds(step), seconds(duration))?,
                    None => writeln!(f, "@{}", seconds(step))?,
                }
                write_body(f, body, indent + 2)?;
                writeln!(f, "{:indent$}@", "")?;
            }
            Action::Alarm { interval, body } => {
                writeln!(f, "@@{}", seconds(interval))?;
                write_body(f, body, indent + 2)?;
                writeln!(f, "{:indent$}@@", "")?;
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sequence_in_a_resource_file_prints_in_tidy_form() {
        let text = "n: 1\nrunSeq:: \n@3.6d3:7200 # hours\n\tMED  prep \n@@*\nA->B : remapmethod=REDIST\n@@\n@ \n::\nm: 2";
        assert_eq!(
            RunSequence::parse(text, "f").unwrap().to_string(),
            "@3600:7200\n  MED prep\n  @@*\n    A -> B :remapMethod=redist\n  @@\n@\n"
        );
    }

    #[test]
    fn a_malformed_sequence_is_refused_with_its_line() {
        for (text, message) in [
            ("@60\nA\n@@", "f:3: `@@` cannot close the block opened at f:1"),
            ("A\n@60\nB", "f:2: this block is never closed"),
            ("A\n@", "f:2: `@` closes nothing"),
            ("@@60\nA\n@@", "f:1: an alarm block needs a loop"),
            ("A b c", "f:1: cannot read `A b c`"),
            ("A -> B C", "f:1: cannot read"),
            ("@0\nA\n@", "f:1: a step must be longer than 0 s"),
            ("@@[dt]\nA\n@", "f:1: `[dt]` is not a number of seconds"),
            ("A -> B :remapMethod=conserv", "did you mean `conserve`?"),
            ("A -> B :remapMetod=patch", "did you mean `remapMethod`?"),
            ("# nothing", "is empty"),
        ] {
            let error = RunSequence::parse(text, "f").unwrap_err().to_string();
            assert!(error.contains(message), "{text}: {error}");
        }
    }
}

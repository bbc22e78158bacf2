//! A run sequence with its times worked out, and the walk through it.

use std::ops::ControlFlow;

use esmf_core::{Result, bail};

use super::sequence::{Action, RunSequence, Statement};
use super::span::Span;

/// The tasks of a run in order. `T` is whatever the driver makes of a line.
#[derive(Debug)]
pub(super) struct Schedule<T> {
    root: Node<T>,
    /// The length of the run, which an outermost loop may have changed.
    pub length: Span,
}

#[derive(Debug)]
enum Node<T> {
    Task(T),
    /// `offset` is from the start of the enclosing step.
    Loop {
        offset: Span,
        step: Span,
        count: i128,
        body: Vec<Node<T>>,
    },
    /// `first` is from the start of the run.
    Alarm {
        first: Span,
        interval: Span,
        body: Vec<Node<T>>,
    },
}

/// What happens next. Times count from the start of the run.
pub(super) enum Event<'a, T> {
    /// A loop begins a step; the run can pause here.
    Boundary(Span),
    Task {
        task: &'a T,
        time: Span,
        step: Span,
    },
}

type Compile<'a, T> = dyn FnMut(&Statement, Span) -> Result<T> + 'a;

impl<T> Schedule<T> {
    /// Works out the times in a run of `length`, whose clock has `step`. `compile` gets each line
    /// that is no block, with the step that it runs at.
    pub fn new(
        sequence: &RunSequence,
        length: Span,
        step: Span,
        compile: &mut Compile<'_, T>,
    ) -> Result<Self> {
        let (place, step, length, body) = match sequence.body.as_slice() {
            [Statement { place, action: Action::Loop { step: own, duration, body } }] => {
                (place.as_str(), own.unwrap_or(step), duration.unwrap_or(length), body.as_slice())
            }
            body => (body.first().map_or("", |first| &first.place), step, length, body),
        };
        let count = steps_in(length, step, place, "the run")?;
        let body = plan(body, Span::ZERO, step, compile)?;
        Ok(Self { root: Node::Loop { offset: Span::ZERO, step, count, body }, length })
    }

    /// Calls `visit` for each event until it breaks.
    pub fn walk(
        &self,
        visit: &mut dyn FnMut(Event<'_, T>) -> Result<ControlFlow<()>>,
    ) -> Result<ControlFlow<()>> {
        walk(std::slice::from_ref(&self.root), Span::ZERO, self.length, true, visit)
    }
}

fn steps_in(span: Span, step: Span, place: &str, what: &str) -> Result<i128> {
    match span.exact_multiple_of(step) {
        Some(count) => Ok(count),
        None => bail!(InvalidData, "{place}: a step of {step} does not divide {what}, {span}"),
    }
}

fn plan<T>(
    body: &[Statement],
    first: Span,
    outer: Span,
    compile: &mut Compile<'_, T>,
) -> Result<Vec<Node<T>>> {
    let mut nodes = Vec::new();
    let mut offset = Span::ZERO;
    for statement in body {
        let place = &statement.place;
        match &statement.action {
            Action::Loop { duration: Some(Span::ZERO), .. } => {}
            Action::Loop { step, duration, body } => {
                let step = step.unwrap_or(outer);
                if let Some(duration) = *duration {
                    steps_in(duration, step, place, "the loop's duration")?;
                }
                let span = duration.map_or(outer, |duration| duration.min(outer));
                let count = steps_in(span, step, place, "the enclosing step")?;
                let body = plan(body, first + offset, step, compile)?;
                nodes.push(Node::Loop { offset, step, count, body });
                offset = offset + span;
            }
            Action::Alarm { interval, body } => {
                let interval = interval.unwrap_or(outer);
                steps_in(interval, outer, place, "the alarm's interval")?;
                let body = plan(body, first, interval, compile)?;
                nodes.push(Node::Alarm { first, interval, body });
            }
            _ => nodes.push(Node::Task(compile(statement, outer)?)),
        }
    }
    Ok(nodes)
}

fn walk<T>(
    nodes: &[Node<T>],
    time: Span,
    outer: Span,
    may_pause: bool,
    visit: &mut dyn FnMut(Event<'_, T>) -> Result<ControlFlow<()>>,
) -> Result<ControlFlow<()>> {
    for node in nodes {
        let flow = match node {
            Node::Task(task) => visit(Event::Task { task, time, step: outer })?,
            // An alarm block runs ahead of the clock, so the times within it are no places to stop.
            Node::Alarm { first, interval, body } => {
                match (time - *first).exact_multiple_of(*interval) {
                    Some(_) => walk(body, time, *interval, false, visit)?,
                    None => ControlFlow::Continue(()),
                }
            }
            Node::Loop { offset, step, count, body } => {
                for index in 0..*count {
                    let now = time + *offset + *step * index;
                    if (may_pause && visit(Event::Boundary(now))?.is_break())
                        || walk(body, now, *step, may_pause, visit)?.is_break()
                    {
                        return Ok(ControlFlow::Break(()));
                    }
                }
                ControlFlow::Continue(())
            }
        };
        if flow.is_break() {
            return Ok(flow);
        }
    }
    Ok(ControlFlow::Continue(()))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays a sequence, with `;` for line ends, and lists `label time+step`.
    fn play(text: &str, seconds: i64) -> Result<String> {
        let sequence = RunSequence::parse(&text.replace(';', "\n"), "f")?;
        let length = Span::from_seconds(seconds);
        let schedule =
            Schedule::new(&sequence, length, length, &mut |line, _| Ok(line.labels().join(">")))?;
        let mut played = Vec::new();
        let _ = schedule.walk(&mut |event| {
            if let Event::Task { task, time, step } = event {
                played.push(format!("{task} {}+{}", time.seconds(), step.seconds()));
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(played.join(", "))
    }

    #[test]
    fn loops_and_alarms_follow_the_rules_of_nuopc() {
        for (text, seconds, played) in [
            ("@2:4;A;@", 10, "A 0+2, A 2+2"),
            ("A;@2;B;@;C", 4, "A 0+4, B 0+2, B 2+2, C 0+4"),
            ("@4;@1:2;A;@;@2:2;B;@;@", 4, "A 0+1, A 1+1, B 2+2"),
            ("@2;@1:8;A;@;@", 2, "A 0+1, A 1+1"),
            ("@2;@1:0;A;@;@*;B;@;@", 2, "B 0+2"),
            ("@1;@@2;A -> B;@@;B;@", 3, "A>B 0+2, B 0+1, B 1+1, A>B 2+2, B 2+1"),
            ("@0.5;A;@", 1, "A 0+0.5, A 0.5+0.5"),
        ] {
            assert_eq!(play(text, seconds).unwrap(), played, "{text}");
        }
    }

    #[test]
    fn steps_that_do_not_divide_are_found_before_the_run() {
        for (text, message) in [
            ("@7;A;@", "f:1: a step of 7 s does not divide the run, 20 s"),
            ("@10;@3;A;@;@", "f:2: a step of 3 s does not divide the enclosing step, 10 s"),
            ("@10;@2:5;A;@;@", "f:2: a step of 2 s does not divide the loop's duration, 5 s"),
            ("@10;@@15;A;@@;@", "f:2: a step of 10 s does not divide the alarm's interval, 15 s"),
        ] {
            assert_eq!(play(text, 20).unwrap_err().to_string(), message);
        }
    }
}

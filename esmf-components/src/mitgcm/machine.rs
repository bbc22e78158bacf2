//! The state machine of one side: the steps that it has yet to take.

use std::collections::VecDeque;

use esmf_core::vm::Vm;
use esmf_core::{Result, ResultExt, bail};

use super::channel::Channel;
use super::protocol::{Content, Message, Side, Step};
use crate::driver::{Books, Snapshot};

/// A model behind the protocol. All that return a `Result` are collective.
pub(super) trait Party {
    /// Readies it for an interval of this length \[s\].
    fn prepare(&mut self, interval: f64) -> Result<()>;

    /// Returns the cells of the ocean grid, once that is known.
    fn cell_count(&self) -> usize;

    /// Returns one of its own messages. An array matters on PET 0 alone.
    fn compose(&mut self, message: Message) -> Result<Vec<f64>>;

    /// Takes a message of the other side: a number on all PETs, an array on PET 0.
    fn accept(&mut self, message: Message, values: Vec<f64>) -> Result<()>;

    fn integrate(&mut self) -> Result<()>;

    /// Brings its exports up to date.
    fn publish(&self) -> Result<()>;

    fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()>;

    fn enter(&self, books: &mut Books);
}

pub(super) struct Machine {
    pub party: Box<dyn Party>,
    vm: Vm,
    side: Side,
    /// Each with the name of the exchange that it belongs to.
    pending: VecDeque<(Step, String)>,
}

impl Machine {
    pub fn new(vm: &Vm, side: Side, party: impl Party + 'static) -> Self {
        Self { party: Box::new(party), vm: vm.clone(), side, pending: VecDeque::new() }
    }

    pub fn schedule(&mut self, steps: &[Step], exchange: &str) {
        self.pending.extend(steps.iter().map(|&step| (step, exchange.into())));
    }

    /// Names the step that comes next, if there is one.
    pub fn next_step(&self) -> Option<String> {
        let (side, peer) = (self.side, self.side.other());
        self.pending.front().map(|(step, exchange)| match *step {
            Step::Integrate => format!("step C5 of {exchange}, in {side}"),
            Step::Pass(message) => {
                let way = if message.sender() == side { "to" } else { "from" };
                format!("step {} of {exchange}, {message} {way} {peer}", message.step())
            }
        })
    }

    /// Takes steps until none is left or a message has yet to be sent, and returns how many.
    /// Collective.
    pub fn advance(&mut self, channel: &mut dyn Channel) -> Result<usize> {
        let mut taken = 0;
        while let Some(&(step, _)) = self.pending.front() {
            if !self.take(step, channel).with_context(|| self.next_step().unwrap_or_default())? {
                break;
            }
            self.pending.pop_front();
            taken += 1;
        }
        Ok(taken)
    }

    fn take(&mut self, step: Step, channel: &mut dyn Channel) -> Result<bool> {
        let Step::Pass(message) = step else { return self.party.integrate().map(|()| true) };
        let is_array = message.content() == Content::Array;
        let count = match self.vm.pet() {
            0 if is_array => self.party.cell_count(),
            0 => 1,
            _ => 0,
        };
        if message.sender() == self.side {
            let mut values = self.party.compose(message)?;
            values.truncate(count);
            return self.vm.agree(channel.send(message, values)).map(|()| true);
        }
        let received = channel.receive(message, count).and_then(|values| {
            values.as_deref().map_or(Ok(()), check_finite)?;
            Ok(values)
        });
        let Some(mut values) = self.vm.agree(received)? else { return Ok(false) };
        if !is_array {
            values.resize(1, 0.0);
            self.vm.broadcast(0, &mut values)?;
        }
        self.party.accept(message, values).map(|()| true)
    }
}

fn check_finite(values: &[f64]) -> Result<()> {
    match values.iter().position(|value| !value.is_finite()) {
        Some(at) => {
            bail!(InvalidData, "its value {} of {} is {}", at + 1, values.len(), values[at])
        }
        None => Ok(()),
    }
}

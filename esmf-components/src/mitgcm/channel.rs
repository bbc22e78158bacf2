//! How the messages travel between the first PETs of the two sides.

use std::collections::VecDeque;

use esmf_core::{Error, Result, error};

use super::protocol::Message;

/// Every PET of a side makes every call, but only PET 0 has values and a `count` above 0.
pub(super) trait Channel {
    fn send(&mut self, message: Message, values: Vec<f64>) -> Result<()>;

    /// Returns `count` values, or `None` if the other side must have its turn first.
    fn receive(&mut self, message: Message, count: usize) -> Result<Option<Vec<f64>>>;
}

/// Between two sides that take turns on the same PETs: what each has sent, oldest first.
#[derive(Default)]
pub(super) struct Queues([VecDeque<(Message, Vec<f64>)>; 2]);

impl Channel for Queues {
    fn send(&mut self, message: Message, values: Vec<f64>) -> Result<()> {
        self.0[message.sender() as usize].push_back((message, values));
        Ok(())
    }

    fn receive(&mut self, message: Message, count: usize) -> Result<Option<Vec<f64>>> {
        match self.0[message.sender() as usize].pop_front() {
            Some((other, _)) if other != message => Err(out_of_order(other.tag())),
            Some((_, values)) if values.len() != count => Err(wrong_count(values.len(), count)),
            next => Ok(next.map(|(_, values)| values)),
        }
    }
}

pub(super) fn out_of_order(tag: i32) -> Error {
    let known = Message::ALL.into_iter().find(|message| message.tag() == tag);
    let came = known.map_or(format!("the unknown tag {tag}"), |message| message.to_string());
    error!(Communication, "{came} came instead, so the peer follows another order")
}

pub(super) fn wrong_count(came: impl std::fmt::Display, count: usize) -> Error {
    error!(Mismatch, "it has {came} values, not {count}")
}

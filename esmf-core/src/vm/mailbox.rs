//! Matches arriving messages with posted receives, each in its own order, as MPI does.

use std::collections::VecDeque;
use std::fmt;

use super::bytes::Bytes;
use super::round::Call;

/// Keeps the messages of different uses apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(super) enum Channel {
    /// From `send`; the tag is the user's.
    User,
    /// A step of a collective call; the tag numbers the call.
    Collective,
    /// The parts of an `exchange`, which come from any PET; the tag numbers the call.
    Parts,
    /// The data of a route.
    Route,
    /// A route's buffer on its way back to its sender.
    Spent,
}

#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct Envelope {
    /// Identifies the Vm.
    pub context: u64,
    pub channel: Channel,
    pub tag: u64,
    /// The sender's number in that Vm.
    pub source: usize,
    /// The collective call that the sender is in.
    pub call: Option<Call>,
}

pub(super) struct Packet {
    pub envelope: Envelope,
    pub data: Bytes,
}

/// Says which message a receive takes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pattern {
    pub context: u64,
    pub channel: Channel,
    pub tag: Option<u64>,
    pub source: Option<usize>,
    /// The collective call that the receiver is in. It is for reports, and is not matched.
    pub call: Option<Call>,
}

impl Pattern {
    fn matches(&self, envelope: &Envelope) -> bool {
        self.source.is_none_or(|source| source == envelope.source)
            && self.tag.is_none_or(|tag| tag == envelope.tag)
            && self.channel == envelope.channel
            && self.context == envelope.context
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.call, self.channel, self.tag) {
            (Some(call), ..) => call.fmt(f),
            (_, Channel::User, Some(tag)) => write!(f, "`receive` with tag {tag}"),
            (_, Channel::Route | Channel::Spent, _) => f.write_str("a route"),
            _ => f.write_str("a request"),
        }
    }
}

/// Names a posted receive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Ticket(usize);

enum Slot {
    Free,
    Open(Pattern),
    /// Its message is still to come, and will be thrown away.
    Abandoned(Pattern),
    Filled(Packet),
}

/// The messages and receives of one PET.
#[derive(Default)]
pub(super) struct Mailbox {
    unexpected: VecDeque<Packet>,
    slots: Vec<Slot>,
    free: Vec<usize>,
    /// The slots that still wait, oldest first.
    open: VecDeque<usize>,
}

impl Mailbox {
    pub fn post(&mut self, pattern: Pattern) -> Ticket {
        let index = self.free.pop().unwrap_or_else(|| {
            self.slots.push(Slot::Free);
            self.slots.len() - 1
        });
        let early = self.unexpected.iter().position(|packet| pattern.matches(&packet.envelope));
        self.slots[index] = match early.and_then(|at| self.unexpected.remove(at)) {
            Some(packet) => Slot::Filled(packet),
            None => {
                self.open.push_back(index);
                Slot::Open(pattern)
            }
        };
        Ticket(index)
    }

    /// Returns the receive that the message completes, if any.
    pub fn deliver(&mut self, packet: Packet) -> Option<Ticket> {
        let wanted = |&index: &usize| {
            self.pattern(Ticket(index)).is_some_and(|pattern| pattern.matches(&packet.envelope))
        };
        let Some(index) = self.open.iter().position(wanted).and_then(|at| self.open.remove(at))
        else {
            self.unexpected.push_back(packet);
            return None;
        };
        if let Slot::Abandoned(_) = std::mem::replace(&mut self.slots[index], Slot::Filled(packet))
        {
            self.release(index);
            return None;
        }
        Some(Ticket(index))
    }

    /// Ends the receive if its message is here.
    pub fn take(&mut self, Ticket(index): Ticket) -> Option<Packet> {
        if !matches!(self.slots[index], Slot::Filled(_)) {
            return None;
        }
        self.release(index)
    }

    /// Ends the receive, and leaves a message that is still to come for a later one.
    pub fn cancel(&mut self, Ticket(index): Ticket) {
        self.open.retain(|&open| open != index);
        if let Some(packet) = self.release(index) {
            self.unexpected.push_front(packet);
        }
    }

    /// Ends the receive, and throws its message away whenever it comes.
    pub fn abandon(&mut self, Ticket(index): Ticket) {
        match self.slots[index] {
            Slot::Open(pattern) => self.slots[index] = Slot::Abandoned(pattern),
            _ => drop(self.release(index)),
        }
    }

    /// Returns what the receive still waits for.
    pub fn pattern(&self, Ticket(index): Ticket) -> Option<Pattern> {
        match self.slots[index] {
            Slot::Open(pattern) | Slot::Abandoned(pattern) => Some(pattern),
            Slot::Free | Slot::Filled(_) => None,
        }
    }

    /// Returns a collective call of another PET whose message this PET has not taken.
    pub fn unanswered_call(&self) -> Option<Call> {
        self.unexpected.iter().find_map(|packet| packet.envelope.call)
    }

    fn release(&mut self, index: usize) -> Option<Packet> {
        self.free.push(index);
        match std::mem::replace(&mut self.slots[index], Slot::Free) {
            Slot::Filled(packet) => Some(packet),
            _ => None,
        }
    }
}

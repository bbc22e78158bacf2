//! The messages of one collective call, and the trees that they travel along.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;

use serde::{Deserialize, Serialize};

use super::bytes::Bytes;
use super::mailbox::{Channel, Envelope, Packet, Pattern};
use super::{Reduce, Vm};
use crate::{Result, bail, error};

/// A collective call, with the arguments that all PETs must agree on. A number is the root.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Call {
    Barrier,
    Agree,
    Broadcast(usize),
    Gather(usize),
    Scatter(usize),
    AllGather,
    Reduce(usize, Reduce),
    AllReduce(Reduce),
    SumExact,
    AllToAll,
    Exchange,
    End,
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Barrier => write!(f, "`barrier`"),
            Self::Agree => write!(f, "`agree` (a collective create, store or file call)"),
            Self::Broadcast(root) => write!(f, "`broadcast` from PET {root}"),
            Self::Gather(root) => write!(f, "`gather` to PET {root}"),
            Self::Scatter(root) => write!(f, "`scatter` from PET {root}"),
            Self::AllGather => write!(f, "`all_gather`"),
            Self::Reduce(root, how) => write!(f, "`reduce` ({how:?}) to PET {root}"),
            Self::AllReduce(how) => write!(f, "`all_reduce` ({how:?})"),
            Self::SumExact => write!(f, "`sum_exact`"),
            Self::AllToAll => write!(f, "`all_to_all`"),
            Self::Exchange => write!(f, "`exchange`"),
            Self::End => write!(f, "the end of the program"),
        }
    }
}

/// One collective call in progress on this PET.
pub(super) struct Round<'a> {
    pub vm: &'a Vm,
    call: Call,
    number: u64,
}

/// Folds the data of later PETs into that of earlier ones.
pub(super) type Combine<'a> = &'a mut dyn FnMut(&mut Bytes, Bytes) -> Result<()>;

impl Vm {
    /// Numbers a collective call.
    pub(super) fn begin(&self, call: Call) -> Result<Round<'_>> {
        if let Call::Broadcast(root)
        | Call::Gather(root)
        | Call::Scatter(root)
        | Call::Reduce(root, _) = call
        {
            self.check_pet(root)?;
        }
        self.check()?;
        Ok(Round { vm: self, call, number: self.0.collectives.fetch_add(1, Relaxed) })
    }

    /// Runs the steps of a collective call. A PET that cannot finish them leaves the others
    /// waiting, so it poisons the Vm.
    pub(super) fn collective<T>(
        &self,
        call: Call,
        steps: impl FnOnce(&Round) -> Result<T>,
    ) -> Result<T> {
        let round = self.begin(call)?;
        let result = steps(&round).inspect_err(|cause| drop(self.poison(cause.clone())))?;
        self.transport().flush(self.group())?;
        Ok(result)
    }
}

impl Round<'_> {
    pub fn send_on(&self, channel: Channel, to: usize, data: Bytes) -> Result<()> {
        let envelope = Envelope { call: Some(self.call), ..self.vm.envelope(channel, self.number) };
        self.vm.dispatch(to, envelope, data)
    }

    pub fn send(&self, to: usize, data: Bytes) -> Result<()> {
        self.send_on(Channel::Collective, to, data)
    }

    pub fn pattern(&self, channel: Channel, from: Option<usize>) -> Pattern {
        Pattern { call: Some(self.call), ..self.vm.pattern(channel, from, Some(self.number)) }
    }

    pub fn receive(&self, from: usize) -> Result<Bytes> {
        let packet = self.vm.take(self.pattern(Channel::Collective, Some(from)))?;
        check_call(self.vm, Some(self.call), &packet)?;
        Ok(packet.data)
    }

    /// Returns this PET's place in the binomial tree whose top is `root`.
    pub fn tree(&self, root: usize) -> Tree {
        let count = self.vm.pet_count();
        Tree { root, count, place: (self.vm.pet() + count - root) % count }
    }

    /// Combines everyone's data in the order of the tree, and returns the whole on `root`.
    pub fn fold_up(&self, root: usize, mut data: Bytes, combine: Combine) -> Result<Option<Bytes>> {
        let tree = self.tree(root);
        for child in tree.children() {
            combine(&mut data, self.receive(child.pet())?)?;
        }
        match tree.parent() {
            Some(parent) => self.send(parent, data).map(|()| None),
            None => Ok(Some(data)),
        }
    }

    /// Gives everyone the data that `root` has. This tree is binary, so that no PET sends it more
    /// than twice.
    pub fn spread(&self, root: usize, data: Option<Bytes>) -> Result<Bytes> {
        let tree = self.tree(root);
        let pet = |place| Tree { place, ..tree }.pet();
        let data = match tree.place {
            0 => data.ok_or_else(|| no_value_on_root(root))?,
            place => self.receive(pet((place - 1) / 2))?,
        };
        for child in (2 * tree.place + 1..tree.count).take(2) {
            self.send(pet(child), Bytes::copy_of(&data))?;
        }
        Ok(data)
    }

    pub fn fold_all(&self, data: Bytes, combine: Combine) -> Result<Bytes> {
        self.spread(0, self.fold_up(0, data, combine)?)
    }
}

pub(super) fn no_value_on_root(root: usize) -> crate::Error {
    error!(InvalidArgument, "PET {root} is the root, and gave no value to hand out")
}

/// Fails if the message comes from another collective call than the one that this PET is in.
pub(super) fn check_call(vm: &Vm, call: Option<Call>, packet: &Packet) -> Result<()> {
    if let (Some(mine), Some(theirs)) = (call, packet.envelope.call)
        && mine != theirs
    {
        let group = vm.group();
        let (me, other) = (group.members[group.pet], group.members[packet.envelope.source]);
        let place = group.name.as_ref().map(|name| format!(" in `{name}`")).unwrap_or_default();
        bail!(
            Communication,
            "mismatched collectives{place}: PET {me} waits in {mine} for PET {other}, \
             which called {theirs}"
        );
    }
    Ok(())
}

/// A place in a binomial tree. The places below it are those that follow it.
#[derive(Clone, Copy)]
pub(super) struct Tree {
    root: usize,
    count: usize,
    /// Counted from the root.
    pub place: usize,
}

impl Tree {
    pub fn pet(self) -> usize {
        (self.place + self.root) % self.count
    }

    pub fn parent(self) -> Option<usize> {
        (self.place > 0).then(|| Self { place: self.place & (self.place - 1), ..self }.pet())
    }

    /// The number of places from here down, this one included.
    pub fn size(self) -> usize {
        match self.place {
            0 => self.count,
            place => (1 << place.trailing_zeros()).min(self.count - place),
        }
    }

    /// Nearest first.
    pub fn children(self) -> impl DoubleEndedIterator<Item = Self> {
        (0..self.size().next_power_of_two().trailing_zeros())
            .map(move |level| Self { place: self.place + (1 << level), ..self })
    }
}

/// Appends one part to a message of several, behind its length.
pub(super) fn push_part(message: &mut Vec<u8>, part: &[u8]) {
    message.reserve(size_of::<u64>() + part.len());
    message.extend_from_slice(&(part.len() as u64).to_ne_bytes());
    message.extend_from_slice(part);
}

/// Walks the parts of a message that `push_part` built.
pub(super) fn parts(mut message: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (len, rest) = message.split_first_chunk()?;
        let part;
        (part, message) = rest.split_at_checked(u64::from_ne_bytes(*len) as usize)?;
        Some(part)
    })
}

/// Copies a message into a buffer that must have its length.
pub(super) fn fill<T: bytemuck::Pod>(buffer: &mut [T], data: &[u8], from: usize) -> Result<()> {
    if data.len() != size_of_val(buffer) {
        bail!(
            Mismatch,
            "PET {from} sent {} bytes, and the buffer for them holds {} ({} of `{}`)",
            data.len(),
            size_of_val(buffer),
            buffer.len(),
            std::any::type_name::<T>()
        );
    }
    bytemuck::cast_slice_mut(buffer).copy_from_slice(data);
    Ok(())
}

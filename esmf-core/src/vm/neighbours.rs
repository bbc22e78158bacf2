//! The exchange that a route repeats: fixed peers, one message each, and buffers that are reused.

use std::collections::VecDeque;
use std::time::Instant;

use bytemuck::Pod;

use super::Vm;
use super::bytes::Bytes;
use super::mailbox::{Channel, Envelope, Packet};
use super::point::Posted;
use crate::{Result, bail};

pub(super) const RULE: &str =
    "all PETs must apply the same routes in the same order, to data of one type and shape";

/// A persistent exchange with fixed peers. Creating one sends nothing.
///
/// Each use is `start`, `wait`, any calls of `received`, then `finish`. Several exchanges of a Vm
/// may be under way, if each pair of PETs starts them in the same order. Lengths may change from
/// use to use; buffers only grow.
pub struct Neighbours {
    destinations: Vec<usize>,
    sources: Vec<usize>,
    /// The length of the message from each source \[B\].
    expected: Vec<usize>,
    link: Box<dyn Link>,
    stage: Stage,
}

#[derive(PartialEq)]
enum Stage {
    Idle,
    Started,
    Arrived,
}

/// A transport's way to carry the messages of a `Neighbours`. Lengths are in bytes.
pub(super) trait Link: Send + Sync {
    /// Posts a receive from each source.
    fn expect(&mut self, sources: &[usize], lens: &[usize]) -> Result<()>;

    /// Lets `pack` fill a buffer, and sends it to the destination of this index.
    fn send(&mut self, index: usize, pet: usize, len: usize, pack: Pack) -> Result<()>;

    /// Tells if every message is here, after waiting for that if `block`.
    fn complete(&mut self, block: bool) -> Result<bool>;

    /// Returns the message from the source of this index.
    fn received(&self, index: usize) -> &[u8];

    /// Gives up the received messages.
    fn release(&mut self) -> Result<()>;

    /// Does a whole [`Neighbours::swap`] without buffers if it can, and tells if it did.
    ///
    /// # Safety
    /// As for that.
    unsafe fn swap(&mut self, _sent: Messages, _wanted: Messages) -> Result<bool> {
        Ok(false)
    }
}

/// Some PETs, and the memory of the message of each index among them.
pub(super) type Messages<'a> = (&'a [usize], &'a dyn Fn(usize) -> *mut [u8]);

pub(super) fn check_length(pet: usize, sent: usize, expected: usize) -> Result<()> {
    if sent != expected {
        bail!(Mismatch, "PET {pet} sent {sent} bytes where the route expects {expected}; {RULE}");
    }
    Ok(())
}

pub(super) type Pack<'a> = &'a mut dyn FnMut(&mut [u8]);

impl Neighbours {
    /// Prepares to send to the PETs `destinations`, and to receive from the PETs `sources`.
    pub fn new(vm: &Vm, destinations: Vec<usize>, sources: Vec<usize>) -> Result<Self> {
        destinations.iter().chain(&sources).try_for_each(|&pet| vm.check_pet(pet))?;
        let link = vm.transport().link(vm, destinations.len());
        Ok(Self { destinations, sources, expected: Vec::new(), link, stage: Stage::Idle })
    }

    /// Posts the receives, then has `pack` fill each message and sends it. The closures take an
    /// index into the sources or the destinations, and lengths count values of `T`, whose
    /// alignment is at most 8. A buffer holds stale values until it is packed.
    pub fn start<T: Pod>(
        &mut self,
        receive_len: impl Fn(usize) -> usize,
        send_len: impl Fn(usize) -> usize,
        mut pack: impl FnMut(usize, &mut [T]),
    ) -> Result<()> {
        self.finish()?;
        self.expected.clear();
        self.expected.extend((0..self.sources.len()).map(|i| receive_len(i) * size_of::<T>()));
        self.link.expect(&self.sources, &self.expected)?;
        self.stage = Stage::Started;
        for (index, &pet) in self.destinations.iter().enumerate() {
            let len = send_len(index) * size_of::<T>();
            self.link.send(index, pet, len, &mut |bytes| {
                pack(index, bytemuck::cast_slice_mut(bytes));
            })?;
        }
        Ok(())
    }

    /// Does a whole use, from and to the memory that the closures give for each index.
    ///
    /// # Safety
    /// That memory must be valid and not otherwise used, and none may be both sent and wanted.
    /// After an error, MPI may still read what was sent.
    pub(crate) unsafe fn swap(
        &mut self,
        sent: &dyn Fn(usize) -> *mut [u8],
        wanted: &dyn Fn(usize) -> *mut [u8],
    ) -> Result<()> {
        self.finish()?;
        // SAFETY: as the caller promises.
        unsafe {
            if self.link.swap((&self.destinations, sent), (&self.sources, wanted))? {
                return Ok(());
            }
            let pack = |index, message: &mut [u8]| message.copy_from_slice(&*sent(index));
            self.start(|index| wanted(index).len(), |index| sent(index).len(), pack)?;
            self.wait()?;
            for index in 0..self.sources.len() {
                (*wanted(index)).copy_from_slice(self.received(index));
            }
        }
        self.finish()
    }

    /// Waits until every message is here.
    pub fn wait(&mut self) -> Result<()> {
        self.complete(true).map(drop)
    }

    /// Tells if every message is here; if so, `wait` is not needed.
    pub fn is_ready(&mut self) -> Result<bool> {
        self.complete(false)
    }

    /// Returns the message from the source of this index, between `wait` and `finish`.
    pub fn received<T: Pod>(&self, index: usize) -> &[T] {
        assert!(self.stage == Stage::Arrived, "messages are read between `wait` and `finish`");
        bytemuck::cast_slice(self.link.received(index))
    }

    /// Gives the received buffers back, first waiting for them if need be.
    pub fn finish(&mut self) -> Result<()> {
        if self.stage == Stage::Started {
            self.link.complete(true)?;
        }
        if std::mem::replace(&mut self.stage, Stage::Idle) == Stage::Idle {
            return Ok(());
        }
        self.link.release()
    }

    fn complete(&mut self, block: bool) -> Result<bool> {
        if self.stage != Stage::Started {
            return Ok(true);
        }
        if !self.link.complete(block)? {
            return Ok(false);
        }
        self.stage = Stage::Arrived;
        for (index, (&pet, &expected)) in self.sources.iter().zip(&self.expected).enumerate() {
            check_length(pet, self.link.received(index).len(), expected)?;
        }
        Ok(true)
    }
}

impl Drop for Neighbours {
    fn drop(&mut self) {
        if self.stage == Stage::Arrived {
            let _ = self.link.release();
        }
    }
}

/// How many messages a thread may be ahead of their receiver, which bounds its memory.
const MOST_LOANS: usize = 4;

/// Among threads the receiver borrows the sender's buffer, reads it in place and sends it back.
pub(super) struct LoanLink {
    vm: Vm,
    /// Marks the buffers that come back for this link.
    id: u64,
    /// For each destination, the receives of the buffers that it has, oldest first.
    loans: Vec<VecDeque<Posted>>,
    awaited: VecDeque<Posted>,
    arrived: Vec<Packet>,
}

/// A buffer can be longer than its message, so it starts with the message's length.
const HEADER: usize = size_of::<u64>();

impl LoanLink {
    pub fn new(vm: &Vm, destinations: usize) -> Self {
        let id = vm.0.endpoint.links.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        let loans = (0..destinations).map(|_| VecDeque::new()).collect();
        Self { vm: vm.clone(), id, loans, awaited: VecDeque::new(), arrived: Vec::new() }
    }

    /// Sends past the counters of traffic, which should not see headers and returned buffers.
    fn pass(&self, pet: usize, envelope: Envelope, data: Bytes) -> Result<()> {
        self.vm.transport().send(self.vm.group().members[pet], Packet { envelope, data })
    }
}

impl Link for LoanLink {
    fn expect(&mut self, sources: &[usize], _: &[usize]) -> Result<()> {
        let vm = &self.vm;
        vm.check()?;
        let post = |&pet: &usize| vm.post(vm.pattern(Channel::Route, Some(pet), None));
        self.awaited.extend(sources.iter().map(post));
        Ok(())
    }

    fn send(&mut self, index: usize, pet: usize, len: usize, pack: Pack) -> Result<()> {
        let loans = &mut self.loans[index];
        let until = (loans.len() < MOST_LOANS).then(Instant::now);
        let back = loans.front_mut().map(|oldest| oldest.wait_until(until)).transpose()?.flatten();
        let mut buffer =
            back.inspect(|_| drop(loans.pop_front())).map(|p| p.data).unwrap_or_default();
        buffer.resize(HEADER + len);
        buffer[..HEADER].copy_from_slice(&(len as u64).to_ne_bytes());
        pack(&mut buffer[HEADER..][..len]);
        loans.push_back(self.vm.post(self.vm.pattern(Channel::Spent, Some(pet), Some(self.id))));
        self.vm.count_message(pet, len);
        self.pass(pet, self.vm.envelope(Channel::Route, self.id), buffer)
    }

    fn complete(&mut self, block: bool) -> Result<bool> {
        while let Some(receive) = self.awaited.front_mut() {
            let Some(packet) = receive.wait_until((!block).then(Instant::now))? else {
                return Ok(false);
            };
            self.arrived.push(packet);
            self.awaited.pop_front();
        }
        Ok(true)
    }

    fn received(&self, index: usize) -> &[u8] {
        let (header, message) = self.arrived[index].data.split_at(HEADER);
        &message[..bytemuck::pod_read_unaligned::<u64>(header) as usize]
    }

    fn release(&mut self) -> Result<()> {
        while let Some(Packet { envelope, data }) = self.arrived.pop() {
            self.pass(envelope.source, self.vm.envelope(Channel::Spent, envelope.tag), data)?;
        }
        Ok(())
    }
}

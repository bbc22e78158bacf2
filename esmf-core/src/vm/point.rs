//! Messages between two PETs, and the handles of calls that do not wait.

use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::bytes::{Bytes, decode};
use super::mailbox::{Channel, Envelope, Packet, Pattern, Ticket};
use super::round::{check_call, fill};
use super::{Plain, Vm};
use crate::Result;

impl Vm {
    /// Sends `values` to a PET. Messages with one tag arrive in order.
    ///
    /// It does not wait for the matching receive, so two PETs may both send first.
    #[doc(alias = "ESMF_VMSend")]
    pub fn send<T: Plain>(&self, pet: usize, tag: u32, values: &[T]) -> Result<()> {
        self.start_send(pet, tag, values)?.wait()
    }

    /// Fills `values` with the next message of this tag from a PET, which must be as long.
    #[doc(alias = "ESMF_VMRecv")]
    pub fn receive<T: Plain>(&self, pet: usize, tag: u32, values: &mut [T]) -> Result<()> {
        fill(values, &self.take(self.user_pattern(pet, tag)?)?.data, pet)
    }

    /// Returns the next message of this tag from a PET, whatever its length.
    pub fn receive_vec<T: Plain>(&self, pet: usize, tag: u32) -> Result<Vec<T>> {
        self.take(self.user_pattern(pet, tag)?)?.data.into_vec()
    }

    /// Returns the next message of this tag from any PET, with its sender.
    pub fn receive_any<T: Plain>(&self, tag: u32) -> Result<(usize, Vec<T>)> {
        let packet = self.take(self.pattern(Channel::User, None, Some(tag.into())))?;
        Ok((packet.envelope.source, packet.data.into_vec()?))
    }

    /// Sends to one PET, and receives from another.
    #[doc(alias = "ESMF_VMSendRecv")]
    pub fn send_receive<T: Plain>(
        &self,
        (to, outgoing): (usize, &[T]),
        (from, incoming): (usize, &mut [T]),
        tag: u32,
    ) -> Result<()> {
        let sent = self.start_send(to, tag, outgoing)?;
        self.receive(from, tag, incoming)?;
        sent.wait()
    }

    /// Sends a value, encoded as in [`Vm::broadcast_value`], to a PET.
    pub fn send_value<T: Serialize>(&self, pet: usize, tag: u32, value: &T) -> Result<()> {
        self.send(pet, tag, &Bytes::encode(value)?)
    }

    /// Returns the next value of this tag from a PET.
    pub fn receive_value<T: DeserializeOwned>(&self, pet: usize, tag: u32) -> Result<T> {
        decode(&self.take(self.user_pattern(pet, tag)?)?.data)
    }

    /// Starts what [`Vm::send`] does. The values are copied, so they may change at once.
    #[doc(alias = "ESMF_SYNC_NONBLOCKING")]
    pub fn start_send<T: Plain>(&self, pet: usize, tag: u32, values: &[T]) -> Result<Request<()>> {
        self.check_pet(pet)?;
        self.check()?;
        self.dispatch(pet, self.envelope(Channel::User, tag.into()), Bytes::copy_of(values))?;
        Ok(Request::new(self, Vec::new(), |_| Ok(())))
    }

    /// Starts what [`Vm::receive_vec`] does. Receives take messages in the order of their starts.
    pub fn start_receive<T: Plain>(&self, pet: usize, tag: u32) -> Result<Request<Vec<T>>> {
        let pattern = self.user_pattern(pet, tag)?;
        Ok(Request::new(self, vec![pattern], |mut data| data.swap_remove(0).into_vec()))
    }

    /// Starts what [`Vm::receive_value`] does.
    pub fn start_receive_value<T: DeserializeOwned>(
        &self,
        pet: usize,
        tag: u32,
    ) -> Result<Request<T>> {
        Ok(Request::new(self, vec![self.user_pattern(pet, tag)?], |data| decode(&data[0])))
    }

    /// Runs `work`, and on MPI joins all that it sends to one PET into one message, which leaves at
    /// the end, or when this PET has to wait for something. No send in it waits for its receiver,
    /// not even that of a route.
    #[doc(alias = "ESMF_VMEpochEnter", alias = "ESMF_VMEpochExit", alias = "ESMF_VMEPOCH_BUFFER")]
    #[doc(alias = "ESMF_VMEPOCH_NONE")]
    pub fn epoch<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let outer = self.transport().hold(true)?;
        let result = self.catch_panic(work);
        self.transport().hold(outer).and(result)
    }

    fn user_pattern(&self, pet: usize, tag: u32) -> Result<Pattern> {
        self.check_pet(pet)?;
        Ok(self.pattern(Channel::User, Some(pet), Some(tag.into())))
    }

    pub(super) fn envelope(&self, channel: Channel, tag: u64) -> Envelope {
        Envelope { context: self.group().context, channel, tag, source: self.pet(), call: None }
    }

    pub(super) fn pattern(
        &self,
        channel: Channel,
        from: Option<usize>,
        tag: Option<u64>,
    ) -> Pattern {
        Pattern { context: self.group().context, channel, tag, source: from, call: None }
    }

    pub(super) fn post(&self, pattern: Pattern) -> Posted {
        let mut ticket = None;
        self.transport().with_mailbox(&mut |mailbox| ticket = Some(mailbox.post(pattern)));
        Posted { vm: self.clone(), pattern, ticket }
    }

    /// Waits for a message.
    pub(super) fn take(&self, pattern: Pattern) -> Result<Packet> {
        self.post(pattern).wait()
    }
}

/// A posted receive. Dropping it withdraws a user's receive, and discards any other's message.
pub(super) struct Posted {
    vm: Vm,
    pattern: Pattern,
    ticket: Option<Ticket>,
}

impl Posted {
    /// Returns the message once, unless the deadline comes first.
    pub fn wait_until(&mut self, until: Option<Instant>) -> Result<Option<Packet>> {
        let Some(ticket) = self.ticket else { return Ok(None) };
        let wait = || self.vm.transport().wait(self.vm.group(), ticket, until);
        let packet = self.vm.profiler().waiting(wait)?;
        Ok(packet.inspect(|_| self.ticket = None))
    }

    pub fn wait(mut self) -> Result<Packet> {
        Ok(self.wait_until(None)?.expect("a wait without a deadline ends with a message"))
    }
}

impl Drop for Posted {
    fn drop(&mut self) {
        let Some(ticket) = self.ticket else { return };
        self.vm.transport().with_mailbox(&mut |mailbox| match self.pattern.channel {
            Channel::User => mailbox.cancel(ticket),
            _ => mailbox.abandon(ticket),
        });
    }
}

/// A call that has started, and will give a `T`.
#[must_use = "the call is complete only after `wait`"]
#[doc(alias = "ESMF_CommHandle")]
pub struct Request<T> {
    vm: Vm,
    receives: Vec<Posted>,
    /// The messages of the first receives.
    arrived: Vec<Bytes>,
    finish: Box<dyn FnOnce(Vec<Bytes>) -> Result<T> + Send>,
}

impl<T> Request<T> {
    pub(super) fn new(
        vm: &Vm,
        patterns: Vec<Pattern>,
        finish: impl FnOnce(Vec<Bytes>) -> Result<T> + Send + 'static,
    ) -> Self {
        let receives = patterns.into_iter().map(|pattern| vm.post(pattern)).collect();
        Self { vm: vm.clone(), receives, arrived: Vec::new(), finish: Box::new(finish) }
    }

    /// Waits for the end of the call, and returns its result.
    #[doc(alias = "ESMF_VMCommWait")]
    pub fn wait(mut self) -> Result<T> {
        self.advance(None)?;
        self.vm.transport().flush(self.vm.group())?;
        (self.finish)(self.arrived)
    }

    /// Waits for several calls, and returns their results in order.
    #[doc(alias = "ESMF_VMCommWaitAll")]
    pub fn wait_all(requests: impl IntoIterator<Item = Self>) -> Result<Vec<T>> {
        requests.into_iter().map(Self::wait).collect()
    }

    /// Tells if all that the call receives is here.
    pub fn is_ready(&mut self) -> Result<bool> {
        self.is_ready_within(Duration::ZERO)
    }

    /// Waits at most `limit` for all that the call receives, and tells if it came.
    pub fn is_ready_within(&mut self, limit: Duration) -> Result<bool> {
        self.advance(Instant::now().checked_add(limit))
    }

    fn advance(&mut self, until: Option<Instant>) -> Result<bool> {
        for receive in &mut self.receives[self.arrived.len()..] {
            let Some(packet) = receive.wait_until(until)? else { return Ok(false) };
            check_call(&self.vm, receive.pattern.call, &packet).map_err(|e| self.vm.poison(e))?;
            self.arrived.push(packet.data);
        }
        Ok(true)
    }
}

impl<T> std::fmt::Debug for Request<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Request({} of {} messages here)", self.arrived.len(), self.receives.len())
    }
}

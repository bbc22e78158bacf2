//! The messages of a route on MPI: posted receives and sends, as one would write them by hand.

use std::collections::VecDeque;
use std::ffi::c_int;

use mpi::ffi::{self, MPI_Request};
use parking_lot::MutexGuard;

use super::MpiTransport;
use super::calls::{cancel, check, null_request};
use super::wire::{ROUTE_TAGS, Wire, start_receive};
use crate::Result;
use crate::vm::Vm;
use crate::vm::bytes::Bytes;
use crate::vm::neighbours::{Link, Messages, Pack, check_length};

pub(super) struct MpiLink {
    vm: Vm,
    tag: c_int,
    outgoing: Vec<Outgoing>,
    /// For each source, a buffer and the bytes that have arrived.
    incoming: Vec<(Bytes, usize)>,
    /// The receives under way, with the index of their source.
    receiving: VecDeque<(MPI_Request, usize)>,
}

#[derive(Default)]
struct Outgoing {
    buffer: Bytes,
    requests: Vec<MPI_Request>,
}

// SAFETY: requests belong to the process, and are used only under the lock of the `Wire`.
unsafe impl Send for MpiLink {}
// SAFETY: shared access reads only buffers whose receives are complete.
unsafe impl Sync for MpiLink {}

fn wire(vm: &Vm) -> MutexGuard<'_, Wire> {
    MpiTransport::of(vm).expect("only this transport makes this link").0.lock()
}

impl MpiLink {
    pub fn new(vm: &Vm, destinations: usize) -> Self {
        let tag = ROUTE_TAGS.start + (vm.group().context % ROUTE_TAGS.len() as u64) as c_int;
        let outgoing = (0..destinations).map(|_| Outgoing::default()).collect();
        Self { vm: vm.clone(), tag, outgoing, incoming: Vec::new(), receiving: VecDeque::new() }
    }

    fn cancel_receives(&mut self) {
        let _wire = wire(&self.vm);
        self.receiving.drain(..).for_each(|(mut request, _)| cancel(&mut request));
    }

    /// Begins a use.
    fn prepare(&mut self, sources: usize) -> Result<()> {
        self.cancel_receives();
        self.incoming.resize_with(sources, Default::default);
        wire(&self.vm).check_poison(self.vm.group())
    }

    /// # Safety
    /// `message` must stay valid and unused until the receives are complete or cancelled.
    unsafe fn start_receives(
        &mut self,
        index: usize,
        pet: usize,
        message: *mut [u8],
    ) -> Result<()> {
        let (wire, from) = (wire(&self.vm), self.vm.group().members[pet] as c_int);
        self.incoming[index].1 = 0;
        for piece in wire.chunks(message.len()) {
            // SAFETY: as the caller promises.
            let request = unsafe {
                start_receive(wire.comm()?, from, self.tag, &mut (&mut *message)[piece])?
            };
            self.receiving.push_back((request, index));
        }
        Ok(())
    }

    /// # Safety
    /// `message` must stay valid and unchanged until the sends are complete.
    unsafe fn start_sends(&mut self, index: usize, pet: usize, message: *const [u8]) -> Result<()> {
        let (wire, to) = (wire(&self.vm), self.vm.group().members[pet]);
        self.vm.count_message(pet, message.len());
        for piece in wire.chunks(message.len()) {
            // SAFETY: as the caller promises.
            let request = unsafe { wire.start_send(to, self.tag, &(&*message)[piece])? };
            self.outgoing[index].requests.push(request);
        }
        Ok(())
    }
}

impl Outgoing {
    fn complete(&mut self, vm: &Vm, wire: &mut Wire, block: bool) -> Result<bool> {
        self.requests.retain(|&request| request != null_request());
        while let Some(request) = self.requests.last_mut() {
            if wire.complete(vm.group(), request, block)?.is_none() {
                return Ok(false);
            }
            self.requests.pop();
        }
        Ok(true)
    }
}

impl Link for MpiLink {
    fn expect(&mut self, sources: &[usize], lens: &[usize]) -> Result<()> {
        self.prepare(sources.len())?;
        for (index, (&pet, &len)) in sources.iter().zip(lens).enumerate() {
            self.incoming[index].0.resize(len);
            let buffer = &raw mut self.incoming[index].0[..len];
            // SAFETY: the buffer is read only after its receives, and `drop` cancels them.
            unsafe { self.start_receives(index, pet, buffer)? };
        }
        Ok(())
    }

    fn send(&mut self, index: usize, pet: usize, len: usize, pack: Pack) -> Result<()> {
        let outgoing = &mut self.outgoing[index];
        if !outgoing.requests.is_empty() {
            outgoing.complete(&self.vm, &mut wire(&self.vm), true)?;
        }
        outgoing.buffer.resize(len);
        pack(&mut outgoing.buffer[..len]);
        let buffer = &raw const outgoing.buffer[..len];
        // SAFETY: the buffer changes only after its sends, and `drop` hands both to the wire.
        unsafe { self.start_sends(index, pet, buffer) }
    }

    unsafe fn swap(&mut self, sent: Messages, wanted: Messages) -> Result<bool> {
        // In an epoch sends outlast the call.
        if wire(&self.vm).is_holding() {
            return Ok(false);
        }
        self.prepare(wanted.0.len())?;
        let mut exchange = || {
            // SAFETY: no receive outlasts this call, and the caller answers for the sends.
            unsafe {
                for (index, &pet) in wanted.0.iter().enumerate() {
                    self.start_receives(index, pet, wanted.1(index))?;
                }
                for (index, &pet) in sent.0.iter().enumerate() {
                    self.start_sends(index, pet, sent.1(index))?;
                }
            }
            self.complete(true)
        };
        exchange().inspect_err(|_| self.cancel_receives())?;
        for (index, &pet) in wanted.0.iter().enumerate() {
            check_length(pet, self.incoming[index].1, wanted.1(index).len())?;
        }
        Ok(true)
    }

    fn complete(&mut self, block: bool) -> Result<bool> {
        let mut wire = wire(&self.vm);
        if !self.receiving.is_empty() {
            wire.release_held()?;
        }
        while let Some((request, index)) = self.receiving.front_mut() {
            if *request != null_request() {
                let Some(status) = wire.complete(self.vm.group(), request, block)? else {
                    return Ok(false);
                };
                let mut count = 0;
                // SAFETY: the status is that of a finished receive.
                check(unsafe { ffi::MPI_Get_count(&status, ffi::RSMPI_UINT8_T, &mut count) })?;
                self.incoming[*index].1 += count as usize;
            }
            self.receiving.pop_front();
        }
        // A large message moves only while its sender is in MPI, so see it off now. In an epoch
        // the user has chosen to run ahead instead.
        if !wire.is_holding() {
            for outgoing in &mut self.outgoing {
                if !outgoing.complete(&self.vm, &mut wire, block)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    fn received(&self, index: usize) -> &[u8] {
        let (buffer, arrived) = &self.incoming[index];
        &buffer[..*arrived]
    }

    fn release(&mut self) -> Result<()> {
        Ok(())
    }
}

impl Drop for MpiLink {
    fn drop(&mut self) {
        self.cancel_receives();
        let mut wire = wire(&self.vm);
        for Outgoing { buffer, requests } in self.outgoing.drain(..) {
            wire.abandon_sends(requests, buffer);
        }
    }
}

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
use crate::vm::neighbours::{Link, Pack};

pub(super) struct MpiLink {
    vm: Vm,
    tag: c_int,
    outgoing: Vec<Outgoing>,
    /// For each source, a buffer and the bytes that have arrived in it.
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
        let wire = wire(&self.vm);
        self.receiving.drain(..).for_each(|(mut request, _)| cancel(&mut request));
        wire.check_poison(self.vm.group())?;
        self.incoming.resize_with(sources.len(), Default::default);
        for (index, (&pet, &len)) in sources.iter().zip(lens).enumerate() {
            let (buffer, arrived) = &mut self.incoming[index];
            buffer.resize(len);
            *arrived = 0;
            let from = self.vm.group().members[pet] as c_int;
            for piece in wire.chunks(len) {
                // SAFETY: the buffer is read only after its receives, and `drop` cancels them.
                let request =
                    unsafe { start_receive(wire.comm()?, from, self.tag, &mut buffer[piece])? };
                self.receiving.push_back((request, index));
            }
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
        self.vm.count_message(pet, len);
        let (wire, to) = (wire(&self.vm), self.vm.group().members[pet]);
        for piece in wire.chunks(len) {
            // SAFETY: the buffer changes only after its sends, and `drop` hands both to the wire.
            outgoing
                .requests
                .push(unsafe { wire.start_send(to, self.tag, &outgoing.buffer[piece])? });
        }
        Ok(())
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
        let mut wire = wire(&self.vm);
        self.receiving.iter_mut().for_each(|(request, _)| cancel(request));
        for Outgoing { buffer, requests } in self.outgoing.drain(..) {
            wire.abandon_sends(requests, buffer);
        }
    }
}

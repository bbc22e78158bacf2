//! PETs that are MPI ranks.
//!
//! All Vms share one private communicator, and messages are matched here, not by MPI. So every
//! wait also hears of another PET's failure, and a subset needs no communicator of its own.

mod calls; // checked calls into the MPI library
mod link; // routes, straight on MPI's own receives
mod wire; // how packets travel

use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mpi::ffi;
use parking_lot::Mutex;

pub(super) use self::calls::{abort, finalize, initialize, is_initialized, world_handle};
use self::calls::{check, null_request};
use self::wire::Wire;
use super::Vm;
use super::mailbox::{Mailbox, Packet, Ticket};
use super::neighbours::Link;
use super::transport::{Group, Poison, Transport};
use crate::Result;

/// A timed wait sleeps for a tenth of the time it has waited, up to this, and leaves its core free.
const LONGEST_NAP: Duration = Duration::from_millis(1);

pub(super) struct MpiTransport(Mutex<Wire>);

impl MpiTransport {
    /// Returns a Vm of the ranks of a communicator. Collective on that communicator alone.
    pub fn start(handle: i32) -> Result<Vm> {
        let wire = Wire::open(calls::communicator(handle)?)?;
        let (rank, size) = (wire.rank, wire.size);
        Ok(Vm::world(Box::new(Self(Mutex::new(wire))), rank, (0..size).collect::<Arc<_>>()))
    }

    pub fn of(vm: &Vm) -> Option<&Self> {
        (vm.transport() as &dyn std::any::Any).downcast_ref()
    }

    /// Makes a communicator of the group for the user. All its members must be on their way here.
    pub fn user_communicator(&self, group: &Group) -> Result<i32> {
        let mut wire = self.0.lock();
        let comm = calls::subset(wire.comm()?, &group.members)?;
        wire.user_communicators.push(comm);
        // SAFETY: the communicator is valid.
        Ok(unsafe { ffi::RSMPI_Comm_c2f(comm) })
    }

    pub fn split_messages_at(&self, bytes: usize) {
        self.0.lock().chunk = bytes;
    }

    /// Ends the use of MPI, and returns the least `mark` of all ranks. A rank that knows of a
    /// failure gives up on the others after `patience`, and then returns `None`.
    pub fn close(&self, world: &Group, mark: i64, patience: Duration) -> Result<Option<i64>> {
        let mut wire = self.0.lock();
        // MPI may still use these after a rank has given up, so only success frees them.
        let marks = ManuallyDrop::new(Box::new([mark, -(wire.poisons.len() as i64)]));
        let mut least = ManuallyDrop::new(Box::new([0_i64; 2]));
        let mut request = null_request();
        // SAFETY: both buffers hold two values, and outlive the request.
        check(unsafe {
            let (marks, least) = (marks.as_ptr().cast(), least.as_mut_ptr().cast());
            let (kind, comm) = (ffi::RSMPI_INT64_T, wire.comm()?);
            ffi::MPI_Iallreduce(marks, least, 2, kind, ffi::RSMPI_MIN, comm, &mut request)
        })?;
        let began = Instant::now();
        let mut failed_at = None;
        while wire.advance(&mut request, false)?.is_none() {
            if world.first_poison(&wire.poisons).is_some()
                && failed_at.get_or_insert_with(Instant::now).elapsed() > patience
            {
                wire.close(false);
                return Ok(None);
            }
            nap(began);
        }
        let [_, least] = [marks, least].map(|buffer| *ManuallyDrop::into_inner(buffer));
        wire.close(least[1] == 0);
        Ok(Some(least[0]))
    }
}

fn nap(began: Instant) {
    std::thread::sleep((began.elapsed() / 10).min(LONGEST_NAP));
}

impl Transport for MpiTransport {
    fn name(&self) -> &'static str {
        "MPI"
    }

    fn send(&self, to: usize, packet: Packet) -> Result<()> {
        self.0.lock().send_packet(to, packet)
    }

    fn flush(&self, group: &Group) -> Result<()> {
        self.0.lock().flush(group)
    }

    fn hold(&self, holding: bool) -> Result<bool> {
        self.0.lock().hold(holding)
    }

    fn with_mailbox(&self, action: &mut dyn FnMut(&mut Mailbox)) {
        action(&mut self.0.lock().mailbox);
    }

    fn wait(
        &self,
        group: &Group,
        ticket: Ticket,
        until: Option<Instant>,
    ) -> Result<Option<Packet>> {
        let mut wire = self.0.lock();
        let began = until.map(|_| Instant::now());
        wire.release_held()?;
        loop {
            if let Some(packet) = wire.mailbox.take(ticket) {
                return Ok(Some(packet));
            }
            wire.check_poison(group)?;
            if !wire.receive_next(until.is_none())?
                && let (Some(began), Some(deadline)) = (began, until)
            {
                if Instant::now() >= deadline {
                    return Ok(None);
                }
                nap(began);
            }
        }
    }

    fn poison(&self, group: &Group, poison: Poison) -> Poison {
        let mut wire = self.0.lock();
        wire.drain();
        if let Some(first) = group.first_poison(&wire.poisons) {
            return first;
        }
        // If MPI itself has failed, the cause at hand is still the one to report.
        let _ = wire.send_poison(&group.members, &poison);
        wire.poisons.push(poison.clone());
        poison
    }

    fn poisoned(&self, group: &Group) -> Option<Poison> {
        let mut wire = self.0.lock();
        wire.drain();
        group.first_poison(&wire.poisons)
    }

    fn link(&self, vm: &Vm, destinations: usize) -> Box<dyn Link> {
        Box::new(link::MpiLink::new(vm, destinations))
    }
}

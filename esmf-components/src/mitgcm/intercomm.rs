//! The MPI intercommunicator to the other executable.

use std::ffi::{c_int, c_void};
use std::time::{Duration, Instant};

use esmf_core::{Result, bail};
use mpi::ffi::{self, MPI_Comm, MPI_Datatype};

use super::channel::{Channel, out_of_order, wrong_count};
use super::protocol::{Content, Message, Side};

const LONGEST_NAP: Duration = Duration::from_millis(2);

/// Splits the world as MITgcm does, and returns the Fortran handles of this side's communicator
/// and of the intercommunicator. Collective on the world, whose errors end the job.
pub(super) fn split(world: i32, side: Side) -> Result<(i32, i32)> {
    let (mut rank, mut size, mut own_rank, mut own_size, mut found) = (0, 0, 0, 0, 0);
    let mut highest_tag: *const c_int = std::ptr::null();
    // SAFETY: MPI is running, each result has its place, and the attribute points to an integer.
    unsafe {
        let world = ffi::RSMPI_Comm_f2c(world);
        let (mut own, mut inter) = (world, world);
        let attribute = (&raw mut highest_tag).cast();
        ffi::MPI_Comm_get_attr(world, ffi::MPI_TAG_UB as c_int, attribute, &mut found);
        if found != 0 && *highest_tag < Message::IceBase.tag() {
            let highest = *highest_tag;
            bail!(
                Unsupported,
                "this MPI has tags up to {highest}, too few for {}",
                Message::IceBase
            );
        }
        ffi::MPI_Comm_rank(world, &mut rank);
        ffi::MPI_Comm_size(world, &mut size);
        ffi::MPI_Comm_split(world, side as c_int, rank, &mut own);
        ffi::MPI_Comm_rank(own, &mut own_rank);
        ffi::MPI_Comm_size(own, &mut own_size);
        let (first, leader) = if side == Side::Ice { (0, own_size) } else { (size - own_size, 0) };
        if own_size == size || rank != first + own_rank {
            bail!(
                InvalidState,
                "this application is {side} alone, and {} must be a second program of the job, \
                 with the ice first: mpirun -n N ICE : -n M OCEAN",
                side.other()
            );
        }
        ffi::MPI_Intercomm_create(own, 0, world, leader, 0, &mut inter);
        Ok((ffi::RSMPI_Comm_c2f(own), ffi::RSMPI_Comm_c2f(inter)))
    }
}

/// Meets all ranks of both sides, as MITgcm does before it ends.
pub(super) fn barrier() {
    // SAFETY: MPI is running.
    unsafe { ffi::MPI_Barrier(ffi::RSMPI_COMM_WORLD) };
}

pub(super) struct Intercomm {
    comm: MPI_Comm,
    is_leader: bool,
    patience: Duration,
}

impl Intercomm {
    /// `handle` is from [`split`], and `pet` is this PET's number in the component.
    pub fn new(handle: i32, pet: usize, patience: Duration) -> Result<Self> {
        let mut rank = 0;
        // SAFETY: the handle is that of a communicator.
        let comm = unsafe {
            let comm = ffi::RSMPI_Comm_f2c(handle);
            ffi::MPI_Comm_rank(comm, &mut rank);
            comm
        };
        if pet == 0 && rank != 0 {
            bail!(InvalidArgument, "the peer talks to PET 0, so `petList` must begin with 0");
        }
        Ok(Self { comm, is_leader: pet == 0, patience })
    }

    /// Polls, and leaves the core to others in between.
    fn wait(&self, failure: &str, mut is_done: impl FnMut() -> bool) -> Result<()> {
        let began = Instant::now();
        while !is_done() {
            if began.elapsed() > self.patience {
                bail!(
                    Timeout,
                    "{failure} in {} s; see that both sides have the same end and `termination`, \
                     or raise `patience`",
                    self.patience.as_secs_f64()
                );
            }
            std::thread::sleep((began.elapsed() / 10).min(LONGEST_NAP));
        }
        Ok(())
    }
}

/// Returns the type of a message's values, and their size \[B\].
fn datatype(message: Message) -> (MPI_Datatype, usize) {
    // SAFETY: constants of the library.
    let (integer, real) = unsafe { (ffi::RSMPI_INT32_T, ffi::RSMPI_DOUBLE) };
    if message.content() == Content::Integer { (integer, 4) } else { (real, 8) }
}

/// Returns where MPI finds or puts the values: in `integer` or in `reals`.
fn address(message: Message, integer: &mut i32, reals: &mut [f64]) -> *mut c_void {
    match message.content() {
        Content::Integer => std::ptr::from_mut(integer).cast(),
        _ => reals.as_mut_ptr().cast(),
    }
}

impl Channel for Intercomm {
    fn send(&mut self, message: Message, values: Vec<f64>) -> Result<()> {
        if !self.is_leader {
            return Ok(());
        }
        let (kind, count) = (datatype(message).0, values.len() as c_int);
        let mut held = Box::new((values[0] as i32, values));
        let start = address(message, &mut held.0, &mut held.1);
        // SAFETY: `held` has `count` values, and is freed only once the request is complete.
        let sent = unsafe {
            let (mut request, mut done) = (ffi::RSMPI_REQUEST_NULL, 0);
            ffi::MPI_Isend(start, count, kind, 0, message.tag(), self.comm, &mut request);
            self.wait("the peer has not taken it", || {
                ffi::MPI_Test(&mut request, &mut done, ffi::RSMPI_STATUS_IGNORE);
                done != 0
            })
        };
        if sent.is_err() {
            std::mem::forget(held);
        }
        sent
    }

    fn receive(&mut self, message: Message, count: usize) -> Result<Option<Vec<f64>>> {
        if !self.is_leader {
            return Ok(Some(Vec::new()));
        }
        let ((kind, width), mut bytes) = (datatype(message), 0);
        // SAFETY: a status is plain integers, which the probe fills.
        let tag = unsafe {
            let (mut status, mut found) = (std::mem::zeroed::<ffi::MPI_Status>(), 0);
            self.wait("the peer has sent nothing", || {
                ffi::MPI_Iprobe(0, ffi::RSMPI_ANY_TAG, self.comm, &mut found, &mut status);
                found != 0
            })?;
            ffi::MPI_Get_count(&status, ffi::RSMPI_UINT8_T, &mut bytes);
            status.MPI_TAG
        };
        if tag != message.tag() {
            return Err(out_of_order(tag));
        }
        if bytes as usize != count * width {
            return Err(wrong_count(f64::from(bytes) / width as f64, count));
        }
        let (mut integer, mut values) = (0, vec![0.0; count]);
        let start = address(message, &mut integer, &mut values);
        // SAFETY: the message that was probed has the length of the buffer.
        unsafe {
            ffi::MPI_Recv(start, count as c_int, kind, 0, tag, self.comm, ffi::RSMPI_STATUS_IGNORE)
        };
        Ok(Some(if message.content() == Content::Integer { vec![integer.into()] } else { values }))
    }
}

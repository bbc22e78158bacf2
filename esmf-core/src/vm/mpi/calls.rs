//! Calls into the MPI library, with its error codes turned into ours.

use std::ffi::{CStr, c_int};
use std::ptr::null_mut;

use mpi::ffi::{self, MPI_Comm, MPI_Request};

use crate::{Result, bail, did_you_mean, error};

pub(super) fn check(code: c_int) -> Result<()> {
    if code == ffi::MPI_SUCCESS as c_int {
        return Ok(());
    }
    let (mut text, mut len, mut class) = ([0_u8; ffi::MPI_MAX_ERROR_STRING as usize + 1], 0, 0);
    // SAFETY: the buffer has the length that MPI asks for.
    unsafe {
        ffi::MPI_Error_string(code, text.as_mut_ptr().cast(), &mut len);
        ffi::MPI_Error_class(code, &mut class);
    }
    if class == ffi::MPI_ERR_TRUNCATE as c_int {
        bail!(Mismatch, "a PET sent more than the route expects; {}", crate::vm::neighbours::RULE);
    }
    let text = CStr::from_bytes_until_nul(&text).unwrap_or_default();
    bail!(Communication, "MPI failed: {}", text.to_string_lossy())
}

pub(super) fn null_request() -> MPI_Request {
    // SAFETY: a constant of the library.
    unsafe { ffi::RSMPI_REQUEST_NULL }
}

pub(in crate::vm) fn is_initialized() -> bool {
    let mut flag = 0;
    // SAFETY: MPI allows this call at any time.
    unsafe { ffi::MPI_Initialized(&mut flag) };
    flag != 0
}

pub(super) fn is_finalized() -> bool {
    let mut flag = 0;
    // SAFETY: MPI allows this call at any time.
    unsafe { ffi::MPI_Finalized(&mut flag) };
    flag != 0
}

/// Starts MPI unless the program has, and tells if it did.
pub(in crate::vm) fn initialize() -> Result<bool> {
    const VARIABLE: &str = "ESMF_RUNTIME_MPI_THREAD_SUPPORT";
    if is_finalized() {
        bail!(InvalidState, "MPI has been finalised, and cannot start twice in one process");
    }
    if is_initialized() {
        return Ok(false);
    }
    // SAFETY: constants of the library.
    let levels = unsafe {
        [
            ("MPI_THREAD_SINGLE", ffi::RSMPI_THREAD_SINGLE),
            ("MPI_THREAD_FUNNELED", ffi::RSMPI_THREAD_FUNNELED),
            ("MPI_THREAD_SERIALIZED", ffi::RSMPI_THREAD_SERIALIZED),
            ("MPI_THREAD_MULTIPLE", ffi::RSMPI_THREAD_MULTIPLE),
        ]
    };
    let wanted = std::env::var(VARIABLE).unwrap_or_else(|_| "MPI_THREAD_SERIALIZED".into());
    let level = levels.iter().find(|(name, _)| name.eq_ignore_ascii_case(&wanted));
    let &(_, level) = level.ok_or_else(|| {
        let hint = did_you_mean(&wanted, levels.map(|(name, _)| name));
        error!(InvalidArgument, "{VARIABLE} is `{wanted}`{hint}")
    })?;
    // SAFETY: MPI needs no arguments, and has not been started.
    check(unsafe { ffi::MPI_Init_thread(null_mut(), null_mut(), level, &mut 0) }).map(|()| true)
}

pub(in crate::vm) fn finalize() -> Result<()> {
    // SAFETY: only whoever started MPI calls this, once.
    check(unsafe { ffi::MPI_Finalize() })
}

/// Ends every process of the job.
pub(in crate::vm) fn abort() {
    if is_initialized() && !is_finalized() {
        // SAFETY: MPI is running.
        unsafe { ffi::MPI_Abort(ffi::RSMPI_COMM_WORLD, 1) };
    }
}

/// The Fortran handle of the world, once MPI is running.
pub(in crate::vm) fn world_handle() -> i32 {
    // SAFETY: a constant of the library.
    unsafe { ffi::RSMPI_Comm_c2f(ffi::RSMPI_COMM_WORLD) }
}

/// Returns the intracommunicator that has this Fortran handle.
pub(super) fn communicator(handle: i32) -> Result<MPI_Comm> {
    if !is_initialized() || is_finalized() {
        bail!(InvalidState, "MPI is not running; call MPI_Init before handing over a communicator");
    }
    // SAFETY: MPI is running. An unknown handle becomes all zeros, which is never passed on.
    unsafe {
        let comm = ffi::RSMPI_Comm_f2c(handle);
        if comm == ffi::RSMPI_COMM_NULL || comm == std::mem::zeroed() {
            bail!(InvalidArgument, "{handle} is not the Fortran handle of an MPI communicator");
        }
        let mut is_inter = 0;
        check(ffi::MPI_Comm_test_inter(comm, &mut is_inter))?;
        if is_inter != 0 {
            bail!(InvalidArgument, "a Vm cannot run on an intercommunicator");
        }
        Ok(comm)
    }
}

/// Returns a copy that reports errors instead of aborting, with this rank and the size.
pub(super) fn duplicate(given: MPI_Comm) -> Result<(MPI_Comm, usize, usize)> {
    let (mut comm, mut rank, mut size) = (given, 0, 0);
    // SAFETY: `given` is a valid communicator.
    unsafe {
        check(ffi::MPI_Comm_dup(given, &mut comm))?;
        check(ffi::MPI_Comm_set_errhandler(comm, ffi::RSMPI_ERRORS_RETURN))?;
        check(ffi::MPI_Comm_rank(comm, &mut rank))?;
        check(ffi::MPI_Comm_size(comm, &mut size))?;
    }
    Ok((comm, rank as usize, size as usize))
}

/// Returns a communicator of these ranks, in this order. Only they take part.
pub(super) fn subset(whole: MPI_Comm, ranks: &[usize]) -> Result<MPI_Comm> {
    let ranks: Vec<c_int> = ranks.iter().map(|&rank| rank as c_int).collect();
    // SAFETY: `whole` is valid and holds these ranks; the groups are freed after their last use.
    unsafe {
        let (mut all, mut some, mut comm) = (ffi::RSMPI_GROUP_NULL, ffi::RSMPI_GROUP_NULL, whole);
        check(ffi::MPI_Comm_group(whole, &mut all))?;
        check(ffi::MPI_Group_incl(all, ranks.len() as c_int, ranks.as_ptr(), &mut some))?;
        check(ffi::MPI_Comm_create_group(whole, some, super::wire::CREATION_TAG, &mut comm))?;
        check(ffi::MPI_Comm_set_errhandler(comm, ffi::RSMPI_ERRORS_ARE_FATAL))?;
        check(ffi::MPI_Group_free(&mut all))?;
        check(ffi::MPI_Group_free(&mut some))?;
        Ok(comm)
    }
}

/// Withdraws a receive, after which MPI leaves its buffer alone.
pub(super) fn cancel(request: &mut MPI_Request) {
    if *request != null_request() && !is_finalized() {
        // SAFETY: the request is active.
        unsafe {
            ffi::MPI_Cancel(request);
            ffi::MPI_Wait(request, ffi::RSMPI_STATUS_IGNORE);
        }
    }
}

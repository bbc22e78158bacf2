//! Long work runs on threads of its own, while the caller's thread watches for signals.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use esmf_core::{Error, Result};
use esmf_regrid::Interrupt;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// How long a signal may go unseen.
const WATCH_INTERVAL: Duration = Duration::from_millis(50);
/// What a program's main thread has \[byte\].
const STACK_SIZE: usize = 8 << 20;

/// ESMPy raises `ValueError` for every failure of the library. Remedies get their Python names.
pub fn raised(error: Error) -> PyErr {
    let message = (error.to_string())
        .replace(
            "`Unmapped::Ignore` (--ignore_unmapped)",
            "`unmapped_action=UnmappedAction.IGNORE`",
        )
        .replace("`Degenerate::Ignore` (--ignore_degenerate)", "`ignore_degenerate=True`");
    PyValueError::new_err(message)
}

/// Runs `work` on all cores without the GIL. If a signal handler raises, as that of Ctrl-C does,
/// the work is ended and the exception passed on.
///
/// The threads last for this call only, since a lasting pool would hang in a forked process.
pub fn run<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    let interrupt = Interrupt::default();
    let mut result = None;
    let watch = |pool: &rayon::ThreadPool| {
        let (running, ended) = mpsc::channel::<()>();
        let result = &mut result;
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| {
                *result = catch_unwind(AssertUnwindSafe(work)).ok();
                drop(running);
            });
            wait(py, ended, &interrupt)
        })
    };
    let threads = rayon::ThreadPoolBuilder::new().stack_size(STACK_SIZE);
    let serve = |thread: rayon::ThreadBuilder| {
        interrupt.attach_this_thread();
        thread.run();
    };
    let watched = threads.build_scoped(serve, watch);
    watched
        .map_err(|cause| PyRuntimeError::new_err(format!("cannot start threads: {cause}")))??;
    let bug = || PyRuntimeError::new_err("a bug in esmf ended the call; see standard error");
    result.ok_or_else(bug)?.map_err(raised)
}

/// Returns when the sender of `ended` has gone.
fn wait(py: Python<'_>, mut ended: mpsc::Receiver<()>, interrupt: &Interrupt) -> PyResult<()> {
    let mut outcome = Ok(());
    loop {
        let ended = &mut ended;
        if py.detach(move || ended.recv_timeout(WATCH_INTERVAL)) != Err(RecvTimeoutError::Timeout) {
            return outcome;
        }
        outcome = outcome.and_then(|()| py.check_signals().inspect_err(|_| interrupt.raise()));
    }
}

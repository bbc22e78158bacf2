//! Turns SIGTERM and Ctrl-C into a request to stop at the next step.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use esmf_core::{Result, error};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::low_level;

/// Shells and launchers deliver one signal twice at once; only a later one means "now" \[ms\].
const PATIENCE: u64 = 3000;

/// When the first signal came, in milliseconds from 1; 0 if none has.
static FIRST: AtomicU64 = AtomicU64::new(0);

/// Starts catching both signals, for the rest of the process.
pub fn listen() -> Result<()> {
    static INSTALLED: OnceLock<Result<()>> = OnceLock::new();
    let install = |signal| {
        let epoch = Instant::now();
        let note = move || {
            let now = epoch.elapsed().as_millis() as u64 + 1;
            if FIRST
                .compare_exchange(0, now, Ordering::Relaxed, Ordering::Relaxed)
                .is_err_and(|first| now > first + PATIENCE)
            {
                let _ = low_level::emulate_default_handler(signal);
            }
        };
        // SAFETY: the handler only reads a monotonic clock, swaps an atomic and raises a signal,
        // all of which are async-signal-safe.
        let installed = unsafe { low_level::register(signal, note) };
        installed
            .map(drop)
            .map_err(|cause| error!(InvalidState, "cannot catch signal {signal}: {cause}"))
    };
    INSTALLED.get_or_init(|| [SIGTERM, SIGINT].into_iter().try_for_each(install)).clone()
}

/// Whether one has come.
pub fn has_come() -> bool {
    FIRST.load(Ordering::Relaxed) > 0
}

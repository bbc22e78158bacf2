//! Ends a long computation from another thread.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static ATTACHED: OnceCell<Interrupt> = const { OnceCell::new() };
}

/// A flag that makes the threads attached to it unwind out of their weights, with no message.
/// It suits one PET only, since the others would be left waiting.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Makes this thread heed the flag for the rest of its life, unless it heeds one already.
    pub fn attach_this_thread(&self) {
        ATTACHED.with(|attached| drop(attached.set(self.clone())));
    }

    /// Sets the flag.
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Unwinds if this thread's flag is set. Long loops call it once a chunk.
pub(crate) fn check() {
    if ATTACHED.with(|attached| attached.get().is_some_and(|flag| flag.0.load(Ordering::Relaxed))) {
        std::panic::resume_unwind(Box::new("interrupted"));
    }
}

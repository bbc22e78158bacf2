//! Runs one test on many layouts, and counts the memory of each PET.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use super::Vm;
use crate::Result;

/// Runs `test` on 1, 2, 3 and 7 thread PETs, and panics if it fails.
#[track_caller]
pub fn on_every_layout(test: impl Fn(&Vm) -> Result<()> + Sync) {
    for pets in [1, 2, 3, 7] {
        if let Err(cause) = Vm::threads(pets, &test) {
            panic!("on {pets} thread PETs: {cause}");
        }
    }
}

/// The allocator that `peak_bytes` needs. A test program installs it with `#[global_allocator]`.
pub struct CountingAllocator;

thread_local! {
    /// The bytes that this thread has allocated less those it has freed: now, and at most.
    static HELD: Cell<(isize, isize)> = const { Cell::new((0, 0)) };
}

/// Changes this thread's account, also when a message moves a buffer between threads.
pub(super) fn count(change: isize) {
    let (now, most) = HELD.get();
    HELD.set((now + change, most.max(now + change)));
}

// SAFETY: every call goes on to the system's allocator unchanged.
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        // SAFETY: the caller's promises are the same.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Runs `work`, and returns its result with the most heap that this PET held during it, above what
/// it held before [B]. A message counts for its receiver once taken. What C libraries and the
/// threads of a pool allocate is not seen.
pub fn peak_bytes<T>(work: impl FnOnce() -> T) -> (T, usize) {
    let (before, earlier_most) = HELD.get();
    let probe = std::hint::black_box(Box::new(0_u8));
    assert!(HELD.get().0 > before, "`peak_bytes` needs `CountingAllocator` as global allocator");
    drop(probe);
    HELD.set((before, before));
    let result = work();
    let (now, most) = HELD.get();
    HELD.set((now, most.max(earlier_most)));
    (result, (most - before) as usize)
}

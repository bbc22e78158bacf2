//! Feeds byte strings to the parser that `PARSER` names, and uses what it accepts.
//!
//! A panic, a hang or a huge allocation is a finding; an error is not.

#![no_main]

// These parsers are private to their crate, so their files are compiled here again.
#[allow(dead_code)]
#[path = "../../esmf-components/src"]
mod private {
    #[path = "driver/coupling.rs"]
    mod coupling;
    #[path = "remote/frame.rs"]
    mod frame;
    #[path = "mediator/namelist.rs"]
    mod namelist;
    #[path = "remote/order.rs"]
    mod order;
    #[path = "driver/sequence.rs"]
    mod sequence;
    #[path = "driver/span.rs"]
    mod span;
    #[path = "../../fuzz/src/targets.rs"]
    pub mod targets;
}

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::LazyLock;

use private::targets::{TARGETS, Target};

/// Without a sanitizer, libFuzzer does not see memory that is claimed and never touched.
struct Frugal;

// SAFETY: every call that returns is `System`'s.
unsafe impl GlobalAlloc for Frugal {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        const MOST_BYTES: usize = 256 << 20;
        if layout.size() > MOST_BYTES {
            std::process::abort();
        }
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from `System`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Frugal = Frugal;

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = std::env::var("PARSER").unwrap_or_default();
    let target = TARGETS.iter().find(|target| target.name == name).unwrap_or_else(|| {
        eprintln!("error: set PARSER to one of {:?}", TARGETS.map(|target| target.name));
        std::process::exit(1)
    });
    if let Some(corpus) = std::env::var_os("CORPUS") {
        for (number, seed) in (target.seeds)().iter().enumerate() {
            let path = std::path::Path::new(&corpus).join(format!("seed-{number}"));
            std::fs::write(path, seed).expect("CORPUS names a folder");
        }
    }
    target
});

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&TARGET), |bytes: &[u8]| {
    if let Err(refusal) = (TARGET.run)(bytes) {
        assert!(!refusal.to_string().is_empty());
    }
});

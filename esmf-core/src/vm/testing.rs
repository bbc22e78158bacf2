//! Runs one test on many layouts, and counts the memory of each PET.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Output, Stdio};

/// For tests that play a program with MPI calls of its own.
#[cfg(feature = "mpi")]
pub use ::mpi;

use super::Vm;
use crate::Result;

/// Runs `test` on 1, 2, 3 and 7 thread PETs, then as `on_mpi` does on 3 ranks. It panics if one fails.
#[track_caller]
pub fn on_every_layout(test: impl Fn(&Vm) -> Result<()> + Sync) {
    let is_rank = std::env::var_os(RANK_VARIABLE).is_some();
    for pets in [1, 2, 3, 7].into_iter().filter(|_| !is_rank) {
        if let Err(cause) = Vm::threads(pets, &test) {
            panic!("on {pets} thread PETs: {cause}");
        }
    }
    on_mpi(3, test);
}

/// With the feature `mpi`, runs the calling test again under `mpirun`, and there runs `test` on the
/// ranks. It panics if that fails. What the test does outside `test` happens on each rank, so
/// files go in a `shared_directory`.
#[track_caller]
pub fn on_mpi(ranks: usize, test: impl Fn(&Vm) -> Result<()> + Sync) {
    if let Some(output) = under_mpirun(ranks, || super::run(test) == ExitCode::SUCCESS) {
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "on {ranks} MPI ranks: {}\n{said}", output.status);
    }
}

/// Names the call of `under_mpirun`, counted within its test, that a rank was started for.
const RANK_VARIABLE: &str = "ESMF_TEST_CALL";

/// With the feature `mpi`, runs the calling test again under `mpirun`, and returns how that ended.
/// There each rank runs `program`, which tells if it succeeded, and exits.
#[track_caller]
pub fn under_mpirun(ranks: usize, program: impl FnOnce() -> bool) -> Option<Output> {
    /// Proves that the rank reached the call: a test name that matches nothing also succeeds.
    const REACHED: &str = "the rank has reached its program";
    const TIME_LIMIT_SECONDS: &str = "120";
    thread_local!(static CALLS: Cell<usize> = const { Cell::new(0) });
    if !cfg!(feature = "mpi") {
        return None;
    }
    let call = CALLS.replace(CALLS.get() + 1).to_string();
    if let Ok(wanted) = std::env::var(RANK_VARIABLE) {
        if wanted == call {
            println!("{REACHED}");
            std::process::exit(i32::from(!program()));
        }
        return None;
    }
    let output = Command::new("mpirun")
        .args(["-n", &ranks.to_string()])
        .arg(std::env::current_exe().expect("the test program has a path"))
        .args([std::thread::current().name().expect("a test names its thread"), "--exact"])
        .args(["--nocapture", "--test-threads=1"])
        .env(RANK_VARIABLE, call)
        .env("MPIEXEC_TIMEOUT", TIME_LIMIT_SECONDS)
        .envs(["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"].map(|name| (name, "1")))
        .env("OMPI_MCA_rmaps_base_oversubscribe", "1")
        .env("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
        .env("OMPI_MCA_hwloc_base_binding_policy", "none")
        .env("OMPI_MCA_mpi_yield_when_idle", "1")
        // Probing for network hardware, and a polite pause before killing ranks, take seconds.
        .env("OMPI_MCA_pml", "ob1")
        .env("OMPI_MCA_odls_base_sigkill_timeout", "0")
        .stdin(Stdio::null())
        .output()
        .expect("the feature `mpi` needs `mpirun` for its tests");
    let said = String::from_utf8_lossy(&output.stderr);
    let reached = String::from_utf8_lossy(&output.stdout).contains(REACHED);
    assert!(reached, "no rank reached the program: {said}");
    Some(output)
}

/// A new directory that all PETs know. It is removed when PET 0 drops it.
pub struct SharedDirectory {
    path: PathBuf,
    vm: Vm,
    _owner: Option<tempfile::TempDir>,
}

/// Makes a temporary directory for all PETs. Collective, and so is dropping it.
pub fn shared_directory(vm: &Vm) -> Result<SharedDirectory> {
    let owner = (vm.pet() == 0).then(tempfile::tempdir).transpose();
    let owner = vm.agree(owner.map_err(|cause| crate::error!(FileWrite, "{cause}")))?;
    let path = vm.broadcast_value(0, owner.as_ref().map(|owner| owner.path().to_owned()))?;
    Ok(SharedDirectory { path, vm: vm.clone(), _owner: owner })
}

impl SharedDirectory {
    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for SharedDirectory {
    fn drop(&mut self) {
        // A PET that is failing must not wait long for those that do not know yet.
        if let Ok(mut all_done) = self.vm.start_barrier() {
            let patience = if std::thread::panicking() { 0 } else { 5 };
            let _ = all_done.is_ready_within(std::time::Duration::from_secs(patience));
        }
    }
}

/// Makes MPI cut messages into pieces of this many bytes, as it does those past 1 GiB. Collective.
pub fn split_messages_at(vm: &Vm, bytes: usize) -> Result<()> {
    vm.barrier()?;
    #[cfg(feature = "mpi")]
    if let Some(transport) = super::mpi::MpiTransport::of(vm) {
        transport.split_messages_at(bytes);
    }
    vm.all_reduce(&mut [bytes], super::Reduce::Min)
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
/// it held before \[B\]. A message counts for its receiver once taken. What C libraries and the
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

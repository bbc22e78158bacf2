//! Nodes, cores and the memory that the PETs of one node can share.

use std::ffi::CString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::marker::PhantomData;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::sync::atomic::Ordering::Relaxed;

use indexmap::IndexSet;

use super::{Plain, Vm};
use crate::{Result, ResultExt, bail, error};

impl Vm {
    /// Tells if the PETs are MPI ranks, and not threads.
    pub fn is_mpi(&self) -> bool {
        self.transport().name() == "MPI"
    }

    /// Returns the node of each PET. Nodes are numbered in the order of their first PETs.
    /// Collective the first time.
    #[doc(alias = "ssiId", alias = "ssiCount", alias = "ssiMap")]
    pub fn nodes(&self) -> Result<&[usize]> {
        if let Some(nodes) = self.0.nodes.get() {
            return Ok(nodes);
        }
        let nodes = if self.is_mpi() {
            let mut seen = IndexSet::new();
            let hosts = self.all_gather(&[hash(host_name())])?;
            hosts.into_iter().map(|host| seen.insert_full(host).0).collect()
        } else {
            vec![0; self.pet_count()]
        };
        Ok(self.0.nodes.get_or_init(|| nodes))
    }

    /// Returns the PETs on this PET's node, lowest first. Collective the first time.
    #[doc(alias = "ssiLocalPetCount")]
    pub fn pets_on_node(&self) -> Result<Vec<usize>> {
        let nodes = self.nodes()?;
        Ok((0..nodes.len()).filter(|&pet| nodes[pet] == nodes[self.pet()]).collect())
    }

    /// Returns the number of cores that this process may use.
    #[doc(alias = "peCount")]
    pub fn cores(&self) -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }

    /// Returns the number of threads that this process does its numerics on.
    pub fn numeric_threads(&self) -> usize {
        rayon::current_num_threads()
    }

    /// Describes the PETs, nodes and cores in one line. Collective.
    #[doc(alias = "ESMF_VMLogSystem")]
    pub fn describe_system(&self) -> Result<String> {
        let nodes = self.nodes()?.iter().max().map_or(0, |last| last + 1);
        let (host, cores, threads) = (host_name(), self.cores(), self.numeric_threads());
        Ok(format!("{self} on {host}; nodes: {nodes}, cores here: {cores}, threads: {threads}"))
    }

    /// This rank's part of the cores that it shares with others. Collective.
    pub(super) fn share_of_cores(&self) -> Result<usize> {
        let mine = hash((host_name(), core_mask()));
        let sharing = self.all_gather(&[mine])?.into_iter().filter(|&other| other == mine).count();
        Ok((self.cores() / sharing).max(1))
    }

    /// Gives this PET `len` zeros that the other PETs of its node can also reach. Collective.
    pub fn shared_memory<T: Plain>(&self, len: usize) -> Result<SharedMemory<T>> {
        let mapping = self.map_node(len.saturating_mul(size_of::<T>()));
        Ok(SharedMemory { mapping: mapping.context("cannot share memory")?, element: PhantomData })
    }

    fn map_node(&self, bytes: usize) -> Result<Mapping> {
        /// Keeps the parts of two PETs off one cache line \[B\].
        const ALIGNMENT: usize = 128;
        let pets = self.pets_on_node()?;
        let call = self.0.collectives.load(Relaxed);
        let unique = hash((std::process::id(), std::sync::Arc::as_ptr(&self.0), call));
        let all = self.all_gather(&[[bytes as u64, unique]])?;
        let mut mapping =
            Mapping { start: std::ptr::null_mut(), len: ALIGNMENT, parts: Vec::new() };
        for &pet in &pets {
            let bytes = all[pet][0] as usize;
            mapping.parts.push((pet, mapping.len, bytes));
            mapping.len = mapping.len.saturating_add(bytes / ALIGNMENT * ALIGNMENT);
            mapping.len = mapping.len.saturating_add(ALIGNMENT);
        }
        let name = CString::new(format!("/esmf-{:x}", all[pets[0]][1])).expect("it has no NUL");
        let is_first = self.pet() == pets[0];
        let mapped = (self.agree(if is_first { mapping.map(&name, true) } else { Ok(()) }))
            .and_then(|()| self.agree(if is_first { Ok(()) } else { mapping.map(&name, false) }));
        if is_first {
            // SAFETY: the name is a C string. The memory lasts until its last mapping goes.
            unsafe { libc::shm_unlink(name.as_ptr()) };
        }
        mapped.map(|()| mapping)
    }
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

fn host_name() -> String {
    let mut name = [0_u8; 256];
    // SAFETY: the buffer is longer than the length given, so it stays terminated.
    unsafe { libc::gethostname(name.as_mut_ptr().cast(), name.len() - 1) };
    std::ffi::CStr::from_bytes_until_nul(&name).unwrap_or_default().to_string_lossy().into()
}

/// The cores that this process is bound to, where the system tells.
fn core_mask() -> Option<String> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.lines().find(|line| line.starts_with("Cpus_allowed:")).map(str::to_owned)
}

/// Memory of which each PET of a node has a part, and can reach all parts.
///
/// Nothing orders the accesses of different PETs: put a [`Vm::barrier`] between a write and
/// another PET's use of the same values.
pub struct SharedMemory<T> {
    mapping: Mapping,
    element: PhantomData<T>,
}

impl<T: Plain> SharedMemory<T> {
    /// Returns the part of a PET, or `None` if that PET is on another node. It stays valid as long
    /// as `self`.
    pub fn of(&self, pet: usize) -> Option<*mut [T]> {
        let &(_, offset, bytes) = self.mapping.parts.iter().find(|part| part.0 == pet)?;
        let start = self.mapping.start.wrapping_add(offset).cast();
        Some(std::ptr::slice_from_raw_parts_mut(start, bytes / size_of::<T>().max(1)))
    }
}

struct Mapping {
    start: *mut u8,
    len: usize,
    /// The PET, offset \[B\] and length \[B\] of each part.
    parts: Vec<(usize, usize, usize)>,
}

// SAFETY: the mapping belongs to the process, and is reached only through raw pointers.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    fn map(&mut self, name: &CString, create: bool) -> Result<()> {
        let len = self.len;
        let refused = |cause| error!(OutOfRange, "the system refuses {len} bytes: {cause}");
        let flags = libc::O_RDWR | if create { libc::O_CREAT | libc::O_EXCL } else { 0 };
        let Ok(size) = libc::off_t::try_from(len) else {
            bail!(OutOfRange, "the parts are too long")
        };
        // SAFETY: the name is a C string, the descriptor is new, and the mapping covers the file.
        unsafe {
            let descriptor = libc::shm_open(name.as_ptr(), flags, 0o600);
            if descriptor < 0 {
                return Err(refused(std::io::Error::last_os_error()));
            }
            let file = std::fs::File::from(OwnedFd::from_raw_fd(descriptor));
            if create {
                file.set_len(size as u64).map_err(refused)?;
                // Without the pages in hand, a full /dev/shm would show as a signal at first use.
                #[cfg(target_os = "linux")]
                if let code @ 1.. = libc::posix_fallocate(file.as_raw_fd(), 0, size) {
                    return Err(refused(std::io::Error::from_raw_os_error(code)));
                }
            }
            let access = libc::PROT_READ | libc::PROT_WRITE;
            let start =
                libc::mmap(self.start.cast(), len, access, libc::MAP_SHARED, file.as_raw_fd(), 0);
            if start == libc::MAP_FAILED {
                return Err(refused(std::io::Error::last_os_error()));
            }
            self.start = start.cast();
        }
        Ok(())
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        if !self.start.is_null() {
            // SAFETY: `map` made this mapping.
            unsafe { libc::munmap(self.start.cast(), self.len) };
        }
    }
}

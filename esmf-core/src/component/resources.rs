//! The cores and the output streams of a component.

use std::cell::OnceCell;
use std::ffi::c_int;
use std::fs::File;
use std::io::Write;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::vm::Vm;
use crate::{Result, bail, error};

/// What a component asks of its PETs, beyond the defaults.
#[derive(Clone, Debug, Default)]
pub struct Resources {
    cores_per_pet: Option<usize>,
    /// Indexed by `Stream`.
    redirects: [Option<PathBuf>; 2],
}

#[derive(Clone, Copy)]
pub(super) enum Stream {
    Output,
    Error,
}

impl Resources {
    /// Trades PETs for threads. Of every `cores` PETs on a node the first runs the component, with
    /// a thread for each of them, and the others sleep during its phases. OpenMP is told too.
    #[doc(alias = "ESMF_GridCompSetVMMaxPEs", alias = "ESMF_CplCompSetVMMaxPEs")]
    #[doc(alias = "ESMF_GridCompSetVMMaxThreads", alias = "ESMF_CplCompSetVMMaxThreads")]
    #[doc(alias = "ESMF_GridCompSetVMMinThreads", alias = "ESMF_CplCompSetVMMinThreads")]
    pub fn cores_per_pet(&mut self, cores: usize) -> &mut Self {
        self.cores_per_pet = Some(cores);
        self
    }

    /// Appends the component's standard output to a file. A `*` in the file's name becomes the
    /// PET's number in the parent.
    ///
    /// On MPI this covers all that the process writes during a phase. Threads share one standard
    /// output, so there it covers what is written through the [`Context`](super::Context).
    #[doc(alias = "ESMF_GridCompSetVMStdRedirect", alias = "ESMF_CplCompSetVMStdRedirect")]
    pub fn stdout(&mut self, path: impl Into<PathBuf>) -> &mut Self {
        self.redirects[Stream::Output as usize] = Some(path.into());
        self
    }

    /// Does for standard error what [`Resources::stdout`] does.
    pub fn stderr(&mut self, path: impl Into<PathBuf>) -> &mut Self {
        self.redirects[Stream::Error as usize] = Some(path.into());
        self
    }

    /// Collective on `listed`, the Vm of the component's whole PET list.
    pub(super) fn grant(&self, listed: &Vm, parent: &Vm) -> Result<Granted> {
        let mut granted = Granted { vm: Some(listed.clone()), ..Granted::default() };
        if let Some(cores) = self.cores_per_pet {
            if cores == 0 {
                bail!(InvalidArgument, "a PET cannot have 0 cores");
            }
            granted.merge(listed, cores)?;
        }
        if self.redirects.iter().any(Option::is_some) {
            let runs_here = granted.vm.is_some();
            let open = |path: &Option<PathBuf>| {
                path.as_ref()
                    .filter(|_| runs_here)
                    .map(|path| append(path, parent.pet()))
                    .transpose()
            };
            let [output, error] = self.redirects.each_ref().map(open);
            granted.files = listed.agree(output.and_then(|output| Ok([output, error?])))?;
        }
        Ok(granted)
    }
}

fn append(pattern: &Path, pet: usize) -> Result<File> {
    let path = match pattern.file_name().and_then(|name| name.to_str()) {
        Some(name) => pattern.with_file_name(name.replace('*', &pet.to_string())),
        None => pattern.to_owned(),
    };
    (File::options().create(true).append(true).open(&path))
        .map_err(|cause| error!(FileWrite, "cannot send output to {}: {cause}", path.display()))
}

/// What a component has on this PET.
#[derive(Default)]
pub(super) struct Granted {
    /// The Vm of the PETs that run it, if this is one.
    pub vm: Option<Vm>,
    team: Option<Team>,
    files: [Option<File>; 2],
}

/// The PETs whose cores one of them uses.
struct Team {
    /// A private Vm of the whole PET list.
    vm: Vm,
    /// The first PET of every team.
    leaders: Vec<usize>,
    /// This team, its leader first.
    members: Vec<usize>,
    pool: OnceCell<rayon::ThreadPool>,
}

impl Granted {
    fn merge(&mut self, listed: &Vm, cores: usize) -> Result<()> {
        let nodes = listed.nodes()?;
        let mut by_node: Vec<usize> = (0..listed.pet_count()).collect();
        by_node.sort_by_key(|&pet| nodes[pet]);
        let teams =
            by_node.chunk_by(|&a, &b| nodes[a] == nodes[b]).flat_map(|pets| pets.chunks(cores));
        let mut leaders: Vec<usize> = teams.clone().map(|team| team[0]).collect();
        leaders.sort_unstable();
        let members =
            teams.filter(|team| team.contains(&listed.pet())).flatten().copied().collect();
        self.vm = listed.subset(&leaders)?;
        let all = listed.subset(&(0..listed.pet_count()).collect::<Vec<_>>())?;
        self.team = all.map(|vm| Team { vm, leaders, members, pool: OnceCell::new() });
        Ok(())
    }

    /// The places in the PET list of those that run the component, if not all do.
    pub fn thinned_pets(&self) -> Option<&[usize]> {
        let team = self.team.as_ref().filter(|team| team.leaders.len() < team.vm.pet_count());
        team.map(|team| &team.leaders[..])
    }

    pub fn threads(&self) -> Option<usize> {
        self.team.as_ref().map(|team| team.members.len())
    }

    pub fn pool(&self) -> Result<Option<&rayon::ThreadPool>> {
        let Some(Team { pool, members, .. }) = &self.team else { return Ok(None) };
        if pool.get().is_none() {
            let built = rayon::ThreadPoolBuilder::new().num_threads(members.len()).build();
            let built =
                built.map_err(|cause| error!(OutOfRange, "cannot start threads: {cause}"))?;
            pool.get_or_init(|| built);
        }
        Ok(pool.get())
    }

    /// Passes a phase's result from a team's leader to its other PETs, which sleep until then.
    pub fn share_result(&self, result: Result<()>) -> Result<()> {
        let Some(Team { vm, members, .. }) = &self.team else { return result };
        if members[0] == vm.pet() {
            let told = members[1..].iter().try_for_each(|&pet| vm.send_value(pet, 0, &result));
            return result.and(told);
        }
        let mut news = vm.start_receive_value(members[0], 0)?;
        // MPI's own wait would spin on the core that the leader is to use.
        while vm.is_mpi() && !news.is_ready_within(Duration::from_secs(3600))? {}
        news.wait()?
    }

    pub fn write(&self, stream: Stream, text: &str) -> Result<()> {
        let written = match (self.files[stream as usize].as_ref(), stream) {
            (Some(mut file), _) => file.write_all(text.as_bytes()),
            (None, Stream::Output) => std::io::stdout().write_all(text.as_bytes()),
            (None, Stream::Error) => std::io::stderr().write_all(text.as_bytes()),
        };
        written.map_err(|cause| error!(FileWrite, "cannot write the component's output: {cause}"))
    }

    /// Sets the process up for a phase, until the result is dropped.
    pub fn apply(&self) -> Result<Applied> {
        let mut applied = Applied::default();
        if let Some(threads) = self.threads() {
            applied.openmp_threads = set_openmp_threads(threads as c_int);
        }
        if !self.vm.as_ref().is_some_and(Vm::is_mpi) {
            return Ok(applied);
        }
        let (output, error) = (std::io::stdout(), std::io::stderr());
        for (file, stream) in self.files.iter().zip([output.as_fd(), error.as_fd()]) {
            let Some(file) = file else { continue };
            let saved = (stream.try_clone_to_owned())
                .map_err(|cause| error!(FileWrite, "cannot redirect output: {cause}"))?;
            applied.streams.push((stream.as_raw_fd(), saved));
            point(stream.as_raw_fd(), file);
        }
        Ok(applied)
    }
}

/// What a phase has changed in the process, and how it was before.
#[derive(Default)]
pub(super) struct Applied {
    openmp_threads: Option<c_int>,
    streams: Vec<(c_int, OwnedFd)>,
}

impl Drop for Applied {
    fn drop(&mut self) {
        self.streams.iter().for_each(|(stream, saved)| point(*stream, saved));
        self.openmp_threads.map(set_openmp_threads);
    }
}

/// Makes a standard stream lead to `target`, after writing out what was meant for the old one.
fn point(stream: c_int, target: &impl AsRawFd) {
    let _ = std::io::stdout().flush();
    // SAFETY: a null stream flushes all of C's, and both descriptors are open.
    unsafe {
        libc::fflush(std::ptr::null_mut());
        libc::dup2(target.as_raw_fd(), stream);
    }
}

/// Sets the calling thread's OpenMP team size if the process has OpenMP, and returns the old one.
fn set_openmp_threads(count: c_int) -> Option<c_int> {
    let process = libloading::os::unix::Library::this();
    // SAFETY: the OpenMP standard fixes these signatures.
    unsafe {
        let get = process.get::<extern "C" fn() -> c_int>(b"omp_get_max_threads").ok()?;
        let set = process.get::<extern "C" fn(c_int)>(b"omp_set_num_threads").ok()?;
        let before = get();
        set(count);
        Some(before)
    }
}

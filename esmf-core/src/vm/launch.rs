//! Starts the PETs of a program, and turns its end into an exit status.

use std::process::ExitCode;

use super::observe::Observation;
use super::session::library;
use super::{Session, Vm};
use crate::config::Config;
use crate::{Error, Result, bail, error};

type Program<'a> = &'a (dyn Fn(&Vm) -> Result<()> + Sync);

/// Runs a program on every PET. A failure prints one line, and gives exit status 1.
///
/// Under `mpirun` or `srun` each rank is a PET. Otherwise the PETs are threads: one, or as many as
/// `ESMF_PETS` says. [`Launch`] has the options.
#[doc(alias = "ESMF_Initialize", alias = "ESMF_Finalize")]
#[doc(alias = "ESMF_VMGetGlobal", alias = "ESMF_VMGetCurrent")]
#[doc(alias = "ESMF_End_Flag")]
pub fn run(program: impl Fn(&Vm) -> Result<()> + Sync) -> ExitCode {
    Launch::new().run(program)
}

/// The options of [`run`].
///
/// ```
/// # use esmf_core::vm::Launch;
/// let status = Launch::new().pets(3).run(|vm| vm.barrier());
/// assert_eq!(status, std::process::ExitCode::SUCCESS);
/// ```
#[derive(Default)]
#[must_use]
pub struct Launch<'a> {
    pets: Option<usize>,
    threads: Option<usize>,
    config: Option<Config>,
    split: Option<Box<dyn FnMut(i32) -> Result<i32> + 'a>>,
}

impl<'a> Launch<'a> {
    /// Returns the defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the number of PETs, in place of `ESMF_PETS`. Under a launcher of several ranks it must
    /// be their number.
    pub fn pets(self, count: impl Into<Option<usize>>) -> Self {
        Self { pets: count.into(), ..self }
    }

    /// Sets the number of threads for each process's numerics. The default is `RAYON_NUM_THREADS`,
    /// or else the cores that the process may use, divided among the ranks that share them.
    pub fn threads(self, count: impl Into<Option<usize>>) -> Self {
        Self { threads: count.into(), ..self }
    }

    /// Takes the settings of the log and the profile from `config`, in place of the environment.
    ///
    /// Its labels are `logKindFlag:`, `defaultLogFilename:`, `logAppendFlag:`, and the names of the
    /// `ESMF_LOG…` and `ESMF_RUNTIME_…` variables for logs, profiles and traces. The other labels
    /// that `ESMF_Initialize` reads have no effect, and get a warning unless the program has read
    /// them before the run.
    #[doc(alias("configFilename", "configKey"))]
    pub fn config(self, config: &Config) -> Self {
        Self { config: Some(config.clone()), ..self }
    }

    /// Shares the MPI job with other programs. `split` gets the Fortran handle of the world before
    /// anything collective has happened on it, and returns that of this program's communicator.
    /// A failure then aborts the whole job, which would otherwise wait for ever.
    pub fn split_world(self, split: impl FnMut(i32) -> Result<i32> + 'a) -> Self {
        Self { split: Some(Box::new(split)), ..self }
    }

    /// Runs the program, as [`run`] does.
    pub fn run(mut self, program: impl Fn(&Vm) -> Result<()> + Sync) -> ExitCode {
        let config = self.config.take().unwrap_or_default();
        self.launch(&|vm| Observation::around(vm, &config, &program)).unwrap_or_else(|cause| {
            // Every rank comes to the same refusal.
            if launcher().is_none_or(|launcher| launcher.rank == 0) || library::is_initialized() {
                report(&cause);
            } else {
                // The launcher kills all ranks when one exits, perhaps before rank 0 has spoken.
                std::thread::sleep(std::time::Duration::from_secs(1));
            }
            library::abort();
            ExitCode::FAILURE
        })
    }

    fn launch(self, program: Program) -> Result<ExitCode> {
        let pets = self.pets.map_or_else(|| count_in("ESMF_PETS"), |pets| Ok(Some(pets)))?;
        let ranks = launcher().and_then(|launcher| launcher.size);
        let threads_in_one_rank = ranks == Some(1) && pets.is_some_and(|pets| pets != 1);
        if let Some(threads) = self.threads {
            set_threads(threads)?;
        }
        if self.split.is_none() && (threads_in_one_rank || !uses_mpi()?) {
            return Vm::threads(pets.unwrap_or(1), program).map(|_| ExitCode::SUCCESS);
        }
        let shares_job = self.split.is_some();
        let mut session = Session::on_chosen(&mut self.split.unwrap_or_else(|| Box::new(Ok)))?;
        let vm = session.vm().clone();
        let result = vm.catch_panic(|| {
            let ranks = vm.pet_count();
            if let Some(pets) = pets.filter(|&pets| pets != ranks) {
                bail!(
                    InvalidArgument,
                    "{pets} PETs were asked for, but there are {ranks} MPI ranks"
                );
            }
            let share = vm.share_of_cores()?;
            if self.threads.is_none() && std::env::var_os("RAYON_NUM_THREADS").is_none() {
                // A program that has made the pool itself keeps it.
                let _ = set_threads(share);
            }
            program(&vm)
        });
        let ending = session.end(result.err());
        if let Some(cause) = &ending.failure {
            if ending.speaks {
                report(cause);
            }
            if shares_job && !ending.speaks {
                std::thread::sleep(std::time::Duration::from_secs(1));
            }
            if shares_job || !ending.complete {
                library::abort();
            }
        }
        if session.started_mpi {
            library::finalize()?;
        }
        Ok(if ending.failure.is_some() { ExitCode::FAILURE } else { ExitCode::SUCCESS })
    }
}

fn report(cause: &Error) {
    use std::io::Write;
    // In one write, so that the output of other ranks cannot land inside the line.
    let _ = std::io::stderr().write_all(format!("error: {cause}\n").as_bytes());
}

fn set_threads(count: usize) -> Result<()> {
    const MOST_THREADS: usize = 4096;
    if !(1..=MOST_THREADS).contains(&count) {
        bail!(OutOfRange, "cannot work on {count} threads; ask for 1 to {MOST_THREADS}");
    }
    let built = rayon::ThreadPoolBuilder::new().num_threads(count).build_global();
    match built {
        Err(cause) if std::error::Error::source(&cause).is_some() => {
            bail!(OutOfRange, "cannot start {count} threads: {cause}")
        }
        Err(_) if rayon::current_num_threads() != count => {
            let running = rayon::current_num_threads();
            bail!(InvalidState, "cannot work on {count} threads: a pool of {running} is running")
        }
        _ => Ok(()),
    }
}

fn count_in(variable: &str) -> Result<Option<usize>> {
    let text = std::env::var_os(variable).unwrap_or_default();
    match text.to_string_lossy().trim() {
        "" => Ok(None),
        text => text.parse().map(Some).map_err(|_| {
            error!(InvalidArgument, "{variable} is `{text}`, which is not a number of PETs")
        }),
    }
}

/// What an MPI launcher has told this process.
struct Launcher {
    rank: usize,
    size: Option<usize>,
}

fn launcher() -> Option<Launcher> {
    let first = |names: &[&str]| names.iter().find_map(|name| count_in(name).ok().flatten());
    let size = first(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"]);
    // A step of one task may be a plain shell, in which MPI could not start.
    let slurm_rank = || first(&["SLURM_PROCID"]).filter(|_| size > Some(1));
    let rank = first(&["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"]).or_else(slurm_rank);
    rank.or(size.filter(|&size| size > 1).map(|_| 0)).map(|rank| Launcher { rank, size })
}

/// Tells if the PETs are to be MPI ranks.
pub(super) fn uses_mpi() -> Result<bool> {
    match launcher() {
        None => Ok(library::is_initialized()),
        Some(_) if cfg!(feature = "mpi") => Ok(true),
        Some(Launcher { rank: 0, size: None | Some(1) }) => Ok(false),
        Some(_) => bail!(
            Unsupported,
            "an MPI launcher started several ranks, but this build has no MPI, so each would do \
             all the work; build it with the feature `mpi`, or run it alone"
        ),
    }
}

//! A Vm inside a program that has its own `main`, and the MPI communicator of a Vm.

use std::time::Duration;

use super::Vm;
use super::bytes::Bytes;
use super::observe::Observation;
use super::round::Call;
use crate::config::Config;
use crate::{Error, Result, bail};

/// How long a failed PET waits for the others to notice. They do at their next message.
const PATIENCE: Duration = Duration::from_secs(2);

/// The life of a Vm in a program that [`run`](super::run) does not start.
///
/// It never aborts the program, and finalises MPI only if it started MPI itself.
///
/// ```no_run
/// # use esmf_core::vm::Session;
/// # let my_communicator = 0;
/// let session = Session::on_communicator(my_communicator)?;
/// let result = session.vm().barrier();
/// session.finish(result)?; // MPI is still running
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias = "ESMF_IsInitialized", alias = "ESMF_IsFinalized", alias = "ESMF_InitializePreMPI")]
pub struct Session {
    vm: Vm,
    pub(super) started_mpi: bool,
    finished: bool,
    observation: Observation,
}

/// How a session ended for this PET.
pub(super) struct Ending {
    pub failure: Option<Error>,
    /// This is the one PET that should tell the user of the failure.
    pub speaks: bool,
    /// Every PET has ended.
    pub complete: bool,
}

impl Session {
    /// Starts on all the ranks if an MPI launcher started the program, or the program has started
    /// MPI, and else on the calling thread alone. Collective.
    pub fn start() -> Result<Self> {
        if !super::launch::uses_mpi()? {
            return Self::on(Vm::single(), false).observed();
        }
        Self::on_chosen(&mut Ok)?.observed()
    }

    fn on(vm: Vm, started_mpi: bool) -> Self {
        Self { vm, started_mpi, finished: false, observation: Observation::default() }
    }

    fn observed(mut self) -> Result<Self> {
        match Observation::begin(&self.vm, &Config::new()) {
            Ok(observation) => self.observation = observation,
            Err(cause) => return self.finish(Err(cause)),
        }
        Ok(self)
    }

    /// Starts on the ranks of the communicator that has this Fortran handle (`MPI_Comm_c2f`).
    /// Collective on that communicator; no other is touched.
    #[doc(alias = "ESMF_END_KEEPMPI")]
    pub fn on_communicator(handle: i32) -> Result<Self> {
        Self::on(library::start(handle)?, false).observed()
    }

    /// Starts MPI if need be, and then on the communicator that `choose` makes of the world.
    pub(super) fn on_chosen(choose: &mut dyn FnMut(i32) -> Result<i32>) -> Result<Self> {
        let (started_mpi, world) = library::initialize()?;
        Ok(Self::on(library::start(choose(world)?)?, started_mpi))
    }

    /// Returns the Vm of all the session's PETs.
    pub fn vm(&self) -> &Vm {
        &self.vm
    }

    /// Ends the session with this PET's result. It returns an error on every PET if any has one.
    /// Collective.
    #[doc(alias = "ESMF_END_NORMAL")]
    pub fn finish<T>(mut self, result: Result<T>) -> Result<T> {
        let result = self.observation.end(&self.vm, result);
        let ending = self.end(result.as_ref().err().cloned());
        let finalized =
            if self.started_mpi && ending.complete { library::finalize() } else { Ok(()) };
        ending.failure.map_or(finalized, Err).and(result)
    }

    pub(super) fn end(&mut self, failure: Option<Error>) -> Ending {
        self.finished = true;
        let vm = &self.vm;
        // As a collective of its own, the end also shows up PETs that are still in another.
        let meet = || {
            vm.collective(Call::End, |round| round.fold_all(Bytes::default(), &mut |_, _| Ok(())))
        };
        if let Some(cause) = failure.or_else(|| meet().err()) {
            vm.poison(cause);
        }
        let poison = vm.transport().poisoned(vm.group());
        let is_origin = poison.as_ref().is_some_and(|poison| poison.origin == vm.pet());
        let mark = if is_origin { vm.pet() as i64 } else { i64::MAX };
        // If some PETs never come, the first to give up speaks, so they give up one by one.
        let turn = if is_origin { vm.pet().min(20) } else { 30 + vm.pet().min(20) } as u32;
        let closed = library::close(vm, mark, PATIENCE + Duration::from_millis(100) * turn);
        let failure =
            poison.or_else(|| vm.transport().poisoned(vm.group())).map(|poison| poison.cause);
        match closed {
            Ok(Some(i64::MAX)) => Ending { failure, speaks: false, complete: true },
            Ok(Some(first)) => {
                let failure =
                    failure.or_else(|| Some(crate::error!(Communication, "PET {first} failed")));
                Ending { failure, speaks: first == mark, complete: true }
            }
            Ok(None) => Ending { failure, speaks: true, complete: false },
            Err(cause) => {
                Ending { failure: failure.or(Some(cause)), speaks: true, complete: false }
            }
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if !self.finished {
            let cause = crate::error!(InvalidState, "PET {} left its session early", self.vm.pet());
            self.end(Some(cause));
        }
    }
}

impl Vm {
    /// Returns the Fortran handle of an MPI communicator of this Vm's PETs, in their order; C gets
    /// its own with `MPI_Comm_f2c`. Collective the first time.
    ///
    /// The framework sends nothing on it, and frees it at the end. A PET that waits in a call of
    /// the user's on it cannot hear of another's failure.
    ///
    /// # Errors
    /// Thread PETs have no communicator.
    #[doc(alias = "mpiCommunicator")]
    pub fn mpi_communicator(&self) -> Result<i32> {
        if let Some(&handle) = self.0.communicator.get() {
            return Ok(handle);
        }
        if !self.is_mpi() {
            bail!(
                Unsupported,
                "thread PETs have no MPI communicator; build with the feature `mpi`, and start \
                 the program with mpirun"
            );
        }
        // MPI's own collective could not be interrupted by a failure, so first see that all come.
        self.barrier()?;
        let handle = library::user_communicator(self)?;
        Ok(*self.0.communicator.get_or_init(|| handle))
    }
}

/// What a session needs from the MPI library.
#[cfg(feature = "mpi")]
pub(super) mod library {
    use super::{Duration, Result, Vm};
    use crate::vm::mpi::{self, MpiTransport};
    pub(in crate::vm) use crate::vm::mpi::{abort, finalize, is_initialized};

    /// Tells if it had to start MPI, and returns the world's handle.
    pub fn initialize() -> Result<(bool, i32)> {
        Ok((mpi::initialize()?, mpi::world_handle()))
    }

    pub fn start(handle: i32) -> Result<Vm> {
        MpiTransport::start(handle)
    }

    pub fn user_communicator(vm: &Vm) -> Result<i32> {
        MpiTransport::of(vm).expect("the Vm is on MPI").user_communicator(vm.group())
    }

    pub fn close(vm: &Vm, mark: i64, patience: Duration) -> Result<Option<i64>> {
        MpiTransport::of(vm).map_or(Ok(Some(mark)), |mpi| mpi.close(vm.group(), mark, patience))
    }
}

/// The answers of a build without the MPI library.
#[cfg(not(feature = "mpi"))]
pub(super) mod library {
    use super::{Duration, Result, Vm, bail};

    fn absent<T>() -> Result<T> {
        bail!(Unsupported, "this build has no MPI; build it with the feature `mpi`")
    }

    pub fn is_initialized() -> bool {
        false
    }

    pub fn initialize() -> Result<(bool, i32)> {
        absent()
    }

    pub fn start(_: i32) -> Result<Vm> {
        absent()
    }

    pub fn user_communicator(_: &Vm) -> Result<i32> {
        absent()
    }

    pub fn close(_: &Vm, mark: i64, _: Duration) -> Result<Option<i64>> {
        Ok(Some(mark))
    }

    pub fn finalize() -> Result<()> {
        absent()
    }

    pub fn abort() {}
}

impl std::fmt::Debug for Session {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Session({})", self.vm)
    }
}

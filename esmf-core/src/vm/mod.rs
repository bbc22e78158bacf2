//! Virtual machines: the PETs of a program, and the messages between them.
//!
//! Invariant: only `threads` and `mpi` know what a PET is. Every collective is written once, on
//! the point-to-point `Transport`, so both give the same bits.

mod bytes; // a buffer of any element type
mod collective; // barrier, broadcast, gather, scatter and agreement
mod diagnostics; // logs, timers and metadata across PETs
mod exact; // sums without rounding
mod exchange; // all-to-all, sparse and dense
mod launch; // starting and ending a program
mod mailbox; // matching messages with receives
#[cfg(feature = "mpi")]
mod mpi; // PETs that are MPI ranks
mod neighbours; // the repeated exchange behind routes
mod node; // what PETs on one computer share
mod observe; // the logs and profiles that the environment asks for
mod overlapped; // collectives that do not wait
mod plain; // what a message can hold
mod point; // messages between two PETs
mod reduce; // sums, minima and maxima
mod round; // the messages of one collective call
mod session; // a Vm inside a program that we do not start
#[doc(hidden)]
pub mod testing; // one test on many layouts
mod threads; // PETs that are threads
mod transport; // what a kind of PET must provide

use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

pub use exact::ExactSum;
pub use launch::{Launch, run};
#[doc(hidden)]
pub use neighbours::Neighbours;
pub use node::SharedMemory;
pub use plain::Plain;
pub use point::Request;
pub use reduce::{Reduce, Reducible};
pub use session::Session;

pub(crate) use self::threads::list_pets;

use self::bytes::Bytes;
use self::mailbox::{Envelope, Packet};
use self::transport::{Group, Poison, Transport};
use crate::log::{Log, Profiler};
use crate::{Error, Result, bail, error};

/// One PET's handle on a group of PETs that work together.
///
/// A PET (persistent execution thread) is a thread of this process, or an MPI rank. Every PET must
/// make the *collective* calls of a Vm in the same order, from one thread at a time.
///
/// ```
/// # use esmf_core::vm::{Reduce, Vm};
/// let totals = Vm::threads(4, |vm| {
///     let mut total = [vm.pet() + 1];
///     vm.all_reduce(&mut total, Reduce::Sum)?;
///     Ok(total[0])
/// })?;
/// assert_eq!(totals, [10; 4]);
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias = "ESMF_VM", alias = "ESMF_VMPrint", alias = "ESMF_VMLog")]
#[doc(alias = "ESMF_VMAssignment", alias = "ESMF_VMOperator")]
#[doc(alias = "ESMF_VMIsCreated", alias = "ESMF_VMValidate")]
pub struct Vm(Arc<Inner>);

struct Inner {
    group: Group,
    endpoint: Arc<Endpoint>,
    /// How many collective calls this PET has begun, which numbers their messages.
    collectives: AtomicU64,
    /// The node of each PET, once asked for.
    nodes: OnceLock<Vec<usize>>,
    /// The Fortran handle of the user's communicator, once asked for.
    communicator: OnceLock<i32>,
}

/// What all the Vms of one PET share.
struct Endpoint {
    transport: Box<dyn Transport>,
    /// How many persistent exchanges it has made, which numbers them.
    links: AtomicU64,
    messages: AtomicU64,
    bytes: AtomicU64,
    log: Log,
    profiler: Profiler,
}

/// What one PET has sent to others since it started, on all its Vms.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    pub messages: u64,
    pub bytes: u64,
}

impl std::ops::Sub for Traffic {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self { messages: self.messages - earlier.messages, bytes: self.bytes - earlier.bytes }
    }
}

impl Vm {
    fn world(transport: Box<dyn Transport>, pet: usize, members: Arc<[usize]>) -> Self {
        let (log, profiler) = (Log::of_pet(pet, members.len()), Profiler::new());
        let endpoint = Arc::new(Endpoint {
            transport,
            log,
            profiler,
            links: 0.into(),
            messages: 0.into(),
            bytes: 0.into(),
        });
        Self::new(Group::world(pet, members), endpoint)
    }

    fn new(group: Group, endpoint: Arc<Endpoint>) -> Self {
        let (nodes, communicator) = Default::default();
        Self(Arc::new(Inner { group, endpoint, collectives: 0.into(), nodes, communicator }))
    }

    /// Returns this PET's number, from 0.
    #[doc(alias = "ESMF_VMGet")]
    pub fn pet(&self) -> usize {
        self.0.group.pet
    }

    /// Returns the number of PETs.
    pub fn pet_count(&self) -> usize {
        self.0.group.members.len()
    }

    /// Tells if both have the same PETs in the same order, so that their objects can meet in one
    /// call. `==` is stricter: it holds only for handles of one Vm.
    pub fn has_same_pets(&self, other: &Vm) -> bool {
        let (mine, theirs) = (&self.group().members, &other.group().members);
        Arc::ptr_eq(&self.0.endpoint, &other.0.endpoint)
            && (Arc::ptr_eq(mine, theirs) || mine == theirs)
    }

    /// Returns the number that each PET of this Vm has in `outer`, or `None` if one is not in it.
    pub fn pets_in(&self, outer: &Vm) -> Option<Vec<usize>> {
        if !Arc::ptr_eq(&self.0.endpoint, &outer.0.endpoint) {
            return None;
        }
        let numbers: rustc_hash::FxHashMap<usize, usize> =
            outer.group().members.iter().copied().zip(0..).collect();
        self.group().members.iter().map(|member| numbers.get(member).copied()).collect()
    }

    /// Returns a new Vm of the listed PETs, numbered in the list's order, or `None` on the other
    /// PETs. Its messages never mix with those of this Vm. Collective.
    pub fn subset(&self, pets: &[usize]) -> Result<Option<Vm>> {
        self.named_subset(pets, None)
    }

    /// Does what `subset` does, with a name for reports of deadlocks.
    pub(crate) fn named_subset(&self, pets: &[usize], name: Option<&str>) -> Result<Option<Vm>> {
        let mut hasher = DefaultHasher::new();
        (self.group().context, self.0.collectives.load(Relaxed), pets).hash(&mut hasher);
        let context = hasher.finish();
        let mut extremes = [context, !context];
        self.all_reduce(&mut extremes, Reduce::Max)?;
        if extremes[0] != !extremes[1] {
            bail!(Mismatch, "the PETs gave different PET lists; all must give the same one");
        }
        self.check_pet_list(pets)?;
        Ok(self
            .group()
            .child(context, pets, name)
            .map(|group| Self::new(group, self.0.endpoint.clone())))
    }

    /// Stops the other PETs of this Vm and of its subsets: what they wait for, now or later, fails
    /// with this cause. Returns the first cause known here, which may be another PET's.
    ///
    /// An error that leaves a component's phase or a program does this by itself.
    #[doc(alias = "ESMF_END_ABORT")]
    pub fn poison(&self, cause: Error) -> Error {
        let group = self.group();
        let origin = group.members[group.pet];
        self.transport().poison(group, Poison { context: group.context, origin, cause }).cause
    }

    /// Fails if a PET has poisoned this Vm. Long work without messages can call it to end sooner.
    pub fn check(&self) -> Result<()> {
        self.transport().poisoned(self.group()).map_or(Ok(()), |poison| Err(poison.to_error()))
    }

    /// Returns what this PET has sent so far.
    #[doc(hidden)]
    pub fn traffic(&self) -> Traffic {
        let endpoint = &self.0.endpoint;
        Traffic { messages: endpoint.messages.load(Relaxed), bytes: endpoint.bytes.load(Relaxed) }
    }

    /// Runs `work`, and poisons this Vm if it fails or panics.
    #[doc(hidden)]
    pub fn guard<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.catch_panic(work).map_err(|cause| self.poison(cause))
    }

    /// Runs `work`, and turns its panic into an error.
    #[doc(hidden)]
    pub fn catch_panic<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|payload| {
            let text = payload.downcast_ref::<String>().map(String::as_str);
            let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
            Err(error!(Panic, "PET {} panicked: {text}", self.group().members[self.pet()]))
        })
    }

    /// Returns the path of the component that this Vm belongs to.
    pub(crate) fn component_path(&self) -> Option<&str> {
        self.group().name.as_deref()
    }

    fn group(&self) -> &Group {
        &self.0.group
    }

    fn transport(&self) -> &dyn Transport {
        &*self.0.endpoint.transport
    }

    fn count_message(&self, to: usize, bytes: usize) {
        if to != self.pet() {
            self.0.endpoint.messages.fetch_add(1, Relaxed);
            self.0.endpoint.bytes.fetch_add(bytes as u64, Relaxed);
        }
    }

    /// Hands a message to the transport, without waiting for its receiver.
    fn dispatch(&self, to: usize, envelope: Envelope, data: Bytes) -> Result<()> {
        self.count_message(to, data.len());
        self.transport().send(self.group().members[to], Packet { envelope, data })
    }

    fn check_pet(&self, pet: usize) -> Result<()> {
        if pet >= self.pet_count() {
            bail!(OutOfRange, "there is no PET {pet}; the last is PET {}", self.pet_count() - 1);
        }
        Ok(())
    }

    fn check_pet_list(&self, pets: &[usize]) -> Result<()> {
        if pets.is_empty() {
            bail!(InvalidArgument, "the PET list is empty; a Vm needs at least one PET");
        }
        let mut listed = vec![false; self.pet_count()];
        for &pet in pets {
            self.check_pet(pet)?;
            if std::mem::replace(&mut listed[pet], true) {
                bail!(InvalidArgument, "the PET list holds PET {pet} twice");
            }
        }
        Ok(())
    }
}

impl PartialEq for Vm {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Display for Vm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PET {} of {} ({})", self.pet(), self.pet_count(), self.transport().name())
    }
}

impl fmt::Debug for Vm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

//! The narrow interface that threads and MPI ranks both provide.

use std::any::Any;
use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::Vm;
use super::mailbox::{Mailbox, Packet, Ticket};
use super::neighbours::Link;
use crate::{Error, Result};

/// The context of the Vm that a program starts with.
pub(super) const WORLD: u64 = 0;

/// Who is in a Vm.
#[derive(Clone)]
pub(super) struct Group {
    /// Identifies the Vm, the same on each of its PETs.
    pub context: u64,
    /// The contexts of the Vms that this one is a subset of.
    ancestors: Arc<[u64]>,
    /// Each PET's number in the world.
    pub members: Arc<[usize]>,
    pub pet: usize,
    /// The component that runs on it.
    pub name: Option<Arc<str>>,
}

impl Group {
    pub fn world(pet: usize, members: Arc<[usize]>) -> Self {
        Self { context: WORLD, ancestors: Arc::default(), members, pet, name: None }
    }

    pub fn child(&self, context: u64, pets: &[usize], name: Option<&str>) -> Option<Self> {
        let pet = pets.iter().position(|&pet| pet == self.pet)?;
        let members = if pets.iter().copied().eq(0..self.members.len()) {
            self.members.clone()
        } else {
            pets.iter().map(|&pet| self.members[pet]).collect()
        };
        let ancestors = self.ancestors.iter().copied().chain([self.context]).collect();
        let name = name.map(Arc::from).or_else(|| self.name.clone());
        Some(Self { context, ancestors, members, pet, name })
    }

    /// Returns the first of `poisons` that stops this group.
    pub fn first_poison(&self, poisons: &[Poison]) -> Option<Poison> {
        let stops = |context| context == self.context || self.ancestors.contains(&context);
        poisons.iter().find(|poison| stops(poison.context)).cloned()
    }
}

/// The failure that ended a Vm.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Poison {
    pub context: u64,
    /// The world's number of the PET that failed.
    pub origin: usize,
    pub cause: Error,
}

impl Poison {
    pub fn to_error(&self) -> Error {
        self.cause.clone().context(format_args!("stopped by PET {}", self.origin))
    }
}

/// One PET's means of passing messages. PETs are named by their numbers in the world.
pub(super) trait Transport: Any + Send + Sync {
    fn name(&self) -> &'static str;

    /// Starts a message on its way, without waiting. Those between two PETs keep their order.
    fn send(&self, to: usize, packet: Packet) -> Result<()>;

    /// Waits until the messages sent so far can arrive without this PET's help.
    fn flush(&self, group: &Group) -> Result<()>;

    /// Begins or ends an epoch, and tells if one was open.
    fn hold(&self, holding: bool) -> Result<bool>;

    fn with_mailbox(&self, action: &mut dyn FnMut(&mut Mailbox));

    /// Waits for a posted receive, and returns `None` at the deadline. A message that has arrived
    /// is returned even if the group is poisoned. The ticket is spent only by a message.
    fn wait(&self, group: &Group, ticket: Ticket, until: Option<Instant>)
    -> Result<Option<Packet>>;

    /// Tells the group of a failure unless it knows of one, and returns the first.
    fn poison(&self, group: &Group, poison: Poison) -> Poison;

    fn poisoned(&self, group: &Group) -> Option<Poison>;

    /// Returns the carrier of a persistent exchange with this many destinations.
    fn link(&self, vm: &Vm, destinations: usize) -> Box<dyn Link>;
}

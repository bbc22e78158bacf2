//! PETs that are threads of one process. A message moves its buffer to the receiver.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Instant;

use indexmap::IndexMap;
use parking_lot::{Condvar, Mutex, MutexGuard};

use super::mailbox::{Mailbox, Packet, Ticket};
use super::neighbours::{Link, LoanLink};
use super::transport::{Group, Poison, Transport, WORLD};
use super::{Vm, testing};
use crate::{Error, Result, bail, error};

/// More threads than this exhaust the usual limits of a process.
const MOST_PETS: usize = 4096;
/// What a main thread usually has \[B\]; models keep large arrays there.
const STACK_SIZE: usize = 8 << 20;
/// How often a PET with a core of its own looks for a message before it sleeps: for some tens of
/// microseconds, which is what sleeping and waking cost.
const SPINS: usize = 2000;

struct World {
    seats: Box<[Seat]>,
    /// PETs that have neither ended nor begun a wait without a time limit.
    running: AtomicUsize,
    poisons: Mutex<Vec<Poison>>,
    any_poison: AtomicBool,
    spins: usize,
}

/// Aligned so that two PETs share no cache line.
#[derive(Default)]
#[repr(align(128))]
struct Seat {
    state: Mutex<SeatState>,
    wake: Condvar,
    arrivals: AtomicUsize,
}

#[derive(Default)]
struct SeatState {
    mailbox: Mailbox,
    /// The wait that keeps this PET from running. Whoever ends it counts the PET as running again.
    blocked: Option<(Ticket, Group)>,
    ended: bool,
}

struct ThreadTransport {
    world: Arc<World>,
    pet: usize,
}

impl Vm {
    /// Returns a Vm whose only PET is the calling thread.
    pub fn single() -> Self {
        World::new(1).vm(0, Arc::new([0]))
    }

    /// Runs `work` on `count` PETs that are threads, and returns their results in order. PET 0 is
    /// the calling thread.
    ///
    /// # Errors
    /// Returns the first error or panic of any PET, which also stops the others, or the report of a
    /// deadlock. There can be up to 4,096 PETs.
    pub fn threads<T: Send>(
        count: usize,
        work: impl Fn(&Vm) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let results = Mutex::new(Vec::new());
        run_pets(count, &|vm| work(vm).map(|result| results.lock().push((vm.pet(), result))))?;
        let mut results = results.into_inner();
        results.sort_by_key(|&(pet, _)| pet);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }
}

fn run_pets(count: usize, work: &(dyn Fn(&Vm) -> Result<()> + Sync)) -> Result<()> {
    if !(1..=MOST_PETS).contains(&count) {
        bail!(OutOfRange, "cannot start {count} thread PETs; ask for 1 to {MOST_PETS}");
    }
    let world = World::new(count);
    let members: Arc<[usize]> = (0..count).collect();
    let live = |pet: usize| {
        let vm = world.vm(pet, members.clone());
        // The world keeps the first cause.
        let _ = vm.guard(|| vm.check().and_then(|()| work(&vm)));
        world.end(pet);
    };
    std::thread::scope(|scope| {
        for pet in 1..count {
            let thread = std::thread::Builder::new().name(format!("PET {pet}"));
            if let Err(cause) = thread.stack_size(STACK_SIZE).spawn_scoped(scope, move || live(pet))
            {
                let cause = error!(OutOfRange, "cannot start PET {pet} of {count}: {cause}");
                world.add_poison(None, Poison { context: WORLD, origin: 0, cause });
                break;
            }
        }
        live(0);
    });
    // A Vm that outlives its PETs can report a deadlock instead of hanging.
    world.running.store(1, SeqCst);
    world.outcome()
}

impl World {
    fn new(count: usize) -> Arc<Self> {
        let own_cores =
            count > 1 && std::thread::available_parallelism().is_ok_and(|n| count <= n.get());
        Arc::new(Self {
            seats: (0..count).map(|_| Seat::default()).collect(),
            running: count.into(),
            poisons: Mutex::default(),
            any_poison: false.into(),
            spins: if own_cores { SPINS } else { 0 },
        })
    }

    fn vm(self: &Arc<Self>, pet: usize, members: Arc<[usize]>) -> Vm {
        Vm::world(Box::new(ThreadTransport { world: self.clone(), pet }), pet, members)
    }

    fn end(&self, pet: usize) {
        self.seats[pet].state.lock().ended = true;
        self.stop_running(pet);
    }

    fn stop_running(&self, pet: usize) {
        if self.running.fetch_sub(1, SeqCst) == 1
            && let Some(cause) = self.deadlock()
        {
            self.add_poison(None, Poison { context: WORLD, origin: pet, cause });
        }
    }

    /// Records a failure, unless `group` knows an earlier one, and wakes everyone to look at it.
    fn add_poison(&self, group: Option<&Group>, poison: Poison) -> Poison {
        let mut poisons = self.poisons.lock();
        if let Some(first) = group.and_then(|group| group.first_poison(&poisons)) {
            return first;
        }
        if poisons.iter().all(|known| known.context != poison.context) {
            poisons.push(poison.clone());
            self.any_poison.store(true, Release);
            drop(poisons);
            for seat in &self.seats {
                if seat.state.lock().blocked.take().is_some() {
                    self.running.fetch_add(1, SeqCst);
                }
                seat.wake.notify_all();
            }
        }
        poison
    }

    fn outcome(&self) -> Result<()> {
        let poisons = self.poisons.lock();
        if let Some(poison) = poisons.iter().find(|poison| poison.context == WORLD) {
            return Err(poison.cause.clone());
        }
        // A failure that the program went on from leaves messages behind with good reason.
        for (pet, seat) in self.seats.iter().enumerate().filter(|_| poisons.is_empty()) {
            if let Some(call) = seat.state.lock().mailbox.unanswered_call() {
                bail!(Communication, "mismatched collectives: PET {pet} never joined {call}");
            }
        }
        Ok(())
    }

    /// Says who waits for what, now that nobody runs.
    fn deadlock(&self) -> Option<Error> {
        const MOST_DOINGS: usize = 8;
        let mut doings: IndexMap<Option<String>, (Vec<usize>, Vec<usize>)> = IndexMap::new();
        for (pet, seat) in self.seats.iter().enumerate() {
            let state = seat.state.lock();
            let Some((ticket, group)) = &state.blocked else {
                // Only an earlier report, which is waking everyone, leaves a PET in neither state.
                state.ended.then(|| doings.entry(None).or_default().0.push(pet))?;
                continue;
            };
            let pattern = state.mailbox.pattern(*ticket)?;
            let place = group.name.as_ref().map(|name| format!(" of `{name}`")).unwrap_or_default();
            let (pets, awaited) = doings.entry(Some(format!("{pattern}{place}"))).or_default();
            pets.push(pet);
            awaited.extend(pattern.source.map(|source| group.members[source]));
        }
        doings.keys().find(|doing| doing.is_some())?;
        let more = if doings.len() > MOST_DOINGS { "; …" } else { "" };
        let lines: Vec<String> = (doings.into_iter().take(MOST_DOINGS))
            .map(|(doing, (pets, mut awaited))| {
                let (has, waits) =
                    if pets.len() == 1 { ("has", "waits") } else { ("have", "wait") };
                let Some(doing) = doing else { return format!("{} {has} ended", list_pets(&pets)) };
                awaited.sort_unstable();
                awaited.dedup();
                if awaited.iter().any(|pet| pets.binary_search(pet).is_err()) {
                    awaited.retain(|pet| pets.binary_search(pet).is_err());
                }
                format!("{} {waits} in {doing} for {}", list_pets(&pets), list_pets(&awaited))
            })
            .collect();
        Some(error!(Communication, "deadlock: {}{more}", lines.join("; ")))
    }
}

/// Writes PET numbers as "PETs 0-3, 7".
pub(crate) fn list_pets(pets: &[usize]) -> String {
    const MOST_RUNS: usize = 8;
    let mut runs: Vec<String> = (pets.chunk_by(|a, b| a + 1 == *b).take(MOST_RUNS + 1))
        .map(|run| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run[0].to_string(),
        })
        .collect();
    if let Some(extra) = runs.get_mut(MOST_RUNS) {
        *extra = "…".into();
    }
    match pets.len() {
        0 => "any PET".into(),
        1 => format!("PET {}", runs[0]),
        _ => format!("PETs {}", runs.join(", ")),
    }
}

impl Transport for ThreadTransport {
    fn name(&self) -> &'static str {
        "threads"
    }

    fn send(&self, to: usize, packet: Packet) -> Result<()> {
        testing::count(-(packet.data.capacity() as isize));
        let seat = &self.world.seats[to];
        let mut state = seat.state.lock();
        let Some(filled) = state.mailbox.deliver(packet) else { return Ok(()) };
        if state.blocked.take_if(|(ticket, _)| *ticket == filled).is_some() {
            self.world.running.fetch_add(1, SeqCst);
        } else if state.blocked.is_some() {
            return Ok(());
        }
        drop(state);
        seat.arrivals.fetch_add(1, Relaxed);
        seat.wake.notify_all();
        Ok(())
    }

    fn flush(&self, _: &Group) -> Result<()> {
        Ok(())
    }

    /// A message here is a pointer and never waits, so joining several would only add a copy.
    fn hold(&self, _: bool) -> Result<bool> {
        Ok(false)
    }

    fn link(&self, vm: &Vm, destinations: usize) -> Box<dyn Link> {
        Box::new(LoanLink::new(vm, destinations))
    }

    fn with_mailbox(&self, action: &mut dyn FnMut(&mut Mailbox)) {
        action(&mut self.world.seats[self.pet].state.lock().mailbox);
    }

    fn wait(
        &self,
        group: &Group,
        ticket: Ticket,
        until: Option<Instant>,
    ) -> Result<Option<Packet>> {
        let seat = &self.world.seats[self.pet];
        let mut spins = self.world.spins;
        let mut state = seat.state.lock();
        loop {
            if let Some(packet) = state.mailbox.take(ticket) {
                testing::count(packet.data.capacity() as isize);
                return Ok(Some(packet));
            }
            if let Some(poison) = self.poisoned(group) {
                return Err(poison.to_error());
            }
            if let Some(deadline) = until {
                if Instant::now() >= deadline {
                    return Ok(None);
                }
                seat.wake.wait_until(&mut state, deadline);
            } else if spins > 0 {
                let seen = seat.arrivals.load(Relaxed);
                MutexGuard::unlocked(&mut state, || {
                    while spins > 0 && seat.arrivals.load(Relaxed) == seen {
                        spins -= 1;
                        std::hint::spin_loop();
                    }
                });
            } else if state.blocked.is_some() {
                bail!(InvalidState, "two threads wait as PET {}; only one may at a time", self.pet);
            } else {
                state.blocked = Some((ticket, group.clone()));
                MutexGuard::unlocked(&mut state, || self.world.stop_running(self.pet));
                while state.blocked.is_some() {
                    seat.wake.wait(&mut state);
                }
            }
        }
    }

    fn poison(&self, group: &Group, poison: Poison) -> Poison {
        self.world.add_poison(Some(group), poison)
    }

    fn poisoned(&self, group: &Group) -> Option<Poison> {
        if !self.world.any_poison.load(Acquire) {
            return None;
        }
        group.first_poison(&self.world.poisons.lock())
    }
}

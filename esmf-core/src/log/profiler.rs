//! The timing of nested regions on one PET.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use indexmap::IndexMap;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tracing::span::EnteredSpan;

use super::{Profile, RegionTimes};
use crate::{Result, bail};

/// The most visits that a PET keeps for a trace, which is 24 MB of them.
const MOST_VISITS: usize = 1_000_000;
const WAITING: &str = "waiting for messages";

/// A handle to one PET's timers; `vm.profiler()` gives it. Every phase of a component is a region.
///
/// Regions nest in the order in which they are entered, so one thread at a time should use them.
///
/// ```
/// # use esmf_core::vm::Vm;
/// let vm = Vm::single();
/// for _ in 0..3 {
///     let _step = vm.profiler().region("step");
///     let _physics = vm.profiler().region("physics");
/// }
/// let profile = vm.profiler().profile();
/// assert_eq!(profile.region(&["step", "physics"]).unwrap().count, 3);
/// println!("{profile}");
/// ```
#[derive(Clone)]
pub struct Profiler(Arc<Shared>);

struct Shared {
    born: Instant,
    times_waits: AtomicBool,
    tree: Mutex<Tree>,
}

#[derive(Clone)]
struct Tree {
    /// The first is the root, which is never timed.
    nodes: Vec<Node>,
    open: Vec<Open>,
    entered: u64,
    tracing: bool,
    visits: Vec<Visit>,
    dropped_visits: u64,
}

#[derive(Clone, Default)]
struct Node {
    name: String,
    children: IndexMap<String, usize>,
    count: u64,
    total: Duration,
    shortest: Duration,
    longest: Duration,
}

#[derive(Clone, Copy)]
struct Open {
    node: usize,
    /// Tells this visit from all others.
    serial: u64,
    since: Duration,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Visit {
    pub name: usize,
    /// Since the profiler was made \[ns\].
    pub start: u64,
    /// \[ns\]
    pub length: u64,
}

/// Every visit to a region on one PET.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Trace {
    pub names: Vec<String>,
    pub visits: Vec<Visit>,
    pub dropped_visits: u64,
    /// When the trace was taken, on the clock of its visits \[ns\].
    pub now: u64,
}

/// A region that ends when this is dropped. It is also a `tracing` span.
#[must_use = "the region ends as soon as this is dropped"]
pub struct Region {
    profiler: Profiler,
    serial: u64,
    _span: EnteredSpan,
}

impl Tree {
    fn enter(&mut self, name: &str, since: Duration) -> u64 {
        let parent = self.open.last().map_or(0, |open| open.node);
        let node = self.nodes[parent].children.get(name).copied().unwrap_or_else(|| {
            let node = self.nodes.len();
            self.nodes.push(Node {
                name: name.to_owned(),
                shortest: Duration::MAX,
                ..Node::default()
            });
            self.nodes[parent].children.insert(name.to_owned(), node);
            node
        });
        self.entered += 1;
        self.open.push(Open { node, serial: self.entered, since });
        self.entered
    }

    /// Ends the visit `serial`, and any that began after it and was left open.
    fn leave(&mut self, serial: u64, now: Duration) {
        if !self.open.iter().rev().any(|open| open.serial == serial) {
            return;
        }
        while let Some(open) = self.open.pop_if(|open| open.serial >= serial) {
            let (node, length) = (&mut self.nodes[open.node], now.saturating_sub(open.since));
            (node.count, node.total) = (node.count + 1, node.total + length);
            (node.shortest, node.longest) = (node.shortest.min(length), node.longest.max(length));
            // The outermost visits end last, and a trace without them would make no sense.
            if self.tracing
                && self.visits.len() < MOST_VISITS + usize::from(self.open.is_empty()) * 1000
            {
                let (start, length) = (open.since.as_nanos() as u64, length.as_nanos() as u64);
                self.visits.push(Visit { name: open.node, start, length });
            } else if self.tracing {
                self.dropped_visits += 1;
            }
        }
    }
}

impl Profiler {
    pub(crate) fn new() -> Self {
        let nodes = vec![Node::default()];
        let tree = Tree {
            nodes,
            open: Vec::new(),
            entered: 0,
            tracing: false,
            visits: Vec::new(),
            dropped_visits: 0,
        };
        Self(Arc::new(Shared {
            born: Instant::now(),
            times_waits: false.into(),
            tree: Mutex::new(tree),
        }))
    }

    fn now(&self) -> Duration {
        self.0.born.elapsed()
    }

    /// Begins a region within the current one.
    pub fn region(&self, name: &str) -> Region {
        let _span = tracing::info_span!(target: "esmf", "region", name).entered();
        Region { profiler: self.clone(), serial: self.0.tree.lock().enter(name, self.now()), _span }
    }

    /// Begins a region that lasts until [`exit`](Self::exit).
    #[doc(alias = "ESMF_TraceRegionEnter")]
    pub fn enter(&self, name: &str) {
        self.0.tree.lock().enter(name, self.now());
    }

    /// Ends the current region, which must have this name.
    #[doc(alias = "ESMF_TraceRegionExit")]
    pub fn exit(&self, name: &str) -> Result<()> {
        let mut tree = self.0.tree.lock();
        let Some(&Open { node, serial, .. }) = tree.open.last() else {
            bail!(InvalidState, "cannot leave the region `{name}`: no region is open");
        };
        if tree.nodes[node].name != name {
            bail!(
                InvalidState,
                "cannot leave the region `{name}`: the current one is `{}`",
                tree.nodes[node].name
            );
        }
        tree.leave(serial, self.now());
        Ok(())
    }

    /// Sets whether every visit to a region is kept for a trace, up to a million of them.
    pub fn set_tracing(&self, on: bool) {
        self.0.tree.lock().tracing = on;
    }

    /// Sets whether each wait for a message is timed, as a region within the current one.
    pub fn set_timing_of_waits(&self, on: bool) {
        self.0.times_waits.store(on, Relaxed);
    }

    /// Runs a wait for a message. It may be on any thread, so it never stays open.
    pub(crate) fn waiting<T>(&self, wait: impl FnOnce() -> T) -> T {
        if !self.0.times_waits.load(Relaxed) {
            return wait();
        }
        let (since, outcome) = (self.now(), wait());
        let mut tree = self.0.tree.lock();
        let serial = tree.enter(WAITING, since);
        tree.leave(serial, self.now());
        outcome
    }

    /// Returns the tree as it would be if every open region ended now.
    fn closed(&self) -> Tree {
        let mut tree = self.0.tree.lock().clone();
        if let Some(&Open { serial, .. }) = tree.open.first() {
            tree.leave(serial, self.now());
        }
        tree
    }

    /// Returns this PET's times so far. Open regions count up to now.
    pub fn profile(&self) -> Profile {
        let nodes = self.closed().nodes;
        let (mut regions, mut waiting) = (Vec::new(), vec![(0, Vec::new())]);
        while let Some((index, path)) = waiting.pop() {
            let Node { children, count, total, shortest, longest, .. } = &nodes[index];
            waiting.extend(
                children.iter().rev().map(|(name, &child)| {
                    (child, [&path[..], std::slice::from_ref(name)].concat())
                }),
            );
            let nested: Duration = children.values().map(|&child| nodes[child].total).sum();
            let [total, own, min, max] =
                [*total, total.saturating_sub(nested), *shortest, *longest]
                    .map(|time| time.as_secs_f64());
            regions.extend((index != 0).then_some(RegionTimes {
                path,
                count: *count,
                total,
                own,
                min,
                max,
            }));
        }
        Profile::new(regions)
    }

    pub(crate) fn trace(&self) -> Trace {
        let now = self.now().as_nanos() as u64;
        let Tree { nodes, visits, dropped_visits, .. } = self.closed();
        Trace {
            names: nodes.into_iter().map(|node| node.name).collect(),
            visits,
            dropped_visits,
            now,
        }
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        self.profiler.0.tree.lock().leave(self.serial, self.profiler.now());
    }
}

impl std::fmt::Debug for Profiler {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Profiler").finish_non_exhaustive()
    }
}

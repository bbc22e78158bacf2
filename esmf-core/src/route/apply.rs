//! Runs a route.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::binding::Binding;
use super::end::check_levels;
use super::handle::Route;
use super::kernels::{self, Window};
use super::plan::{Operation, Part, Stage};
use super::spans::{Span, Spans};
use super::{DynamicMask, RouteHandle};
use crate::array::{Access, AnyArray, Distributed, Lease};
use crate::vm::Neighbours;
use crate::{Result, ResultExt, bail};

/// What is set to zero in the destination, before a route's results are added to it.
#[doc(alias("ESMF_Region_Flag", "zeroregion"))]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ZeroRegion {
    /// Everything, halos included. The default for sparse products and regridding.
    #[doc(alias = "ESMF_REGION_TOTAL")]
    Total,
    /// Only the values that the route writes. The default for halos and redistributions.
    #[doc(alias = "ESMF_REGION_SELECT")]
    Select,
    /// Nothing.
    #[doc(alias = "ESMF_REGION_EMPTY")]
    Empty,
}

/// A route, and options for applying it.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Application<'a> {
    handle: &'a RouteHandle,
    zero: Option<ZeroRegion>,
    mask: Option<&'a DynamicMask>,
}

/// A use of a route whose messages are under way. Dropping it waits for them too.
///
/// Meanwhile the source is free to change, and the destination may be read or written wherever the
/// route does not write. One route can have several uses under way.
#[doc(alias("ESMF_RouteSync_Flag", "ESMF_ROUTESYNC_NBSTART"))]
#[must_use = "the destination is only complete after `finish`"]
pub struct Pending<'a> {
    application: Application<'a>,
    workspace: Option<Workspace>,
}

impl RouteHandle {
    /// Fills `destination` from `source`. All PETs of the route call it, but each waits only for
    /// those that it needs data from.
    ///
    /// # Errors
    /// If the data do not fit the route, or a guard holds them. No message checks this, so a PET
    /// can fail alone.
    #[doc(alias("ESMF_ArrayRedist", "ESMF_ArraySMM", "ESMF_FieldRedist", "ESMF_FieldSMM"))]
    #[doc(alias("ESMF_ArrayBundleRedist", "ESMF_ArrayBundleSMM", "ESMF_FieldRegrid"))]
    #[doc(alias("ESMF_FieldBundleRedist", "ESMF_FieldBundleSMM", "ESMF_FieldBundleRegrid"))]
    #[doc(alias = "ESMF_ROUTESYNC_BLOCKING")]
    pub fn apply(&self, source: &impl Distributed, destination: &impl Distributed) -> Result<()> {
        self.plainly().run(source, destination)
    }

    /// Updates the halos of `data`, as [`apply`](Self::apply) does with it on both sides.
    #[doc(alias(
        "ESMF_ArrayHalo",
        "ESMF_FieldHalo",
        "ESMF_ArrayBundleHalo",
        "ESMF_FieldBundleHalo"
    ))]
    pub fn exchange(&self, data: &impl Distributed) -> Result<()> {
        self.plainly().run(data, data)
    }

    /// Begins [`apply`](Self::apply), and returns without waiting for other PETs.
    pub fn start(
        &self,
        source: &impl Distributed,
        destination: &impl Distributed,
    ) -> Result<Pending<'_>> {
        self.plainly().start(source, destination)
    }

    /// Begins [`exchange`](Self::exchange), so that the interior can be computed meanwhile.
    pub fn start_exchange(&self, data: &impl Distributed) -> Result<Pending<'_>> {
        self.start(data, data)
    }

    /// Chooses what is set to zero first.
    pub fn zeroing(&self, region: ZeroRegion) -> Application<'_> {
        self.plainly().zeroing(region)
    }

    /// Applies a sparse product under a mask.
    pub fn masking<'a>(&'a self, mask: &'a DynamicMask) -> Application<'a> {
        self.plainly().masking(mask)
    }

    fn plainly(&self) -> Application<'_> {
        Application { handle: self, zero: None, mask: None }
    }
}

impl<'a> Application<'a> {
    /// See [`RouteHandle::zeroing`].
    pub fn zeroing(self, region: ZeroRegion) -> Self {
        Self { zero: Some(region), ..self }
    }

    /// See [`RouteHandle::masking`].
    pub fn masking(self, mask: &'a DynamicMask) -> Self {
        Self { mask: Some(mask), ..self }
    }

    /// See [`RouteHandle::apply`].
    pub fn apply(self, source: &impl Distributed, destination: &impl Distributed) -> Result<()> {
        self.run(source, destination)
    }

    /// See [`RouteHandle::start`].
    pub fn start(
        self,
        source: &impl Distributed,
        destination: &impl Distributed,
    ) -> Result<Pending<'a>> {
        let mut pending = self.begin(source, destination, Workspace::begin)?;
        pending.workspace.iter_mut().for_each(|workspace| workspace.leases.clear());
        Ok(pending)
    }

    fn run(self, source: &dyn Distributed, destination: &dyn Distributed) -> Result<()> {
        self.begin(source, destination, Workspace::swap_or_begin)?.finish()
    }

    fn begin(
        self,
        source: &dyn Distributed,
        destination: &dyn Distributed,
        send: fn(&mut Workspace, &Application) -> Result<()>,
    ) -> Result<Pending<'a>> {
        let route = &*self.handle.route;
        let idle = route.idle.lock().pop();
        let mut workspace = idle.map_or_else(|| Workspace::new(route), Ok)?;
        let begun = workspace
            .pair_up(&self, source, destination)
            .and_then(|()| send(&mut workspace, &self));
        if let Err(cause) = begun {
            // The first cause is the one to report, but messages under way must still be taken.
            let _ = workspace.neighbours.finish();
            workspace.retire(route);
            return self.explain(Err(cause));
        }
        Ok(Pending { application: self, workspace: Some(workspace) })
    }

    fn explain<T>(&self, result: Result<T>) -> Result<T> {
        result.with_context(|| format!("cannot apply route `{}`", self.handle.name()))
    }
}

impl Pending<'_> {
    /// Tells whether [`finish`](Self::finish) would not have to wait.
    #[doc(alias = "ESMF_ROUTESYNC_NBTESTFINISH")]
    pub fn is_ready(&mut self) -> Result<bool> {
        self.workspace.as_mut().map_or(Ok(true), |workspace| workspace.neighbours.is_ready())
    }

    /// Waits for the messages, and completes the destination.
    #[doc(alias = "ESMF_ROUTESYNC_NBWAITFINISH")]
    pub fn finish(mut self) -> Result<()> {
        self.complete()
    }

    /// Waits for the messages, and throws them away.
    #[doc(alias = "ESMF_ROUTESYNC_CANCEL")]
    pub fn cancel(mut self) -> Result<()> {
        self.workspace.iter_mut().for_each(|workspace| workspace.jobs.clear());
        self.complete()
    }

    fn complete(&mut self) -> Result<()> {
        let Some(mut workspace) = self.workspace.take() else { return Ok(()) };
        let done = workspace.complete(&self.application).and(workspace.neighbours.finish());
        workspace.retire(&self.application.handle.route);
        self.application.explain(done)
    }
}

impl Drop for Pending<'_> {
    fn drop(&mut self) {
        // Messages that nobody took would be mistaken for those of the next use.
        if !std::thread::panicking()
            && let Err(cause) = self.complete()
        {
            self.application.handle.vm().poison(cause);
        }
    }
}

/// The buffers of one use of a route, kept for the next.
pub(super) struct Workspace {
    neighbours: Neighbours,
    /// With the number of each one's plan; the latest used last.
    bindings: Vec<(usize, Arc<Binding>)>,
    sources: Vec<AnyArray>,
    jobs: Vec<Job>,
    leases: Vec<Lease>,
    scratch: Vec<u64>,
    terms: Vec<f64>,
}

/// One pair of arrays.
struct Job {
    source: AnyArray,
    destination: AnyArray,
    binding: Arc<Binding>,
    levels: usize,
    zero: ZeroRegion,
    /// Where its part of the scratch buffer starts, in words.
    scratch: usize,
}

impl Workspace {
    fn new(route: &Route) -> Result<Self> {
        let [destinations, sources] = route.peers.clone();
        let neighbours = Neighbours::new(&route.vm, destinations, sources)?;
        let (bindings, sources, jobs, leases, scratch, terms) = Default::default();
        Ok(Self { neighbours, bindings, sources, jobs, leases, scratch, terms })
    }

    /// Lets go of the arrays, and waits for the next use.
    fn retire(mut self, route: &Route) {
        /// Beyond those in use; each may hold a copy of the plan's positions.
        const SPARE_BINDINGS: usize = 8;
        let excess = self.bindings.len().saturating_sub(self.jobs.len() + SPARE_BINDINGS);
        self.bindings.drain(..excess);
        self.sources.clear();
        self.jobs.clear();
        self.leases.clear();
        route.idle.lock().push(self);
    }

    /// Checks and claims everything, before anything is sent or written.
    fn pair_up(
        &mut self,
        how: &Application,
        source: &dyn Distributed,
        destination: &dyn Distributed,
    ) -> Result<()> {
        if how
            .mask
            .is_some_and(|mask| !mask.affects_anything() || !how.handle.is_only(Operation::Product))
        {
            bail!(
                InvalidArgument,
                "a dynamic mask needs a value to look for, and a sparse product"
            );
        }
        source.visit_arrays(&mut |array| {
            self.sources.push(array.clone());
            Ok(())
        })?;
        let (count, stored) = (self.sources.len(), how.handle.route.members.len());
        if stored != 0 && stored != count {
            bail!(Mismatch, "it was stored for {stored} members that differ, but is given {count}");
        }
        let mut seen = 0;
        destination.visit_arrays(&mut |array| {
            seen += 1;
            if seen <= count { self.add_job(how, array) } else { Ok(()) }
        })?;
        if seen != count {
            bail!(Mismatch, "it needs pairs, but has {count} sources and {seen} destinations");
        }
        let words = self.jobs.last().map_or(0, Job::scratch_end);
        self.scratch.resize(words.max(self.scratch.len()), 0);
        Ok(())
    }

    fn add_job(&mut self, how: &Application, destination: &AnyArray) -> Result<()> {
        let route = &how.handle.route;
        let number = route.members.get(self.jobs.len()).copied().unwrap_or(0);
        let (plan, source) = (&route.plans[number], self.sources[self.jobs.len()].clone());
        let zero = how.zero.unwrap_or(plan.default_zero);
        if source != *destination {
            self.leases.push(source.lease(None, Access::Read)?);
        } else if plan.operation != Operation::Halo || zero == ZeroRegion::Total {
            bail!(
                InvalidArgument,
                "it would overwrite its source, `{}`; only a halo works in place",
                source.name()
            );
        }
        let levels = [
            plan.source.admit(&source, "source")?,
            plan.destination.admit(destination, "destination")?,
        ];
        check_levels([&source, destination], levels)?;
        self.leases.push(destination.lease(None, Access::Write)?);
        let suits = |(own, binding): &(usize, Arc<Binding>)| {
            *own == number && binding.suits(&source, destination)
        };
        let binding = match self.bindings.iter().rposition(suits) {
            Some(found) => self.bindings.remove(found).1,
            None => Binding::new(plan, &source, destination)?.into(),
        };
        self.bindings.push((number, binding.clone()));
        let scratch = self.jobs.last().map_or(0, Job::scratch_end);
        self.jobs.push(Job {
            source,
            destination: destination.clone(),
            binding,
            levels: levels[0],
            zero,
            scratch,
        });
        Ok(())
    }

    /// Does all the work at once, if the messages can go from array to array. That is for callers
    /// who wait, since the arrays are in use until the last message is through.
    fn swap_or_begin(&mut self, how: &Application) -> Result<()> {
        let [job] = &self.jobs[..] else { return self.begin(how) };
        let Some(spans) = job.spans() else { return self.begin(how) };
        let scratch = job.scratch(&mut self.scratch);
        let bytes = |window: Window, span: Span| window.bytes(span.first, span.len);
        let (sends, arrivals) = (&spans.sends, &spans.arrivals);
        let sent = |peer: usize| bytes(job.from(Some(sends[peer].local_de), scratch), sends[peer]);
        let wanted = |peer: usize| bytes(job.to(arrivals[peer].local_de), arrivals[peer]);
        // SAFETY: the job is bound and leased, its spans lie in its frames, and no arrival is for a
        // position that is sent.
        let swapped = unsafe {
            job.transfer(&job.binding.plan.local, scratch, scratch);
            self.neighbours.swap(&sent, &wanted)
        };
        if swapped.is_err() && how.handle.vm().is_mpi() {
            // A send cannot be withdrawn, so its memory must stay.
            std::mem::forget(job.source.clone());
        }
        self.jobs.clear();
        swapped
    }

    /// Sends, and does all that needs no message.
    fn begin(&mut self, how: &Application) -> Result<()> {
        let (jobs, [destinations, sources]) = (&self.jobs, &how.handle.route.peers);
        let words = |stages: fn(&Job) -> &[Stage], pet| {
            sections(jobs, stages, pet).last().map_or(0, |(job, stage, at)| at + job.words(stage))
        };
        self.neighbours.start::<u64>(
            |peer| words(Job::arrivals, sources[peer]),
            |peer| words(Job::sends, destinations[peer]),
            |peer, message| {
                for (job, stage, at) in sections(jobs, Job::sends, destinations[peer]) {
                    let buffer = job.buffer(message[at..].as_mut_ptr(), stage);
                    // SAFETY: the job is bound and leased, and the message has room for the stage.
                    unsafe { job.transfer(stage, buffer, buffer) };
                }
            },
        )?;
        for job in jobs {
            let scratch = job.scratch(&mut self.scratch);
            // SAFETY: the job is bound and leased, and the scratch buffer has room for it.
            unsafe {
                job.zero();
                job.run(&job.binding.plan.local, scratch, scratch, how.mask, &mut self.terms)?;
            }
        }
        Ok(())
    }

    fn complete(&mut self, how: &Application) -> Result<()> {
        self.neighbours.wait()?;
        if self.leases.is_empty() {
            for job in &self.jobs {
                self.leases.push(job.destination.lease(None, Access::Write)?);
            }
        }
        for (peer, &pet) in how.handle.route.peers[1].iter().enumerate() {
            for (job, stage, at) in sections(&self.jobs, Job::arrivals, pet) {
                let message =
                    job.buffer(self.neighbours.received::<u64>(peer)[at..].as_ptr(), stage);
                let scratch = job.scratch(&mut self.scratch);
                // SAFETY: the destination is leased, and the message has the length that we expect.
                unsafe { job.run(stage, message, scratch, how.mask, &mut self.terms)? };
            }
        }
        for job in &self.jobs {
            let scratch = job.scratch(&mut self.scratch);
            // SAFETY: the destination is leased, and the scratch buffer has room for the job.
            unsafe {
                job.run(&job.binding.plan.mixed, scratch, scratch, how.mask, &mut self.terms)?
            };
        }
        Ok(())
    }
}

/// Iterates over the parts of one peer's message: a job, its stage, and where it starts in words.
fn sections(
    jobs: &[Job],
    stages: fn(&Job) -> &[Stage],
    pet: usize,
) -> impl Iterator<Item = (&Job, &Stage, usize)> {
    let mut end = 0;
    jobs.iter().filter_map(move |job| {
        let stage = &stages(job)[stages(job).binary_search_by_key(&pet, |stage| stage.pet).ok()?];
        let start = end;
        end += job.words(stage);
        Some((job, stage, start))
    })
}

impl Job {
    fn sends(&self) -> &[Stage] {
        &self.binding.plan.sends
    }

    fn arrivals(&self) -> &[Stage] {
        &self.binding.plan.arrivals
    }

    /// Returns the size of a stage's buffer. Whole words keep the next job's values aligned.
    fn words(&self, stage: &Stage) -> usize {
        (stage.len * self.levels * self.source.kind().size()).div_ceil(size_of::<u64>())
    }

    /// Returns where the messages lie, if they are the arrays' bytes as they stand.
    fn spans(&self) -> Option<&Spans> {
        let (plan, kind) = (&self.binding.plan, self.source.kind());
        let is_in_words = |span: &Span| (span.len * kind.size()).is_multiple_of(size_of::<u64>());
        self.binding.spans.as_ref().filter(|spans| {
            (self.levels, self.zero, self.destination.kind()) == (1, ZeroRegion::Select, kind)
                && (plan.operation != Operation::Halo || self.source == self.destination)
                && spans.sends.iter().chain(&spans.arrivals).all(is_in_words)
        })
    }

    fn scratch_end(&self) -> usize {
        self.scratch + self.words(&self.binding.plan.mixed)
    }

    fn buffer(&self, start: *const u64, stage: &Stage) -> Window<'static> {
        Window::buffer(start, self.source.kind(), stage.len)
    }

    fn scratch(&self, all: &mut [u64]) -> Window<'static> {
        self.buffer(all[self.scratch..self.scratch_end()].as_mut_ptr(), &self.binding.plan.mixed)
    }

    fn from<'a>(&'a self, part: Part, buffer: Window<'a>) -> Window<'a> {
        part.map_or(buffer, |de| self.binding.source[de].window(&self.source, de))
    }

    fn to(&self, local_de: usize) -> Window<'_> {
        self.binding.destination[local_de].window(&self.destination, local_de)
    }

    /// Zeroes what will not be overwritten anyway. The destination must be leased.
    unsafe fn zero(&self) {
        let plan = &self.binding.plan;
        if self.zero != ZeroRegion::Total || plan.destination.local_fingerprint.is_none() {
            return;
        }
        // SAFETY: as the caller promises.
        unsafe {
            for piece in self.destination.pieces() {
                piece.clear(self.destination.kind(), plan.operation != Operation::Product);
            }
            for (transfer, local_de) in plan.untouched.iter().filter_map(|t| Some((t, t.to?))) {
                kernels::clear(&transfer.moves, &self.to(local_de), self.levels);
            }
        }
    }

    /// Does a stage's copies. Its DEs must be leased, and the two buffers long enough.
    unsafe fn transfer(&self, stage: &Stage, input: Window, output: Window) {
        for transfer in &stage.transfers {
            let (from, to) =
                (self.from(transfer.from, input), transfer.to.map_or(output, |de| self.to(de)));
            let accumulate = transfer.to.is_some() && self.zero == ZeroRegion::Empty;
            // SAFETY: as the caller promises.
            unsafe { kernels::copy(&transfer.moves, &from, &to, self.levels, accumulate) };
        }
    }

    /// Does a stage's copies and products, on the same terms as `transfer`.
    unsafe fn run(
        &self,
        stage: &Stage,
        input: Window,
        scratch: Window,
        mask: Option<&DynamicMask>,
        terms: &mut Vec<f64>,
    ) -> Result<()> {
        let accumulate = self.zero == ZeroRegion::Empty;
        // SAFETY: as the caller promises.
        unsafe {
            self.transfer(stage, input, scratch);
            for rows in &stage.products {
                let (from, to) = (self.from(rows.from, input), self.to(rows.to));
                match mask {
                    None => kernels::multiply(rows, &from, &to, self.levels, accumulate),
                    Some(mask) => {
                        mask.multiply(rows, [&from, &to], self.levels, accumulate, terms)?
                    }
                }
            }
        }
        Ok(())
    }
}

//! Reads, maps and writes slices on all threads, a few at a time.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use esmf_core::Result;
use esmf_core::io::nc::{File, Packing, Type, Writer};
use rayon::prelude::*;

use super::Progress;
use super::cf_grid::CfGrid;
use super::operator::{LANES, Operator, Rule};
use super::slices::Sliced;
use super::vectors::Rotation;
use crate::Remap;

/// What the buffers of all threads may hold together \[B\], unless a single slice is larger.
const MEMORY: usize = 1 << 30;
/// Small slices are read together until they fill this much \[B\].
const SMALL_BATCH: usize = 4 << 20;

/// One variable or one vector, and how to map it.
pub enum Task<'a> {
    Scalar {
        slices: &'a Sliced<'a>,
        operator: &'a Operator,
        rule: Rule,
        limiter: Option<&'a (Remap, Vec<usize>)>,
    },
    Vector([&'a Sliced<'a>; 2], Rotation<'a>),
}

impl Task<'_> {
    fn inputs(&self) -> &[&Sliced<'_>] {
        match self {
            Self::Scalar { slices, .. } => std::slice::from_ref(slices),
            Self::Vector(components, _) => components,
        }
    }
}

/// The two files, and who is told how far the work has come.
pub struct Stream<'a> {
    pub input: &'a File,
    pub output: &'a Writer,
    pub grid: &'a CfGrid,
    pub progress: &'a (dyn Fn(Progress) -> Result<()> + Sync),
    pub done: AtomicU64,
    pub total: u64,
}

#[derive(Default)]
struct Buffers {
    sources: [Vec<f64>; 2],
    targets: [Vec<f64>; 2],
    singles: Vec<f32>,
}

impl Stream<'_> {
    pub fn run(&self, task: &Task) -> Result<()> {
        let (inputs, target_len) = (task.inputs(), self.grid.shape().product::<usize>());
        let (count, run) = (inputs[0].slice_count(), inputs[0].run_len());
        if count == 0 {
            return Ok(());
        }
        let values: usize = inputs.iter().map(|input| input.slice_len() + target_len).sum();
        let slice_bytes = 2 * size_of::<f64>() * values;
        let most = (MEMORY / slice_bytes).max(1);
        // Slices whose values alternate in the file are cheapest to read all together.
        let is_contiguous = inputs.iter().all(|input| input.is_contiguous());
        let wanted =
            if is_contiguous { (SMALL_BATCH / slice_bytes / LANES).max(1) * LANES } else { run };
        let batch = wanted.min(run).min(most);
        let batches = (0..count).step_by(run).flat_map(|first| {
            (first..first + run)
                .step_by(batch)
                .map(move |start| start..(start + batch).min(first + run))
        });
        // The limiter uses all threads itself, and its sums go through a VM that only one may call.
        let is_limited = matches!(task, Task::Scalar { limiter: Some(_), .. });
        let threads = if is_limited { 1 } else { rayon::current_num_threads() };
        let workers = threads.min(most / batch).min(count.div_ceil(batch));
        let (batches, has_failed) = (Mutex::new(batches), AtomicBool::new(false));
        let next = || batches.lock().ok()?.next().filter(|_| !has_failed.load(Relaxed));
        let work = |_| {
            let mut buffers = Buffers::default();
            (std::iter::from_fn(next).try_for_each(|slices| self.map(task, slices, &mut buffers)))
                .inspect_err(|_| has_failed.store(true, Relaxed))
        };
        (0..workers).into_par_iter().try_for_each(work)
    }

    fn map(&self, task: &Task, slices: Range<usize>, buffers: &mut Buffers) -> Result<()> {
        let Buffers { sources, targets, singles } = buffers;
        let (inputs, target_len) = (task.inputs(), self.grid.shape().product::<usize>());
        for (input, (source, target)) in
            inputs.iter().zip(sources.iter_mut().zip(targets.iter_mut()))
        {
            input.read(self.input, slices.clone(), source, singles)?;
            target.resize(slices.len() * target_len, 0.0);
        }
        match task {
            Task::Scalar { slices, operator, rule, limiter } => {
                operator.apply(*rule, &sources[0], &mut targets[0]);
                if let Some(limiter) = limiter {
                    let mut pairs = sources[0]
                        .chunks(slices.slice_len())
                        .zip(targets[0].chunks_mut(target_len));
                    let scale =
                        |target| if *rule == Rule::Sum { operator.covered(target) } else { 1.0 };
                    pairs
                        .try_for_each(|(source, target)| limit(limiter, source, target, &scale))?;
                }
            }
            Task::Vector(_, rotation) => {
                for slice in 0..slices.len() {
                    let from = [0, 1].map(|at| {
                        &sources[at][slice * inputs[at].slice_len()..][..inputs[at].slice_len()]
                    });
                    rotation.apply(
                        from,
                        targets.each_mut().map(|to| &mut to[slice * target_len..][..target_len]),
                    );
                }
            }
        }
        for (input, values) in inputs.iter().zip(targets) {
            self.write(input, slices.clone(), values, singles)?;
            let done = self.done.fetch_add(slices.len() as u64, Relaxed) + slices.len() as u64;
            (self.progress)(Progress { doing: &input.variable.name, done, total: self.total })?;
        }
        Ok(())
    }

    fn write(
        &self,
        input: &Sliced,
        slices: Range<usize>,
        values: &mut [f64],
        singles: &mut Vec<f32>,
    ) -> Result<()> {
        let name = &input.variable.name;
        let (mut start, mut count) = input.slab(slices);
        count.extend(self.grid.shape());
        start.resize(count.len(), 0);
        match self.output.schema().variable(name) {
            // Most files are in single precision, which takes one pass this way.
            Some(variable) if variable.stored == Type::F32 => {
                let fill = variable.number("_FillValue").unwrap_or(f64::NAN) as f32;
                singles.clear();
                singles.extend(
                    values.iter().map(|&value| if value.is_nan() { fill } else { value as f32 }),
                );
                return self.output.write(name, &start, &count, singles);
            }
            Some(variable) => Packing::of(variable).pack(variable.stored, values),
            None => {}
        }
        self.output.write(name, &start, &count, values)
    }
}

/// Replaces results by limited ones, times `scale`. Those beside a gap have no negative weights,
/// and stay.
fn limit(
    (remap, positions): &(Remap, Vec<usize>),
    source: &[f64],
    target: &mut [f64],
    scale: &dyn Fn(usize) -> f64,
) -> Result<()> {
    let source: Vec<f64> = positions.iter().map(|&position| source[position]).collect();
    let mut limited = vec![f64::NAN; target.len()];
    remap.bounded_values(&source, &mut limited)?;
    for (at, (result, limited)) in target.iter_mut().zip(limited).enumerate() {
        if !result.is_nan() && !limited.is_nan() {
            *result = limited * scale(at);
        }
    }
    Ok(())
}

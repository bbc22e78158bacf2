//! A share of space for each PET, cut so that each holds about as many items.
//!
//! The tree grows a few levels a round. For each branch one PET gets a sample of the boxes there,
//! whose size does not depend on the number of PETs, and only the cuts go to all.

use std::ops::Range;

use esmf_core::Result;
use esmf_core::vm::{Reduce, Vm};

use super::Mail;
use crate::kernel::bounds::Bounds;

const LEVELS_A_ROUND: u32 = 5;
/// Boxes sampled for each part that a round makes, so that parts differ by a fifth or less.
const SAMPLES_A_PART: usize = 32;

/// An axis, and a place on it.
type Cut = (u8, f32);

/// A k-d tree whose leaves are the PETs.
pub struct Regions {
    /// For each PET but the first, the cut just below it.
    cuts: Vec<Cut>,
}

impl Regions {
    /// Shares out space by samples of the boxes. Collective.
    pub fn new(vm: &Vm, boxes: impl Iterator<Item = Bounds> + Clone) -> Result<Self> {
        let (boxes, count) = (boxes.filter(|bounds| !bounds.is_empty()), vm.pet_count());
        let total = vm.all_reduce_to_one(&[boxes.clone().count()], Reduce::Sum)?;
        let mut regions = Self { cuts: vec![(0, f32::INFINITY); count] };
        for depth in (0..count.next_power_of_two().ilog2()).step_by(LEVELS_A_ROUND as usize) {
            let parts = count.clamp(1 << LEVELS_A_ROUND, 1 << (depth + LEVELS_A_ROUND));
            let spacing = (total as f64 / (SAMPLES_A_PART * parts) as f64).max(1.0);
            let mut mail = Mail::default();
            for bounds in sample(boxes.clone(), spacing, vm.pet()) {
                let is_below = |_, (axis, place): Cut| bounds.centre()[axis as usize] < place;
                mail.to(regions.branch(depth, is_below).start).push(bounds);
            }
            let own = regions.branch(depth, |middle, _| vm.pet() < middle);
            let mut cuts = Vec::new();
            divide(own, &mut mail.send_pooled(vm)?, LEVELS_A_ROUND, &mut cuts);
            for (pet, cut) in vm.all_merge(&cuts, |all, later| all.extend(later))? {
                regions.cuts[pet as usize] = cut;
            }
        }
        Ok(regions)
    }

    /// The PETs of a branch at some depth. `is_below` chooses the way at each cut, which it gets
    /// with the first PET above it.
    fn branch(&self, depth: u32, is_below: impl Fn(usize, Cut) -> bool) -> Range<usize> {
        (0..depth).fold(0..self.cuts.len(), |pets, _| match middle(&pets) {
            middle if is_below(middle, self.cuts[middle]) => pets.start..middle,
            middle => middle..pets.end,
        })
    }

    /// Calls `visit` with each PET whose share meets a box.
    pub fn for_each_meeting(&self, bounds: &Bounds, visit: &mut impl FnMut(usize)) {
        if !bounds.is_empty() {
            self.descend(0..self.cuts.len(), bounds, visit);
        }
    }

    fn descend(&self, pets: Range<usize>, bounds: &Bounds, visit: &mut impl FnMut(usize)) {
        if pets.len() == 1 {
            return visit(pets.start);
        }
        let middle = middle(&pets);
        let (axis, place) = self.cuts[middle];
        if bounds.low[axis as usize] < place {
            self.descend(pets.start..middle, bounds, visit);
        }
        if bounds.high[axis as usize] >= place {
            self.descend(middle..pets.end, bounds, visit);
        }
    }
}

fn middle(pets: &Range<usize>) -> usize {
    pets.start + pets.len() / 2
}

/// One of every `spacing` boxes. Offsets by the golden ratio keep them out of step with the rows of
/// a grid, and with those of other PETs.
fn sample(
    boxes: impl Iterator<Item = Bounds>,
    spacing: f64,
    pet: usize,
) -> impl Iterator<Item = Bounds> {
    let offset = move |at: usize| ((at + pet) as f64 * 0.618_033_988_75).fract();
    let mut picks = (0..).map(move |at| ((at as f64 + offset(at)) * spacing) as usize).peekable();
    let picked = boxes.enumerate().filter(move |&(at, _)| picks.next_if(|&to| to <= at).is_some());
    picked.map(|(_, bounds)| bounds)
}

/// Adds the cuts of some levels, each with the first PET above it.
fn divide(pets: Range<usize>, samples: &mut [Bounds], levels: u32, cuts: &mut Vec<(u32, Cut)>) {
    if pets.len() < 2 || samples.is_empty() || levels == 0 {
        return;
    }
    let (middle, axis) = (middle(&pets), best_axis(samples));
    let split = samples.len() * (middle - pets.start) / pets.len();
    samples.select_nth_unstable_by(split, |a, b| a.centre()[axis].total_cmp(&b.centre()[axis]));
    cuts.push((middle as u32, (axis as u8, samples[split].centre()[axis])));
    let (below, above) = samples.split_at_mut(split);
    divide(pets.start..middle, below, levels - 1, cuts);
    divide(middle..pets.end, above, levels - 1, cuts);
}

/// The axis along which most boxes lie side by side, so that a cut goes through the fewest. For
/// boxes of no size it is the longest.
fn best_axis(samples: &[Bounds]) -> usize {
    let side_by_side = |axis: usize| {
        let centres = samples.iter().map(|bounds| f64::from(bounds.centre()[axis]));
        let spread = centres.clone().fold(f64::MIN, f64::max) - centres.fold(f64::MAX, f64::min);
        let width = |bounds: &Bounds| f64::from(bounds.high[axis]) - f64::from(bounds.low[axis]);
        spread / (samples.iter().map(width).sum::<f64>() + f64::from(f32::MIN_POSITIVE))
    };
    let ratios = [0, 1, 2].map(side_by_side);
    (0..3).max_by(|&a, &b| ratios[a].total_cmp(&ratios[b])).unwrap_or(0)
}

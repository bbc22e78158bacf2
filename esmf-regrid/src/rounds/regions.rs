//! A share of space for each PET, cut so that each holds about as many items.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use esmf_core::Result;
use esmf_core::vm::Vm;

use crate::kernel::bounds::Bounds;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Sample {
    position: [f32; 3],
    /// The number of items that it stands for.
    weight: f32,
}

/// A k-d tree whose leaves are the PETs.
pub struct Regions {
    /// For each PET but the first, the axis and the place of the cut just below it.
    cuts: Vec<(usize, f32)>,
}

impl Regions {
    /// Shares out space by a sample of the boxes. Collective.
    pub fn new(vm: &Vm, boxes: impl Iterator<Item = Bounds> + Clone) -> Result<Self> {
        let boxes = boxes.filter(|bounds| !bounds.is_empty());
        let len = boxes.clone().count();
        let wanted = (1024 / vm.pet_count()).max(4).min(len);
        // Offsets by the golden ratio keep the samples out of step with the rows of a grid.
        let offset =
            |sample: usize| ((sample + vm.pet() * wanted) as f64 * 0.618_033_988_75).fract();
        let picks = (0..wanted).map(|at| (at as f64 + offset(at)) * len as f64 / wanted as f64);
        let mut picks = picks.map(|pick| pick as usize).peekable();
        let weight = len as f32 / wanted as f32;
        let own: Vec<Sample> = (boxes.enumerate())
            .filter(|&(at, _)| picks.next_if(|&pick| pick <= at).is_some())
            .map(|(_, bounds)| Sample { position: bounds.centre(), weight })
            .collect();
        let mut regions = Self { cuts: vec![(0, f32::INFINITY); vm.pet_count()] };
        regions.divide(0..vm.pet_count(), &mut vm.all_gather(&own)?);
        Ok(regions)
    }

    fn divide(&mut self, pets: Range<usize>, samples: &mut [Sample]) {
        if pets.len() < 2 || samples.is_empty() {
            return;
        }
        let middle = pets.start + pets.len() / 2;
        let around = samples.iter().fold(Bounds::EMPTY, |around, sample| {
            around.union(Bounds { low: sample.position, high: sample.position })
        });
        let axis = around.longest_side().0;
        samples.sort_by(|a, b| a.position[axis].total_cmp(&b.position[axis]));
        let total: f64 = samples.iter().map(|sample| f64::from(sample.weight)).sum();
        let mut share = total * (middle - pets.start) as f64 / pets.len() as f64;
        let split = samples.iter().position(|sample| {
            share -= f64::from(sample.weight);
            share < 0.0
        });
        let split = split.unwrap_or(samples.len() - 1);
        self.cuts[middle] = (axis, samples[split].position[axis]);
        let (below, above) = samples.split_at_mut(split);
        self.divide(pets.start..middle, below);
        self.divide(middle..pets.end, above);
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
        let middle = pets.start + pets.len() / 2;
        let (axis, place) = self.cuts[middle];
        if bounds.low[axis] < place {
            self.descend(pets.start..middle, bounds, visit);
        }
        if bounds.high[axis] >= place {
            self.descend(middle..pets.end, bounds, visit);
        }
    }
}

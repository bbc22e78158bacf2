//! Seeded random distributions and arrays, the same on every PET.

use esmf_core::Result;
use esmf_core::array::{Array, ArrayBuilder, Element};
use esmf_core::distribution::{DELayout, Decomposition, DistGrid, DistGridBuilder};
use esmf_core::vm::Vm;

/// SplitMix64.
pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let word = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((word ^ (word >> 31)) % bound as u64) as usize
    }

    /// Returns a number of any sign and of widely varying size, so that the order of a sum shows.
    pub fn real(&mut self) -> f64 {
        (self.below(2001) as f64 - 1000.5) / 7.0 * 10f64.powi(self.below(9) as i32 - 4)
    }

    pub fn shuffled(&mut self, len: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..len).collect();
        (1..len).for_each(|k| order.swap(k, self.below(k + 1)));
        order
    }

    pub fn layout(&mut self, vm: &Vm, de_count: usize) -> Result<DELayout> {
        let pets: Vec<usize> = (0..de_count).map(|_| self.below(vm.pet_count())).collect();
        DELayout::from_pet_map(vm, &pets)
    }

    /// Cuts one tile into boxes, some perhaps empty, and puts them on random PETs.
    pub fn boxes(&mut self, vm: &Vm, shape: &[usize]) -> Result<DistGridBuilder> {
        use Decomposition::*;
        let mut tile = DistGrid::regular(shape);
        if self.below(2) == 0 {
            let parts: Vec<usize> = shape.iter().map(|_| 1 + self.below(4)).collect();
            let rule = |_| [Balanced, RestFirst, RestLast, SymmetricEdgeMax][self.below(4)];
            tile = tile.parts(&parts).decomposition(&shape.iter().map(rule).collect::<Vec<_>>());
            return Ok(tile.layout(&self.layout(vm, parts.iter().product())?));
        }
        let mut boxes = vec![(vec![0; shape.len()], shape.to_vec())];
        for _ in 0..self.below(8) {
            let (k, d) = (self.below(boxes.len()), self.below(shape.len()));
            let (mut start, mut rest) = boxes[k].clone();
            boxes[k].1[d] = self.below(rest[d] + 1);
            start[d] += boxes[k].1[d];
            rest[d] -= boxes[k].1[d];
            boxes.push((start, rest));
        }
        let tile = boxes.iter().fold(tile, |tile, (start, shape)| tile.block(0, start, shape));
        Ok(tile.layout(&self.layout(vm, boxes.len())?))
    }

    /// Returns the points of a 2-D tile in any kind of distribution.
    pub fn distgrid(&mut self, vm: &Vm, shape: [usize; 2]) -> Result<DistGrid> {
        match self.below(5) {
            0 => {
                let all = self.shuffled(shape[0] * shape[1]).into_iter();
                let own = all.filter(|_| self.below(vm.pet_count()) == vm.pet());
                DistGrid::arbitrary(vm, own.map(|id| id as u64).collect())
            }
            1 => {
                let rules = [Decomposition::Cyclic, Decomposition::Balanced];
                DistGrid::regular(&shape).parts(&[3, 2]).decomposition(&rules).create(vm)
            }
            2 => DistGrid::regular(&shape).create(vm),
            _ => self.boxes(vm, &shape)?.create(vm),
        }
    }

    /// Starts an array with its dimensions in random order.
    pub fn arranged<T: Element>(
        &mut self,
        name: &str,
        distgrid: &DistGrid,
        ungridded: &[usize],
    ) -> ArrayBuilder<T> {
        let order = self.shuffled(distgrid.block_rank() + ungridded.len());
        let builder = Array::builder(name, distgrid).ungridded(ungridded);
        match self.below(2) {
            0 => builder,
            _ => builder.dimension_map(order[..distgrid.block_rank()].iter().copied()),
        }
    }

    /// Returns an array with its dimensions in random order, and perhaps a halo.
    pub fn array<T: Element>(
        &mut self,
        name: &str,
        distgrid: &DistGrid,
        ungridded: &[usize],
    ) -> Result<Array<T>> {
        let cyclic = distgrid.block(0).is_some_and(|block| block.step()[0] > 1);
        let width = if cyclic { 0 } else { self.below(2) };
        self.arranged(name, distgrid, ungridded).halo(width).create()
    }
}

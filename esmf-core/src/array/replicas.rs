//! Arrays that lack some dimensions of their DistGrid, so that several DEs hold the same points.

use crate::Result;
use crate::distribution::{Dims, DistGrid, ravel, unravel};

/// Translates between an array's own sequence indices, which skip the replicated dimensions, and
/// those of a DistGrid that has one index there for each copy.
#[derive(Clone)]
pub(crate) struct Replicas {
    points: DistGrid,
    /// Each tile's shape with the replicated dimensions cut to one index.
    shapes: Vec<Dims<usize>>,
    /// Each tile's first sequence index in the array, and then the number of its points.
    first_ids: Vec<u64>,
}

impl Replicas {
    /// Returns `None` if no dimension is replicated.
    pub(super) fn new(distgrid: &DistGrid, order: &[usize]) -> Result<Option<Self>> {
        let replicated: Dims<bool> =
            (0..distgrid.block_rank()).map(|d| !order.contains(&d)).collect();
        if !replicated.contains(&true) {
            return Ok(None);
        }
        let points = distgrid.one_index_a_part(&replicated)?;
        let (mut shapes, mut first_ids) = (Vec::new(), vec![0]);
        for tile in 0..points.tile_count() {
            let lens = points.tile_shape(tile).iter().zip(&replicated);
            let shape: Dims<usize> = lens.map(|(&len, &cut)| if cut { 1 } else { len }).collect();
            first_ids.push(first_ids[tile] + shape.iter().map(|&len| len as u64).product::<u64>());
            shapes.push(shape);
        }
        Ok(Some(Self { points, shapes, first_ids }))
    }

    pub fn points(&self) -> &DistGrid {
        &self.points
    }

    pub fn tile_shape(&self, tile: usize) -> &[usize] {
        &self.shapes[tile]
    }

    /// Returns the number of different points.
    pub fn len(&self) -> u64 {
        self.first_ids[self.shapes.len()]
    }

    /// Returns the array's sequence index of one of the copies in `points`.
    pub fn original(&self, copy: u64) -> u64 {
        let (tile, index) = self.points.index_of(copy).expect("a copy lies in a tile");
        let shape = &self.shapes[tile];
        self.first_ids[tile] + ravel(index.iter().zip(shape).map(|(i, len)| i % len), shape)
    }

    /// Iterates over the copies of one of the array's points, the highest DE's last.
    pub fn copies(&self, id: u64) -> impl DoubleEndedIterator<Item = u64> {
        let tile = self.first_ids.partition_point(|&first| first <= id) - 1;
        self.shapes.get(tile).into_iter().flat_map(move |shape| {
            let index = unravel(id - self.first_ids[tile], shape);
            let whole = self.points.tile_shape(tile);
            let counts: Dims<usize> = whole.iter().zip(shape).map(|(all, one)| all / one).collect();
            (0..counts.iter().product::<usize>()).filter_map(move |copy| {
                let shift = unravel(copy as u64, &counts);
                let index: Dims<i64> =
                    index.iter().zip(shift).map(|(i, by)| (i + by) as i64).collect();
                self.points.resolve(tile, &index)
            })
        })
    }

    /// Returns the copy that is read, or an index that names nothing.
    pub fn source(&self, id: u64) -> u64 {
        self.copies(id).next_back().unwrap_or(u64::MAX)
    }
}

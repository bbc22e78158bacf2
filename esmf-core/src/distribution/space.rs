//! Tiles, their sequence indices, and what lies beyond their edges.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::region::{ravel, unravel};
use super::{Connection, Dims, MAX_RANK, Region, shape_text};
use crate::{Result, ResultExt, bail};

/// The most copies of tiles that one tile's surroundings may be made of.
const MOST_CHARTS: usize = 1024;

/// The longest dimension; sums of a few such lengths are far from overflow.
pub(super) const LONGEST: usize = 1 << 46;

/// An index space, whatever its decomposition.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Space {
    pub shapes: Vec<Dims<usize>>,
    /// Each tile's first sequence index, and then the number of points.
    pub first_ids: Vec<u64>,
    pub connections: Vec<Connection>,
}

/// A box in one tile's frame, and the way from there to the tile that really holds its points.
#[derive(Clone, Debug)]
pub(crate) struct Chart {
    pub region: Region,
    pub path: Connection,
}

impl Space {
    pub fn new(shapes: Vec<Dims<usize>>, connections: Vec<Connection>) -> Result<Self> {
        let Some(rank) = shapes.first().map(Dims::len) else {
            bail!(InvalidArgument, "it has no tile");
        };
        if !(1..=MAX_RANK).contains(&rank) {
            bail!(OutOfRange, "it has {rank} dimensions, and may have 1 to {MAX_RANK}");
        }
        let mut first_ids = vec![0u64];
        for (tile, shape) in shapes.iter().enumerate() {
            if shape.len() != rank {
                bail!(
                    Mismatch,
                    "tile {tile} has {} dimensions, but tile 0 has {rank}",
                    shape.len()
                );
            }
            let bound = shape.iter().try_fold(1u64, |n, &len| n.checked_mul(len.max(1) as u64));
            let fits =
                bound.and_then(|n| n.checked_add(first_ids[tile])).is_some_and(|n| n < 1 << 63);
            if !fits || shape.iter().any(|&len| len > LONGEST) {
                bail!(OutOfRange, "{} points are more than 64 bits can index", shape_text(shape));
            }
            first_ids.push(first_ids[tile] + shape.iter().map(|&len| len as u64).product::<u64>());
        }
        for (number, connection) in connections.iter().enumerate() {
            connection
                .validate(rank, shapes.len())
                .with_context(|| format!("connection {number}"))?;
        }
        Ok(Self { shapes, first_ids, connections })
    }

    pub fn rank(&self) -> usize {
        self.shapes[0].len()
    }

    pub fn len(&self) -> u64 {
        self.first_ids[self.shapes.len()]
    }

    pub fn id(&self, tile: usize, index: impl DoubleEndedIterator<Item = usize>) -> u64 {
        self.first_ids[tile] + ravel(index, &self.shapes[tile])
    }

    pub fn index(&self, id: u64) -> Option<(usize, Dims<usize>)> {
        let tile = self.first_ids.partition_point(|&first| first <= id) - 1;
        Some((tile, unravel(id - self.first_ids[tile], self.shapes.get(tile)?)))
    }

    /// Covers a tile and `reach` indices around it with disjoint charts, leaving out what no
    /// connection leads to. Fewer crossings win, and then the earlier connection.
    pub fn charts(&self, tile: usize, reach: usize) -> Result<Vec<Chart>> {
        let reach = &[reach; MAX_RANK];
        let mut uncovered = vec![Region::of_shape(&self.shapes[tile]).grown(reach, reach)];
        let mut charts = Vec::new();
        let mut paths = VecDeque::from([(Connection::new(tile, tile, &vec![0; self.rank()]), 0)]);
        // Half a turn round a pole of odd length differs by direction; the stated one must win.
        let mut last_resorts = VecDeque::new();
        while let Some((path, crossings)) = paths.pop_front().or_else(|| last_resorts.pop_front()) {
            let reached = path.tiles().1;
            let whole = Region::of_shape(&self.shapes[reached]);
            if whole.is_empty() {
                continue;
            }
            let image = path.inverse().apply_to_region(&whole);
            let known = charts.len();
            let found = uncovered.iter().filter_map(|open| open.overlap(&image));
            charts.extend(found.map(|region| Chart { region, path: path.clone() }));
            if charts.len() > MOST_CHARTS {
                bail!(OutOfRange, "{} indices beyond tile {tile} wrap too many times", reach[0]);
            }
            // Going on from a tile that added nothing would circle a cube's vertex for ever.
            if charts.len() == known && crossings > 1 {
                continue;
            }
            uncovered = uncovered.iter().flat_map(|open| open.without(&image)).collect();
            for connection in &self.connections {
                let (from, to) = connection.tiles();
                if from == reached {
                    paths.push_back((path.then(connection), crossings + 1));
                }
                if to == reached {
                    let folds = from == to && connection.turns();
                    let queue = if folds { &mut last_resorts } else { &mut paths };
                    queue.push_back((path.then(&connection.inverse()), crossings + 1));
                }
            }
        }
        Ok(charts)
    }
}

//! The overlaps of all destination cells, found from the side that makes the search cheapest.

use std::ops::Range;

use rayon::prelude::*;

use super::candidates::Sources;
use super::pairs::{Overlap, Scratch};
use super::tiling::{Polygons, Tiling};
use super::{Lists, by_chunks};

/// Told of each pair once, in batches, by source position and area. Pairs come in the order that
/// suits the memory of the sources.
pub type Listener<'a> = &'a (dyn Fn(&[Overlap]) + Sync);

pub enum Overlaps<'a> {
    /// Each destination looks for its sources when it is asked for.
    Wanted(Sources<'a>, &'a Tiling, Listener<'a>),
    /// The sources have looked for their destinations, which are in bands of this many.
    Found(Vec<Lists<Overlap>>, usize),
}

impl<'a> Overlaps<'a> {
    /// A lon-lat grid is searched by index, so the other side does the looking. The choice does not
    /// depend on the layout, as the last bits of an area depend on it.
    pub fn new(
        [sources, destinations]: [&'a Tiling; 2],
        with_masked: bool,
        listener: Listener<'a>,
    ) -> Self {
        let (Polygons::Listed(_), Polygons::LonLat(..)) =
            (&sources.polygons, &destinations.polygons)
        else {
            return Self::Wanted(Sources::new(sources, with_masked), destinations, listener);
        };
        let grid = Sources::new(destinations, false).serving_masked(with_masked);
        let chunks = by_chunks(sources.len(), |cells| {
            let mut scratch = Scratch::default();
            grid.measure(sources, cells.clone(), &mut scratch);
            let mut found = Vec::with_capacity(scratch.overlaps.items.len());
            for (list, source) in cells.enumerate() {
                for overlap in scratch.overlaps.get_mut(list) {
                    let row = std::mem::replace(&mut overlap.source, source as u32);
                    found.push((row, *overlap));
                }
            }
            listener(&scratch.overlaps.items);
            let rows = found.iter().map(|pair| pair.0 as usize);
            (rows.clone().min().unwrap_or(0)..=rows.max().unwrap_or(0), found)
        });
        // Each band's thread may read all that was found, so more than a few would gain nothing.
        let count = rayon::current_num_threads().min(8).min(chunks.len());
        let width = destinations.len().div_ceil(count).max(1);
        let band = |band: usize| {
            let first = band * width;
            let near = (chunks.iter())
                .filter(|(rows, _)| *rows.start() < first + width && *rows.end() >= first);
            let pairs = near.flat_map(|(_, found)| found);
            let pairs = pairs.map(|&(row, overlap)| ((row as usize).wrapping_sub(first), overlap));
            Lists::grouped(width, pairs.filter(|&(row, _)| row < width))
        };
        Self::Found((0..count).into_par_iter().map(band).collect(), width)
    }

    /// Puts the overlaps of some destination cells in `scratch.overlaps`. Ask once for each.
    pub fn of(&self, cells: Range<usize>, scratch: &mut Scratch) {
        match self {
            Self::Wanted(sources, destinations, listener) => {
                sources.measure(destinations, cells, scratch);
                listener(&scratch.overlaps.items);
            }
            Self::Found(bands, width) => {
                scratch.overlaps.clear();
                for cell in cells {
                    scratch.overlaps.items.extend_from_slice(bands[cell / width].get(cell % width));
                    scratch.overlaps.close();
                }
            }
        }
    }
}

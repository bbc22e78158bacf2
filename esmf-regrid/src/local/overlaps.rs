//! The overlaps of all destination cells, found from the side that makes the search cheapest.

use std::ops::Range;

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
    /// The sources have looked for their destinations.
    Found(Lists<Overlap>),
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
                found.extend(scratch.overlaps.get_mut(list).iter_mut().map(|overlap| {
                    (
                        std::mem::replace(&mut overlap.source, source as u32),
                        source as u32,
                        overlap.area,
                    )
                }));
            }
            listener(&scratch.overlaps.items);
            found
        });
        Self::Found(Lists::grouped(
            destinations.len(),
            chunks
                .iter()
                .flatten()
                .map(|&(row, source, area)| (row as usize, Overlap { source, area })),
        ))
    }

    /// Puts the overlaps of some destination cells in `scratch.overlaps`. Ask once for each.
    pub fn of(&self, cells: Range<usize>, scratch: &mut Scratch) {
        match self {
            Self::Wanted(sources, destinations, listener) => {
                sources.measure(destinations, cells, scratch);
                listener(&scratch.overlaps.items);
            }
            Self::Found(lists) => scratch.overlaps.copy_of(lists, cells),
        }
    }
}

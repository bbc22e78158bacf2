//! Which source cells may overlap each destination cell.

use std::ops::Range;

use super::tiling::{Polygons, Tiling};
use super::{Ids, Lists};
use crate::kernel::bounds::Bounds;
use crate::kernel::lon_lat::LonLatCells;
use crate::kernel::tree::BoxTree;
use crate::kernel::vectorised;

enum Index<'a> {
    Tree(BoxTree),
    /// The consecutive cells of a grid that are here, with the mask of any to leave out.
    LonLat(&'a LonLatCells, Range<u32>, Option<&'a [bool]>),
}

/// Source cells, ready to be searched.
pub struct Sources<'a> {
    pub tiling: &'a Tiling,
    index: Index<'a>,
    /// Whether masked destinations get candidates too.
    serves_masked: bool,
}

/// One thread's memory.
#[derive(Default)]
pub struct Candidates {
    /// For each destination of the last search, the positions of the sources.
    pub lists: Lists<u32>,
    boxes: Vec<Bounds>,
    /// How many destinations to search for at once.
    batch: usize,
}

impl<'a> Sources<'a> {
    pub fn new(tiling: &'a Tiling, with_masked: bool) -> Self {
        let index = match &tiling.polygons {
            Polygons::LonLat(cells, Ids::From(first), masked) => {
                let here = *first as u32..*first as u32 + tiling.len() as u32;
                let masked = (!with_masked && masked.contains(&true)).then_some(&masked[..]);
                Index::LonLat(cells, here, masked)
            }
            _ => Index::Tree(BoxTree::new(&tiling.boxes(with_masked))),
        };
        Self { tiling, index, serves_masked: false }
    }

    /// Gives masked destinations their candidates too, or not.
    pub fn serving_masked(self, serves_masked: bool) -> Self {
        Self { serves_masked, ..self }
    }

    /// Calls `visit` with consecutive ranges of some destination cells, and their candidates.
    #[inline(always)]
    pub fn for_each_batch(
        &self,
        destinations: &Tiling,
        mut cells: Range<usize>,
        candidates: &mut Candidates,
        mut visit: impl FnMut(Range<usize>, &Lists<u32>),
    ) {
        /// Candidates to aim for in one search, so that their corners stay in the cache. One long,
        /// slanted cell can have every source as a candidate.
        const AT_ONCE: usize = 1024;
        while !cells.is_empty() {
            crate::interrupt::check();
            let batch = cells.start..cells.end.min(cells.start + candidates.batch.max(1));
            cells.start = batch.end;
            self.propose(destinations, batch.clone(), candidates);
            let lists = &candidates.lists;
            let fitting = AT_ONCE * batch.len() / (lists.items.len() + 1);
            candidates.batch = fitting.min(2 * candidates.batch + 1).min(128);
            self.tiling.prefetch(lists.items.iter().map(|&source| source as usize));
            visit(batch, lists);
        }
    }

    /// Lists the source cells that may overlap each of some destination cells.
    #[inline(never)]
    pub fn propose(&self, destinations: &Tiling, cells: Range<usize>, candidates: &mut Candidates) {
        let Candidates { lists, boxes, .. } = candidates;
        lists.clear();
        vectorised(
            #[inline(always)]
            || match &self.index {
                Index::Tree(tree) => {
                    boxes.clear();
                    for cell in cells {
                        let is_wanted = destinations.takes_part(cell, self.serves_masked);
                        boxes.push(if is_wanted {
                            destinations.bounds(cell)
                        } else {
                            Bounds::EMPTY
                        });
                    }
                    tree.search_each(
                        boxes,
                        #[inline(always)]
                        |_, sources| lists.push(sources.iter().copied()),
                    );
                }
                Index::LonLat(grid, here, masked) => {
                    let position = |cell: u32| cell.max(here.start).min(here.end) - here.start;
                    for cell in cells {
                        let diameter = f64::from(destinations.diameters[cell]) * 1.001;
                        if destinations.takes_part(cell, self.serves_masked) {
                            destinations.polygons.with_corners(
                                cell,
                                #[inline(always)]
                                |corners| {
                                    grid.search(corners, diameter, |run| {
                                        lists.items.extend(position(run.start)..position(run.end))
                                    })
                                },
                            );
                        }
                        match masked {
                            Some(masked) => lists.close_with(|&source| !masked[source as usize]),
                            None => lists.close(),
                        }
                    }
                }
            },
        );
    }
}

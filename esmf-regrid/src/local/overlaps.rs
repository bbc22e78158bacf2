//! The overlaps of all destination cells, found from the side that makes the search cheapest.

use std::ops::Range;

use super::candidates::Sources;
use super::pairs::{Overlap, Scratch};
use super::tiling::{Polygons, Tiling};
use super::{Lists, by_chunks_of, rows};

/// Told of each pair once, in batches, by source position and area. Pairs come in the order that
/// suits the memory of the sources.
pub type Listener<'a> = &'a (dyn Fn(&Tiling, &[Overlap]) + Sync);

pub enum Overlaps<'a> {
    /// Each destination looks for its sources when it is asked for.
    Wanted(Sources<'a>, &'a Tiling, Listener<'a>),
    /// The sources have looked for their destinations.
    Found(Found),
}

impl<'a> Overlaps<'a> {
    /// A lon-lat grid is searched by index, so the other side does the looking. The choice does not
    /// depend on the layout, as the last bits of an area depend on it. Lends `sources` back, without
    /// their corners if they have done the looking.
    pub fn new(
        sources: &'a mut Tiling,
        destinations: &'a Tiling,
        with_masked: bool,
        listener: Listener<'a>,
    ) -> (Self, &'a Tiling) {
        let (Polygons::Listed(_), Polygons::LonLat(..)) =
            (&sources.polygons, &destinations.polygons)
        else {
            let index = Sources::new(sources, with_masked);
            return (Self::Wanted(index, destinations, listener), sources);
        };
        let grid = Sources::new(destinations, false).serving_masked(with_masked);
        let found = Found::new(sources, &grid, listener);
        sources.free_corners();
        (Self::Found(found), sources)
    }

    /// About how many there are, or somewhat more.
    pub fn expected(&self) -> usize {
        /// The guess is far too high where one side covers little of the other.
        const MOST_GUESSED: usize = 1 << 24;
        match self {
            // Two even grids of m and n squares have (√m + √n)², which is at most 2 (m + n).
            Self::Wanted(sources, destinations, _) => {
                (5 * (sources.tiling.len() + destinations.len()) / 2).min(MOST_GUESSED)
            }
            Self::Found(found) => found.chunks.iter().map(Vec::len).sum(),
        }
    }

    /// Puts the overlaps of some destination cells in `scratch.overlaps`. Ask once for each of the
    /// ranges that [`rows::build`] gives.
    pub fn of(&self, cells: Range<usize>, scratch: &mut Scratch) {
        match self {
            Self::Wanted(sources, destinations, listener) => {
                sources.measure(destinations, cells, scratch);
                listener(sources.tiling, &scratch.overlaps.items);
            }
            Self::Found(found) => scratch.overlaps = found.of_band(cells),
        }
    }
}

/// An overlap, by the places of its source in a chunk and of its destination in a band.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
struct Pair {
    source: u16,
    row: u16,
    area: f64,
}

/// Sources that one thread takes at a time.
const CHUNK: usize = 1024;
const _: () = assert!(CHUNK <= 1 << u16::BITS && rows::MOST_ROWS <= 1 << u16::BITS);

/// The pairs of one chunk of sources with one band of destinations.
#[derive(Clone, Copy, Default)]
struct Run {
    chunk: usize,
    start: usize,
    end: usize,
}

/// All overlaps, left where the sources put them. A band is put in order only when it is asked for,
/// within the cache.
pub struct Found {
    /// For each chunk of sources, its pairs by band.
    chunks: Vec<Vec<Pair>>,
    /// For each band.
    runs: Lists<Run>,
    /// A band has two to this power of destinations.
    band_bits: u32,
}

impl Found {
    fn new(sources: &Tiling, destinations: &Sources, listener: Listener) -> Self {
        let band_bits = rows::chunk_len(destinations.tiling.len()).ilog2();
        let parts = by_chunks_of(CHUNK, sources.len(), |cells| {
            let mut scratch = Scratch::default();
            destinations.measure(sources, cells.clone(), &mut scratch);
            let mut rows = Vec::with_capacity(scratch.overlaps.items.len());
            for (list, source) in cells.clone().enumerate() {
                let overlaps = scratch.overlaps.get_mut(list).iter_mut();
                rows.extend(overlaps.map(|at| std::mem::replace(&mut at.source, source as u32)));
            }
            listener(sources, &scratch.overlaps.items);

            let bands = rows.iter().map(|&row| (row >> band_bits) as usize);
            let (first, last) = (bands.clone().min().unwrap_or(0), bands.max().unwrap_or(0));
            let pairs = rows.iter().zip(&scratch.overlaps.items).map(|(&row, overlap)| {
                let (band, row) = ((row >> band_bits) as usize, (row % (1 << band_bits)) as u16);
                let source = (overlap.source as usize - cells.start) as u16;
                (band - first, Pair { source, row, area: overlap.area })
            });
            let by_band = Lists::grouped(last - first + 1, pairs);
            let runs = (first..=last).filter_map(|band| {
                let Range { start, end } = by_band.range(band - first);
                (start < end).then_some((band, Run { chunk: cells.start / CHUNK, start, end }))
            });
            (runs.collect::<Vec<_>>(), by_band.items)
        });
        let (runs, chunks): (Vec<_>, _) = parts.into_iter().unzip();
        let bands = (destinations.tiling.len() >> band_bits) + 1;
        Self { chunks, runs: Lists::grouped(bands, runs.iter().flatten().copied()), band_bits }
    }

    fn of_band(&self, cells: Range<usize>) -> Lists<Overlap> {
        let pairs = self.runs.get(cells.start >> self.band_bits).iter().flat_map(|run| {
            self.chunks[run.chunk][run.start..run.end].iter().map(|pair| {
                let source = (run.chunk * CHUNK) as u32 + u32::from(pair.source);
                (usize::from(pair.row), Overlap { source, area: pair.area })
            })
        });
        Lists::grouped(cells.len(), pairs)
    }
}

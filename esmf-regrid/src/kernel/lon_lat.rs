//! The cells of a whole lon-lat grid, made when asked for and found by index.

use std::ops::Range;

use esmf_core::sphere::{Vec3, pseudo_angle};

use super::bounds::bulge;
use super::four::{Four, by_coordinate};
use super::{Quad, larger, smaller};

/// Added to every range of heights and directions \[1\], so that rounding hides no neighbour.
const MARGIN: f64 = 1e-13;

/// Cells between meridians and rows of corners of one latitude.
pub struct LonLatCells {
    /// Where each meridian meets the equator; a periodic grid repeats its first.
    meridians: Vec<Vec3>,
    /// Where each row of corners meets longitude 0.
    parallels: Vec<Vec3>,
    columns: Intervals,
    rows: Intervals,
    /// The directions of `columns` are measured from this one.
    west: f64,
}

impl LonLatCells {
    /// Returns `None` unless the meridians run east, less than a quarter turn apart and at most
    /// once around, the parallels run north or south, and there are under 2³² cells.
    pub fn new(meridians: Vec<Vec3>, parallels: Vec<Vec3>) -> Option<Self> {
        u32::try_from(meridians.len().checked_mul(parallels.len())?).ok()?;
        let west = pseudo_angle(meridians.first()?.x, meridians[0].y);
        let mut edges = vec![0.0];
        let mut narrowest_cosine: f64 = 1.0;
        for pair in meridians.windows(2) {
            if pair[0].cross(pair[1]).z <= 1e-9 || pair[0].dot(pair[1]) <= 0.0 {
                return None;
            }
            narrowest_cosine = narrowest_cosine.min(pair[0].dot(pair[1]));
            let direction = (pseudo_angle(pair[1].x, pair[1].y) - west).rem_euclid(4.0);
            let has_wrapped = direction < edges[edges.len() - 1];
            edges.push(if has_wrapped { direction + 4.0 } else { direction });
        }
        if edges.len() < 2 || !edges.is_sorted() || edges[edges.len() - 1] > 4.0 + MARGIN {
            return None;
        }
        let columns = Intervals::new(edges.windows(2).map(|pair| [pair[0], pair[1]]).collect())?;

        // Halfway along a great circle between two corners of one parallel.
        let crest = |corner: Vec3| {
            corner.z / (corner.z.powi(2) + corner.x.powi(2) * (1.0 + narrowest_cosine) / 2.0).sqrt()
        };
        let northwards = (parallels.last()?.z - parallels[0].z).signum();
        let heights = parallels.windows(2).map(|pair| {
            let [low, high] =
                [pair[0], pair[1]].map(|at| [at.z, crest(at)].map(|z| z * northwards));
            [low[0].min(low[1]), high[0].max(high[1])]
        });
        let is_ordered =
            parallels.windows(2).all(|pair| (pair[1].z - pair[0].z) * northwards > 0.0);
        let rows = Intervals::new(heights.collect()).filter(|_| is_ordered)?;
        Some(Self { meridians, parallels, columns, rows, west })
    }

    /// The corners of a cell, with the bits that `Vec3::from_degrees` gives them.
    #[inline(always)]
    pub fn corners(&self, cell: u64) -> Quad {
        let width = self.meridians.len() as u32 - 1;
        let (column, row) = ((cell as u32 % width) as usize, (cell as u32 / width) as usize);
        let (west, east) = (self.meridians[column], self.meridians[column + 1]);
        let (near, far) = (self.parallels[row], self.parallels[row + 1]);
        [crossing(west, near), crossing(east, near), crossing(east, far), crossing(west, far)]
    }

    /// The same corners by coordinate, in the other sense if `is_reversed`.
    #[inline(always)]
    pub fn coordinates<V: Four>(&self, cell: u64, is_reversed: bool) -> [V; 3] {
        let width = self.meridians.len() as u32 - 1;
        let (column, row) = ((cell as u32 % width) as usize, (cell as u32 / width) as usize);
        let ([west, east], [near, far]) =
            (pair(&self.meridians, column), pair(&self.parallels, row));
        let (meridians, parallels) = match is_reversed {
            false => ([west, east, east, west], [near, near, far, far]),
            true => ([west, west, east, east], [near, far, far, near]),
        };
        let ([x, y, _], [radii, _, z]) =
            (by_coordinate::<V>(meridians), by_coordinate::<V>(parallels));
        [x * radii, y * radii, z]
    }

    /// Calls `found`, in ascending order, with runs of the cells that may overlap a cell with these
    /// `corners`, whose pieces are at most `diameter` wide.
    #[inline(always)]
    pub fn search(&self, corners: &[Vec3], diameter: f64, mut found: impl FnMut(Range<u32>)) {
        let width = self.meridians.len() - 1;
        let (rows, columns) = match bulge(diameter * diameter) {
            Some(stretch) => (self.rows_near(corners, stretch), self.columns_near(corners)),
            None => (0..self.parallels.len() - 1, [0..0, 0..width]),
        };
        for row in rows {
            for run in columns.iter().filter(|run| !run.is_empty()) {
                found((row * width + run.start) as u32..(row * width + run.end) as u32);
            }
        }
    }

    #[inline(always)]
    fn rows_near(&self, corners: &[Vec3], stretch: f64) -> Range<usize> {
        let northwards = (self.parallels[1].z - self.parallels[0].z).signum();
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for corner in corners {
            low = smaller(corner.z * northwards, low);
            high = larger(corner.z * northwards, high);
        }
        self.rows.meeting(smaller(low, low * stretch), larger(high, high * stretch))
    }

    #[inline(always)]
    fn columns_near(&self, corners: &[Vec3]) -> [Range<usize>; 2] {
        let (mut first, mut low, mut high) = (None, 0.0, 0.0);
        // A corner on the pole lies on every meridian that the others span.
        for corner in corners.iter().filter(|corner| corner.x != 0.0 || corner.y != 0.0) {
            let direction = pseudo_angle(corner.x, corner.y);
            let offset = direction - *first.get_or_insert(direction);
            let offset = offset - 4.0 * f64::from(i8::from(offset > 2.0) - i8::from(offset < -2.0));
            (low, high) = (smaller(offset, low), larger(offset, high));
        }
        if high - low > 2.0 - 1e-9 {
            return [0..0, 0..self.meridians.len() - 1];
        }
        let mut start = first.unwrap_or(0.0) + low - self.west;
        while start < 2.0 * MARGIN {
            start += 4.0;
        }
        let end = start + (high - low);
        let before_seam = self.columns.meeting(start, end);
        if end < 4.0 - 2.0 * MARGIN {
            return [0..0, before_seam];
        }
        let after_seam = self.columns.meeting(start - 4.0, end - 4.0);
        [after_seam.clone(), before_seam.start.max(after_seam.end)..before_seam.end]
    }
}

#[inline(always)]
fn pair(points: &[Vec3], first: usize) -> [&Vec3; 2] {
    let pair = &points[first..first + 2];
    [&pair[0], &pair[1]]
}

/// The point with the longitude of one unit vector on the equator, and the latitude of one on
/// longitude 0.
#[inline(always)]
pub fn crossing(meridian: Vec3, parallel: Vec3) -> Vec3 {
    Vec3::new(meridian.x * parallel.x, meridian.y * parallel.x, parallel.z)
}

/// Intervals whose starts and ends both ascend, with a table that tells where to start looking.
struct Intervals {
    limits: Vec<[f64; 2]>,
    /// For evenly spaced values, the number of intervals that end before the previous value.
    ended: Vec<u32>,
    scale: f64,
}

impl Intervals {
    fn new(limits: Vec<[f64; 2]>) -> Option<Self> {
        let is_ordered = (0..2).all(|end| limits.is_sorted_by(|a, b| a[end] <= b[end]));
        let (start, end) = (limits.first()?[0], limits.last()?[1]);
        let steps = 4 * limits.len();
        let scale = steps as f64 / (end - start);
        let ended = (0..=steps).map(|step| {
            let value = start + (step as f64 - 1.0) / scale;
            limits.partition_point(|interval| interval[1] < value) as u32
        });
        is_ordered.then(|| Self { ended: ended.collect(), limits: limits.clone(), scale })
    }

    #[inline(always)]
    fn meeting(&self, low: f64, high: f64) -> Range<usize> {
        let (low, high) = (low - MARGIN, high + MARGIN);
        let step = (((low - self.limits[0][0]) * self.scale) as usize).min(self.ended.len() - 1);
        let mut start = self.ended[step] as usize;
        start += self.limits[start..].iter().take_while(|interval| interval[1] < low).count();
        start
            ..start + self.limits[start..].iter().take_while(|interval| interval[0] <= high).count()
    }
}

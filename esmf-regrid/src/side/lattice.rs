//! The elements between the points of a logically rectangular grid.

use esmf_core::distribution::DistGrid;
use esmf_core::geometry::{Grid, PoleKind, Stagger};
use smallvec::SmallVec;

use super::elements::{JOINT, SEAM};

/// The ids of an element's vertices.
pub type Vertices = SmallVec<[u64; 8]>;

/// Calls `add` with the number and the vertices of each element that this PET's points start.
pub fn for_each_element(grid: &Grid, stagger: Stagger, mut add: impl FnMut(u64, &[u64])) {
    let points = grid.distgrid_at(stagger);
    if points.tile_count() > 1 {
        return points.owned_ids().for_each(|id| across_tiles(points, id, &mut add));
    }
    let shape = points.tile_shape(0);
    let [nx, ny, nz] = [0, 1, 2].map(|dimension| shape.get(dimension).map_or(1, |&len| len as u64));
    let wraps = [0, 1, 2].map(|dimension| dimension < shape.len() && grid.is_periodic(dimension));
    let next = |index: u64, len: u64, wraps: bool| match index + 1 {
        next if next < len => Some(next),
        _ => (wraps && len > 1).then_some(0),
    };
    let folds = grid.poles().map(|kind| kind == PoleKind::Bipole && wraps[0] && shape.len() == 2);
    for id in points.owned_ids() {
        let (i, j, k) = (id % nx, id / nx % ny, id / nx / ny);
        if let (Some(east), Some(north)) = (next(i, nx, wraps[0]), next(j, ny, wraps[1])) {
            let face = [i + nx * j, east + nx * j, east + nx * north, i + nx * north];
            if shape.len() == 2 {
                add(id, &face);
            } else if let Some(up) = next(k, nz, wraps[2]) {
                let level = |corner: usize| nx * ny * if corner < 4 { k } else { up };
                add(id, &std::array::from_fn::<_, 8, _>(|at| face[at % 4] + level(at)));
            }
        }
        let is_on_fold = (folds[0] && j == 0) || (folds[1] && j + 1 == ny);
        if is_on_fold && stagger == Stagger::Center && 2 * i + 3 <= nx {
            let mirror = id + nx - 1 - 2 * i;
            add(SEAM + 4 * id, &[id, id + 1, mirror - 1, mirror]);
        }
    }
}

/// The four quadrants about a point, each as two steps that turn anticlockwise.
const QUADRANTS: [[[i64; 2]; 2]; 4] =
    [[[1, 0], [0, 1]], [[0, 1], [-1, 0]], [[-1, 0], [0, -1]], [[0, -1], [1, 0]]];

/// A point starts the element in its first quadrant, as in ESMF. Where tiles meet, some elements
/// are in no point's first quadrant, and go to their highest point; others are in that of two, and
/// go to the lower.
fn across_tiles(points: &DistGrid, id: u64, add: &mut impl FnMut(u64, &[u64])) {
    let Some((tile, index)) = points.index_of(id) else { return };
    let shape = points.tile_shape(tile);
    let is_inside = (0..2).all(|axis| index[axis] > 0 && index[axis] + 1 < shape[axis]);
    for quadrant in 0..if is_inside { 1 } else { 4 } {
        let Some(mut vertices) = element_in(points, id, quadrant) else { continue };
        let is_started_by = |other: &u64| {
            element_in(points, *other, 0).is_some_and(|theirs| {
                theirs.iter().all(|vertex| vertices.contains(vertex))
                    && vertices.iter().all(|vertex| theirs.contains(vertex))
            })
        };
        if quadrant == 0 {
            if is_inside || !vertices.iter().filter(|&&other| other < id).any(is_started_by) {
                add(id, &vertices);
            }
        } else if vertices.iter().all(|&other| other <= id) && !vertices.iter().any(is_started_by) {
            vertices.dedup();
            add(JOINT + 4 * id + quadrant as u64, &vertices);
        }
    }
}

fn element_in(points: &DistGrid, id: u64, quadrant: usize) -> Option<Vertices> {
    let (tile, index) = points.index_of(id)?;
    let at =
        |[di, dj]: [i64; 2]| points.resolve(tile, &[index[0] as i64 + di, index[1] as i64 + dj]);
    let [first, second] = QUADRANTS[quadrant];
    let (beside, beyond) = (at(first)?, at(second)?);
    let leaves = |step: [i64; 2]| {
        (0..2).any(|axis| {
            !(0..points.tile_shape(tile)[axis] as i64).contains(&(index[axis] as i64 + step[axis]))
        })
    };
    // Where three tiles meet there is no fourth point.
    let diagonal = at([first[0] + second[0], first[1] + second[1]]);
    let diagonal = diagonal.or((leaves(first) && leaves(second)).then_some(beyond))?;
    Some(Vertices::from_slice(&[id, beside, diagonal, beyond]))
}

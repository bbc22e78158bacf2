//! Finds the bad cells, the overlaps and the gaps of a grid.

use std::fmt;

use esmf_core::geometry::{Geom, Mesh};
use esmf_core::sphere::Vec3;
use esmf_core::{Result, bail};

use super::gaps::{Gap, Surface, find_gaps};
use super::grid_writer::cells_of;
use crate::check_cells;

/// Cells that share less than this of their area \[1\] merely have rounded corners: single
/// precision moves a corner by a few metres.
const ROUNDED_OVERLAP: f64 = 1e-3;
/// Sine \[1\] of a turn so slight that the corner is straight.
const STRAIGHT: f64 = 1e-3;

/// What can be the matter with a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Flaw {
    /// It has collapsed to a line or a point.
    Degenerate,
    /// Its sides cross.
    Twisted,
    /// It shares area with another cell.
    Overlapping,
    /// Its corners run the other way round than those of most cells.
    Reversed,
    /// A corner points inwards.
    Concave,
    /// Its centre lies outside it.
    OffCenter,
}

impl Flaw {
    /// Whether it makes conservative weights wrong. Regridding copes with the others.
    pub fn is_harmful(self) -> bool {
        self <= Self::Overlapping
    }
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Degenerate => "degenerate",
            Self::Twisted => "self-crossing",
            Self::Overlapping => "overlapping",
            Self::Reversed => "reversed",
            Self::Concave => "concave",
            Self::OffCenter => "centre outside",
        })
    }
}

/// A cell, and the worst that is the matter with it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    /// The cell's sequence index.
    pub cell: u64,
    /// What is the matter.
    pub flaw: Flaw,
    /// The cell's longitude and latitude \[degree\], or its x and y.
    pub center: [f64; 2],
}

/// What a check found. Masked cells have no faults, but have area and close gaps.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GridReport {
    /// The number of cells whose mask value is 0.
    pub masked: usize,
    /// The smallest and the largest area of a cell, and the sum \[sr, or the unit squared\].
    pub areas: [f64; 3],
    /// Whether most cells run clockwise.
    pub is_clockwise: bool,
    /// By flaw, and then by cell.
    pub faults: Vec<Fault>,
    /// The holes, largest first. What surrounds a region is not one.
    pub gaps: Vec<Gap>,
}

/// Checks the cells of a horizontal geometry on one PET.
pub fn check_grid(geom: &Geom) -> Result<GridReport> {
    let Some(mesh) = cells_of(geom)?.filter(|mesh| mesh.coordinate_count() == 2) else {
        bail!(Unsupported, "only horizontal cells can be checked, and the {geom} has none");
    };
    let (checks, surface) = (check_cells(geom, &[0])?, Surface::of(&mesh));
    let is_masked = |cell: usize| geom.mask().is_some_and(|mask| mask[cell] == 0);
    let mut corners = Vec::new();
    let mut signed_area = |cell| -> f64 {
        mesh.element_parts(cell).map(|part| surface.area(surface.corners(part, &mut corners))).sum()
    };
    let is_clockwise: Vec<bool> = (0..checks.len()).map(|cell| signed_area(cell) < 0.0).collect();
    let most_are_clockwise = 2 * is_clockwise.iter().filter(|&&is| is).count() > checks.len();

    let system = mesh.coordinate_system();
    let mut faults = Vec::new();
    for (cell, check) in checks.iter().enumerate().filter(|&(cell, _)| !is_masked(cell)) {
        let center =
            [0, 1].map(|axis| mesh.element_centers(axis).map_or(0.0, |centers| centers[cell]));
        let flaw = match () {
            () if check.is_twisted => Some(Flaw::Twisted),
            () if check.is_degenerate || check.area <= 0.0 => Some(Flaw::Degenerate),
            () if check.shared_area > ROUNDED_OVERLAP * check.area => Some(Flaw::Overlapping),
            () if is_clockwise[cell] != most_are_clockwise => Some(Flaw::Reversed),
            () => {
                let middle = system.position(center[0], center[1]);
                shape_flaw(&mesh, &surface, (cell, middle, is_clockwise[cell]), &mut corners)
            }
        };
        let (cell, center) = (mesh.element_ids()[cell], center.map(|at| system.to_degrees(at)));
        faults.extend(flaw.map(|flaw| Fault { cell, flaw, center }));
    }
    faults.sort_by_key(|fault| (fault.flaw, fault.cell));
    let areas = || checks.iter().map(|check| check.area);
    Ok(GridReport {
        masked: (0..checks.len()).filter(|&cell| is_masked(cell)).count(),
        areas: [areas().fold(f64::INFINITY, f64::min), areas().fold(0.0, f64::max), areas().sum()],
        is_clockwise: most_are_clockwise,
        faults,
        gaps: find_gaps(&mesh, &surface, &is_clockwise),
    })
}

/// Tells whether a cell is concave, or is convex and does not hold its centre.
fn shape_flaw(
    mesh: &Mesh,
    surface: &Surface,
    (cell, center, is_clockwise): (usize, Vec3, bool),
    buffer: &mut Vec<Vec3>,
) -> Option<Flaw> {
    let turns_back = |from: Vec3, at: Vec3, to: Vec3| {
        let (side, next) = (at - from, to - at);
        let turn = surface.up(at).dot(side.cross(next)) * if is_clockwise { -1.0 } else { 1.0 };
        // A centre on a corner leaves only rounding for `next`.
        turn < -STRAIGHT * side.norm() * next.norm().max(STRAIGHT * side.norm())
    };
    let mut holds_center = false;
    for part in mesh.element_parts(cell) {
        let corners = surface.corners(part, buffer);
        let at = |index: usize| corners[index % corners.len()];
        if (0..corners.len()).any(|k| turns_back(at(k), at(k + 1), at(k + 2))) {
            return Some(Flaw::Concave);
        }
        // Where the sides follow circles of latitude, a centre lies outside the great circles only
        // in cells far wider than they are tall, which conservative regridding then misplaces too.
        holds_center |= !(0..corners.len()).any(|k| turns_back(at(k), at(k + 1), center));
    }
    (!holds_center && mesh.element_parts(cell).count() == 1).then_some(Flaw::OffCenter)
}

//! What can be said of the cells of one geometry.

use esmf_core::Result;
use esmf_core::geometry::Geom;

use crate::local::tiling::{Cut, Tiling};
use crate::method::conservative::shared_areas;
use crate::side::Side;

/// Returns the area of each owned cell as conservative regridding computes it, with great circles
/// for edges \[sr\], or in the coordinates' unit squared. Solids have volumes. Collective.
///
/// # Errors
/// If the data of `geom` are on points, or its cells lack corners.
#[doc(alias = "ESMF_FieldRegridGetArea")]
pub fn cell_areas(geom: &Geom) -> Result<Vec<f64>> {
    Ok(Tiling::new(Side::new(geom, "geometry", &[])?.polygons()?, false).areas)
}

/// What a check finds of one cell.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CellCheck {
    pub area: f64,
    /// The most that it shares with another unmasked cell.
    pub shared_area: f64,
    pub is_degenerate: bool,
    pub is_twisted: bool,
}

/// Checks each owned cell. Collective.
#[doc(hidden)]
pub fn check_cells(geom: &Geom, mask_values: &[i32]) -> Result<Vec<CellCheck>> {
    let side = Side::new(geom, "geometry", mask_values)?;
    let tiling = Tiling::new(side.polygons()?, false);
    let checks =
        shared_areas(&side, &tiling)?.into_iter().enumerate().map(|(cell, shared_area)| {
            CellCheck {
                area: tiling.areas[cell],
                shared_area,
                is_degenerate: tiling.cuts[cell] == Cut::Degenerate,
                is_twisted: tiling.cuts[cell] == Cut::Twisted,
            }
        });
    Ok(checks.collect())
}

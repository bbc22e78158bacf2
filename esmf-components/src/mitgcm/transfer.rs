//! Carries the melt from the ocean grid to the ice mesh, and the base back.

use esmf_core::array::Array;
use esmf_core::distribution::DistGrid;
use esmf_core::geometry::{CoordinateSystem, Geom, Grid, Stagger};
use esmf_core::route::SparseMatrix;
use esmf_core::vm::{ExactSum, Vm};
use esmf_core::{Result, bail};
use esmf_regrid::{Degenerate, Regrid, Unmapped};

use super::protocol::NO_ICE;
use crate::mapping::{Mapping, zip_with};
use crate::models::{IceFlow, cell_areas};

/// Flow leaves a film in front of the ice. Up to this thickness the ocean does not see it \[m\].
pub(super) const THINNEST_ICE: f64 = 1.0;
/// An overlap under this share of an ocean cell is round-off.
const SLIVER: f64 = 1e-9;

/// Returns this PET's part of the values that PET 0 has. Collective.
pub(super) fn scatter(points: &DistGrid, whole: &[f64]) -> Result<Vec<f64>> {
    let array = Array::<f64>::zeros("message", points)?;
    array.scatter(0, Some(whole))?;
    array.to_vec()
}

/// Undoes [`scatter`]; other PETs get nothing. Collective.
pub(super) fn gather(points: &DistGrid, own: &[f64]) -> Result<Vec<f64>> {
    let array = Array::<f64>::zeros("message", points)?;
    array.assign(own)?;
    Ok(array.gather(0)?.unwrap_or_default())
}

/// Returns the sum of the products over all PETs, whatever their number. Collective.
pub(super) fn total(vm: &Vm, values: &[f64], areas: &[f64]) -> Result<f64> {
    let own: ExactSum = values.iter().zip(areas).map(|(value, area)| value * area).sum();
    Ok(vm.sum_exact(own)?.to_f64())
}

/// Removes the jumps of 360° between neighbours.
fn unwrap(longitudes: &mut [f64], nx: usize) {
    for cell in 1..longitudes.len() {
        let neighbour = longitudes[if cell % nx == 0 { cell - nx } else { cell - 1 }];
        longitudes[cell] -= 360.0 * ((longitudes[cell] - neighbour) / 360.0).round();
    }
}

/// Returns one coordinate of the corners: midway between the centres, and as far again outside.
fn corners(centres: &[f64], [nx, ny]: [usize; 2]) -> Vec<f64> {
    let between = |at: usize, len: usize, value: &dyn Fn(usize) -> f64| {
        let lower = at.clamp(1, len - 1) - 1;
        value(lower) + (at as f64 - 0.5 - lower as f64) * (value(lower + 1) - value(lower))
    };
    let corner = |i, j| between(j, ny, &|row| between(i, nx, &|column| centres[column + nx * row]));
    let count = if centres.is_empty() { 0 } else { (nx + 1) * (ny + 1) };
    (0..count).map(|at| corner(at % (nx + 1), at / (nx + 1))).collect()
}

/// Returns the ocean's grid from the centres on PET 0, which are of the same kind as the ice's.
fn ocean_grid(ice: &Geom, shape: [usize; 2], [mut x, y]: [Vec<f64>; 2]) -> Result<Geom> {
    let is_flat = ice.coordinate_system() == CoordinateSystem::Cartesian;
    let bad_latitude = y.iter().find(|y| !is_flat && y.abs() > 90.0);
    ice.vm().agree(bad_latitude.map_or(Ok(()), |y| {
        bail!(InvalidGeometry, "{y} is no latitude; an ocean in metres needs a Cartesian ice mesh")
    }))?;
    if !is_flat {
        unwrap(&mut x, shape[0]);
    }
    let mut edges = [corners(&x, shape), corners(&y, shape)];
    if !is_flat {
        edges[1].iter_mut().for_each(|latitude| *latitude = latitude.clamp(-90.0, 90.0));
    }
    let system =
        if is_flat { CoordinateSystem::Cartesian } else { CoordinateSystem::SphericalDegrees };
    let mut grid =
        Grid::builder(&shape).name("ocean").coordinate_system(system).create(ice.vm())?;
    for (stagger, whole) in [(Stagger::Center, [x, y]), (Stagger::Corner, edges)] {
        let own = whole.iter().map(|whole| scatter(grid.distgrid_at(stagger), whole));
        grid = grid.with_coordinates(stagger, own.collect::<Result<_>>()?)?;
    }
    Ok(Geom::from(&grid))
}

/// All calls are collective, and whole arrays are on PET 0.
pub(super) struct Transfer {
    ocean: Geom,
    /// Of the ocean cells \[m²\].
    areas: Vec<f64>,
    bilinear: Mapping,
    /// Conservative, from the ocean to the ice.
    spread: Mapping,
    /// Its transpose, which shares an ice cell's amount among the ocean cells under it.
    collect: Mapping,
}

/// The melt of one message, positive where ice is lost.
pub(super) struct Melt {
    /// In each ice cell \[kg/m²/s\].
    pub rates: Vec<f64>,
    /// In the ocean cells under no floating ice \[kg/s\].
    pub stray: f64,
    /// In all ocean cells \[kg/s\].
    pub net: f64,
    /// The same with freezing counted as melting \[kg/s\].
    pub gross: f64,
}

impl Transfer {
    pub fn new(ice: &Geom, shape: [usize; 2], centres: [Vec<f64>; 2]) -> Result<Self> {
        let ocean = ocean_grid(ice, shape, centres)?;
        let weights = |regrid: Regrid, from: &Geom, to: &Geom| {
            regrid.unmapped(Unmapped::Ignore).degenerate(Degenerate::Ignore).weights(from, to)
        };
        let overlaps = weights(Regrid::conservative(), &ocean, ice)?.into_matrix();
        if ice.vm().sum_exact(ExactSum::from(overlaps.entry_count() as f64))?.to_f64() == 0.0 {
            bail!(InvalidGeometry, "the ocean's grid and the ice's mesh do not overlap");
        }
        let bilinear = weights(Regrid::bilinear(), ice, &ocean)?.into_matrix();
        let (above, below) = (ice.distgrid(), ocean.distgrid());
        Ok(Self {
            areas: cell_areas(&ocean)?,
            bilinear: Mapping::new(&bilinear, above, below)?,
            spread: Mapping::new(&overlaps, below, above)?,
            collect: Mapping::new(&SparseMatrix::transposed(&overlaps), above, below)?,
            ocean,
        })
    }

    /// Gives the melt of each ocean cell to the floating ice over it. `flux` is as it was sent.
    pub fn melt(&self, flux: &[f64], floating_areas: &[f64]) -> Result<Melt> {
        let melt: Vec<f64> = scatter(self.ocean.distgrid(), flux)?.iter().map(|up| -up).collect();
        let covers =
            zip_with(&self.collect.apply(floating_areas)?, &self.areas, |ice, all| ice / all);
        let on_ice =
            zip_with(&melt, &covers, |melt, cover| if cover > SLIVER { melt / cover } else { 0.0 });
        let stray = zip_with(&melt, &covers, |melt, cover| if cover > SLIVER { 0.0 } else { melt });
        let rates = self.spread.apply(&on_ice)?;
        let sum = |values: &[f64]| total(self.ocean.vm(), values, &self.areas);
        Ok(Melt {
            rates: zip_with(
                &rates,
                floating_areas,
                |rate, area| if area > 0.0 { rate } else { 0.0 },
            ),
            stray: sum(&stray)?,
            net: sum(&melt)?,
            gross: sum(&melt.iter().map(|melt| melt.abs()).collect::<Vec<_>>())?,
        })
    }

    /// Returns the base in each ocean cell, from ice-covered cells alone: bilinear, or the mean
    /// over the cell at the rim of the mesh. A cell that is not half covered has no ice.
    pub fn base(&self, ice: &IceFlow) -> Result<Vec<f64>> {
        let has_ice: Vec<f64> =
            ice.thickness().iter().map(|&h| f64::from(h > THINNEST_ICE)).collect();
        let bases: Vec<f64> =
            (0..has_ice.len()).map(|cell| has_ice[cell] * ice.base(cell)).collect();
        let (weights, sums) = (self.bilinear.apply(&has_ice)?, self.bilinear.apply(&bases)?);
        let by_area =
            |values| self.collect.apply(&zip_with(values, ice.areas(), |x, area| x * area));
        let (covered, volumes) = (by_area(&has_ice)?, by_area(&bases)?);
        let base = |cell: usize| match covered[cell] >= self.areas[cell] / 2.0 {
            true if weights[cell] > SLIVER => sums[cell] / weights[cell],
            true if covered[cell] > 0.0 => volumes[cell] / covered[cell],
            _ => NO_ICE,
        };
        gather(self.ocean.distgrid(), &(0..self.areas.len()).map(base).collect::<Vec<_>>())
    }
}

//! One side of a regridding: a geometry and its mask, read into points, cells or elements.

pub mod caps; // what closes a periodic grid at its poles
mod cells; // the cells of grids and meshes
pub mod elements; // the elements between data points
mod lattice; // the elements of a logically rectangular grid

use esmf_core::distribution::DistGrid;
use esmf_core::geometry::{CoordinateSystem, Geom};
use esmf_core::sphere::Vec3;
use esmf_core::vm::Vm;
use esmf_core::{Result, ResultExt, bail};
use rustc_hash::FxHashMap;

use crate::kernel::lon_lat::crossing;
use crate::kernel::space::Space;
use crate::local::cells::ID_BOUND;
use crate::local::{Ids, Points, tabulate};

pub struct Side<'a> {
    pub geom: &'a Geom,
    /// What messages call it, such as "source".
    pub role: &'static str,
    pub space: Space,
    pub ids: Ids,
    /// For each owned point.
    pub masked: Vec<bool>,
}

impl<'a> Side<'a> {
    /// Points whose mask is among `mask_values` are masked.
    pub fn new(geom: &'a Geom, role: &'static str, mask_values: &[i32]) -> Result<Self> {
        let space = match (geom.coordinate_system().is_spherical(), geom.coordinate_count()) {
            (_, 0) => bail!(InvalidState, "the {role} has no coordinates"),
            (false, 1 | 2) => Space::Plane,
            (false, 3) => Space::Volume,
            (true, 2) => Space::Sphere,
            (true, 3) => Space::Shell,
            (_, count) => {
                bail!(Unsupported, "the {role} has {count} coordinates; 2 or 3 are needed")
            }
        };
        let distgrid = geom.distgrid();
        if distgrid.id_bound() > ID_BOUND {
            bail!(OutOfRange, "the {role} has ids of 2^48 or more; number its points from 0");
        }
        let masked = match geom.mask() {
            Some(mask) => mask.iter().map(|value| mask_values.contains(value)).collect(),
            None => vec![false; distgrid.owned_len()],
        };
        Ok(Self { geom, role, space, ids: Ids::of(distgrid), masked })
    }

    pub fn vm(&self) -> &Vm {
        self.geom.vm()
    }

    pub fn points(&self) -> Result<Points> {
        let positions =
            positions(self.geom, &self.ids).with_context(|| format!("the {}", self.role))?;
        Ok(Points { ids: self.ids.clone(), positions, masked: self.masked.clone() })
    }
}

/// The positions of the owned points of a geometry, which have these ids.
pub fn positions(geom: &Geom, ids: &Ids) -> Result<Vec<Vec3>> {
    if let Some([meridians, parallels]) = lon_lat_axes(geom) {
        let width = meridians.len() as u64;
        return Ok(tabulate(geom.distgrid().owned_len(), |at| {
            let id = ids.get(at);
            crossing(meridians[(id % width) as usize], parallels[(id / width) as usize])
        }));
    }
    let centred = geom.mesh().filter(|_| !geom.has_coordinates()).map(|mesh| mesh.with_centers());
    let centred = centred.as_ref().map(Geom::from);
    let geom = centred.as_ref().unwrap_or(geom);
    let columns = (0..geom.coordinate_count()).map(|dimension| geom.coordinates(dimension));
    Ok(to_positions(geom.coordinate_system(), &columns.collect::<Result<Vec<_>>>()?))
}

/// Where the meridians of a lon-lat grid meet the equator, and its parallels longitude 0.
fn lon_lat_axes(geom: &Geom) -> Option<[Vec<Vec3>; 2]> {
    let (grid, stagger, system) = (geom.grid()?, geom.stagger()?, geom.coordinate_system());
    let is_surface = grid.rank() == 2 && grid.coordinate_count() == 2 && grid.tile_count() == 1;
    let (lons, lats) = (grid.axis(stagger, 0)?, grid.axis(stagger, 1)?);
    (is_surface && system.is_spherical()).then(|| {
        [
            lons.iter().map(|&lon| system.position(lon, 0.0)).collect(),
            lats.iter().map(|&lat| system.position(0.0, lat)).collect(),
        ]
    })
}

fn to_positions(system: CoordinateSystem, columns: &[impl AsRef<[f64]>]) -> Vec<Vec3> {
    let column = |dimension: usize| columns.get(dimension).map(AsRef::as_ref);
    let (first, second, third) = (column(0).unwrap_or_default(), column(1), column(2));
    tabulate(first.len(), |at| {
        let position = system.position(first[at], second.map_or(0.0, |second| second[at]));
        match third {
            None => position,
            Some(radius) if system.is_spherical() => position * radius[at],
            Some(z) => Vec3 { z: z[at], ..position },
        }
    })
}

/// Numbers the points that this PET's cells use: its own first, then those of other PETs.
struct Numbering {
    own: Ids,
    owned: usize,
    known: FxHashMap<u64, u32>,
    foreign: Vec<u64>,
}

impl Numbering {
    fn new(own: Ids, owned: usize) -> Self {
        let known = match &own {
            Ids::From(_) => FxHashMap::default(),
            Ids::Listed(ids) => ids.iter().copied().zip(0..).collect(),
        };
        Self { own, owned, known, foreign: Vec::new() }
    }

    /// The number of a point that is plainly this PET's own.
    #[inline(always)]
    fn own(&self, id: u64) -> Option<u32> {
        match self.own {
            Ids::From(first) if id.wrapping_sub(first) < self.owned as u64 => {
                Some((id - first) as u32)
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn local(&mut self, id: u64) -> u32 {
        self.own(id).unwrap_or_else(|| {
            *self.known.entry(id).or_insert_with(|| {
                self.foreign.push(id);
                (self.owned + self.foreign.len() - 1) as u32
            })
        })
    }

    /// Extends the values of the owned points to all that were numbered. Collective.
    fn complete<T: bytemuck::Pod + Send>(
        &self,
        points: &DistGrid,
        values: &mut Vec<T>,
    ) -> Result<()> {
        let fetched = points.fetch(values, &self.foreign)?;
        values.reserve_exact(fetched.len());
        values.extend(fetched);
        Ok(())
    }

    fn into_ids(self) -> Ids {
        if self.foreign.is_empty() {
            return self.own;
        }
        Ids::Listed((0..self.owned).map(|at| self.own.get(at)).chain(self.foreign).collect())
    }
}

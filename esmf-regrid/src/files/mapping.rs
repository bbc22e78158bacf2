//! Chooses a method for one source grid, and makes its operator.

use esmf_core::geometry::{Geom, Mesh, MeshLocation, PoleKind, Stagger};
use esmf_core::io::FileGeom;
use esmf_core::{Result, bail};

use super::FileRegrid;
use super::operator::Operator;
use crate::{
    Degenerate, Extrapolation, LineType, Method, Normalization, Regrid, Remap, Unmapped, Weights,
};

/// The way from the slices of one source grid to those of the target.
pub struct Mapping {
    /// Its rows are means.
    pub operator: Operator,
    pub source: Option<FileGeom>,
    /// The area at each position of a source slice and of a target slice, if weights conserve.
    pub areas: Option<[Vec<f64>; 2]>,
    /// The limiter, and the position in a slice of each point of the source.
    pub limiter: Option<(Remap, Vec<usize>)>,
    /// The method's name, for the file.
    pub method: String,
}

impl Method {
    /// Returns the method that suits two geometries when nobody has chosen one: conservative
    /// between cells, nearest from unconnected points, and otherwise bilinear.
    pub fn suited_to(source: &Geom, target: &Geom) -> Self {
        if source.has_cells() && target.has_cells() {
            Self::Conservative
        } else if source.locstream().is_some() {
            Self::NearestSourceToDestination
        } else {
            Self::Bilinear
        }
    }
}

impl Regrid {
    /// Returns a regridding with the defaults that suit grid files: a mask value of 0 masks, and
    /// collapsed cells and unmapped destinations are left out.
    pub fn for_files(method: Method) -> Self {
        Self::new(method)
            .source_mask_values([0])
            .destination_mask_values([0])
            .unmapped(Unmapped::Ignore)
            .degenerate(Degenerate::Ignore)
    }

    /// Lets first-order conservative weights follow [`LineType::LatitudeCircle`] where that is
    /// worth its time: between two lon-lat grids, or if one has cells over half a degree wide.
    pub fn with_true_latitudes(self, source: &Geom, target: &Geom) -> Self {
        /// Up to this width \[degree\] a great circle strays at most 30 m from a latitude.
        const NARROW: f64 = 0.5001;
        let widths = [source, target].map(widest_lon_lat_cell);
        let is_worth = widths.iter().all(Option::is_some)
            || widths.iter().flatten().any(|&width| width > NARROW);
        if is_worth && self.method == Method::Conservative {
            self.line_type(LineType::LatitudeCircle)
        } else {
            self
        }
    }
}

/// Returns the width \[degree\] of the widest cell, if the cells lie between meridians and latitudes.
fn widest_lon_lat_cell(geom: &Geom) -> Option<f64> {
    let system = geom.coordinate_system();
    let grid = geom.grid().filter(|grid| grid.rank() == 2 && system.is_spherical())?;
    let edges = grid.axis(Stagger::Corner, 0)?;
    let widths = (0..grid.shape()[0]).map(|cell| {
        let step = system.to_degrees(edges[(cell + 1) % edges.len()] - edges[cell % edges.len()]);
        (step - 360.0 * (step / 360.0).round()).abs()
    });
    // Meridians half a turn apart do not tell which half the cell is.
    widths.reduce(f64::max).filter(|&widest| widest < 179.0)
}

impl FileRegrid<'_> {
    pub(super) fn map(
        &self,
        source: FileGeom,
        target: &Geom,
        notes: &mut Vec<String>,
    ) -> Result<Mapping> {
        let (from, path) = (source.geom(), source.path().display());
        match [from, target].map(|geom| geom.coordinate_system().is_spherical()) {
            [false, true] => bail!(
                Mismatch,
                "the coordinates in {path} are projected or Cartesian, and without their projection \
                 they cannot be placed on the globe; add longitude and latitude variables to it, or \
                 regrid to a grid file in the same coordinates"
            ),
            [true, false] => bail!(
                Mismatch,
                "the target's coordinates are projected or Cartesian, and without their projection \
                 they cannot be placed on the globe; add longitude and latitude variables to its file"
            ),
            _ => {}
        }
        let method = self.method.unwrap_or_else(|| Method::suited_to(from, target));
        if self.method.is_none() && from.locstream().is_some() {
            notes.push(format!(
                "{path} holds unconnected points, so each target takes the nearest, however far"
            ));
        }
        let mut mapping = self.map_by(method, &source, target, notes)?;
        let maps_nothing =
            |mapping: &Mapping| mapping.operator.unmapped_count() == mapping.operator.target_len();
        if self.method.is_none()
            && maps_nothing(&mapping)
            && on_nodes(from).is_some()
            && target.has_cells()
        {
            notes.push(format!(
                "no target's centre lies on the mesh of {path}, so its nodes are averaged by area"
            ));
            mapping = self.map_by(Method::Conservative, &source, target, notes)?;
        }
        if maps_nothing(&mapping) {
            notes.push(format!("no target lies on the grid of {path}, so every value is missing"));
        }
        Ok(Mapping { source: Some(source), ..mapping })
    }

    fn map_by(
        &self,
        method: Method,
        source: &FileGeom,
        target: &Geom,
        notes: &mut Vec<String>,
    ) -> Result<Mapping> {
        if method == Method::NearestDestinationToSource {
            bail!(
                Unsupported,
                "{method} adds sources up, and gives no values of the field; use nearest"
            );
        }
        let mut regrid =
            (self.options)(Regrid::for_files(method).with_true_latitudes(source.geom(), target));
        if method.is_conservative() {
            regrid = regrid.normalization(Normalization::FractionArea);
        }
        let nodes = on_nodes(source.geom()).filter(|_| method.is_conservative());
        let from = nodes.map_or_else(|| source.geom().clone(), Geom::from);
        let weights =
            regrid.weights(&with_centers(&from, method), &with_centers(target, method))?;
        notes.extend_from_slice(weights.warnings());

        let sizes = [source.file_shape().iter().product(), target.distgrid().owned_len()];
        let entries = weights.matrix().entries();
        let in_file = |(row, column, weight)| (row, source.file_index(column), weight);
        let operator = if let Some(mesh) = nodes {
            // A cell's value is the mean of its nodes'.
            let of_nodes = entries.flat_map(|(row, cell, weight)| {
                let nodes = mesh.element_parts(cell as usize).flatten();
                let share = weight / nodes.clone().count() as f64;
                nodes.map(move |&node| (row, mesh.node_ids()[node as usize], share))
            });
            Operator::new(sizes, of_nodes)?
        } else if let Some(reach) = reach(&regrid, &from, target)? {
            let is_reached = |entry: &(u64, u64, f64)| reach.status()[entry.0 as usize].has_row();
            Operator::new(sizes, entries.filter(is_reached).map(in_file))?
        } else {
            Operator::new(sizes, entries.map(in_file))?
        };
        let areas =
            (method.is_conservative() && nodes.is_none() && !self.totals.is_empty()).then(|| {
                let mut areas = vec![0.0; sizes[0]];
                for (id, &area) in weights.source_areas().iter().enumerate() {
                    areas[source.file_index(id as u64) as usize] = area;
                }
                [areas, weights.destination_areas().to_vec()]
            });
        let operator =
            operator.with_coverage(weights.destination_fractions().to_vec(), self.coverage);
        if self.is_bounded && nodes.is_some() && operator.can_overshoot() {
            bail!(
                Unsupported,
                "data on nodes can be limited with a patch method, but not with {method}"
            );
        }
        let limiter = (self.is_bounded && operator.can_overshoot()).then(|| {
            let positions = from.distgrid().owned_ids().map(|id| source.file_index(id) as usize);
            (weights.remap(), positions.collect())
        });
        Ok(Mapping { operator, source: None, areas, limiter, method: method.to_string() })
    }
}

fn on_nodes(geom: &Geom) -> Option<&Mesh> {
    geom.mesh().filter(|_| geom.mesh_location() == Some(MeshLocation::Node))
}

/// Gives a mesh's elements the centres that a method on points needs.
fn with_centers(geom: &Geom, method: Method) -> Geom {
    match geom.mesh() {
        Some(mesh) if !method.is_conservative() && !geom.has_coordinates() => {
            Geom::from(&mesh.with_centers())
        }
        _ => geom.clone(),
    }
}

/// Returns weights whose rows are the targets that lie on the source, where a search for the
/// nearest would otherwise spread the edge of a region over the globe.
fn reach(regrid: &Regrid, source: &Geom, target: &Geom) -> Result<Option<Weights>> {
    let is_global = source.grid().is_some_and(|grid| !grid.poles().contains(&PoleKind::None));
    if regrid.method() != Method::NearestSourceToDestination
        || regrid.extrapolation != Extrapolation::None
        || source.locstream().is_some()
        || is_global
    {
        return Ok(None);
    }
    let cells = on_nodes(source).map_or_else(|| source.clone(), Geom::from);
    let (method, source) = match Method::suited_to(&cells, target) {
        Method::Conservative => (Method::Conservative, &cells),
        other => (other, source),
    };
    let unmasked =
        Regrid::for_files(method).with_true_latitudes(source, target).source_mask_values([]);
    unmasked.weights(&with_centers(source, method), &with_centers(target, method)).map(Some)
}

//! A geometry as the coordinates of a CF file.

use esmf_core::geometry::{Geom, Grid, Mesh, Stagger};
use esmf_core::io::nc::{Schema, Type, Writer};
use esmf_core::{Result, bail};

use super::grid_writer::{beside, cells_of, corner_count, in_degrees, single_tile, write_corners};

/// A geometry as the dimensions, coordinates and bounds of a CF file. One tile keeps its rows and
/// columns; anything else is a list of cells, which is how CDO and NCO read it.
pub struct CfGrid {
    geom: Geom,
    /// Slowest first.
    dimensions: Vec<(String, usize)>,
    coordinates: [String; 2],
    bounds: [String; 2],
    layout: Layout,
}

enum Layout {
    Axes(Axes),
    Cells(Mesh),
    Points,
}

impl CfGrid {
    /// Adds the geometry to a header, under names that neither it nor `is_taken` knows.
    pub fn define(
        geom: &Geom,
        schema: &mut Schema,
        is_taken: &dyn Fn(&str) -> bool,
    ) -> Result<Self> {
        if geom.coordinate_count() != 2 {
            bail!(Unsupported, "the {geom} is not a horizontal grid");
        }
        let fresh = |schema: &Schema, stem: &str| {
            let is_free = |name: &String| {
                !is_taken(name)
                    && schema.dimension(name).is_none()
                    && schema.variable(name).is_none()
            };
            let numbered = (2..).map(|number| format!("{stem}_{number}"));
            [stem.to_owned()].into_iter().chain(numbered).find(is_free).unwrap_or_default()
        };
        let is_spherical = geom.coordinate_system().is_spherical();
        let coordinates =
            if is_spherical { ["lon", "lat"] } else { ["x", "y"] }.map(|n| fresh(schema, n));
        let bounds = [0, 1].map(|axis| fresh(schema, &format!("{}_bnds", coordinates[axis])));
        let layout = match Axes::of(geom) {
            Some(axes) => Layout::Axes(axes),
            None => cells_of(geom)?.map_or(Layout::Points, Layout::Cells),
        };
        let dimensions = match (single_tile(geom), &layout) {
            (Some([nx, ny]), Layout::Axes(_)) => {
                vec![(coordinates[1].clone(), ny), (coordinates[0].clone(), nx)]
            }
            (Some([nx, ny]), _) => vec![(fresh(schema, "j"), ny), (fresh(schema, "i"), nx)],
            (None, _) => vec![(fresh(schema, "cell"), geom.distgrid().owned_len())],
        };
        let width = match &layout {
            Layout::Axes(_) => geom.has_cells().then_some(("bnds", 2)),
            Layout::Cells(cells) => Some(("vertices", corner_count(cells)?)),
            Layout::Points => None,
        };
        let width = width.map(|(stem, len)| match schema.dimension(stem) {
            Some(known) if known.len == len && !known.unlimited => (stem.to_owned(), len),
            _ => (fresh(schema, stem), len),
        });
        for (name, len) in dimensions.iter().chain(&width) {
            schema.add_dimension(name, *len);
        }
        let geom = match &layout {
            Layout::Cells(cells) => Geom::from(cells),
            _ => geom.clone(),
        };
        let grid = Self { geom, dimensions, coordinates, bounds, layout };
        (0..2).try_for_each(|axis| {
            grid.define_coordinate(schema, axis, width.as_ref().map(|w| w.0.as_str()))
        })?;
        Ok(grid)
    }

    fn define_coordinate(
        &self,
        schema: &mut Schema,
        axis: usize,
        width: Option<&str>,
    ) -> Result<()> {
        let name = self.coordinates[axis].as_str();
        let mut spanned =
            if let Layout::Axes(_) = self.layout { vec![name] } else { self.dimension_names() };
        let variable = schema.add_variable(name, Type::F64, &spanned)?;
        if self.geom.coordinate_system().is_spherical() {
            let (meaning, units) =
                [("longitude", "degrees_east"), ("latitude", "degrees_north")][axis];
            variable.set("standard_name", meaning).set("long_name", meaning).set("units", units);
        } else {
            variable
                .set("standard_name", ["projection_x_coordinate", "projection_y_coordinate"][axis]);
        }
        if let Layout::Axes(_) = self.layout {
            variable.set("axis", ["X", "Y"][axis]);
        }
        if let Some(width) = width {
            variable.set("bounds", self.bounds[axis].as_str());
            spanned.push(width);
            schema.add_variable(&self.bounds[axis], Type::F64, &spanned)?;
        }
        Ok(())
    }

    pub fn dimension_names(&self) -> Vec<&str> {
        self.dimensions.iter().map(|(name, _)| name.as_str()).collect()
    }

    pub fn shape(&self) -> impl Iterator<Item = usize> {
        self.dimensions.iter().map(|&(_, len)| len)
    }

    /// Returns what a variable's `coordinates` attribute must list, if anything.
    pub fn auxiliary_coordinates(&self) -> Option<String> {
        let [lon, lat] = &self.coordinates;
        (!matches!(self.layout, Layout::Axes(_))).then(|| format!("{lat} {lon}"))
    }

    pub fn write(&self, writer: &Writer) -> Result<()> {
        for (axis, (name, bounds)) in self.coordinates.iter().zip(&self.bounds).enumerate() {
            if let Layout::Axes(Axes { centers, bounds: pairs }) = &self.layout {
                writer.write_all(name, &centers[axis])?;
                pairs.as_ref().map_or(Ok(()), |pairs| writer.write_all(bounds, &pairs[axis]))?;
                continue;
            }
            writer.write_all(name, &in_degrees(&self.geom, axis)?)?;
            if let Layout::Cells(cells) = &self.layout {
                write_corners(writer, bounds, cells, axis)?;
            }
        }
        Ok(())
    }
}

/// The 1-D coordinates of a grid, in degrees if they are angles.
struct Axes {
    centers: [Vec<f64>; 2],
    /// The two ends of each cell.
    bounds: Option<[Vec<f64>; 2]>,
}

impl Axes {
    /// Returns them if the grid is rectilinear, even if it lists every point, as SCRIP files do.
    fn of(geom: &Geom) -> Option<Self> {
        let grid = geom.grid().filter(|_| geom.stagger() == Some(Stagger::Center))?;
        single_tile(geom)?;
        let both = |stagger| Some([line(grid, stagger, 0)?, line(grid, stagger, 1)?]);
        let centers = both(Stagger::Center)?;
        if !geom.has_cells() {
            return Some(Self { centers, bounds: None });
        }
        grid.corner_lattice().ok().filter(|lattice| lattice.is_plain())?;
        let edges = both(Stagger::Corner)?;
        let bounds = [0, 1].map(|axis| {
            let wraps = axis == 0 && grid.coordinate_system().is_spherical();
            let ends = centers[axis].iter().enumerate().flat_map(|(cell, &center)| {
                let ends = [cell, cell + 1].map(|edge| edges[axis][edge % edges[axis].len()]);
                ends.map(|end| if wraps { beside(end, center) } else { end })
            });
            ends.collect()
        });
        Some(Self { centers, bounds: Some(bounds) })
    }
}

/// Returns one coordinate along its own dimension, if it does not vary along the other.
fn line(grid: &Grid, stagger: Stagger, axis: usize) -> Option<Vec<f64>> {
    /// What a coordinate may vary by, as a share of its size \[1\]: the rounding of a conversion.
    const ROUNDING: f64 = 1e-13;
    let system = grid.coordinate_system();
    let mut line = grid.axis(stagger, axis).map(Vec::from).or_else(|| {
        let points = grid.distgrid_at(stagger);
        let (values, nx) = (grid.coordinates(stagger, axis).ok()?, points.tile_shape(0)[0]);
        let first = |at: usize| values[if axis == 0 { at % nx } else { at - at % nx }];
        let is_straight = points.owned_ids().eq(0..points.len())
            && (0..values.len())
                .all(|at| (values[at] - first(at)).abs() <= ROUNDING * first(at).abs());
        let line = values.iter().step_by([1, nx][axis]).take(points.tile_shape(0)[axis]);
        is_straight.then(|| line.copied().collect())
    })?;
    for at in 0..line.len() {
        line[at] = system.to_degrees(line[at]);
        // CF wants an axis to be monotonic, so a longitude must not jump back by a turn.
        if at > 0 && axis == 0 && system.is_spherical() && (line[at] - line[at - 1]).abs() > 270.0 {
            line[at] = beside(line[at], line[at - 1]);
        }
    }
    Some(line)
}

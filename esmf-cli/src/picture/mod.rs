//! Maps of grids and fields, as PNG or SVG.

mod canvas;
mod colors;
mod frame; // title, axes and colour bar
mod map;

use std::path::{Path, PathBuf};

use esmf_core::geometry::{Geom, Mesh, MeshLocation, Stagger};
use esmf_core::{Result, atomic_file, bail};
use esmf_regrid::cell_areas;
use esmf_regrid::files::{FieldSlice, cells_of, check_grid};

use self::canvas::{Canvas, Color, Point, Raster, Svg};
use self::colors::{BAD, DOUBTFUL, GAP, Scale};
use self::frame::Frame;
use self::map::Map;
pub use self::map::View;

/// An SVG with more cells than this holds them as pixels, or no viewer would open it.
const MOST_SHAPES: usize = 30_000;
/// Cells are outlined if they have about this many pixels each.
const PIXELS_FOR_OUTLINES: f64 = 30.0;

/// Where and how large a picture is to be.
pub struct Plot {
    path: PathBuf,
    is_svg: bool,
    width: usize,
    view: Option<View>,
}

/// Cells or dots, with a colour each.
struct Layer {
    mesh: Option<Mesh>,
    /// The mesh's nodes, or else the dots, in degrees if they are angles.
    points: Vec<Point>,
    colors: Vec<Color>,
    has_arcs: bool,
    wants_outlines: bool,
    /// Places to ring.
    marks: Vec<(Point, Color)>,
}

impl Plot {
    pub fn new(path: &Path, width: usize, view: Option<View>) -> Result<Self> {
        let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
        if ending != "png" && ending != "svg" {
            bail!(
                InvalidArgument,
                "the name of the picture must end in .png or .svg, unlike {}",
                path.display()
            );
        }
        Ok(Self { path: path.to_owned(), is_svg: ending == "svg", width, view })
    }

    /// Draws the cells coloured by size, and rings the bad ones and the gaps.
    pub fn grid(&self, geom: &Geom) -> Result<()> {
        let mut layer = Layer::of(geom)?;
        let title = geom.to_string().trim_end_matches(", on 1 PET").to_owned();
        if layer.mesh.is_none() {
            layer.colors = vec![[35, 135, 150]; layer.points.len()];
            return self.draw(geom, &layer, Frame { title, scale: None, key: Vec::new() });
        }
        let is_spherical = geom.coordinate_system().is_spherical();
        let (radius, unit) = if is_spherical { (6371.0, " [km]") } else { (1.0, "") };
        let mut sizes: Vec<f64> =
            cell_areas(geom)?.iter().map(|area| radius * area.sqrt()).collect();
        for (size, _) in
            sizes.iter_mut().zip(geom.mask().unwrap_or_default()).filter(|cell| *cell.1 == 0)
        {
            *size = f64::NAN;
        }
        let (scale, report) = (Scale::new(&sizes, None), check_grid(geom)?);
        layer.colors = sizes.iter().map(|&size| scale.color(size)).collect();
        layer.wants_outlines = true;
        layer.marks.extend(report.gaps.iter().map(|gap| (gap.rim, GAP)));
        let mut key = vec![(colors::MISSING, report.masked, "masked".to_owned())];
        key.push((GAP, report.gaps.len(), "gaps".to_owned()));
        for faults in report.faults.chunk_by(|a, b| a.flaw == b.flaw).rev() {
            let color = if faults[0].flaw.is_harmful() { BAD } else { DOUBTFUL };
            key.push((color, faults.len(), faults[0].flaw.to_string()));
            faults.iter().for_each(|fault| layer.colors[fault.cell as usize] = color);
            // Rings find a few small cells, and would only bury many.
            layer.marks.extend(
                faults.iter().step_by(faults.len().div_ceil(200)).map(|f| (f.center, color)),
            );
        }
        let key = key
            .into_iter()
            .rev()
            .filter(|entry| entry.1 > 0)
            .map(|(color, n, what)| (color, format!("{n} {what}")));
        self.draw(
            geom,
            &layer,
            Frame { title, scale: Some((scale, format!("cell size{unit}"))), key: key.collect() },
        )
    }

    /// Draws a field. A cell among nodes has the mean of their values.
    pub fn field(&self, field: &FieldSlice, range: Option<[f64; 2]>) -> Result<()> {
        let on_nodes =
            field.geom.mesh().filter(|_| field.geom.mesh_location() == Some(MeshLocation::Node));
        let mut layer = Layer::of(&on_nodes.map_or_else(|| field.geom.clone(), Geom::from))?;
        let mut values = field.values.clone();
        for (value, _) in
            values.iter_mut().zip(field.geom.mask().unwrap_or_default()).filter(|at| *at.1 == 0)
        {
            *value = f64::NAN;
        }
        let scale = Scale::new(&values, range);
        if let Some(mesh) = on_nodes {
            let nodes =
                |cell| mesh.element_parts(cell).flatten().map(|&node| values[node as usize]);
            values = (0..mesh.element_count())
                .map(|at| nodes(at).sum::<f64>() / nodes(at).count() as f64)
                .collect();
        }
        layer.colors = values.iter().map(|&value| scale.color(value)).collect();
        let missing = values
            .iter()
            .any(|value| value.is_nan())
            .then(|| (colors::MISSING, "missing".to_owned()));
        let frame = Frame {
            title: field.title.clone(),
            scale: Some((scale, String::new())),
            key: Vec::from_iter(missing),
        };
        self.draw(&field.geom, &layer, frame)
    }

    fn draw(&self, geom: &Geom, layer: &Layer, frame: Frame) -> Result<()> {
        let is_spherical = geom.coordinate_system().is_spherical();
        if self.view.is_some() && !is_spherical {
            bail!(InvalidArgument, "a Cartesian grid has only one view");
        }
        let (map, size) = Frame::layout(self.width, |corner, room| {
            Map::fit(&layer.points, is_spherical, self.view, corner, room)
        });
        let mut raster = Raster::new(size);
        let bytes = if self.is_svg {
            let mut svg = Svg::new(size);
            if layer.colors.len() > MOST_SHAPES {
                layer.draw(&mut raster, &map);
                svg.embed(&raster)?;
            } else {
                layer.draw(&mut svg, &map);
            }
            frame.draw(&mut svg, &map, size);
            svg.finish()
        } else {
            layer.draw(&mut raster, &map);
            frame.draw(&mut raster, &map, size);
            raster.png()?
        };
        atomic_file::write(&self.path, bytes)
    }
}

impl Layer {
    fn of(geom: &Geom) -> Result<Self> {
        if geom.coordinate_count() != 2 || geom.distgrid().is_empty() {
            bail!(Unsupported, "only horizontal grids can be drawn, and not the {geom}");
        }
        let (mesh, system) = (cells_of(geom)?, geom.coordinate_system());
        let places = mesh.as_ref().map_or_else(|| geom.clone(), |mesh| mesh.at(MeshLocation::Node));
        let (xs, ys) = (places.coordinates(0)?, places.coordinates(1)?);
        Ok(Self {
            mesh,
            points: xs
                .iter()
                .zip(&*ys)
                .map(|(&x, &y)| [x, y].map(|at| system.to_degrees(at)))
                .collect(),
            colors: Vec::new(),
            has_arcs: geom.grid().is_none_or(|grid| grid.axis(Stagger::Corner, 0).is_none()),
            wants_outlines: false,
            marks: Vec::new(),
        })
    }

    fn draw(&self, canvas: &mut dyn Canvas, map: &Map) {
        match &self.mesh {
            Some(mesh) => self.draw_cells(mesh, canvas, map),
            None => self.points.iter().zip(&self.colors).for_each(|(&at, &color)| {
                map.each_copy(&[at], |pixel| canvas.fill(&circle(pixel[0], 3.0), color));
            }),
        }
        for &(at, color) in &self.marks {
            for radius in [7.0, 7.7, 8.4] {
                map.each_copy(&[at], |pixel| canvas.stroke(&circle(pixel[0], radius), color, 1.0));
            }
        }
    }

    fn draw_cells(&self, mesh: &Mesh, canvas: &mut dyn Canvas, map: &Map) {
        let each_outline = |cell: usize, draw: &mut dyn FnMut(&[Point])| {
            for part in mesh.element_parts(cell) {
                let corners: Vec<Point> =
                    part.iter().map(|&node| self.points[node as usize]).collect();
                map.each_copy(&map.outline(&corners, self.has_arcs), &mut *draw);
            }
        };
        let mut shown = 0.0;
        for (cell, &color) in self.colors.iter().enumerate() {
            each_outline(cell, &mut |outline| {
                canvas.fill(outline, color);
                shown += 1.0;
            });
        }
        if self.wants_outlines && map.frame[1][0] * map.frame[1][1] > PIXELS_FOR_OUTLINES * shown {
            (0..self.colors.len())
                .for_each(|cell| each_outline(cell, &mut |line| canvas.stroke(line, [0; 3], 0.2)));
        }
    }
}

fn circle([x, y]: Point, radius: f64) -> Vec<Point> {
    let turned = (0..=16).map(|step| (f64::from(step) * std::f64::consts::TAU / 16.0).sin_cos());
    turned.map(|(sin, cos)| [x + radius * cos, y + radius * sin]).collect()
}

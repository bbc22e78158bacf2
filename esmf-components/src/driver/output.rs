//! Writes fields as CF netCDF. The bytes do not depend on how the fields are distributed.

use std::path::Path;

use esmf_core::geometry::{CoordinateSystem, Geom, Stagger};
use esmf_core::io::nc::{Format, Schema, Type, Value, Writer};
use esmf_core::vm::Vm;
use esmf_core::{Result, bail};
use esmf_time::{CfUnits, Time, Unit};

use super::application::{Application, plain_name};
use super::member::Port;
use super::slabs::{self, OnRoot, SLAB};
use crate::constants::EARTH_RADIUS;
use crate::{catalog, places};

/// netCDF's default for doubles.
pub(super) const FILL: f64 = 9.969_209_968_386_869e36;

/// The centres of the cells and, if known, their edges.
type Axis = (Vec<f64>, Option<Vec<f64>>);

/// How the points of a geometry appear in a file.
pub(super) struct Layout {
    geom: Geom,
    fingerprint: u64,
    ids: Vec<u64>,
    /// Slowest first.
    dimensions: Vec<(&'static str, usize)>,
    /// For a grid whose coordinates are whole axes.
    axes: Option<[Axis; 2]>,
    /// \[m²\]
    pub areas: Option<Vec<f64>>,
}

impl Layout {
    /// Collective.
    pub fn new(geom: &Geom) -> Result<Self> {
        let distgrid = geom.distgrid();
        let is_round = places::is_on_earth(geom);
        let (tiles, shape) = (distgrid.tile_count(), distgrid.tile_shape(0));
        let is_block = geom.grid().is_some()
            && shape.len() == 2
            && (0..tiles).all(|tile| distgrid.tile_shape(tile) == shape);
        let scale = if geom.coordinate_system() == CoordinateSystem::SphericalRadians {
            1f64.to_degrees()
        } else {
            1.0
        };
        let axis = |stagger, dimension| {
            Some(
                geom.grid()?
                    .axis(stagger, dimension)?
                    .iter()
                    .map(|x| x * scale)
                    .collect::<Vec<_>>(),
            )
        };
        let with_edges = |dimension| {
            let edges = axis(Stagger::Corner, dimension)
                .filter(|_| geom.stagger() == Some(Stagger::Center));
            Some((axis(geom.stagger()?, dimension)?, edges))
        };
        let axes =
            with_edges(0).zip(with_edges(1)).filter(|_| is_block && tiles == 1).map(<[_; 2]>::from);
        let dimensions = match (is_block, tiles) {
            (true, 1) if axes.is_some() && is_round => vec![("lat", shape[1]), ("lon", shape[0])],
            (true, 1) if axes.is_some() => vec![("y", shape[1]), ("x", shape[0])],
            (true, 1) => vec![("j", shape[1]), ("i", shape[0])],
            (true, _) => vec![("tile", tiles), ("j", shape[1]), ("i", shape[0])],
            (false, _) => vec![("cell", distgrid.id_bound() as usize)],
        };
        if distgrid.id_bound() > 16 * distgrid.len() + 1024 {
            bail!(
                Unsupported,
                "the ids of `{}` are too sparse to order a file by; number its cells from 0",
                geom.name()
            );
        }
        let to_metres = if is_round { EARTH_RADIUS * EARTH_RADIUS } else { 1.0 };
        let areas = geom.has_cells().then(|| esmf_regrid::cell_areas(geom)).transpose()?;
        let areas = areas.map(|areas| areas.iter().map(|area| area * to_metres).collect());
        let (ids, fingerprint) = (distgrid.owned_ids().collect(), places::fingerprint(geom)?);
        Ok(Self { geom: geom.clone(), fingerprint, ids, dimensions, axes, areas })
    }

    fn coordinate_names(&self) -> &'static [&'static str] {
        match places::is_on_earth(&self.geom) {
            true => &["lon", "lat"],
            false if self.geom.has_coordinates() && self.geom.coordinate_count() >= 2 => {
                &["x", "y"]
            }
            false => &[],
        }
    }

    fn dimension_names(&self, prefix: &str) -> Vec<String> {
        self.dimensions.iter().map(|(name, _)| format!("{prefix}{name}")).collect()
    }

    fn define(&self, schema: &mut Schema, prefix: &str) -> Result<()> {
        let names = self.dimension_names(prefix);
        for (name, (_, length)) in names.iter().zip(&self.dimensions) {
            schema.add_dimension(name, *length);
        }
        let all: Vec<&str> = names.iter().map(String::as_str).collect();
        for (dimension, coordinate) in self.coordinate_names().iter().enumerate() {
            let name = format!("{prefix}{coordinate}");
            let variable = schema.add_variable(
                &name,
                Type::F64,
                if self.axes.is_some() { &all[1 - dimension..][..1] } else { &all },
            )?;
            match *coordinate {
                "lon" => variable.set("standard_name", "longitude").set("units", "degrees_east"),
                "lat" => variable.set("standard_name", "latitude").set("units", "degrees_north"),
                other => variable.set("long_name", other),
            };
            if self.axes.as_ref().is_some_and(|axes| axes[dimension].1.is_some()) {
                variable.set("bounds", format!("{name}_bnds"));
                schema.add_variable(&format!("{name}_bnds"), Type::F64, &[&name, "bnds"])?;
            }
        }
        if self.areas.is_some() {
            schema
                .add_variable(&format!("{prefix}cell_area"), Type::F64, &all)?
                .set("standard_name", "cell_area")
                .set("units", "m2");
        }
        Ok(())
    }

    fn write_coordinates(&self, root: &mut OnRoot<Writer>, prefix: &str) -> Result<()> {
        for (dimension, coordinate) in self.coordinate_names().iter().enumerate() {
            let name = format!("{prefix}{coordinate}");
            let Some((centres, edges)) = self.axes.as_ref().map(|axes| &axes[dimension]) else {
                self.write(root, &name, &[], &places::degrees(&self.geom, dimension)?)?;
                continue;
            };
            root.with(|writer| writer.write_all(&name, centres));
            if let Some(edges) = edges {
                // A periodic axis leaves out its last edge, which is its first again.
                let turn = 360f64.copysign(centres[0] - edges[0]);
                let edge = |at: usize| edges.get(at).copied().unwrap_or(edges[0] + turn);
                let bounds: Vec<f64> =
                    (0..centres.len()).flat_map(|cell| [edge(cell), edge(cell + 1)]).collect();
                root.with(|writer| writer.write_all(&format!("{name}_bnds"), &bounds));
            }
        }
        self.areas
            .as_ref()
            .map_or(Ok(()), |areas| self.write(root, &format!("{prefix}cell_area"), &[], areas))
    }

    /// Writes one value a point, at the indices `outer` of the slower dimensions. Collective.
    fn write(
        &self,
        root: &mut OnRoot<Writer>,
        name: &str,
        outer: &[usize],
        values: &[f64],
    ) -> Result<()> {
        let lengths: Vec<usize> = self.dimensions.iter().map(|(_, length)| *length).collect();
        let (tiles, rows, row) = match lengths[..] {
            [tiles, rows, row] => (tiles, rows, row),
            [rows, row] => (1, rows, row),
            _ => (1, lengths[0], 1),
        };
        let at_once = (SLAB / row.max(1)).max(1);
        for (tile, first) in
            (0..tiles).flat_map(|tile| (0..rows).step_by(at_once).map(move |first| (tile, first)))
        {
            let (start, count) = ((tile * rows + first) * row, at_once.min(rows - first));
            let Some(whole) = slabs::gather(
                self.geom.vm(),
                &(start..start + count * row),
                &self.ids,
                values,
                1,
                FILL,
            )?
            else {
                continue;
            };
            let used = [1..2, 1..3, 0..3][lengths.len() - 1].clone();
            let start = [outer, &[tile, first, 0][used.clone()]].concat();
            let count = [&vec![1; outer.len()], &[1, count, row][used]].concat();
            root.with(|writer| writer.write(name, &start, &count, &whole));
        }
        Ok(())
    }
}

/// A field in a file.
pub(super) struct Variable {
    name: String,
    pub port: Port,
    layout: usize,
}

/// The fields of one file, and their layouts, each with the prefix of its names.
#[derive(Default)]
pub(super) struct Contents {
    pub variables: Vec<Variable>,
    layouts: Vec<(String, Layout)>,
}

impl Contents {
    /// Adds a field; `prefix` goes before its name, and before those of a grid that is new. Collective.
    pub fn add(&mut self, prefix: &str, port: &Port) -> Result<()> {
        let name = plain_name(&format!("{prefix}{}", port.path()));
        if self.variables.iter().any(|other| other.name == name) {
            bail!(AlreadyExists, "two fields would both be written as `{name}`; rename one");
        }
        let (vm, mut found) = (port.geom.vm(), None);
        for (position, (_, layout)) in self.layouts.iter().enumerate().rev().take(1) {
            let differs = vm.all_reduce_to_one(
                &[u64::from(!layout.geom.matches(&port.geom))],
                esmf_core::vm::Reduce::Max,
            )?;
            found = Some(position).filter(|_| differs == 0);
        }
        if found.is_none() {
            let layout = Layout::new(&port.geom)?;
            // Equal grids share their names in the file, however each is distributed.
            let prefix = match self
                .layouts
                .iter()
                .find(|(_, other)| other.fingerprint == layout.fingerprint)
            {
                Some((shared, _)) => shared.clone(),
                None if self.layouts.iter().any(|(taken, _)| taken == prefix) => format!("{name}_"),
                None => prefix.into(),
            };
            self.layouts.push((prefix, layout));
        }
        self.variables.push(Variable {
            name,
            port: port.clone(),
            layout: found.unwrap_or(self.layouts.len() - 1),
        });
        Ok(())
    }

    pub fn layout(&self, variable: &Variable) -> &Layout {
        &self.layouts[variable.layout].1
    }

    fn distinct_layouts(&self) -> impl Iterator<Item = &(String, Layout)> {
        let is_first = |&(position, (prefix, _)): &(usize, &(String, Layout))| {
            self.layouts[..position].iter().all(|other| other.0 != *prefix)
        };
        self.layouts.iter().enumerate().filter(is_first).map(|(_, layout)| layout)
    }

    fn schema(
        &self,
        application: &Application,
        units: CfUnits,
        holds_means: bool,
    ) -> Result<Schema> {
        let mut schema = Schema::new();
        schema
            .set("Conventions", "CF-1.8")
            .set("title", application.title.as_str())
            .set("source", "esmf");
        let outer: &[&str] = if holds_means { &["time"] } else { &[] };
        if holds_means {
            schema.add_unlimited_dimension("time");
        }
        schema.add_dimension("bnds", 2);
        let time = schema.add_variable("time", Type::F64, outer)?;
        time.set("standard_name", "time")
            .set("units", units.to_string())
            .set("calendar", units.calendar_name());
        if holds_means {
            time.set("bounds", "time_bnds");
            schema.add_variable("time_bnds", Type::F64, &["time", "bnds"])?;
        }
        self.distinct_layouts()
            .try_for_each(|(prefix, layout)| layout.define(&mut schema, prefix))?;
        for Variable { name, port, layout } in &self.variables {
            let (prefix, layout) = &self.layouts[*layout];
            let mut dimensions = layout.dimension_names(prefix);
            if let levels @ 2.. = port.level_count()? {
                schema.add_dimension(&format!("level{levels}"), levels);
                dimensions.insert(0, format!("level{levels}"));
            }
            let dimensions: Vec<&str> =
                outer.iter().copied().chain(dimensions.iter().map(String::as_str)).collect();
            let variable = schema.add_variable(name, Type::F64, &dimensions)?;
            let known = catalog::find(&port.name);
            let coordinates = layout
                .coordinate_names()
                .iter()
                .filter(|_| layout.axes.is_none())
                .map(|name| format!("{prefix}{name}"));
            let texts = [
                ("long_name", known.map_or(port.name.as_str(), |known| known.long_name).to_owned()),
                ("standard_name", known.map_or("", |known| known.standard_name).into()),
                ("units", port.units.clone()),
                (
                    "coordinates",
                    coordinates
                        .chain((!holds_means).then(|| "time".into()))
                        .collect::<Vec<_>>()
                        .join(" "),
                ),
                (
                    "cell_measures",
                    layout
                        .areas
                        .as_ref()
                        .map_or(String::new(), |_| format!("area: {prefix}cell_area")),
                ),
                ("cell_methods", if holds_means { "time: mean".into() } else { String::new() }),
            ];
            for (attribute, text) in texts.into_iter().filter(|(_, text)| !text.is_empty()) {
                variable.set(attribute, text);
            }
            variable.set("_FillValue", Value::numbers(&[FILL]));
        }
        Ok(schema)
    }
}

/// A file that appears when it is closed. All its calls are collective.
pub(super) struct FieldFile {
    root: OnRoot<Writer>,
    units: CfUnits,
    /// The records so far, in a file of means.
    records: Option<usize>,
}

impl FieldFile {
    pub fn create(
        vm: &Vm,
        path: &Path,
        application: &Application,
        contents: &Contents,
        holds_means: bool,
    ) -> Result<Self> {
        let units = CfUnits::new(Unit::Day, application.start)?;
        let schema = contents.schema(application, units, holds_means)?;
        let mut root = OnRoot::new(vm, || Writer::create(path, Format::Offset64, &schema))?;
        contents
            .distinct_layouts()
            .try_for_each(|(prefix, layout)| layout.write_coordinates(&mut root, prefix))?;
        Ok(Self { root, units, records: holds_means.then_some(0) })
    }

    /// Writes the values of every variable, as a record from the first of `times` to the second.
    pub fn write(
        &mut self,
        vm: &Vm,
        contents: &Contents,
        times: [Time; 2],
        values: &[Vec<f64>],
    ) -> Result<()> {
        let days = [self.units.encode(times[0])?, self.units.encode(times[1])?];
        let record = self.records;
        self.root.with(|writer| match record {
            Some(record) => {
                writer.write("time", &[record], &[1], &[(days[0] + days[1]) / 2.0])?;
                writer.write("time_bnds", &[record, 0], &[1, 2], &days)
            }
            None => writer.write_all("time", &days[1..]),
        });
        for (variable, values) in contents.variables.iter().zip(values) {
            let (layout, levels) = (contents.layout(variable), variable.port.level_count()?);
            for level in 0..levels {
                let outer: Vec<usize> =
                    record.into_iter().chain((levels > 1).then_some(level)).collect();
                layout.write(
                    &mut self.root,
                    &variable.name,
                    &outer,
                    &values[level * layout.ids.len()..][..layout.ids.len()],
                )?;
            }
        }
        self.records = record.map(|record| record + 1);
        self.root.check(vm)
    }

    pub fn close(self, vm: &Vm) -> Result<()> {
        self.root.finish(vm, Writer::commit)
    }
}

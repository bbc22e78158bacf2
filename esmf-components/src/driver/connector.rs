//! Moves fields from one component to another: regridded, and averaged in time if asked.

use std::cell::Cell;
use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;
use std::time::Instant;

use esmf_core::field::{AnyField, Field};
use esmf_core::geometry::Geom;
use esmf_core::io::{read_weights, write_weights};
use esmf_core::route::{Redistribution, RouteHandle, SparseMatrix, ZeroRegion};
use esmf_core::vm::{Reduce, Vm};
use esmf_core::{Result, ResultExt, bail, error};
use esmf_regrid::Regrid;

use super::Snapshot;
use super::application::plain_name;
use super::coupling::Coupling;
use super::folder::Folder;
use super::graph::Edge;
use super::member::{Member, Port};
use crate::mapping::add_scaled;
use crate::places;

pub(super) struct Connector {
    /// `SOURCE -> DESTINATION`.
    pub name: String,
    /// The position of the source among the members.
    pub source: usize,
    /// The wall time that this PET has spent in it \[s\].
    pub busy: Cell<f64>,
    exports: Vec<Port>,
    batches: Vec<Batch>,
    zero_region: ZeroRegion,
    means: Vec<Mean>,
    /// How long the means have been gathering \[s\].
    gathered: f64,
}

/// The fields that share their two geometries, and so a route.
struct Batch {
    geoms: [Geom; 2],
    route: RouteHandle,
    sources: Vec<AnyField>,
    destinations: Vec<AnyField>,
}

struct Mean {
    sums: Vec<f64>,
    /// Stands in for the export on the way.
    field: Field<f64>,
}

/// Weights that are already known: in this run, and in a folder from earlier ones.
pub(super) struct WeightCache<'a> {
    pub folder: Option<&'a Path>,
    pub known: HashMap<u64, Rc<SparseMatrix>>,
    pub warnings: &'a mut Vec<String>,
}

impl WeightCache<'_> {
    fn get(
        &mut self,
        regrid: &Regrid,
        [source, destination]: &[Geom; 2],
    ) -> Result<Rc<SparseMatrix>> {
        let vm = source.vm();
        let recipe = format!("{regrid:?}");
        let grids = [places::full_fingerprint(source)?, places::full_fingerprint(destination)?];
        let key = places::hash(grids.into_iter().chain(recipe.bytes().map(u64::from)));
        if let Some(known) = self.known.get(&key) {
            return Ok(known.clone());
        }
        // Another release may compute other weights, so each has its own entries.
        let name = format!("{}-{key:016x}.nc", env!("CARGO_PKG_VERSION"));
        let path = self.folder.map(|folder| folder.join(name));
        let stored = match &path {
            Some(path) if vm.broadcast_value(0, Some(path.exists()))? => {
                let unusable =
                    |cause| self.warnings.push(format!("{cause}; making the weights anew"));
                read_weights(vm, path).map_err(unusable).ok()
            }
            _ => None,
        };
        let matrix = match stored {
            Some(stored) => stored.into_matrix(),
            None => {
                let matrix = regrid.weights(source, destination)?.into_matrix();
                if let (Some(folder), Some(path)) = (self.folder, &path) {
                    let made = std::fs::create_dir_all(folder);
                    vm.agree(made.map_err(|cause| {
                        error!(FileWrite, "cannot make {}: {cause}", folder.display())
                    }))?;
                    write_weights(vm, path, &matrix)?;
                }
                matrix
            }
        };
        Ok(self.known.entry(key).or_insert(Rc::new(matrix)).clone())
    }
}

impl Connector {
    /// Makes the routes. Collective.
    pub fn new(
        members: &[Member],
        ends: [usize; 2],
        edge: &Edge,
        cache: &mut WeightCache,
        folder: &Folder,
    ) -> Result<Self> {
        let [from, to] = ends.map(|end| &members[end]);
        let coupling = &edge.coupling;
        let mut connector = Self {
            name: format!("{} -> {}", from.label(), to.label()),
            source: ends[0],
            busy: Cell::new(0.0),
            exports: edge.fields.iter().map(|&(export, _)| from.exports[export].clone()).collect(),
            batches: Vec::new(),
            zero_region: match coupling.get("zeroRegion") {
                Some("select") => ZeroRegion::Select,
                Some("empty") => ZeroRegion::Empty,
                _ => ZeroRegion::Total,
            },
            means: Vec::new(),
            gathered: 0.0,
        };
        for &(export, import) in &edge.fields {
            let (export, import) = (&from.exports[export], &to.imports[import]);
            let mut source = export.field.clone();
            if coupling.is_on("average") {
                let field = Field::builder(&export.name, &export.geom)
                    .ungridded(source.array()?.ungridded_shape())
                    .create()?;
                source = field.clone().into();
                connector.means.push(Mean { sums: vec![0.0; export.values()?.len()], field });
            }
            let geoms = [export.geom.clone(), import.geom.clone()];
            let mut found = None;
            for (position, batch) in connector.batches.iter().enumerate() {
                let is_alike =
                    batch.geoms.iter().zip(&geoms).all(|(one, other)| one.matches(other));
                if found.is_none() && everywhere(geoms[0].vm(), is_alike)? {
                    found = Some(position);
                }
            }
            if found.is_none() {
                let dump = coupling.is_on("dumpWeights").then(|| {
                    folder.staged(&format!(
                        "weights.{}.nc",
                        plain_name(&format!("{}_to_{}_{}", from.label(), to.label(), import.name))
                    ))
                });
                let doing = format!(
                    "{}: cannot take `{}` along {}",
                    edge.place, import.name, connector.name
                );
                let route = store(
                    coupling,
                    &geoms,
                    [&source, &import.field],
                    cache,
                    dump.as_deref(),
                    &connector.name,
                )
                .context(doing)?;
                connector.batches.push(Batch {
                    geoms,
                    route,
                    sources: Vec::new(),
                    destinations: Vec::new(),
                });
            }
            let position = found.unwrap_or(connector.batches.len() - 1);
            connector.batches[position].sources.push(source);
            connector.batches[position].destinations.push(import.field.clone());
        }
        Ok(connector)
    }

    /// Adds a step of the source to the means.
    pub fn accumulate(&mut self, seconds: f64) -> Result<()> {
        for (mean, export) in self.means.iter_mut().zip(&self.exports) {
            add_scaled(&mut mean.sums, seconds, &export.values()?);
        }
        self.gathered += seconds;
        Ok(())
    }

    pub fn check_finite(&self) -> Result<()> {
        self.exports.iter().try_for_each(Port::check_finite)
    }

    /// Delivers the exports, or their means since the last delivery.
    pub fn deliver(&mut self) -> Result<()> {
        let began = Instant::now();
        let gathered = std::mem::take(&mut self.gathered);
        for (mean, export) in self.means.iter_mut().zip(&self.exports) {
            let values = match gathered > 0.0 {
                true => mean.sums.iter_mut().map(|sum| std::mem::take(sum) / gathered).collect(),
                false => export.values()?,
            };
            mean.field.assign(&values)?;
        }
        for batch in &self.batches {
            batch.route.zeroing(self.zero_region).apply(&batch.sources, &batch.destinations)?;
        }
        self.busy.set(self.busy.get() + began.elapsed().as_secs_f64());
        Ok(())
    }

    pub fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        if !self.means.is_empty() {
            snapshot.value("seconds", &mut self.gathered)?;
        }
        for (mean, export) in self.means.iter_mut().zip(&self.exports) {
            snapshot.levels(&export.path(), &export.geom, export.level_count()?, &mut mean.sums)?;
        }
        Ok(())
    }
}

fn everywhere(vm: &Vm, is_so: bool) -> Result<bool> {
    Ok(vm.all_reduce_to_one(&[u64::from(is_so)], Reduce::Min)? == 1)
}

fn store(
    coupling: &Coupling,
    geoms: &[Geom; 2],
    [source, destination]: [&AnyField; 2],
    cache: &mut WeightCache,
    dump: Option<&Path>,
    name: &str,
) -> Result<RouteHandle> {
    let vm = geoms[0].vm();
    let are_same = places::fingerprint(&geoms[0])? == places::fingerprint(&geoms[1])?;
    let matrix = match coupling.regrid()? {
        Some(regrid) if !are_same || coupling.needs_weights() => {
            let matrix = cache.get(&regrid, geoms)?;
            let is_wanted = |point: &usize| geoms[1].mask().is_none_or(|mask| mask[*point] != 0);
            let wanted = (0..geoms[1].distgrid().owned_len()).filter(is_wanted).count() as i64;
            let filled =
                (matrix.rows().filter(|(_, columns, _)| !columns.is_empty())).count() as i64;
            let missed = vm.all_reduce_to_one(&[wanted - filled], Reduce::Sum)?;
            if missed > 0 && coupling.get("unmappedAction").is_none() {
                cache.warnings.push(format!(
                    "{name} has no source for {missed} cells; fill them with `:extrapMethod=nearest_stod`, or say `:unmappedAction=ignore`"
                ));
            }
            matrix
        }
        _ => {
            let [given, wanted] = geoms.each_ref().map(|geom| geom.distgrid().len());
            if given != wanted && !coupling.is_on("ignoreUnmatchedIndices") {
                bail!(
                    Mismatch,
                    "`redist` needs equal grids, but these have {given} and {wanted} cells"
                );
            }
            if dump.is_none() {
                let plain = Redistribution::new();
                return (if given == wanted { plain } else { plain.ignore_unmatched() })
                    .store(source, destination);
            }
            let shared =
                geoms[1].distgrid().owned_ids().filter(|&id| id < geoms[0].distgrid().id_bound());
            Rc::new(SparseMatrix::from_entries(shared.map(|id| (id, id, 1.0))))
        }
    };
    dump.map_or(Ok(()), |path| write_weights(vm, path, &matrix))?;
    RouteHandle::sparse_multiply(&matrix, source, destination)
}

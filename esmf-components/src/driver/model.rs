//! What a model does for the driver, and what the driver gives it to build itself from.

use std::cell::RefCell;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use esmf_core::component::Context;
use esmf_core::field::Field;
use esmf_core::geometry::{Geom, GridName};
use esmf_core::io::{Corners, GridFile};
use esmf_core::state::State;
use esmf_core::vm::Vm;
use esmf_core::{Result, ResultExt, bail, did_you_mean};
use esmf_time::Time;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::application::Entry;
use super::{Books, Options, Peer, Snapshot};

/// The keys of a field's metadata that the driver reads; the first two are NUOPC's.
pub(super) const UNITS: &str = "Units";
pub(super) const STANDARD_NAME: &str = "StandardName";
pub(super) const OPTIONAL: &str = "Optional";

/// A component that a [`Driver`](super::Driver) can check, checkpoint and hold to a budget.
///
/// A constructor gets a [`Setup`], and through it advertises the fields. All methods but `books`
/// and `coverage` are collective over the model's PETs.
#[doc(alias = "NUOPC_Model")]
pub trait Model: 'static {
    /// Advances by the step of `cx.clock()`.
    fn run(&mut self, cx: &Context) -> Result<()>;

    /// Runs once, when the first imports have arrived. A restart runs it too, before restoring.
    fn start(&mut self, _cx: &Context) -> Result<()> {
        Ok(())
    }

    /// Runs once, after the last checkpoint.
    fn finalize(&mut self, _cx: &Context) -> Result<()> {
        Ok(())
    }

    /// Returns the names that a run sequence must put after the model's label, of which `run`
    /// learns from `cx.phase()`. By default there is one phase, without a name; `*` admits all.
    fn phases(&self) -> &[&str] {
        &[]
    }

    /// Shows `snapshot` all the state besides imports and exports, to be saved or restored.
    fn checkpoint(&mut self, _snapshot: &mut Snapshot) -> Result<()> {
        Ok(())
    }

    /// Returns the heat and water in this PET's cells, if the model keeps count.
    fn books(&self) -> Option<Books> {
        None
    }

    /// Returns the share of each of this PET's cells that the exports describe, if not all of it.
    fn coverage(&self) -> Option<&[f64]> {
        None
    }
}

/// What the driver knows when it builds a model.
pub(super) struct Surroundings {
    pub entry: Entry,
    pub entries: Vec<Entry>,
    /// The components that exist already.
    pub peers: Vec<Peer>,
    /// The stand-ins that may send to this component.
    pub stand_in_sources: Vec<String>,
    pub mediator: Option<Entry>,
    /// Whether `--stub` put a stand-in where the file names another model.
    pub is_replaced: bool,
}

/// What a model tells the driver while it is built.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Requests {
    pub warnings: Vec<String>,
    /// \[s\]
    pub longest_step: Option<f64>,
    pub keeps_imports: bool,
    /// A mediator's usual order; see [`Setup::propose_sequence`].
    pub proposal: Vec<(Vec<String>, String)>,
}

/// The options, grid and states of a model that is being built.
pub struct Setup<'a> {
    pub(super) cx: &'a Context,
    pub(super) around: &'a Surroundings,
    pub(super) requests: &'a RefCell<Requests>,
}

impl Setup<'_> {
    /// Returns the model's PETs.
    pub fn vm(&self) -> &Vm {
        self.cx.vm()
    }

    /// Returns the component's label in the application.
    pub fn label(&self) -> &str {
        &self.around.entry.label
    }

    /// Returns when the application starts, also in a restart.
    pub fn start_time(&self) -> Time {
        self.cx.clock().start_time()
    }

    /// Returns when the application ends.
    pub fn stop_time(&self) -> Time {
        self.cx.clock().stop_time().unwrap_or(self.start_time())
    }

    /// Returns an option from the component's map. A key that the model never asks for is an error.
    pub fn option<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.options().get(key)
    }

    /// Returns a numeric option, which must lie in `range`.
    pub fn number(&self, key: &str, default: f64, range: RangeInclusive<f64>) -> Result<f64> {
        let value = self.option(key)?.unwrap_or(default);
        if !range.contains(&value) {
            bail!(
                OutOfRange,
                "{}: `{key}` is {value}, but must be from {} to {}",
                self.place(key),
                range.start(),
                range.end()
            );
        }
        Ok(value)
    }

    /// Returns an option that names a file, which is sought beside the YAML file first.
    pub fn path(&self, key: &str) -> Result<PathBuf> {
        Ok(self.options().resolve(self.options().require(key)?.as_str()?))
    }

    /// Returns the file and line of an option, for a message.
    pub fn place(&self, key: &str) -> String {
        self.options().place(key)
    }

    /// Returns the cells that `grid:` names, or else those of the name `default`. Collective.
    pub fn grid(&self, default: &str) -> Result<Geom> {
        self.optional_grid()?.map_or_else(|| Geom::named(self.vm(), default), Ok)
    }

    /// Returns the cells that `grid:` names: by a name such as `C96`, by a file, or by the label of
    /// another component. Collective.
    pub fn optional_grid(&self) -> Result<Option<Geom>> {
        let Some(mut given) = self.option::<String>("grid")? else { return Ok(None) };
        let (entries, mut options) = (&self.around.entries, self.options());
        for _ in 0..=entries.len() {
            let place = options.place("grid");
            let Some(other) = entries.iter().find(|entry| entry.label == given) else {
                return self.grid_from(options, &given).context(place).map(Some);
            };
            options = &other.options;
            given = match options.get("grid")? {
                Some(grid) => grid,
                None => bail!(NotFound, "{place}: `{given}` has no `grid` to share"),
            };
        }
        bail!(
            InvalidData,
            "{}: the components' grids name each other in a circle",
            self.place("grid")
        )
    }

    fn grid_from(&self, options: &Options, given: &str) -> Result<Geom> {
        let path = options.resolve(given);
        let looks_like_a_file = given.contains('/') || given.contains(".nc") || path.is_file();
        match given.parse::<GridName>() {
            Ok(name) => name.create(self.vm()),
            Err(_) if looks_like_a_file => {
                let read = GridFile::new(path).corners(Corners::Infer).read(self.vm())?;
                // The component that names the file warns of it, not each that shares it.
                let is_own = std::ptr::eq(options, self.options());
                read.warnings().iter().filter(|_| is_own).for_each(|warning| self.warn(warning));
                Ok(read.geom().clone())
            }
            Err(cause) => {
                let hint =
                    did_you_mean(given, self.around.entries.iter().map(|entry| &entry.label));
                bail!(
                    NotFound,
                    "{cause}; nor is it a file or a component{}",
                    if hint.ends_with('?') { &hint } else { "" }
                )
            }
        }
    }

    /// Advertises an import, which some connector must provide.
    pub fn import(&self, name: &str, units: &str, cells: &Geom) -> Result<Field<f64>> {
        advertise(self.cx.import(), Field::zeros(name, cells)?, units, false)
    }

    /// Advertises an import that keeps its values, 0 at first, if nothing provides it.
    pub fn optional_import(&self, name: &str, units: &str, cells: &Geom) -> Result<Field<f64>> {
        advertise(self.cx.import(), Field::zeros(name, cells)?, units, true)
    }

    /// Advertises an export. Give it its first values before the constructor returns.
    pub fn export(&self, name: &str, units: &str, cells: &Geom) -> Result<Field<f64>> {
        advertise(self.cx.export(), Field::zeros(name, cells)?, units, false)
    }

    /// Advertises as an import a field that the model made itself, as one with levels.
    pub fn import_field(&self, field: Field<f64>, units: &str) -> Result<Field<f64>> {
        advertise(self.cx.import(), field, units, false)
    }

    /// Advertises as an export a field that the model made itself.
    pub fn export_field(&self, field: Field<f64>, units: &str) -> Result<Field<f64>> {
        advertise(self.cx.export(), field, units, false)
    }

    /// Has the driver refuse a run sequence that gives the model a step over `seconds`.
    pub fn limit_step(&self, seconds: f64) {
        self.requests.borrow_mut().longest_step = Some(seconds);
    }

    /// Has the driver show a warning before the run, and in the report.
    pub fn warn(&self, warning: impl Display) {
        self.requests.borrow_mut().warnings.push(format!("{}: {warning}", self.label()));
    }
}

/// For the models that depend on their neighbours: the mediator and the stand-ins.
impl Setup<'_> {
    pub(crate) fn options(&self) -> &Options {
        &self.around.entry.options
    }

    pub(crate) fn peers(&self) -> &[Peer] {
        &self.around.peers
    }

    pub(crate) fn stand_in_sources(&self) -> &[String] {
        &self.around.stand_in_sources
    }

    pub(crate) fn optional_import_field(
        &self,
        field: Field<f64>,
        units: &str,
    ) -> Result<Field<f64>> {
        advertise(self.cx.import(), field, units, true)
    }

    pub(crate) fn mediator_options(&self) -> Option<&Options> {
        self.around.mediator.as_ref().map(|entry| &entry.options)
    }

    /// Returns where a mediator, which is built on all PETs, is to keep its data.
    pub(crate) fn pet_list(&self) -> Option<&[usize]> {
        self.around.entry.pets.as_deref()
    }

    /// Has the final values of the imports written too.
    pub(crate) fn keep_imports(&self) {
        self.requests.borrow_mut().keeps_imports = true;
    }

    /// Proposes `lines` for an application without a sequence, to run at the step of `labels`.
    pub(crate) fn propose_sequence(&self, labels: Vec<String>, lines: String) {
        self.requests.borrow_mut().proposal.push((labels, lines));
    }

    /// Advertises an import that only `peer` may provide.
    pub(crate) fn import_from(
        &self,
        peer: &str,
        name: &str,
        units: &str,
        cells: &Geom,
    ) -> Result<Field<f64>> {
        advertise(&nested(self.cx.import(), peer)?, Field::zeros(name, cells)?, units, true)
    }

    /// Advertises an export that only `peer` may take.
    pub(crate) fn export_to(
        &self,
        peer: &str,
        name: &str,
        units: &str,
        cells: &Geom,
    ) -> Result<Field<f64>> {
        advertise(&nested(self.cx.export(), peer)?, Field::zeros(name, cells)?, units, false)
    }
}

fn advertise(
    state: &State,
    field: Field<f64>,
    units: &str,
    is_optional: bool,
) -> Result<Field<f64>> {
    field.info().set(UNITS, units)?;
    field.info().set(OPTIONAL, is_optional)?;
    state.add(field.clone())?;
    Ok(field)
}

/// As in NUOPC, a nested state holds the fields meant for one other component.
fn nested(state: &State, peer: &str) -> Result<State> {
    let name = super::application::plain_name(peer);
    if !state.contains(&name) {
        state.add(State::new(&name))?;
    }
    state.state(&name)
}

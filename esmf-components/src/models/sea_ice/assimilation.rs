//! Analysis increments in the sea-ice model.

use std::path::{Path, PathBuf};

use bytemuck::{Pod, Zeroable};
use esmf_core::component::Context;
use esmf_core::field::Field;
use esmf_core::geometry::Geom;
use esmf_core::vm::ExactSum;
use esmf_core::{Result, ResultExt, bail};
use esmf_time::{Time, TimeInterval};

use super::{CATEGORIES, Category, Column, ICE_LAYERS};
use crate::driver::{Books, Quantity, Setup, Snapshot};
use crate::iau::{self, IceState, Increments, Layout, Variable};

/// What the increments have done to a cell since the start, for each square metre of sea.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Tally {
    /// Net and gross \[J/m²\].
    heat: [f64; 2],
    /// Net and gross \[kg/m²\].
    water: [f64; 2],
    /// Ice and snow that were not there to remove, and snow lost with its ice \[kg/m²\].
    shortfall: [f64; 3],
}

pub(super) struct Assimilation {
    increments: Increments,
    start: Time,
    window: TimeInterval,
    /// The `DEL_*` fields: what the last step's increments changed.
    exports: Vec<(Variable, Field<f64>)>,
    tallies: Vec<Tally>,
}

fn layout() -> Result<Layout> {
    Layout::new(CATEGORIES, ICE_LAYERS, 1)
}

/// A `Category` holds its values in the order of `Variable::ALL`.
fn state_of(columns: &[Column]) -> Result<IceState> {
    IceState::from_cells(layout()?, bytemuck::cast_slice(columns).to_vec())
}

/// Returns the file that an option names, if it is given.
pub(super) fn optional_path(setup: &Setup, key: &str) -> Result<Option<PathBuf>> {
    setup.option::<String>(key)?.map(|_| setup.path(key)).transpose()
}

/// Writes the ice for `esmf iau`, with land missing. Collective.
pub(super) fn dump(path: &Path, grid: &Geom, columns: &[Column], sea: &[f64]) -> Result<()> {
    let mut columns = columns.to_vec();
    for (column, _) in columns.iter_mut().zip(sea).filter(|(_, sea)| **sea == 0.0) {
        bytemuck::cast_slice_mut(&mut column.0).fill(f64::NAN);
    }
    iau::write_state(path, grid, &state_of(&columns)?)
}

impl Assimilation {
    /// Reads the increments that the option `iauIncrements` names, if it is given. Collective.
    pub fn new(setup: &Setup, grid: &Geom) -> Result<Option<Self>> {
        const KEY: &str = "iauIncrements";
        let Some(path) = optional_path(setup, KEY)? else { return Ok(None) };
        let (increments, window) = iau::read_increments(&path, grid).context(setup.place(KEY))?;
        if increments.layout() != layout()? {
            bail!(
                Mismatch,
                "{}: the increments are for {}, but the model has {}",
                setup.place(KEY),
                increments.layout(),
                layout()?
            );
        }
        let start = setup.start_time();
        if start.checked_add(window)? > setup.stop_time() {
            setup.warn(format_args!(
                "the run ends within the window of {window}, so part of the increments is left out"
            ));
        }
        let export = |variable: Variable| {
            let (levels, units) = match variable {
                Variable::Area => (CATEGORIES, "1"),
                Variable::Age => (CATEGORIES, "s"),
                Variable::SurfaceTemperature => (CATEGORIES, "K"),
                Variable::IceEnthalpy => (CATEGORIES * ICE_LAYERS, "J m-2"),
                Variable::SnowEnthalpy => (CATEGORIES, "J m-2"),
                _ => (CATEGORIES, "m"),
            };
            let field =
                Field::builder(&variable.export_name(), grid).ungridded(&[levels]).create()?;
            Ok((variable, setup.export_field(field, units)?))
        };
        let exports = Variable::ALL.into_iter().map(export).collect::<Result<_>>()?;
        // The skin layer's salinity and depth, which sea ice leaves alone.
        setup.export("DEL_SI", "1e-3", grid)?;
        setup.export("DEL_HI", "m", grid)?;
        let tallies = vec![Tally::default(); grid.distgrid().owned_len()];
        Ok(Some(Self { increments, start, window, exports, tallies }))
    }

    fn weight(&self, cx: &Context) -> Result<f64> {
        let elapsed = cx.clock().current_time().checked_since(self.start)?;
        iau::weight(elapsed, cx.clock().time_step(), self.window)
    }

    /// Returns whether each cell is corrected in this step. Its ice must then stay in its categories:
    /// thinned ice that moved down would leave the increments of its category nothing to act on.
    pub fn corrected_cells(&self, cx: &Context) -> Result<Vec<bool>> {
        let is_open = self.weight(cx)? > 0.0;
        Ok(self
            .increments
            .scaling_factors()
            .iter()
            .map(|&scaling| is_open && scaling != 0.0)
            .collect())
    }

    /// Applies the share of the step that `cx` is taking.
    pub fn apply(&mut self, cx: &Context, columns: &mut [Column]) -> Result<()> {
        let weight = self.weight(cx)?;
        if weight == 0.0 {
            return self
                .exports
                .iter()
                .try_for_each(|(_, field)| field.write().map(|mut values| values.fill(0.0)));
        }
        let before = state_of(columns)?;
        let mut after = before.clone();
        let shortfalls = self.increments.apply(&mut after, weight)?;
        let corrected: &[Column] = bytemuck::cast_slice(after.as_cells());
        for (((column, new), tally), shortfall) in
            columns.iter_mut().zip(corrected).zip(&mut self.tallies).zip(shortfalls)
        {
            let gain = |amount: fn(&Category) -> f64| new.total(amount) - column.total(amount);
            for (sums, gain) in [
                (&mut tally.heat, gain(Category::enthalpy)),
                (&mut tally.water, gain(Category::water)),
            ] {
                *sums = [sums[0] + gain, sums[1] + gain.abs()];
            }
            let missed = [shortfall.ice, shortfall.snow, shortfall.snow_lost_with_ice];
            tally.shortfall = std::array::from_fn(|k| tally.shortfall[k] + missed[k]);
            *column = *new;
        }
        let change = after.change_since(&before)?;
        self.exports
            .iter()
            .try_for_each(|(variable, field)| field.assign(&change.to_vec(*variable)))
    }

    pub fn checkpoint(&mut self, snapshot: &mut Snapshot, grid: &Geom) -> Result<()> {
        snapshot.cells("increments_so_far", grid, &mut self.tallies)
    }

    /// Enters the increments as heat and water from outside. `seas` are the areas of sea \[m²\].
    pub fn enter(&self, books: &mut Books, seas: impl Iterator<Item = f64>) {
        for (Tally { heat, water, .. }, sea) in self.tallies.iter().zip(seas) {
            books.cross(Quantity::Heat, sea * heat[0], sea * heat[1]);
            books.cross(Quantity::Water, sea * water[0], sea * water[1]);
        }
    }

    /// Logs what the trap held back. Collective.
    pub fn report(&self, cx: &Context, seas: impl Iterator<Item = f64> + Clone) -> Result<()> {
        let total = |k: usize| {
            self.tallies
                .iter()
                .zip(seas.clone())
                .map(|(tally, sea)| sea * tally.shortfall[k])
                .sum::<ExactSum>()
        };
        let totals = cx.vm().sum_exact_each((0..3).map(total).collect())?;
        let [ice, snow, lost] = [0, 1, 2].map(|k| totals[k].to_f64());
        if cx.vm().pet() != 0 {
            return Ok(());
        }
        cx.vm().log().info(format_args!(
            "{}: the increments found {ice:.3e} kg of ice and {snow:.3e} kg of snow gone already, and {lost:.3e} kg of snow went with its ice",
            cx.name()
        ))
    }
}

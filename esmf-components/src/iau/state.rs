//! The ice of many cells, in CICE's variables.

use std::ops::Range;

use esmf_core::{Result, bail};

pub(super) use crate::constants::{ICE_DENSITY, SNOW_DENSITY};

/// A volume under this is none \[m\].
pub(super) const LEAST_VOLUME: f64 = 1e-11;

/// Where each value lies among those of one category; the enthalpies follow.
pub(super) const AREA: usize = 0;
pub(super) const ICE: usize = 1;
pub(super) const SNOW: usize = 2;
pub(super) const POND: usize = 3;
pub(super) const AGE: usize = 4;
pub(super) const TEMPERATURE: usize = 5;

/// What is known of each category. Amounts are per square metre of the cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Variable {
    /// The share of the cell that is covered \[1\].
    Area,
    /// \[m\]
    IceVolume,
    /// \[m\]
    SnowVolume,
    /// \[m\]
    PondVolume,
    /// \[s\]
    Age,
    /// \[°C\]
    SurfaceTemperature,
    /// Of each layer; negative \[J/m²\].
    IceEnthalpy,
    /// Of each layer; negative \[J/m²\].
    SnowEnthalpy,
}

impl Variable {
    /// All of them, in the order in which a category holds them.
    pub(crate) const ALL: [Self; 8] = [
        Self::Area,
        Self::IceVolume,
        Self::SnowVolume,
        Self::PondVolume,
        Self::Age,
        Self::SurfaceTemperature,
        Self::IceEnthalpy,
        Self::SnowEnthalpy,
    ];

    /// Returns its names in MITgcm and in GEOS, and its units.
    pub(super) fn description(self) -> [&'static str; 3] {
        match self {
            Self::Area => ["AREAITD", "FRACICE", "1"],
            Self::IceVolume => ["HEFFITD", "VOLICE", "m"],
            Self::SnowVolume => ["HSNOWITD", "VOLSNO", "m"],
            Self::PondVolume => ["SImeltPd", "MPOND", "m"],
            Self::Age => ["SIiceAge", "TAUAGE", "s"],
            Self::SurfaceTemperature => ["TICES", "TI", "degC"],
            Self::IceEnthalpy => ["SIqIce", "ERGICE", "J m-2"],
            Self::SnowEnthalpy => ["SIqSnow", "ERGSNO", "J m-2"],
        }
    }

    /// Returns the name under which its change goes to GEOS, such as `DEL_VOLICE`.
    pub(crate) fn export_name(self) -> String {
        format!("DEL_{}", self.description()[1])
    }
}

/// The numbers of categories and layers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub(super) categories: usize,
    ice_layers: usize,
    snow_layers: usize,
}

impl Layout {
    /// Returns a layout with 1 to 100 of each.
    pub fn new(categories: usize, ice_layers: usize, snow_layers: usize) -> Result<Self> {
        if [categories, ice_layers, snow_layers].iter().any(|count| !(1..=100).contains(count)) {
            bail!(
                OutOfRange,
                "{categories} categories, {ice_layers} ice layers and {snow_layers} snow layers: each must be 1 to 100"
            );
        }
        Ok(Self { categories, ice_layers, snow_layers })
    }

    /// Returns where `variable` lies among the values of a category.
    pub(super) fn slots(self, variable: Variable) -> Range<usize> {
        let first_snow = TEMPERATURE + 1 + self.ice_layers;
        match variable {
            Variable::IceEnthalpy => TEMPERATURE + 1..first_snow,
            Variable::SnowEnthalpy => first_snow..first_snow + self.snow_layers,
            _ => variable as usize..variable as usize + 1,
        }
    }

    pub(super) fn per_category(self) -> usize {
        self.slots(Variable::SnowEnthalpy).end
    }

    pub(super) fn per_cell(self) -> usize {
        self.categories * self.per_category()
    }

    /// Returns where each level of `variable` lies among the values of a cell, layers fastest.
    pub(super) fn levels(self, variable: Variable) -> impl Iterator<Item = usize> {
        (0..self.categories)
            .flat_map(move |n| self.slots(variable).map(move |slot| n * self.per_category() + slot))
    }

    pub(super) fn total(self, cell: &[f64], slot: usize) -> f64 {
        cell.chunks(self.per_category()).map(|category| category[slot]).sum()
    }

    /// Returns the frozen water of a cell \[kg/m²\].
    pub(super) fn load(self, cell: &[f64]) -> f64 {
        ICE_DENSITY * self.total(cell, ICE) + SNOW_DENSITY * self.total(cell, SNOW)
    }
}

impl std::fmt::Display for Layout {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} categories of {} ice and {} snow layers",
            self.categories, self.ice_layers, self.snow_layers
        )
    }
}

/// The ice in the cells that a PET owns.
#[derive(Clone, Debug, PartialEq)]
pub struct IceState {
    pub(super) layout: Layout,
    pub(super) values: Vec<f64>,
}

impl IceState {
    /// Returns open water.
    pub fn empty(layout: Layout, cells: usize) -> Self {
        Self { layout, values: vec![0.0; cells * layout.per_cell()] }
    }

    /// Takes values cell by cell, then category by category, then in the order of [`Variable`].
    pub fn from_cells(layout: Layout, values: Vec<f64>) -> Result<Self> {
        if !values.len().is_multiple_of(layout.per_cell()) {
            bail!(Mismatch, "{} values do not fill whole cells of {layout}", values.len());
        }
        Ok(Self { layout, values })
    }

    /// Returns the values in the order of [`from_cells`](Self::from_cells).
    pub fn as_cells(&self) -> &[f64] {
        &self.values
    }

    /// Returns the numbers of categories and layers.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// Returns the number of cells.
    pub fn cell_count(&self) -> usize {
        self.values.len() / self.layout.per_cell()
    }

    pub(super) fn cells(&self) -> std::slice::Chunks<'_, f64> {
        self.values.chunks(self.layout.per_cell())
    }

    pub(super) fn cell(&self, index: usize) -> &[f64] {
        &self.values[index * self.layout.per_cell()..][..self.layout.per_cell()]
    }

    pub(super) fn cells_mut(&mut self) -> std::slice::ChunksMut<'_, f64> {
        self.values.chunks_mut(self.layout.per_cell())
    }

    /// Returns one variable in the order of a Field: cells fastest, then layers, then categories.
    pub fn to_vec(&self, variable: Variable) -> Vec<f64> {
        self.layout
            .levels(variable)
            .flat_map(|level| self.cells().map(move |cell| cell[level]))
            .collect()
    }

    /// Sets one variable from values in the order of [`to_vec`](Self::to_vec).
    pub fn assign(&mut self, variable: Variable, values: &[f64]) -> Result<()> {
        let (layout, cells) = (self.layout, self.cell_count());
        if values.len() != cells * layout.levels(variable).count() {
            bail!(
                Mismatch,
                "{} values of {variable:?} do not fit {cells} cells with {layout}",
                values.len()
            );
        }
        for (level, values) in layout.levels(variable).zip(values.chunks(cells.max(1))) {
            self.cells_mut().zip(values).for_each(|(cell, value)| cell[level] = *value);
        }
        Ok(())
    }

    /// Returns the frozen water in each cell \[kg/m²\].
    pub fn loads(&self) -> Vec<f64> {
        self.cells().map(|cell| self.layout.load(cell)).collect()
    }

    /// Returns this state less `before`. With `before` taken ahead of advection, and this state after
    /// advection and the increments, its variables are the `DEL_*` exports that GEOS adds to its ice.
    pub fn change_since(&self, before: &Self) -> Result<Self> {
        self.check_matches(before)?;
        Ok(Self {
            layout: self.layout,
            values: self.values.iter().zip(&before.values).map(|(new, old)| new - old).collect(),
        })
    }

    pub(super) fn check_matches(&self, other: &Self) -> Result<()> {
        if self.layout != other.layout || self.values.len() != other.values.len() {
            bail!(
                Mismatch,
                "{} cells with {} do not match {} cells with {}",
                self.cell_count(),
                self.layout,
                other.cell_count(),
                other.layout
            );
        }
        Ok(())
    }
}

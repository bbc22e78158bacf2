//! Initial and restart files: any grid file that also holds `bed` and `thickness`.
//!
//! A restart file is the file that was read, with a new thickness and date. Its grid thus has the
//! same bits, and the same order as the mapping files that were made from it.

use std::path::Path;

use esmf_core::array::Array;
use esmf_core::geometry::{Geom, MeshLocation};
use esmf_core::io::nc::{File, Type, Writer};
use esmf_core::io::{FileGeom, GridFile};
use esmf_core::vm::Vm;
use esmf_core::{Result, ResultExt, bail};
use esmf_time::{Calendar, Time};

use crate::constants::{ICE_DENSITY, YEAR};
use crate::models::IceFlow;
use crate::places;

const VERSION: f64 = 1.0;
const VERSION_KEY: &str = "ice_state_version";

pub(crate) struct StateFile {
    /// It stays open, so it may be moved or replaced during the run.
    file: File,
    cells: FileGeom,
}

impl StateFile {
    /// Collective.
    pub fn read(vm: &Vm, path: &Path) -> Result<(Self, IceFlow)> {
        let file = vm.agree(File::open(path))?;
        if let Some(other) = file.attributes().number(VERSION_KEY).filter(|&v| v != VERSION) {
            let path = path.display();
            bail!(Unsupported, "{path} has {VERSION_KEY} {other}, but this esmf reads {VERSION}");
        }
        let mut grid = GridFile::new(path).keep_halo();
        if file.variable("gmask").is_some() {
            grid = grid.mask("gmask");
        }
        let this = Self { cells: grid.read(vm)?, file };
        let geom = this.cells.geom();
        let read = || {
            if !geom.has_cells() || geom.mesh_location() == Some(MeshLocation::Node) {
                bail!(InvalidGeometry, "the ice needs cells, and it has only points");
            }
            let softness = this.number("softness", 1e-17, [0.0, 1e-14])? / YEAR;
            Ok((this.metres("bed", -12e3)?, this.metres("thickness", 0.0)?, softness))
        };
        let (bed, thickness, softness) = vm.agree(read().context(path.display()))?;
        let ice = IceFlow::new(geom, bed, thickness)?.with_material(ICE_DENSITY, softness);
        Ok((this, ice))
    }

    pub fn warnings(&self) -> &[String] {
        self.cells.warnings()
    }

    /// Returns a global attribute, which must lie within the bounds.
    pub fn number(&self, name: &str, default: f64, [least, most]: [f64; 2]) -> Result<f64> {
        let attributes = self.file.attributes();
        match attributes.get(name).map_or(Some(default), |_| attributes.number(name)) {
            Some(value) if (least..=most).contains(&value) => Ok(value),
            _ => bail!(OutOfRange, "the attribute `{name}` must be from {least:e} to {most:e}"),
        }
    }

    pub fn date(&self) -> Result<Time> {
        let attributes = self.file.attributes();
        let text =
            attributes.get("date").map_or("0001-01-01", |_| attributes.text("date").unwrap_or(""));
        Calendar::NoLeap.parse(text).context("the attribute `date`")
    }

    /// Returns a length in this PET's cells. One that is masked may lack it, and has no ice.
    fn metres(&self, name: &str, least: f64) -> Result<Vec<f64>> {
        /// \[m\]
        const HIGHEST: f64 = 10e3;
        let (variable, geom) = (self.file.require(name)?, self.cells.geom());
        let spanned = variable.dimensions.iter().rev().filter(|dimension| dimension.len > 1);
        let spanned: Vec<&String> = spanned.map(|dimension| &dimension.name).collect();
        let is_transposed =
            spanned.len() == 2 && spanned.iter().copied().rev().eq(self.cells.dimensions());
        if variable.value_count() as u64 != geom.distgrid().len() || is_transposed {
            let count = geom.distgrid().len();
            bail!(Mismatch, "`{name}` must have a value for each of the {count} cells, x fastest");
        }
        if let Some(units) =
            variable.text("units").filter(|&units| units != "m" && !units.starts_with("met"))
        {
            bail!(Unsupported, "`{name}` is in {units}, and must be in m");
        }
        let ids = || geom.distgrid().owned_ids().map(|id| id as usize);
        let (Some(first), Some(last)) = (ids().min(), ids().max()) else { return Ok(Vec::new()) };
        let (mut start, mut count) = (vec![0; variable.rank()], variable.shape());
        let mut skipped = 0;
        if let Some(slowest) = count.iter().position(|&len| len > 1) {
            let row = variable.value_count() / count[slowest];
            (start[slowest], count[slowest]) = (first / row, last / row + 1 - first / row);
            skipped = first / row * row;
        }
        let rows = self.file.read_unpacked(variable, &start, &count)?;
        let checked = |(cell, id): (usize, usize)| match rows[id - skipped] {
            value if !may_hold_ice(geom, cell) && value.is_nan() => Ok(0.0),
            value if !may_hold_ice(geom, cell) && name == "thickness" && value != 0.0 => {
                bail!(InvalidData, "there is ice in the masked {}", places::describe(geom, cell))
            }
            value if (least..=HIGHEST).contains(&value) => Ok(value),
            value => bail!(
                InvalidData,
                "`{name}` is {value} in {}, and must be from {least} to {HIGHEST} m",
                places::describe(geom, cell)
            ),
        };
        ids().enumerate().map(checked).collect()
    }

    /// Writes a restart file, whole or not at all. Collective.
    pub fn write(&self, path: &Path, ice: &IceFlow, date: Time) -> Result<()> {
        let thickness = Array::<f64>::zeros("thickness", ice.geom().distgrid())?;
        thickness.assign(ice.thickness())?;
        let write = |thickness: Vec<f64>| {
            let mut schema = self.file.schema().clone();
            schema.set("date", date.to_string()).set(VERSION_KEY, VERSION as i32);
            // Whatever its type and packing were, it now needs all its bits.
            let new = schema.insert_variable(self.file.require("thickness")?.clone());
            (new.stored, new.attributes) = (Type::F64, Default::default());
            new.set("units", "m");
            let writer = Writer::create(path, self.file.format(), &schema)?;
            for variable in self.file.variables() {
                match variable.name.as_str() {
                    name @ "thickness" => writer.write(
                        name,
                        &vec![0; variable.rank()],
                        &variable.shape(),
                        &thickness,
                    )?,
                    _ => writer.copy_values(&self.file, variable)?,
                }
            }
            writer.commit()
        };
        ice.geom().vm().agree(thickness.gather(0)?.map_or(Ok(()), write))
    }
}

pub(super) fn may_hold_ice(geom: &Geom, cell: usize) -> bool {
    geom.mask().is_none_or(|mask| mask[cell] != 0)
}

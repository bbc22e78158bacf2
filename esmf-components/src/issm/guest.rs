//! Any library with `issm_init`, `issm_run` and `issm_final_mct`, as the mediator's ice sheet.

use esmf_core::component::Context;
use esmf_core::distribution::DistGrid;
use esmf_core::field::Field;
use esmf_core::geometry::Geom;
use esmf_core::route::SparseMatrix;
use esmf_core::sphere::Vec3;
use esmf_core::{Result, ResultExt, bail};
use esmf_time::{Calendar, TimeInterval};

use super::bridge::Bridge;
use super::{Cells, Date};
use crate::catalog::units;
use crate::driver::{Model, Setup, Snapshot};
use crate::mapping::{Mapping, zip_with};
use crate::places;

pub(crate) struct Guest {
    bridge: Bridge,
    gmask: Vec<i32>,
    /// The grid's area of each of the library's cells over its own, which keeps the mass \[1\].
    area_ratios: Vec<f64>,
    to_library: Mapping,
    from_library: Mapping,
    restart_prefix: Option<String>,
    /// Surface temperature and mass balance.
    imports: [Field<f64>; 2],
    /// Cover, height, and where a mass balance is taken.
    exports: [Field<f64>; 3],
}

/// Returns a date as CESM writes it in the names of files.
fn stamp([year, month, day, second]: Date) -> String {
    format!("{year:04}-{month:02}-{day:02}-{second:05}")
}

/// Returns the library's cells as points of the grid, each of which must be there once.
fn distribution(grid: &Geom, cells: &Cells) -> Result<DistGrid> {
    let (vm, count) = (grid.vm(), grid.distgrid().len());
    let id = |&index: &i32| match u64::try_from(index) {
        Ok(index @ 1..) if index <= count => Ok(index - 1),
        _ => bail!(Mismatch, "the library has the index {index}, and the grid {count} cells"),
    };
    let points = DistGrid::arbitrary(vm, vm.agree(cells.index.iter().map(id).collect())?)?;
    if points.len() != count {
        bail!(Mismatch, "the library has {} cells, and the grid {count}", points.len());
    }
    Ok(points)
}

/// Checks that the library's cells lie where the grid has them, to within half their width.
fn compare(cells: &Cells, [lon, lat, areas]: [&[f64]; 3]) -> Result<()> {
    for (cell, index) in cells.index.iter().enumerate() {
        let (own, listed) = ([cells.lon[cell], cells.lat[cell]], [lon[cell], lat[cell]]);
        let [one, other] = [own, listed].map(|[lon, lat]| Vec3::from_degrees(lon, lat));
        let fits = (one - other).norm() <= areas[cell].sqrt() / 2.0
            && (0.5..=2.0).contains(&(areas[cell] / cells.area[cell]));
        if !fits && cells.gmask[cell] != 0 {
            bail!(
                Mismatch,
                "the library has index {index} at {own:?} with {:e} rad², and the grid at \
                 {listed:?} with {:e} rad²",
                cells.area[cell],
                areas[cell]
            );
        }
    }
    Ok(())
}

impl Guest {
    /// Collective.
    pub fn new(setup: &Setup) -> Result<Self> {
        let (vm, place) = (setup.vm(), setup.place("grid"));
        let Some(grid) = setup.optional_grid()? else {
            bail!(
                NotFound,
                "{place}: `grid` must name the cells that the library's `index` counts"
            );
        };
        let (restart, log) = (setup.path("restartFile")?, setup.option::<String>("logFile")?);
        let restart_prefix = setup.option("restartPrefix")?;
        let loaded = Bridge::load(&setup.path("library")?);
        let mut bridge = vm.agree(loaded.context(setup.place("library")))?;
        let communicator = vm.mpi_communicator().context("`issm_init` takes a communicator")?;
        let cells = bridge.init(communicator, &log.unwrap_or_default(), &restart.to_string_lossy());
        let cells = vm.agree(cells)?;

        let points = distribution(&grid, &cells).context(&place)?;
        let same = SparseMatrix::from_entries(points.owned_ids().map(|id| (id, id, 1.0)));
        let to_library = Mapping::new(&same, grid.distgrid(), &points)?;
        let areas = to_library.apply(&esmf_regrid::cell_areas(&grid)?)?;
        let lon = to_library.apply(&places::degrees(&grid, 0)?)?;
        let lat = to_library.apply(&places::degrees(&grid, 1)?)?;
        vm.agree(compare(&cells, [&lon, &lat, &areas]).context(&place))?;

        let import = |name| setup.import(name, units(name), &grid);
        let export = |name| setup.export(name, units(name), &grid);
        let guest =
            Self {
                imports: [import("Ss_tsrf")?, import("Fgss_qice")?],
                exports: [export("Sg_frac")?, export("Sg_topo")?, export("Sg_icemask")?],
                area_ratios: zip_with(&areas, &cells.area, |grid, own| {
                    if own > 0.0 { grid / own } else { 0.0 }
                }),
                from_library: Mapping::new(&same, &points, grid.distgrid())?,
                gmask: cells.gmask,
                bridge,
                to_library,
                restart_prefix,
            };
        guest.publish()?;
        Ok(guest)
    }

    fn publish(&self) -> Result<()> {
        let surface = self.bridge.surface();
        let cells = || 0..self.gmask.len();
        let has_top = |cell: usize| surface.frac[cell] > 0.0 || surface.lmask[cell] != 0;
        let heights: Vec<f64> =
            cells().map(|cell| if has_top(cell) { surface.h[cell] } else { 0.0 }).collect();
        let accepts: Vec<f64> =
            cells().map(|cell| (has_top(cell) && self.gmask[cell] != 0).into()).collect();
        let mut pairs = self.exports.iter().zip([&surface.frac, &heights, &accepts]);
        pairs.try_for_each(|(export, values)| export.assign(&self.from_library.apply(values)?))
    }

    /// Returns the name of the restart file for the end of the coming interval, or nothing.
    fn next_restart(&self) -> Result<String> {
        let Some(prefix) = &self.restart_prefix else { return Ok(String::new()) };
        let [year, month, day, second] = self.bridge.date;
        let seconds = TimeInterval::seconds(i64::from(second) + i64::from(self.bridge.interval));
        let end =
            Calendar::NoLeap.date(year.into(), month as u32, day as u32)?.checked_add(seconds)?;
        Ok(format!("{prefix}.{}.nc", stamp(super::sheet::date_of(end)?)))
    }
}

impl Model for Guest {
    fn run(&mut self, cx: &Context) -> Result<()> {
        let (step, interval) = (cx.clock().time_step().as_seconds()?, self.bridge.interval);
        if step != f64::from(interval) {
            bail!(Mismatch, "the step is {step} s, but the library couples every {interval} s");
        }
        let temperature = self.to_library.apply(&self.imports[0].to_vec()?)?;
        let balance = self.to_library.apply(&self.imports[1].to_vec()?)?;
        let balance = zip_with(&balance, &self.area_ratios, |rate, ratio| rate * ratio);
        let restart = self.next_restart()?;
        cx.vm().agree(self.bridge.run(&restart, &temperature, &balance))?;
        self.publish()
    }

    fn finalize(&mut self, _: &Context) -> Result<()> {
        self.bridge.finish()
    }

    /// The state is in the library's own restart file, which must be of the same moment.
    fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        let mut saved = self.bridge.date;
        snapshot.value("date", &mut saved)?;
        if saved != self.bridge.date {
            bail!(
                Mismatch,
                "the library was at {}, but its `restartFile` is of {}; name the file of that date, \
                 which `restartPrefix` has it write",
                stamp(saved),
                stamp(self.bridge.date)
            );
        }
        Ok(())
    }
}

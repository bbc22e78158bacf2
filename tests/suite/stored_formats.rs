//! The files in `tests/data` that a release wrote, and that every later one must open.
//!
//! Each check is made on the kept file and on one written now. Never replace a kept file: when a
//! format gets a new version, name it here too, and run the tests with `KEEP_SAMPLES=1`.

use std::f64::consts::PI;
use std::fs;
use std::path::{Path, PathBuf};

use esmf::driver::{Outcome, Quantity, Snapshot};
use esmf::iau::{self, IceState, Layout, Variable};
use esmf::prelude::*;
use esmf_components::issm::Sheet;
use esmf_core::io::nc::{File, Writer};

/// `write` gets a scratch folder, and returns the file that it made there.
fn check_kept_and_new(
    name: &str,
    write: impl Fn(&Path) -> Result<PathBuf>,
    check: impl Fn(&Path, &Path) -> Result<()>,
) -> Result<()> {
    let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name);
    let folder = tempfile::tempdir().unwrap();
    let new = write(folder.path())?;
    if std::env::var_os("KEEP_SAMPLES").is_some() && !kept.exists() {
        fs::copy(&new, &kept).unwrap();
    }
    [kept, new].iter().try_for_each(|file| check(file, tempfile::tempdir().unwrap().path()))
}

/// Returns a copy of `file` whose version, the byte after `mark`, is one higher.
fn from_the_future(file: &Path, mark: &[u8], scratch: &Path) -> PathBuf {
    let mut bytes = fs::read(file).unwrap();
    let at = bytes.windows(mark.len()).position(|window| window == mark).unwrap();
    bytes[at + mark.len()] += 1;
    fs::write(scratch.join("future"), bytes).unwrap();
    scratch.join("future")
}

fn assert_refused_as_newer<T>(opened: Result<T>) {
    let cause = opened.err().unwrap();
    assert!(cause.to_string().contains("version 2"), "{cause}");
    assert_eq!(cause.kind(), ErrorKind::Unsupported);
}

fn values(file: &Path, variable: &str) -> Result<Vec<f64>> {
    let file = File::open(file)?;
    file.read_all(file.require(variable)?)
}

/// In its nth hour it rains n × `gain` × the cell's number. Only a checkpoint knows n.
struct Rain {
    rate: Field<f64>,
    gain: f64,
    hours: u32,
}

impl Model for Rain {
    fn run(&mut self, _: &Context) -> Result<()> {
        self.hours += 1;
        let ids = self.rate.geom().distgrid().owned_ids();
        let rate = |id: u64| f64::from(self.hours) * self.gain * (id + 1) as f64;
        self.rate.assign(&ids.map(rate).collect::<Vec<_>>())
    }

    fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        snapshot.value("hours", &mut self.hours)
    }
}

/// Adds up the rain in steps of two hours.
struct Tank {
    rate: Field<f64>,
    level: Field<f64>,
    held: Vec<f64>,
}

impl Model for Tank {
    fn run(&mut self, _: &Context) -> Result<()> {
        self.held.iter_mut().zip(self.rate.to_vec()?).for_each(|(held, rate)| *held += 2.0 * rate);
        self.level.assign(&self.held)
    }

    fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        snapshot.cells("held", self.level.geom(), &mut self.held)
    }
}

fn rain(gain: f64, tank_grid: &str, cache: &Path) -> Result<Driver> {
    let yaml = format!(
        "ESMX:
           App: {{startTime: 2000-01-01, stopTime: 2000-01-01T08:00:00}}
           Driver:
             componentList: [RAIN, TANK]
             connectors: ['RAIN -> TANK :remapMethod=conserve:average=true']
             weightCache: {cache:?}\n\
         RAIN: {{model: rain, timeStep: PT1H, history: []}}\n\
         TANK: {{model: tank, timeStep: PT2H, history: [], grid: {tank_grid}}}"
    );
    let rain = move |setup: &Setup| {
        Ok(Rain { rate: setup.export("rate", "mm/h", &setup.grid("90x45")?)?, gain, hours: 0 })
    };
    let tank = |setup: &Setup| {
        let grid = setup.grid("90x45")?;
        let (rate, level) =
            (setup.import("rate", "mm/h", &grid)?, setup.export("level", "mm", &grid)?);
        Ok(Tank { rate, level, held: vec![0.0; grid.distgrid().owned_len()] })
    };
    Ok(Driver::from_text(&yaml, "rain.yaml")?.model("rain", rain).model("tank", tank))
}

fn run(pets: usize, out: &Path, driver: impl Fn() -> Result<Driver> + Sync) -> Result<Outcome> {
    Ok(Vm::threads(pets, |vm| driver()?.out(out).run(vm))?.swap_remove(0))
}

#[test]
fn a_checkpoint_from_inside_an_averaging_window_restarts() -> Result<()> {
    let write = |out: &Path| {
        run(2, out, || Ok(rain(1.0, "90x45", out)?.stop("2000-01-01T03:00:00")))?;
        Ok(out.join("checkpoint.h5"))
    };
    check_kept_and_new("checkpoint-v1.h5", write, |file, out| {
        let restart = |file: &Path| run(3, out, || Ok(rain(10.0, "90x45", out)?.restart(file)));
        assert_refused_as_newer(restart(&from_the_future(file, b"esmf checkpoint ", out)));
        restart(file)?;
        let levels = values(&out.join("final.nc"), "TANK_level")?;
        assert_eq!(levels.len(), 16);
        for (level, number) in levels.iter().zip(1..) {
            let expected = f64::from(number * (1 + 2 + 3 + 10 * (4 + 5 + 6 + 7 + 8)));
            assert!((level / expected - 1.0).abs() < 1e-13, "{level} is not {expected}");
        }
        Ok(())
    })
}

/// A store of heat or water that came back wrong would open the budgets.
#[test]
fn a_checkpoint_of_the_built_in_models_restarts_with_closed_budgets() -> Result<()> {
    let earth = || Driver::from_text(include_str!("../data/checkpoint-v1-earth.yaml"), "earth");
    let write = |out: &Path| {
        run(2, out, || Ok(earth()?.stop("2000-01-04")))?;
        Ok(out.join("checkpoint.h5"))
    };
    check_kept_and_new("checkpoint-v1-earth.h5", write, |file, out| {
        let outcome = run(1, out, || Ok(earth()?.restart(file)))?;
        for quantity in [Quantity::Heat, Quantity::Water] {
            let residual = outcome.budget(quantity).and_then(|budget| budget.relative_residual());
            assert!(outcome.is_complete() && residual.unwrap().abs() < 1e-10, "{outcome}");
        }
        Ok(())
    })
}

#[test]
fn a_saved_route_takes_differences_round_a_ring() -> Result<()> {
    let ends = |vm: &Vm| -> Result<[Array<f64>; 2]> {
        let ring = DistGrid::regular(&[8]).create(vm)?;
        Ok([Array::zeros("squares", &ring)?, Array::zeros("differences", &ring)?])
    };
    let write = |out: &Path| {
        Vm::threads(2, |vm| {
            let [from, to] = ends(vm)?;
            let terms = |row: u64| [(row, row, -1.0), (row, (row + 1) % 8, 1.0)];
            let matrix = SparseMatrix::from_entries(to.distgrid().owned_ids().flat_map(terms));
            RouteHandle::sparse_multiply(&matrix, &from, &to)?.save(out.join("route"))
        })?;
        Ok(out.join("route"))
    };
    check_kept_and_new("route-v1.bin", write, |file, out| {
        let future = from_the_future(file, b"esmfrout", out);
        let differences = Vm::threads(2, |vm| {
            assert_refused_as_newer(RouteHandle::load(vm, &future));
            let [from, to] = ends(vm)?;
            from.fill_with(|id, _| (id * id) as f64)?;
            RouteHandle::load(vm, file)?.apply(&from, &to)?;
            to.to_vec()
        })?;
        assert_eq!(differences.concat(), [1.0, 3.0, 5.0, 7.0, 9.0, 11.0, 13.0, -49.0]);
        Ok(())
    })
}

/// An entry is a weight file, whose name starts with the release. No other release takes it for
/// its own, since that may compute better weights.
#[test]
fn an_entry_of_the_weight_cache_is_a_weight_file() -> Result<()> {
    let write = |out: &Path| {
        let cache = out.join("cache");
        run(1, out, || rain(1.0, "90x90", &cache))?;
        let entry = fs::read_dir(cache).unwrap().next().unwrap().unwrap();
        assert!(entry.file_name().to_str().unwrap().starts_with(env!("CARGO_PKG_VERSION")));
        Ok(entry.path())
    };
    check_kept_and_new("weight-cache-0.1.0.nc", write, |file, _| {
        let vm = Vm::single();
        let is_polar = |at: &[f64]| f64::from(at[1].abs() > 45.0);
        let caps = Field::from_coordinates("caps", &Geom::named(&vm, "90x45")?, is_polar)?;
        let octants = Field::<f64>::zeros("octants", &Geom::named(&vm, "90x90")?)?;
        RouteHandle::from_weight_file(file, &caps, &octants)?.apply(&caps, &octants)?;
        // A right spherical triangle with legs of 45° has the excess 2 atan(tan² 22.5°).
        let share = 2.0 * (PI / 8.0).tan().powi(2).atan() / (PI / 2.0);
        assert!(octants.to_vec()?.iter().all(|value| (value - share).abs() < 1e-13));
        Ok(())
    })
}

#[test]
fn a_saved_clock_goes_on_and_rings_its_alarm() -> Result<()> {
    let write = |out: &Path| {
        let start = Calendar::NoLeap.parse("2000-01-31")?;
        let clock = Clock::new(start, TimeInterval::days(1)).run_steps(30);
        Alarm::builder("monthly").every(TimeInterval::months(1)).ring_steps(1).create(&clock)?;
        (0..10).try_for_each(|_| clock.advance())?;
        fs::write(out.join("clock"), serde_json::to_string(&clock).unwrap() + "\n").unwrap();
        Ok(out.join("clock"))
    };
    check_kept_and_new("clock-v1.json", write, |file, _| {
        let newer = serde_json::from_str::<Clock>(r#"{"version": 2, "name": ["reshaped"]}"#);
        assert!(newer.err().unwrap().to_string().contains("version 2"));
        let clock: Clock = serde_json::from_slice(&fs::read(file).unwrap()).unwrap();
        let mut rings = Vec::new();
        while !clock.is_done() {
            clock.advance()?;
            rings.extend(clock.alarms()[0].is_ringing().then(|| clock.current_time().to_string()));
        }
        assert_eq!((rings, clock.advance_count()), (vec!["2000-02-28T00:00:00".into()], 30));
        Ok(())
    })
}

#[test]
fn a_restart_file_of_the_ice_sheet_has_its_date_and_its_ice() -> Result<()> {
    let initial = Path::new(env!("CARGO_MANIFEST_DIR")).join("bindings/c/examples/island.nc");
    let write = |out: &Path| {
        // Ice that cannot flow gains a metre from a year of this snowfall.
        let island = File::open(&initial)?;
        let mut schema = island.schema().clone();
        schema.set("softness", 0.0);
        let copy = Writer::create(out.join("initial.nc"), island.format(), &schema)?;
        island.variables().try_for_each(|variable| copy.copy_values(&island, variable))?;
        copy.commit()?;
        let mut sheet = Sheet::open(&Vm::single(), out.join("initial.nc"))?;
        let count = sheet.cell_count();
        let (cold, snow) = (vec![260.0; count], vec![917.0 / (365.0 * 86_400.0); count]);
        sheet.run([1, 1, 1, 0], &cold, &snow, Some(&out.join("ice.nc")))?;
        Ok(out.join("ice.nc"))
    };
    check_kept_and_new("ice-sheet-v1.nc", write, |file, out| {
        // In a classic file: the attribute's name, padding, the type `int`, one value, big-endian.
        let mark = b"ice_state_version\0\0\0\0\0\0\x04\0\0\0\x01\0\0\0";
        assert_refused_as_newer(Sheet::open(&Vm::single(), from_the_future(file, mark, out)));
        let sheet = Sheet::open(&Vm::single(), file)?;
        assert_eq!(sheet.date()?, [2, 1, 1, 0]);
        let (beds, before) = (values(&initial, "bed")?, values(&initial, "thickness")?);
        for (cell, top) in sheet.surface().h.into_iter().enumerate() {
            let expected = if beds[cell] < 0.0 { 0.0 } else { beds[cell] + before[cell] + 1.0 };
            assert!((top - expected).abs() < 1e-9, "{top} is not {expected}");
        }
        Ok(())
    })
}

#[test]
fn sea_ice_increments_take_away_half_the_ice() -> Result<()> {
    let cells = Geom::named(&Vm::single(), "90x90")?;
    let ice = |scale: f64| -> Result<IceState> {
        let mut ice = IceState::empty(Layout::new(1, 1, 1)?, 8);
        let volumes: Vec<f64> = (1..=8).map(|cell| 0.25 * scale * f64::from(cell)).collect();
        let enthalpies: Vec<f64> = volumes.iter().map(|volume| -3e8 * volume).collect();
        ice.assign(Variable::Area, &[0.5 * scale; 8])?;
        ice.assign(Variable::IceVolume, &volumes)?;
        ice.assign(Variable::IceEnthalpy, &enthalpies).map(|()| ice)
    };
    let write = |out: &Path| {
        let files = ["model.nc", "analysis.nc", "increments.nc"].map(|name| out.join(name));
        iau::write_state(&files[0], &cells, &ice(1.0)?)?;
        iau::write_state(&files[1], &cells, &ice(0.5)?)?;
        iau::Job::new(files, TimeInterval::hours(6), TimeInterval::days(1)).run(cells.vm())?;
        Ok(out.join("increments.nc"))
    };
    check_kept_and_new("increments-v1.nc", write, |file, _| {
        let (increments, window) = iau::read_increments(file, &cells)?;
        let mut state = ice(1.0)?;
        increments.apply(&mut state, 1.0)?;
        assert_eq!(window, TimeInterval::days(1));
        for (load, expected) in state.loads().into_iter().zip(ice(0.5)?.loads()) {
            assert!((load / expected - 1.0).abs() < 1e-13, "{load} is not {expected}");
        }
        Ok(())
    })
}

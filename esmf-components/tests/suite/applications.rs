//! Small applications, and ways to run them and read their output.

use std::path::Path;

use esmf_components::driver::{Driver, Model, Outcome, Setup};
use esmf_core::Result;
use esmf_core::component::Context;
use esmf_core::field::Field;
use esmf_core::io::nc::File;
use esmf_core::vm::Vm;
use tempfile::TempDir;

/// Replaces each first text of `changes`, which must be there, by the second.
pub fn edited(yaml: &str, changes: &[(&str, &str)]) -> String {
    changes.iter().fold(yaml.into(), |yaml: String, (old, new)| {
        assert!(yaml.contains(old), "no `{old}` to replace");
        yaml.replace(old, new)
    })
}

/// The built-in Earth on coarse grids, for 10 days, with the ice sheet run every 6.
pub fn small_earth(changes: &[(&str, &str)]) -> String {
    let smaller = [
        ("2003-01-01", "2000-01-11"),
        ("grid: 4x4", "grid: C5"),
        ("grid: 3x3", "grid: 15x10\n  coastlines: true"),
        ("model: ice_sheet", "model: ice_sheet\n  spacing: 500e3"),
        ("@@2592000", "@@518400"),
        ("historyInterval: P1M", "historyInterval: P4D"),
    ];
    edited(&edited(Driver::DEMO, &smaller), changes)
}

/// Keeps no history, and so draws no maps, which take most of a short run's time.
pub fn without_history(yaml: &str) -> String {
    yaml.lines()
        .map(|line| if line.starts_with("  history:") { "  history: []" } else { line })
        .collect::<Vec<_>>()
        .join("\n")
}

/// An application of 4 hours; `driver` goes inside the braces of its `Driver` map.
pub fn short(driver: &str, components: &str) -> String {
    format!(
        "ESMX:\n  App: {{startTime: 2000-01-01, stopTime: 2000-01-01T04:00:00}}\n  Driver: {{{driver}}}\n{components}"
    )
}

/// Exports the hours since the start, plus whatever it imports.
struct Counter {
    export: Field<f64>,
    import: Option<Field<f64>>,
    /// From this hour on, the first cell of the last PET is NaN.
    breaks_at: f64,
}

impl Counter {
    fn new(setup: &Setup) -> Result<Self> {
        let (grid, units) =
            (setup.grid("90x45")?, setup.option("units")?.unwrap_or("h".to_owned()));
        Ok(Self {
            export: setup.export(&setup.label().to_lowercase(), &units, &grid)?,
            import: setup
                .option::<String>("needs")?
                .map(|name| setup.import(&name, &units, &grid))
                .transpose()?,
            breaks_at: setup.option("breaksAt")?.unwrap_or(f64::INFINITY),
        })
    }
}

impl Model for Counter {
    fn run(&mut self, cx: &Context) -> Result<()> {
        let hours = (cx.clock().next_time()? - cx.clock().start_time()).as_seconds()? / 3600.0;
        let mut values = self.import.as_ref().unwrap_or(&self.export).to_vec()?;
        values
            .iter_mut()
            .for_each(|value| *value = hours + self.import.as_ref().map_or(0.0, |_| *value));
        if hours >= self.breaks_at && cx.vm().pet() + 1 == cx.vm().pet_count() {
            values[0] = f64::NAN;
        }
        self.export.assign(&values)
    }
}

pub fn driver(yaml: &str, out: &Path) -> Result<Driver> {
    Ok(Driver::from_text(yaml, "app.yaml")?.model("counter", Counter::new).out(out))
}

pub fn run_with(
    pets: usize,
    yaml: &str,
    out: &Path,
    adjust: impl Fn(Driver) -> Driver + Sync,
) -> Result<Outcome> {
    Ok(Vm::threads(pets, |vm| adjust(driver(yaml, out)?).run(vm))?.swap_remove(0))
}

/// Runs an application in a folder of its own.
pub fn run(pets: usize, yaml: &str) -> (Outcome, TempDir) {
    let out = tempfile::tempdir().unwrap();
    (run_with(pets, yaml, out.path(), |driver| driver).unwrap(), out)
}

pub fn read(path: impl AsRef<Path>, variable: &str) -> Vec<f64> {
    let file = File::open(path).unwrap();
    file.read_all(file.require(variable).unwrap()).unwrap()
}

pub fn last(out: &TempDir, variable: &str) -> Vec<f64> {
    read(out.path().join("final.nc"), variable)
}

pub fn assert_all_near(values: &[f64], expected: f64) {
    assert!(!values.is_empty());
    for value in values {
        assert!((value - expected).abs() <= 1e-12 * expected.abs(), "{value} is not {expected}");
    }
}

pub fn assert_same_file(one: &Path, other: &Path, name: &str) {
    let bytes = |folder: &Path| std::fs::read(folder.join(name)).unwrap();
    assert!(bytes(one) == bytes(other), "the two runs differ in {name}");
}

//! Sea-ice increments from files, and a twin experiment in the coupled model.

use std::path::Path;

use esmf_components::driver::Driver;
use esmf_components::iau::Job;
use esmf_core::Result;
use esmf_core::io::nc::{File, Format, Schema, Type, Writer};
use esmf_core::vm::Vm;
use esmf_time::TimeInterval;

use crate::iau::assert_close;

fn read(path: &Path, name: &str) -> Vec<f64> {
    let file = File::open(path).unwrap();
    file.read_all(file.require(name).unwrap()).unwrap()
}

fn write(path: &Path, variables: &[(&str, &[&str], &[f64])]) -> Result<()> {
    let mut schema = Schema::new();
    schema
        .add_dimension("time", 2)
        .add_dimension("n", 2)
        .add_dimension("k", 4)
        .add_dimension("lat", 1)
        .add_dimension("lon", 3);
    for (name, dimensions, _) in variables {
        schema.add_variable(name, Type::F64, dimensions)?.set("_FillValue", 1e15);
    }
    let writer = Writer::create(path, Format::Offset64, &schema)?;
    variables.iter().try_for_each(|(name, _, values)| writer.write_all(name, values))?;
    writer.commit()
}

fn job(folder: &Path, names: [&str; 3]) -> Job {
    Job::new(names.map(|name| folder.join(name)), TimeInterval::hours(6), TimeInterval::days(5))
}

#[test]
fn ice_from_geos_goes_to_the_volumes_of_ecco() -> Result<()> {
    const LAND: f64 = 1e15;
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let (cells, axes) = (
        &["n", "lat", "lon"][..],
        [("lon", &["lon"][..], &[0.0, 1.0, 2.0][..]), ("lat", &["lat"], &[80.0])],
    );
    let state: [(&str, &[&str], &[f64]); 5] = [
        ("FRACICE", cells, &[0.5, 0.0, LAND, 0.25, LAND, LAND]),
        ("VOLICE", cells, &[0.25, 0.0, LAND, 0.75, LAND, LAND]),
        ("VOLSNO", cells, &[0.0, 0.0, LAND, 0.0, LAND, LAND]),
        ("TI", cells, &[260.0, 0.0, LAND, 250.0, LAND, LAND]),
        (
            "ERGICE",
            &["k", "lat", "lon"],
            &[-1e7, 0.0, LAND, -2e7, 0.0, LAND, -3e7, LAND, LAND, -4e7, LAND, LAND],
        ),
    ];
    write(&path("geos.nc"), &[&axes[..], &state].concat())?;
    let volumes = [9.0, 9.0, 9.0, 0.5 * 917.0 / 910.0, 917.0 / 910.0, 1.0];
    write(&path("ecco.nc"), &[("SIheff", &["time", "lat", "lon"], &volumes)])?;

    let mut job = job(folder.path(), ["geos.nc", "ecco.nc", "increments.nc"]);
    job.corrected = Some(path("corrected.nc"));
    let refusal = job.run(&Vm::single()).unwrap_err().to_string();
    assert!(
        refusal.contains("SIheff") && refusal.contains("it has 2 records; choose one"),
        "{refusal}"
    );
    assert!(!path("increments.nc").exists());
    job.target_record = Some(1);
    let outcome = Vm::threads(4, |vm| job.run(vm))?.remove(0);
    assert_eq!(
        (
            outcome.census.scaled,
            outcome.census.donated,
            outcome.census.skipped,
            outcome.warnings.len()
        ),
        (1, 1, 1, 4)
    );

    assert_close(&read(&path("increments.nc"), "SCALING_FACTOR"), &[0.5, -1.0, 0.0], 1e-15);
    assert_close(
        &read(&path("increments.nc"), "HEFFITD_INC"),
        &[0.125, -0.25, 0.0, 0.375, -0.75, 0.0].map(|whole| whole / 20.0),
        1e-15,
    );
    let at_sea = |name| {
        read(&path("corrected.nc"), name)
            .into_iter()
            .filter(|value| !value.is_nan())
            .collect::<Vec<_>>()
    };
    assert_close(&at_sea("DEL_ERGICE"), &[0.5e7, -1e7, 1e7, -2e7, 1.5e7, -3e7, 2e7, -4e7], 1e-14);
    assert_close(&at_sea("DEL_FRACICE"), &[0.0, 0.5, 0.0, 0.25], 1e-15);
    assert_close(&at_sea("TICES"), &[260.0, 260.0, 250.0, 250.0], 1e-15);

    job.increments = path("geos.nc");
    assert!(job.run(&Vm::single()).unwrap_err().to_string().contains("named twice"));
    Ok(())
}

/// Runs five days of a small Earth, and dumps its ice as `name`.nc.
fn run_earth(
    folder: &Path,
    name: &str,
    options: &str,
    pets: usize,
    adjust: impl Fn(Driver) -> Driver + Sync,
) -> Result<()> {
    let dump = folder.join(format!("{name}.nc"));
    let yaml = format!(
        "ESMX:
  App: {{startTime: 2000-01-01T00:00:00, stopTime: 2000-01-06T00:00:00}}
  Driver: {{componentList: [ATM, OCN, ICE, LND, MED], timeStep: 21600, budgetTolerance: 1e-12}}
ATM: {{model: atmosphere, grid: 10x10}}
OCN: {{model: ocean, grid: 5x5}}
ICE: {{model: sea_ice, grid: OCN, iauDump: {dump:?}, {options}}}
LND: {{model: land, grid: ATM}}
MED: {{model: mediator}}"
    );
    Vm::threads(pets, |vm| {
        adjust(Driver::from_text(&yaml, "twin.yaml")?.out(folder.join(name))).run(vm).map(drop)
    })
    .map(drop)
}

#[test]
fn a_perturbed_run_is_brought_to_the_load_of_its_twin() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let (folder, same) = (folder.path(), |driver| driver);
    run_earth(folder, "truth", "initialThickness: 2", 1, same)?;
    let load = |name: &str| {
        read(&folder.join(format!("{name}.nc")), "SICEload")
            .into_iter()
            .filter(|load| !load.is_nan())
    };
    let misfit = |name| {
        load(name)
            .zip(load("truth"))
            .map(|(load, truth)| (load - truth).powi(2))
            .sum::<f64>()
            .sqrt()
    };

    // Too thick, so that ice is removed; and none at all, so that it must be made.
    let mut left = Vec::new();
    for thickness in [3.0, 0.0] {
        let perturbed = format!("initialThickness: {thickness}");
        run_earth(folder, "free", &perturbed, 1, same)?;
        let census =
            job(folder, ["free.nc", "truth.nc", "increments.nc"]).run(&Vm::single())?.census;
        assert!(thickness > 0.0 || census.attributed > 0, "{census}");
        let corrected = format!("{perturbed}, iauIncrements: {:?}", folder.join("increments.nc"));
        run_earth(folder, "corrected", &corrected, 1, same)?;
        // The ice grows at another rate once it is corrected, which the increments cannot know.
        println!(
            "{thickness} m: misfit {} falls to {}; {census}",
            misfit("free"),
            misfit("corrected")
        );
        left.push(misfit("corrected") / misfit("free"));
        let values = |name| read(&folder.join("corrected.nc"), name);
        assert!(
            ["AREAITD", "HEFFITD", "HSNOWITD", "SImeltPd"]
                .into_iter()
                .flat_map(values)
                .all(|value| value >= 0.0 || value.is_nan())
        );
        assert!(
            ["SIqIce", "SIqSnow"]
                .into_iter()
                .flat_map(values)
                .all(|value| value <= 0.0 || value.is_nan())
        );
    }

    // Neither the PETs of the analysis, nor those of the run, nor a restart change a bit.
    let bytes = |name: &str| std::fs::read(folder.join(name)).unwrap();
    Vm::threads(3, |vm| job(folder, ["free.nc", "truth.nc", "again.nc"]).run(vm))?;
    assert!(bytes("again.nc") == bytes("increments.nc"));
    let corrected = format!("initialThickness: 0, iauIncrements: {:?}", folder.join("again.nc"));
    run_earth(folder, "halted", &corrected, 2, |driver| driver.stop("2000-01-03"))?;
    run_earth(folder, "resumed", &corrected, 3, |driver| {
        driver.restart(folder.join("halted/checkpoint.h5"))
    })?;
    assert!(bytes("resumed.nc") == bytes("corrected.nc"));
    assert!(left.iter().all(|&share| share < 0.05), "{left:?}");
    Ok(())
}

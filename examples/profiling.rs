//! Profiles and traces. This program asks for them itself; any other gives the same with
//! `ESMF_RUNTIME_PROFILE=ON` and `ESMF_RUNTIME_TRACE=ON`. Try it with `ESMF_PETS=4`.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use esmf::prelude::*;
use esmf::vm::Launch;

/// The phase is timed without any code. Regions divide it further.
struct Atmosphere;

impl Component for Atmosphere {
    fn set_services(&self, services: &mut Services<Self>) {
        services.run(Self::step);
    }
}

impl Atmosphere {
    fn step(&mut self, cx: &Context) -> Result<()> {
        let profiler = cx.vm().profiler();
        {
            let _timed = profiler.region("exchange"); // ends with the block
            cx.vm().barrier()?;
        }
        profiler.enter("physics");
        std::thread::sleep(std::time::Duration::from_millis(1));
        profiler.exit("physics")
    }
}

fn main() -> Result<ExitCode> {
    // These labels are also the names of the environment variables.
    let settings: Config = "
        ESMF_RUNTIME_PROFILE: ON
        ESMF_RUNTIME_PROFILE_OUTPUT: TEXT SUMMARY
        ESMF_RUNTIME_PROFILE_PETLIST: 0-1
        ESMF_RUNTIME_TRACE: ON"
        .parse()?;
    let folder = tempfile::tempdir()?;
    settings.set("ESMF_LOG_DIR:", folder.path().display())?;
    let has_first_pet = AtomicBool::new(false);
    let status = Launch::new().config(&settings).run(|vm| {
        has_first_pet.fetch_or(vm.pet() == 0, Ordering::Relaxed);
        simulate(vm)
    });

    // The files are written as the run ends, to the folder that the first PET names.
    if has_first_pet.into_inner() {
        check_files(folder.path())?;
    }
    Ok(status)
}

fn simulate(vm: &Vm) -> Result<()> {
    let mut air = GridComp::builder("air").create(vm)?;
    air.set_services(Atmosphere)?;
    let clock = Clock::new("2000-01-01".parse()?, TimeInterval::hours(1)).run_steps(10);
    let state = State::new("unused");
    while !clock.is_done() {
        air.run(&state, &state, &clock)?;
        clock.advance()?;
    }

    let summary = vm.profiler().summary(vm)?;
    let physics = summary.region(&["[air] run phase 1", "physics"]).expect("it was entered");
    assert_eq!((physics.pets, physics.count), (vm.pet_count(), Some(10)));
    Ok(())
}

fn check_files(folder: &Path) -> Result<()> {
    let summary = std::fs::read_to_string(folder.join("ESMF_Profile.summary"))?;
    print!("{summary}");
    assert!(summary.contains("\n  exchange"));
    assert!(!folder.join("ESMF_Profile.2").exists());

    // Perfetto shows this file as a timeline, with a track for each PET.
    let trace = std::fs::read_to_string(folder.join("ESMF_Trace.json"))?;
    assert!(trace.matches(r#""name":"physics""#).count() >= 10);
    Ok(())
}

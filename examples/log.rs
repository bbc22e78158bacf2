//! Logs and timers: the scenarios of sections 50.3 and 53.2 of the ESMF manual. Try it with
//! `ESMF_PETS=4`, `ESMF_LOG=multi`, `ESMF_RUNTIME_PROFILE=ON` and `ESMF_RUNTIME_TRACE=ON`.

use esmf::log::{Level, LogKind};
use esmf::prelude::*;

fn main() -> ExitCode {
    esmf::run(|vm| logs(vm).and_then(|()| timers(vm)))
}

fn logs(vm: &Vm) -> Result<()> {
    vm.log().info("this goes to the default log")?;

    let name = vm.broadcast_value(
        0,
        Some(std::env::temp_dir().join(format!("budget-{}.log", std::process::id()))),
    )?;
    let budget = esmf::Log::new(vm);
    budget.create(vm, name, LogKind::PerPet)?;
    budget.configure(|options| options.levels = Level::Warning.and_above());
    budget.info("this is not written")?;
    let outcome = budget.check(Calendar::NoLeap.date(2000, 2, 29).context("no budget"));
    assert!(outcome.is_err());

    let path = budget.path().expect("the log is open");
    let written = esmf::config::read_text(&path)?;
    assert!(written.contains("ERROR") && written.lines().count() == 1);
    std::fs::remove_file(path).map_err(|cause| esmf::error!(FileWrite, "{cause}"))
}

fn timers(vm: &Vm) -> Result<()> {
    for _ in 0..10 {
        let _step = vm.profiler().region("step");
        let _exchange = vm.profiler().region("exchange");
        vm.barrier()?;
    }
    let summary = vm.profiler().summary(vm)?;
    assert_eq!(summary.region(&["step", "exchange"]).and_then(|region| region.count), Some(10));
    if vm.pet() == 0 {
        print!("{summary}");
    }
    Ok(())
}

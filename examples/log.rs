//! Logs: the default one, and one of your own. Try it with `ESMF_PETS=4` and `ESMF_LOG=multi`.

use esmf::Log;
use esmf::log::{Level, LogKind};
use esmf::prelude::*;

fn main() -> ExitCode {
    esmf::run(|vm| {
        default_log(vm)?;
        let folder = tempfile::tempdir()?;
        let budget = own_log(vm, folder.path())?;
        settings(&budget)
    })
}

/// `check` writes an error with this file and line, and hands it back for `?`.
fn default_log(vm: &Vm) -> Result<()> {
    vm.log().info("reading the forcing")?;
    let start = vm.log().check("2000-02-29".parse::<Time>().context("cannot read the start"))?;
    assert!(start.is_leap_year());
    Ok(())
}

fn own_log(vm: &Vm, folder: &std::path::Path) -> Result<Log> {
    let budget = Log::new(vm);
    budget.create(vm, folder.join("budget.log"), LogKind::PerPet)?;
    budget.info("the heat budget closes")?;
    let outcome = budget.check(Calendar::NoLeap.date(2000, 2, 29).context("no budget"));
    assert!(outcome.is_err());

    let lines = written(&budget)?;
    assert!(lines[0].ends_with("the heat budget closes"));
    assert!(lines[1].contains("ERROR") && lines[1].contains("log.rs:"));
    Ok(budget)
}

fn settings(budget: &Log) -> Result<()> {
    budget.configure(|options| {
        options.levels = Level::Warning.and_above();
        options.fail_on = vec![Level::Error];
        options.prefix = false;
    });
    assert_eq!(budget.options().flush_every, 10);
    budget.info("this is not written")?;
    budget.warning("water is leaking")?;
    assert!(budget.error("the ocean is empty").is_err());
    assert_eq!(written(budget)?[2..], ["water is leaking", "the ocean is empty"]);
    budget.close()
}

fn written(log: &Log) -> Result<Vec<String>> {
    log.flush()?;
    let text = std::fs::read_to_string(log.path().expect("the log is open"))?;
    Ok(text.lines().map(String::from).collect())
}

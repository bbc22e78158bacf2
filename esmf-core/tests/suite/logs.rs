//! Logs, profiles and traces.

use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::Duration;

use esmf_core::component::{Component, Context, GridComp, Services};
use esmf_core::config::Config;
use esmf_core::log::{Level, Log, LogKind};
use esmf_core::state::State;
use esmf_core::vm::testing::{on_every_layout, shared_directory};
use esmf_core::vm::{self, Vm};
use esmf_core::{ErrorKind, Result, error};
use esmf_time::{Clock, TimeInterval};
use serde_json::Value;

fn text(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap()
}

#[test]
fn a_single_log_loses_and_tears_nothing() {
    on_every_layout(|vm| {
        let (folder, log) = (shared_directory(vm)?, Log::new(vm));
        let path = folder.path().join("all.log");
        log.open(vm, &path, LogKind::Single)?;
        log.info("from an earlier run")?;
        log.create(vm, &path, LogKind::Single)?;
        let message = |pet: usize, entry: usize| {
            format!("INFO    PET{pet} {entry} {}", "x".repeat(entry * 50))
        };
        (0..203)
            .try_for_each(|entry| log.info(format_args!("{entry} {}", "x".repeat(entry * 50))))?;
        log.close()?;
        vm.barrier()?;
        let written = text(&path);
        let entries = written.lines().map(|line| &line["20000101 000000.000000 ".len()..]);
        let ours: Vec<&str> =
            entries.filter(|entry| entry.contains(&format!("PET{} ", vm.pet()))).collect();
        assert_eq!(ours, (0..203).map(|entry| message(vm.pet(), entry)).collect::<Vec<_>>());
        assert_eq!(written.lines().count(), 203 * vm.pet_count());
        vm.barrier()
    });
}

#[test]
fn only_a_pet_with_an_error_makes_its_file() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    Vm::threads(11, |vm| {
        vm.log().open(vm, folder.path().join("log"), LogKind::OnError)?;
        vm.log().configure(|options| options.prefix = false);
        (0..1500).try_for_each(|step| vm.log().info(step))?;
        if vm.pet() == 3 { vm.log().error("the ice broke") } else { Ok(()) }
    })?;
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    let expected: String = (500..1500).map(|step| format!("{step}\n")).collect();
    assert_eq!(text(folder.path().join("PET03.log")), expected + "the ice broke\n");
    Ok(())
}

#[test]
fn levels_buffering_and_stopping_follow_the_options() -> Result<()> {
    let (vm, folder) = (Vm::single(), tempfile::tempdir().unwrap());
    let log = vm.log();
    assert_eq!(
        log.open(&vm, folder.path().join("no/log"), LogKind::PerPet).unwrap_err().kind(),
        ErrorKind::FileWrite
    );
    log.open(&vm, folder.path().join("log"), LogKind::PerPet)?;
    log.configure(|options| {
        (options.prefix, options.indent, options.flush_every) = (false, 2, 2);
        (options.fail_on, options.unlogged_errors) =
            (vec![Level::Warning], vec![ErrorKind::NotFound]);
    });
    let written = || text(log.path().unwrap());
    log.debug("hidden")?;
    log.info("two\nlines\x1b[2J")?;
    assert_eq!(written(), "");
    log.capture(|| tracing::info!(step = 3, "from tracing"));
    assert_eq!(written(), "  two\n  lines [2J\n  from tracing step=3\n");
    assert!(log.check::<()>(Err(error!(NotFound, "masked"))).is_err());
    assert!(log.check::<()>(Err(error!(Model, "diverged"))).is_err());
    assert_eq!(
        log.warning("thin").unwrap_err().to_string(),
        "the log is set to stop at this message: thin"
    );
    assert!(written().ends_with("step=3\n  diverged\n  thin\n"));
    Ok(())
}

#[test]
fn regions_nest_and_sum_up_over_pets() {
    on_every_layout(|vm| {
        let (profiler, last) = (vm.profiler(), vm.pet_count() - 1);
        for _ in 0..2 {
            let _step = profiler.region("step");
            profiler.enter("ocean");
            assert_eq!(
                profiler.exit("step").unwrap_err().to_string(),
                "cannot leave the region `step`: the current one is `ocean`"
            );
            std::thread::sleep(Duration::from_millis(2));
            profiler.exit("ocean")?;
            (0..vm.pet()).for_each(|_| drop(profiler.region("ice")));
        }
        drop(profiler.region("output"));
        let profile = profiler.profile();
        let [step, ocean] =
            [&["step"][..], &["step", "ocean"]].map(|path| profile.region(path).unwrap());
        assert!(
            ocean.min >= 0.002
                && ocean.total >= 0.004
                && step.own <= step.total - ocean.total + 1e-12
        );

        let (summary, totals) = (profiler.summary(vm)?, vm.all_gather(&[step.total])?);
        let rows: Vec<_> = summary
            .regions()
            .iter()
            .map(|region| (region.path.join("/"), region.pets, region.count))
            .collect();
        let mut expected =
            vec![("step".into(), last + 1, Some(2)), ("step/ocean".into(), last + 1, Some(2))];
        expected.extend((last > 0).then(|| ("step/ice".into(), last, (last == 1).then_some(2))));
        expected.push(("output".into(), last + 1, Some(1)));
        assert_eq!(rows, expected);
        let step = summary.region(&["step"]).unwrap();
        assert_eq!((totals[step.min_pet], totals[step.max_pet]), (step.min, step.max));
        assert!(totals.iter().all(|total| (step.min..=step.max).contains(total)));
        assert!((step.mean - totals.iter().sum::<f64>() / totals.len() as f64).abs() < 1e-12);
        Ok(())
    });
}

/// It has no timing code of its own.
struct Ocean;

impl Component for Ocean {
    fn set_services(&self, services: &mut Services<Self>) {
        services
            .run(|_, cx: &Context| cx.vm().barrier().and_then(|()| cx.vm().log().info("a step")));
    }
}

fn ocean_program(vm: &Vm) -> Result<()> {
    let (mut ocean, state) = (GridComp::builder("oce\"an").create(vm)?, State::new("state"));
    ocean.set_services(Ocean)?;
    ocean.set_clock(Clock::new("2000-01-01".parse()?, TimeInterval::hours(1)));
    ocean.initialize(&state, &state, None)?;
    (0..5).try_for_each(|_| ocean.run(&state, &state, None))
}

#[test]
fn the_environment_turns_on_logs_profiles_and_a_trace() {
    if std::env::var_os("ESMF_LOG_DIR")
        .is_some_and(|folder| Path::new(&folder).ends_with("observed"))
    {
        assert_eq!(vm::Launch::new().pets(3).run(ocean_program), ExitCode::SUCCESS);
        return;
    }
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("observed");
    let output = Command::new(std::env::current_exe().unwrap())
        .arg("the_environment_turns_on_logs_profiles_and_a_trace")
        .envs([
            ("ESMF_LOG", "multi"),
            ("ESMF_RUNTIME_PROFILE", "ON"),
            ("ESMF_RUNTIME_PROFILE_PETLIST", "2"),
            ("ESMF_RUNTIME_TRACE", "on"),
        ])
        .env("ESMF_LOG_DIR", &folder)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");

    assert_eq!(text(folder.join("PET1.ESMF_LogFile")).matches("INFO    PET1 a step\n").count(), 5);
    assert!(text(folder.join("ESMF_Profile.2")).contains("\n  waiting for messages"));
    assert!(!folder.join("ESMF_Profile.1").exists());
    let summary = text(folder.join("ESMF_Profile.summary"));
    let phase = summary.lines().find(|line| line.starts_with("[oce\"an] run")).expect(&summary);
    assert_eq!(phase.split_whitespace().rev().skip(5).take(2).collect::<Vec<_>>(), ["5", "2"]);

    let trace: Value = serde_json::from_str(&text(folder.join("ESMF_Trace.json"))).unwrap();
    for track in 1..=3 {
        let is_phase = |event: &&Value| {
            event["tid"] == track && event["name"].as_str().unwrap().starts_with("[oce\"an] run")
        };
        let spans = trace["traceEvents"]
            .as_array()
            .unwrap()
            .iter()
            .filter(is_phase)
            .map(|event| ["ts", "dur"].map(|key| event[key].as_f64().unwrap()));
        let spans: Vec<[f64; 2]> = spans.collect();
        assert_eq!(spans.len(), 5);
        assert!(spans.windows(2).all(|pair| pair[0][0] + pair[0][1] <= pair[1][0]));
    }
}

#[test]
fn a_resource_file_sets_the_log_and_the_profile() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let config: Config = "
        logKindFlag: ESMF_LOGKIND_Single
        defaultLogFilename: ocean.log
        logAppendFlag: .false.
        globalResourceControl: .true.
        ESMF_RUNTIME_PROFILE: ON
        ESMF_RUNTIME_PROFILE_OUTPUT: SUMMARY"
        .parse()?;
    config.set("ESMF_LOG_DIR:", folder.path().display())?;
    let run = || vm::Launch::new().pets(2).config(&config).run(ocean_program);
    assert_eq!([run(), run()], [ExitCode::SUCCESS; 2]);

    let log = text(folder.path().join("ocean.log"));
    assert_eq!(log.matches("a step").count(), 10, "the second run must replace the first's log");
    assert_eq!(log.matches("has no effect").count(), 1);
    assert!(log.contains("`globalResourceControl:` has no effect"));
    assert!(folder.path().join("ESMF_Profile.summary").exists());
    assert!(!folder.path().join("ESMF_Profile.0").exists());

    config.set("logKindFlag:", "ESMF_LOGKIND_Mutli")?;
    assert_eq!(run(), ExitCode::FAILURE);
    Ok(())
}

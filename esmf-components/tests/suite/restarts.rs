//! 1 + 1 = 2, and checkpoints that cannot be used.

use std::fs;

use esmf_core::vm::testing::{on_every_layout, shared_directory};

use crate::applications::*;

#[test]
fn a_run_stopped_on_any_day_ends_with_the_bits_of_an_unbroken_one() {
    let yaml = without_history(&small_earth(&[("2000-01-11", "2000-01-09")]));
    let (unbroken, expected) = run(1, &yaml);
    let out = tempfile::tempdir().unwrap();
    let checkpoint = out.path().join("checkpoint.h5");
    run_with(2, &yaml, out.path(), |driver| driver.stop("2000-01-02")).unwrap();
    for day in [3, 4, 7, 8, 9] {
        let stop = format!("2000-01-0{day}");
        let outcome = run_with(1 + day % 3, &yaml, out.path(), |driver| {
            driver.restart(&checkpoint).stop(&stop)
        })
        .unwrap();
        assert_eq!((outcome.time(), outcome.is_complete()), (stop.parse().unwrap(), day == 9));
        let budgets = |outcome: &dyn std::fmt::Display| {
            outcome.to_string().split("Finished").next().map(String::from)
        };
        assert_eq!(budgets(&outcome) == budgets(&unbroken), day == 9);
    }
    assert_same_file(expected.path(), out.path(), "final.nc");
}

/// B runs every 4 hours on the mean of A, which runs every hour, inside B's loop.
fn nested() -> String {
    short(
        "componentList: [A, B], connectors: ['A -> B :average=true'], historyInterval: PT4H",
        "A: {model: counter, timeStep: PT1H, history: []}\nB: {model: counter, needs: a, timeStep: PT4H, history: []}",
    )
}

#[test]
fn a_restart_inside_an_averaging_window_keeps_the_mean_on_any_layout() {
    on_every_layout(|vm| {
        let out = shared_directory(vm)?;
        if vm.pet() == 0 {
            run_with(2, &nested(), out.path(), |driver| driver.stop("2000-01-01T03:00:00"))?;
        }
        vm.barrier()?;
        driver(&nested(), out.path())?.restart(out.path().join("checkpoint.h5")).run(vm)?;
        assert_all_near(&read(out.path().join("final.nc"), "B_b"), 4.0 + 2.5);
        vm.barrier()
    });
}

#[test]
fn a_restart_completes_the_history_interval_that_was_cut() {
    let yaml = edited(&nested(), &[("PT1H, history: []", "PT1H")]);
    let out = tempfile::tempdir().unwrap();
    let history = out.path().join("A.2000-01-01.nc");
    run_with(1, &yaml, out.path(), |driver| driver.stop("2000-01-01T02:00:00")).unwrap();
    assert_all_near(&read(&history, "a"), 1.5);
    run_with(2, &yaml, out.path(), |driver| driver.restart(out.path().join("checkpoint.h5")))
        .unwrap();
    assert_all_near(&read(&history, "a"), 2.5);
    assert_eq!(read(&history, "time_bnds"), [0.0, 4.0 / 24.0]);
}

#[test]
fn a_damaged_or_foreign_checkpoint_is_refused_by_name() {
    let (_, out) = run(1, &nested());
    let good = fs::read(out.path().join("checkpoint.h5")).unwrap();
    let flipped = |at: usize| {
        good.iter().enumerate().map(|(index, byte)| byte ^ u8::from(index == at)).collect()
    };
    let (path, again) = (out.path().join("saved.h5"), out.path().join("again"));
    let cases: [(Vec<u8>, String, &str); 8] = [
        (flipped(600), nested(), "it is damaged"),
        (flipped(good.len() - 1), nested(), "it is damaged"),
        (flipped(300), nested(), "it is damaged"),
        (good[..good.len() / 2].to_vec(), nested(), "cut short"),
        (Vec::new(), nested(), "it is no checkpoint"),
        (flipped("esmf checkpoint ".len()), nested(), "format version 0"),
        (good.clone(), edited(&nested(), &[("PT1H", "PT2H")]), "another run sequence"),
        (
            good.clone(),
            edited(&nested(), &[("needs: a", "needs: a, grid: C2")]),
            "another model or grid for B",
        ),
    ];
    for (bytes, yaml, message) in cases {
        fs::write(&path, bytes).unwrap();
        let error =
            run_with(2, &yaml, &again, |driver| driver.restart(&path)).unwrap_err().to_string();
        assert!(error.contains("saved.h5") && error.contains(message), "{error}");
        assert!(!again.exists());
    }
}

#[test]
fn a_nan_stops_the_run_and_spares_the_last_checkpoint() {
    let yaml = short(
        "componentList: [A, B], timeStep: PT1H, checkpointInterval: PT1H",
        "A: {model: counter, breaksAt: 3, history: []}\nB: {model: counter, needs: a, history: []}",
    );
    let out = tempfile::tempdir().unwrap();
    let error = run_with(2, &yaml, out.path(), |driver| driver).unwrap_err();
    assert_eq!(
        error.to_string(),
        "component `A` exported a bad value at 2000-01-01T02:00:00: `a` is NaN in cell 8 (45.00° E, 22.50° N)"
    );
    let mended = edited(&yaml, &[("breaksAt: 3, ", "")]);
    run_with(1, &mended, out.path(), |driver| driver.restart(out.path().join("checkpoint.h5")))
        .unwrap();
    assert_all_near(&last(&out, "B_b"), 8.0);
}

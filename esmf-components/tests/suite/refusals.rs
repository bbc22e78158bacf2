//! Mistakes are found before anything runs, and leave nothing behind.

use crate::applications::*;

fn check(yaml: &str, message: &str) {
    let parent = tempfile::tempdir().unwrap();
    let error = run_with(2, yaml, &parent.path().join("runs/out"), |driver| driver)
        .unwrap_err()
        .to_string();
    assert!(error.contains(message) && !error.contains('\n'), "{error}");
    assert_eq!(parent.path().read_dir().unwrap().count(), 0, "{error}");
}

#[test]
fn mistakes_in_the_wiring_are_named_with_file_and_line() {
    let pair = |driver: &str, a: &str, b: &str| {
        short(
            &format!("componentList: [A, B], {driver}"),
            &format!("A: {{model: counter, {a}}}\nB: {{model: counter, {b}}}"),
        )
    };
    let hourly = "timeStep: 3600";
    for (yaml, message) in [
        (
            pair(hourly, "", "needs: aa"),
            "app.yaml:5: B imports `aa`, but no component exports it; did you mean `a`?",
        ),
        (
            pair("runSequence: A", "", "needs: a"),
            "app.yaml:5: B imports `a`, which A exports, but the line `A -> B` is missing",
        ),
        (
            pair(hourly, "units: K", "needs: a, units: degC"),
            "app.yaml:5: A exports `a` in K, but B imports it in degC",
        ),
        (
            pair(hourly, "needs: b", "needs: a"),
            "app.yaml:4: the components wait for each other in a cycle (B -> A, A -> B)",
        ),
        (
            pair("", "timeStep: 2700", "timeStep: 7200"),
            "app.yaml:4: a step of 2700 s does not divide the enclosing step, 7200 s",
        ),
        (pair("timeStep: P1M", "", ""), "app.yaml:3: in `timeStep`: P1M has no fixed length"),
        (pair("timestep: 60", "", ""), "unknown key `timestep`; did you mean `timeStep`?"),
        (pair("", "unit: K", ""), "unknown key `unit`; did you mean `units`?"),
        (pair("runSequence: A warm", "", ""), "app.yaml:3: A has no phase `warm`"),
        (pair("runSequence: C", "", ""), "app.yaml:3: `C` is not in `componentList`"),
        (
            pair("", "petList: 1-2", ""),
            "app.yaml:4: A is to run on PET 2, but the run has only 2; use --pets 3",
        ),
        (pair("", "history: [b]", ""), "app.yaml:4: A does not export `b`"),
        (pair("", "grid: nowhere.nc", ""), "nowhere.nc"),
        (pair("", "grid: B", "grid: A"), "name each other in a circle"),
        (
            pair("connectors: ['A -> B :remapMethod=redist']", "grid: C3", "needs: a"),
            "`redist` needs equal grids, but these have 54 and 16 cells",
        ),
    ] {
        check(&yaml, message);
    }
}

#[test]
fn mistakes_in_the_earth_are_named_too() {
    for (change, message) in [
        (("model: ocean", "model: oecan"), "did you mean `ocean`?"),
        (("depth: 50", "depth: -50"), "`depth` is -50, but must be from 1 to 11000"),
        (
            ("MED prep_atm", "MED prep_atmos"),
            "app.yaml:27: MED has no phase `prep_atmos`; did you mean `prep_atm`?",
        ),
        (("glc_nec = 5", "glc_nec = 4"), "`glc_nec` is 4, but must be 0, 1, 3, 5, 10 or 36"),
        (("grid: OCN", "grid: C4"), "ICE and OCN must share a grid"),
        (
            ("@86400 ", "@172800"),
            "ATM would run in steps of 172800 s (2 days), but is stable only up to 86400 s",
        ),
    ] {
        check(&small_earth(&[change]), message);
    }
}

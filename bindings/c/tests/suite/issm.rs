//! The three routines of CESM's ice sheet, in both directions.

use esmf_core::geometry::Geom;
use esmf_core::vm::Vm;

use crate::workshop::Workshop;

#[test]
fn cesm_runs_on_two_of_three_ranks_and_restarts_exactly_on_others() {
    let workshop = Workshop::new();
    let said = workshop.succeed(
        r#"mpifort "$fortran/issm_api.f90" cesm.f90 $flags
        ranks 3 ./a.out 2 6 island.nc whole.nc
        valgrind -q --leak-check=full --show-leak-kinds=definite --log-file=leaks.txt ./a.out 1 2 island.nc parts.nc
        ranks 3 ./a.out 3 4 parts.nc parts.nc
        cmp whole.nc parts.nc; cat glc.log"#,
    );
    assert_eq!(said.matches("year 7: ").count(), 2, "{said}");
    assert_eq!(said.matches("issm: finished").count(), 3, "{said}");
    // MPI leaks too, so only the caller of each `malloc` counts.
    let leaks = std::fs::read_to_string(workshop.path("leaks.txt")).unwrap();
    let mut callers = leaks.split(" at 0x").skip(1).filter_map(|stack| stack.lines().nth(1));
    assert!(!callers.any(|caller| caller.contains("esmf") || caller.contains("issm")), "{leaks}");
    assert_ne!(workshop.read("whole.nc", "thickness"), workshop.read("island.nc", "thickness"));
}

#[test]
fn issm_api_keeps_its_rules_and_the_mass() {
    let workshop = Workshop::new();
    let said = workshop.succeed(
        r#"mpifort -fcheck=bounds "$fortran/issm_api.f90" issm_rules.f90 $flags
        ranks 2 ./a.out; cat rules.log"#,
    );
    assert!(said.contains("issm: error: Q is not associated"), "{said}");
    let calved = said.split_once("calved ").unwrap().1.split_once(';').unwrap().0;

    // After all the refused calls, exactly one metre has fallen on the land.
    let grid = Geom::from_file(&Vm::single(), workshop.path("island.nc")).unwrap();
    let areas = esmf_regrid::cell_areas(&grid).unwrap();
    let volume = |heights: Vec<f64>| -> f64 {
        heights.iter().zip(&areas).map(|(height, area)| height * area * 6.37122e6_f64.powi(2)).sum()
    };
    let land =
        volume(workshop.read("island.nc", "bed").iter().map(|&bed| (bed > 0.0).into()).collect());
    let [before, after] =
        ["island.nc", "after.nc"].map(|file| volume(workshop.read(file, "thickness")));
    let gained = after - before + calved.parse::<f64>().unwrap() / 917.0;
    assert!((gained / land - 1.0).abs() < 1e-7, "{gained} m³, not {land} m³");
}

const WITH_MEDIATOR: &str = "
ESMX:
  App: {startTime: 0001-01-01, stopTime: 0003-01-01, defaultCalKind: noleap}
  Driver: {componentList: [ATM, LND, GLC, MED], timeStep: P365D, historyInterval: P2Y}
ATM: {model: stub, grid: 30x30}
LND:
  model: stub
  grid: 30x30
  exportFields: {Ss_tsrf: {val: 260}, Fgss_qice: {val: 1e-4}}
  importFields: {Sg_topo: {min: 0, max: 3000}}
GLC: {model: issm, library: other.so, grid: 30x30, restartFile: year.txt, restartPrefix: glc}
MED: {model: mediator}
";

#[test]
fn another_library_is_driven_and_feeds_the_mediator() {
    let workshop = Workshop::new();
    std::fs::write(workshop.path("app.yaml"), WITH_MEDIATOR).unwrap();
    workshop.succeed(
        r#"mpifort -shared -fPIC other_sheet.f90 "$fortran/issm_bridge.F90" -o other.so
        mpifort -c -DISSM_MODULE=issm_api "$fortran/issm_api.f90" "$fortran/issm_bridge.F90"
        c application.c $flags; echo 1 >year.txt
        ranks 2 ./a.out app.yaml out; grep -q 3 glc.0003-01-01-00000.nc"#,
    );
    let heights = workshop.read("out/final.nc", "GLC_Sg_topo");
    for (cell, height) in heights.iter().enumerate() {
        let rise = height - (925.0 + 30.0 * (cell / 12) as f64);
        // The library's areas, bounded by parallels, are within 5% of the grid's.
        assert!((rise / (2.0 * 1e-4 * 31536.0) - 1.0).abs() < 0.05, "cell {cell} rose {rise} m");
    }
    let seen = workshop.read("out/final.nc", "MED_LND_Sg_topo");
    assert!(seen.iter().all(|height| (925.0..1085.0).contains(height)), "{seen:?}");

    let said = workshop
        .fail("sed '/GLC:/s/30x30/60x15/' app.yaml >bad.yaml; ranks 1 ./a.out bad.yaml bad");
    assert!(said.contains("the library has index"), "{said}");
}

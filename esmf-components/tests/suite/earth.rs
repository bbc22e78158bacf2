//! The whole Earth: its climate, its bits on any layout, and its stand-ins.

use esmf_components::driver::Quantity;
use esmf_core::vm::Vm;
use esmf_core::vm::testing::{on_every_layout, shared_directory};

use crate::applications::*;

#[test]
fn the_history_has_the_same_bits_on_any_layout() {
    let yaml = small_earth(&[
        ("2000-01-11", "2000-01-06"),
        ("[Sa_tbot, Faxa_rain]", "[]"),
        ("[So_t, So_s]", "[So_t]"),
        ("[Si_ifrac, Si_vice]", "[]"),
        ("[Sl_water]", "[]"),
        ("[Sg_thickness]", "[]"),
    ]);
    let reference = std::sync::OnceLock::new();
    on_every_layout(|vm| {
        let out = shared_directory(vm)?;
        driver(&yaml, out.path())?.run(vm)?;
        if vm.pet() == 0 {
            let (_, serial) = reference.get_or_init(|| run(1, &yaml));
            for name in ["final.nc", "OCN.2000-01-01.nc", "MED.log"] {
                assert_same_file(serial.path(), out.path(), name);
            }
        }
        vm.barrier()
    });
}

#[test]
fn components_side_by_side_give_the_bits_of_components_in_turn() {
    let in_turn = without_history(&small_earth(&[]));
    let side_by_side = edited(
        &in_turn,
        &[
            ("model: atmosphere", "model: atmosphere\n  petList: [1, 0]"),
            ("model: ocean", "model: ocean\n  petList: 2-3"),
            ("model: sea_ice", "model: sea_ice\n  petList: [3]"),
            ("model: land", "model: land\n  petList: [0]"),
            ("model: ice_sheet", "model: ice_sheet\n  petList: [1, 2]"),
            ("model: mediator", "model: mediator\n  petList: [2, 0]"),
        ],
    );
    assert_same_file(run(1, &in_turn).1.path(), run(4, &side_by_side).1.path(), "final.nc");
}

#[test]
fn without_a_sequence_the_mediator_runs_in_its_usual_order() {
    let written = without_history(&small_earth(&[]));
    let (start, end) = (written.find("    runSequence").unwrap(), written.find("\nATM:").unwrap());
    let derived = edited(
        &written,
        &[
            (&written[start..end], "    timeStep: P1D\n"),
            ("model: ocean", "model: ocean\n  timeStep: P2D"),
            ("model: ice_sheet", "model: ice_sheet\n  timeStep: 518400"),
        ],
    );
    assert_same_file(run(1, &written).1.path(), run(1, &derived).1.path(), "final.nc");
}

#[test]
fn the_tropics_are_warm_and_polar_ice_follows_the_seasons() {
    let changes = [
        ("2000-01-11", "2001-01-01"),
        ("grid: C5", "grid: 45x10"),
        ("grid: 15x10", "grid: 30x10"),
        ("P4D", "P1M"),
        ("[Si_ifrac, Si_vice]", "[Si_ifrac]"),
        ("@@518400", "@@2592000"),
        ("do_budgets = .true.", ""),
    ];
    let (outcome, out) = run(1, &small_earth(&changes));
    for quantity in [Quantity::Heat, Quantity::Water] {
        assert!(outcome.budget(quantity).unwrap().relative_residual().unwrap().abs() < 1e-12);
    }
    let air = read(out.path().join("ATM.2000-01-01.nc"), "Sa_tbot");
    let december = &air[11 * 8 * 18..];
    assert!(
        december[8 * 8..10 * 8].iter().all(|kelvin| (293.0..308.0).contains(kelvin)),
        "{december:?}"
    );
    assert!(
        december[17 * 8..].iter().all(|kelvin| (225.0..265.0).contains(kelvin)),
        "{december:?}"
    );

    let ice = read(out.path().join("ICE.2000-01-01.nc"), "Si_ifrac");
    let cover = |month: usize, rows: std::ops::Range<usize>| -> f64 {
        ice[month * 12 * 18..][rows.start * 12..rows.end * 12]
            .iter()
            .filter(|share| **share <= 1.0)
            .sum()
    };
    let (march, september) = (2, 8);
    assert!(cover(march, 12..18) > 1.2 * cover(september, 12..18));
    assert!(cover(september, 0..6) > 1.2 * cover(march, 0..6));
    assert_eq!(cover(march, 6..12), 0.0);
    for name in [
        "ICE_Si_vice",
        "ICE_Si_vsno",
        "ICE_Si_vpond",
        "ICE_Si_age",
        "GLC_Sg_shelf",
        "OCN_Fogo_shelfmelt",
    ] {
        assert!(last(&out, name).iter().any(|&value| value > 0.0), "{name} is 0 everywhere");
    }
}

#[test]
fn a_stub_stands_in_for_any_model() {
    for model in ["atmosphere", "ocean", "sea_ice", "land", "ice_sheet"] {
        let yaml = small_earth(&[
            ("2000-01-11", "2000-01-03"),
            (&format!("model: {model}"), "model: stub"),
        ]);
        let (outcome, _) = run(1, &without_history(&yaml));
        assert!(outcome.is_complete());
        assert_eq!(outcome.budget(Quantity::Heat).unwrap().relative_residual(), None);
    }
}

#[test]
fn a_slab_ocean_warms_as_its_heat_capacity_says() {
    let yaml = "
ESMX:
  App: {startTime: 2000-01-01, stopTime: 2000-01-31}
  Driver: {componentList: [SUN, OCN], timeStep: P1D}
SUN: {model: stub, grid: OCN, history: [], exportFields: {Foxx_swnet: {val: 100}, Faxa_lwdn: , Foxx_lwup: }}
OCN: {model: ocean, grid: 30x30, initialTemperature: 290, coastlines: false, history: []}";
    for kelvin in last(&run(1, yaml).1, "OCN_So_t") {
        assert!((kelvin - 291.264422).abs() < 1e-6, "{kelvin}");
    }
}

#[test]
fn a_dry_run_prints_the_schedule_and_the_graph_on_one_pet() {
    let out = tempfile::tempdir().unwrap();
    let yaml = small_earth(&[("model: ocean", "model: ocean\n  petList: 100-199")]);
    let text = driver(&yaml, &out.path().join("out")).unwrap().dry_run(&Vm::single()).unwrap();
    assert!(
        text.contains("    @@172800\n      MED prep_ocn\n")
            && text.contains("OCN -> MED: So_t So_s"),
        "{text}"
    );
    assert!(!out.path().join("out").exists());
}

#[test]
fn the_users_text_stays_text_in_the_report() {
    let yaml =
        short("componentList: ['<i>'], timeStep: 3600", "'<i>': {model: counter, units: '\"><b>'}");
    let (_, out) =
        run(1, &edited(&yaml, &[("App: {", "App: {title: '</title><script>x</script>', ")]));
    let page = std::fs::read_to_string(out.path().join("report.html")).unwrap();
    assert!(page.contains("&#60;script&#62;") && page.contains("data:image/png;base64,"));
    assert!(["<script", "<i>", "<b>", "src=\"http"].iter().all(|markup| !page.contains(markup)));
}

//! New fields pass through the mediator by their names alone.

use crate::applications::*;

fn stubs(namelist: &str, air: &str, land: &str, ice: &str, ocean: &str) -> String {
    format!(
        "
ESMX:
  App: {{startTime: 2000-01-01, stopTime: 2000-01-03}}
  Driver: {{componentList: [ATM, LND, ICE, OCN, GLC, MED]}}
ATM: {{model: stub, history: [], grid: 60x30, exportFields: {{{air}}}}}
LND: {{model: stub, history: [], grid: ATM, exportFields: {{{land}}}}}
ICE: {{model: stub, history: [], grid: OCN, exportFields: {{{ice}}}}}
OCN: {{model: stub, history: [], grid: C3, coastlines: false, exportFields: {{So_omask: {{val: 0.7}}, {ocean}}}}}
GLC: {{model: stub, history: [], spacing: 1e6, exportFields: {{Sg_frac: {{val: 1}}, Sg_topo: {{val: 1100}}, Fsgg_hflx: {{val: 2}}}}}}
MED: {{model: mediator, namelist: \"{namelist}\"}}"
    )
}

#[test]
fn the_worked_examples_come_out_between_different_grids() {
    let namelist = "flds_co2c = T, cplflds_custom = 'PFall_foo->l2x', 'PFall_foo->x2a', 'Fall_flxdst1->x2a', \
                    'Si_snowh->x2a', 'Faxx_bar->x2a', 'Foxx_bar->x2o', 'Sf_ifrac->x2a'";
    let yaml = stubs(
        namelist,
        "Faxa_lwdn: {val: 300}",
        "Sl_t: {val: 280}, PFall_foo: {val: 7}, Fall_flxdst1: {val: -4e-9}, Fall_bar: {val: -20}",
        "Si_ifrac: {val: 0.2857142857142857}, Si_t: {val: 260}, Si_snowh: {val: 0.25}, Faii_bar: {val: 5}, Fioi_bar: {val: 7}",
        "So_t: {val: 275}, Faoo_fco2_ocn: {val: 2e-8}",
    );
    let (_, out) = run(2, &yaml);
    for (name, expected) in [
        ("MED_ATM_Sf_ifrac", 0.2),
        ("MED_ATM_Sx_t", 273.5),
        ("MED_ATM_Faxx_bar", -5.0),
        ("MED_ATM_Faoo_fco2_ocn", 1.4e-8),
        ("MED_ATM_Fall_flxdst1", -1.2e-9),
        ("MED_ATM_PFall_foo", 7.0),
        ("MED_ATM_Si_snowh", 0.25),
        ("MED_LND_Sf_lfrac", 0.3),
        ("MED_LND_Sa_co2diag", 370.0),
        ("MED_OCN_Sa_co2prog", 370.0),
        ("MED_OCN_Foxx_bar", 2.0),
        ("MED_OCN_Faxa_lwdn", 300.0 * 5.0 / 7.0),
    ] {
        assert_all_near(&last(&out, name), expected);
    }
    let log = std::fs::read_to_string(out.path().join("MED.log")).unwrap();
    assert!(log.contains("Sx_t = lfrac*Sl_t + ifrac*Si_t + ofrac*So_t\n"), "{log}");
}

#[test]
fn elevation_classes_go_both_ways() {
    let land = "Ss_topo01: {val: 850}, Ss_topo02: {val: 1150}, Ss_topo03: {val: 2500}, Ss_tsrf01: {val: 260}, Ss_tsrf02: {val: 254}";
    let (_, out) = run(1, &stubs("glc_nec = 3", "", land, "", ""));
    assert_all_near(&last(&out, "MED_GLC_Ss_tsrf"), 255.0);
    assert_all_near(&last(&out, "MED_GLC_Ss_tsrf02"), 254.0);
    assert_all_near(&last(&out, "MED_LND_Sg_topo02")[..6], 1100.0);
    assert_all_near(&last(&out, "MED_LND_Sg_topo02")[18..], 1500.0);
    assert_all_near(&last(&out, "MED_LND_Sg_frac02")[..6], 1.0);
    assert_all_near(&last(&out, "MED_LND_Sg_frac01"), 0.0);
    assert_all_near(&last(&out, "MED_LND_Fsgg_hflx02")[..6], 2.0);
}

#[test]
fn runoff_passes_through_a_river_model_unscaled() {
    let river = "ROF: {model: ESMX_Data, history: [], geom: {nx: 4, ny: 4, minx: 0, maxx: 40}, \
                 importFields: {Flrl_rofl: }, exportFields: {Forr_rofl: {val: 3e-5}}}\nMED: {";
    let yaml = edited(
        &stubs("", "", "Flrl_rofl: {val: 1e-5}", "", ""),
        &[("MED: {", river), ("MED]", "ROF, MED]")],
    );
    let (_, out) = run(2, &yaml);
    let total = |field: &str, grid: &str| {
        let areas = last(&out, &format!("{grid}_cell_area"));
        last(&out, field).iter().zip(areas).map(|(flux, area)| flux * area).sum::<f64>()
    };
    assert_all_near(&[total("MED_ROF_Flrl_rofl", "ROF")], 0.3 * total("LND_Flrl_rofl", "ATM"));
    assert_all_near(&[0.7 * total("MED_OCN_Foxx_rofl", "ICE")], total("ROF_Forr_rofl", "ROF"));
}

#[test]
fn a_custom_field_without_a_source_gets_a_warning_and_a_suggestion() {
    let (outcome, out) = run(
        1,
        &stubs("cplflds_custom = 'Sa_foo->a2x', 'Sa_foo->x2a'", "Sa_foo: {val: 1}", "", "", ""),
    );
    assert!(
        outcome
            .warnings()
            .iter()
            .any(|warning| warning.ends_with("write 'Sl_foo->l2x', 'Sl_foo->x2a'"))
    );
    assert_all_near(&last(&out, "MED_ATM_Sa_foo"), 0.0);
}

//! Sea-ice increments: the worked examples, the donor search and attribution.

use esmf_components::constants::EARTH_RADIUS;
use esmf_components::iau::Variable::{self, *};
use esmf_components::iau::{
    Analysis, IceState, Increments, Layout, Shortfall, Statistics, Target, Totals, Treatment,
    weight,
};
use esmf_core::Result;
use esmf_core::geometry::{CoordinateSystem, Geom, Grid, LocStream};
use esmf_core::sphere::Vec3;
use esmf_core::vm::Vm;
use esmf_core::vm::testing::on_every_layout;
use esmf_time::TimeInterval;

const STEP: TimeInterval = TimeInterval::seconds(450);
const WINDOW: TimeInterval = TimeInterval::days(5);

/// Takes the area, ice and snow of three categories in each cell. The ice has -3e8 J/m³.
fn ice(cells: &[[[f64; 3]; 3]]) -> IceState {
    let category = |[area, ice, snow]: [[f64; 3]; 3], n: usize| {
        [
            area[n],
            ice[n],
            snow[n],
            0.1 * ice[n],
            1e6 * ice[n],
            -20.0 * ice[n],
            -3e8 * ice[n],
            -1e8 * snow[n],
        ]
    };
    let values = cells.iter().flat_map(|&cell| (0..3).flat_map(move |n| category(cell, n)));
    IceState::from_cells(Layout::new(3, 1, 1).unwrap(), values.collect()).unwrap()
}

const ORDINARY: [[f64; 3]; 3] = [[0.3, 0.4, 0.2], [0.1, 0.4, 0.5], [0.02, 0.03, 0.05]];
const OPEN_WATER: [[f64; 3]; 3] = [[0.0; 3]; 3];

fn of_load(load: f64) -> [[f64; 3]; 3] {
    [[0.5, 0.0, 0.0], [load / 917.0, 0.0, 0.0], [0.0; 3]]
}

/// The cells lie along a meridian, a degree apart.
fn increments(analysis: Analysis, state: &IceState, target: &Target) -> Result<Increments> {
    let count = state.cell_count();
    let coordinates = vec![vec![0.0; count], (0..count).map(|cell| 70.0 + cell as f64).collect()];
    let cells = LocStream::builder(CoordinateSystem::SphericalDegrees)
        .coordinates(coordinates)
        .create(&Vm::single())?;
    analysis.increments(&cells, state, target)
}

fn to_loads(state: &IceState, loads: &[f64]) -> Increments {
    increments(Analysis::new(), state, &Target::load(loads.to_vec())).unwrap()
}

fn assert_physical(state: &IceState) {
    for variable in [Area, IceVolume, SnowVolume, PondVolume] {
        assert!(state.to_vec(variable).iter().all(|&value| value >= 0.0), "{variable:?}");
    }
    assert!(
        [IceEnthalpy, SnowEnthalpy]
            .iter()
            .flat_map(|&variable| state.to_vec(variable))
            .all(|value| value <= 0.0)
    );
}

/// Applies these steps, and returns the shortfall of the first cell.
fn run(increments: &Increments, state: &mut IceState, steps: std::ops::Range<i64>) -> Shortfall {
    let mut total = Shortfall::default();
    for step in steps {
        total += increments.apply(state, weight(STEP * step, STEP, WINDOW).unwrap()).unwrap()[0];
        assert_physical(state);
    }
    total
}

#[track_caller]
pub fn assert_close(values: &[f64], expected: &[f64], tolerance: f64) {
    let close = |(value, expected): (&f64, &f64)| {
        (value - expected).abs() <= tolerance * expected.abs().max(1.0)
    };
    assert!(
        values.len() == expected.len() && values.iter().zip(expected).all(close),
        "{values:?} is not {expected:?}"
    );
}

#[track_caller]
fn assert_first_cell(state: &IceState, variable: Variable, expected: [f64; 3]) {
    let values: Vec<f64> = state.to_vec(variable).into_iter().step_by(state.cell_count()).collect();
    assert_close(&values, &expected, 1e-12);
}

#[test]
fn ordinary_ice_is_scaled() {
    let mut state = ice(&[ORDINARY]);
    let increments = to_loads(&state, &[760.0]);
    assert_close(&[state.loads()[0], increments.scaling_factors()[0]], &[950.0, 0.2], 1e-15);
    let per_step = |variable| increments.per_step(variable, 1.0 / 960.0)[1];
    assert_close(&[per_step(IceVolume) * 1e5, per_step(IceEnthalpy)], &[8.3333, -25_000.0], 1e-5);
    run(&increments, &mut state, 0..1000);
    assert_first_cell(&state, IceVolume, [0.08, 0.32, 0.40]);
    assert_first_cell(&state, SnowVolume, [0.016, 0.024, 0.040]);
    assert_first_cell(&state, PondVolume, [0.008, 0.032, 0.040]);
    assert_first_cell(&state, IceEnthalpy, [-2.4e7, -9.6e7, -1.2e8]);
    assert_first_cell(
        &state.change_since(&ice(&[ORDINARY])).unwrap(),
        SnowEnthalpy,
        [4e5, 6e5, 1e6],
    );
    for unchanged in [Area, Age, SurfaceTemperature] {
        assert_eq!(state.to_vec(unchanged), ice(&[ORDINARY]).to_vec(unchanged));
    }
}

#[test]
fn the_trap_removes_only_what_is_there() {
    let increments = to_loads(&ice(&[ORDINARY]), &[760.0]);
    let mut state = ice(&[[ORDINARY[0], [0.1, 0.05, 0.5], ORDINARY[2]]]);
    assert_eq!(run(&increments, &mut state, 0..599), Shortfall::default());
    let last = run(&increments, &mut state, 599..600);
    assert_close(&[last.snow_lost_with_ice], &[330.0 * (0.03 - 0.006 * 600.0 / 960.0)], 1e-12);
    for variable in [Area, IceVolume, SnowVolume, PondVolume, IceEnthalpy, SnowEnthalpy] {
        assert_eq!(state.to_vec(variable)[1], 0.0, "{variable:?}");
    }
    assert_close(&[run(&increments, &mut state, 600..960).ice], &[27.51], 1e-12);
    assert_first_cell(&state, IceVolume, [0.08, 0.0, 0.40]);
}

#[test]
fn ice_that_has_warmed_keeps_some_enthalpy() -> Result<()> {
    let (increments, mut state) = (to_loads(&ice(&[ORDINARY]), &[760.0]), ice(&[ORDINARY]));
    state.assign(IceEnthalpy, &[-1e6, -1.2e8, -1.5e8])?;
    increments.apply(&mut state, 1.0)?;
    assert_first_cell(&state, IceEnthalpy, [-0.8e6, -9.6e7, -1.2e8]);
    Ok(())
}

#[test]
fn ice_added_to_a_category_that_has_melted_gets_an_area() {
    let (increments, mut state) = (to_loads(&ice(&[ORDINARY]), &[1425.0]), ice(&[OPEN_WATER]));
    increments.apply(&mut state, 1.0).unwrap();
    assert_first_cell(&state, IceVolume, [0.05, 0.2, 0.25]);
    assert_first_cell(&state, Area, [0.15, 0.2, 0.1]);
}

#[test]
fn thin_ice_is_scaled_down_or_emptied() {
    let mut state = ice(&[of_load(50.0), of_load(50.0), OPEN_WATER, of_load(50.0), ORDINARY]);
    let increments = to_loads(&state, &[20.0, 0.0, 0.0, f64::NAN, 2000.0]);
    assert_close(&increments.scaling_factors()[..4], &[0.6, 1.0, 0.0, 0.0], 1e-15);
    let census = increments.census(&Vm::single()).unwrap();
    assert_eq!(
        census.to_string(),
        "3 cells scaled (1 to more than double), 0 from donors, 0 attributed, 1 unchanged, 1 skipped"
    );
    run(&increments, &mut state, 0..960);
    assert_close(&state.loads(), &[20.0, 0.0, 0.0, 50.0, 2000.0], 1e-12);
    assert_eq!(state.to_vec(Area)[..2], [0.5, 0.0]);
}

#[test]
fn open_water_takes_after_the_donor_of_the_nearest_load() {
    let donor = [[0.5, 0.3, 0.0], [0.2, 0.3, 0.0], [0.02, 0.03, 0.0]];
    // The last cell has the very load, but lies 556 km away.
    let mut state =
        ice(&[OPEN_WATER, of_load(300.0), of_load(900.0), donor, OPEN_WATER, of_load(456.0)]);
    let increments = to_loads(&state, &[456.0, f64::NAN, f64::NAN, f64::NAN, f64::NAN, f64::NAN]);
    assert_eq!(increments.treatments()[0], Treatment::Donor(3));
    assert_close(&increments.scaling_factors()[..1], &[-0.96], 1e-15);
    run(&increments, &mut state, 0..960);
    assert_first_cell(&state, IceVolume, [0.192, 0.288, 0.0]);
    assert_first_cell(&state, SnowVolume, [0.0192, 0.0288, 0.0]);
    assert_first_cell(&state, Area, [0.48, 0.288, 0.0]);
    assert_first_cell(&state, SurfaceTemperature, [-4.0, -6.0, 0.0]);
    assert_first_cell(&state, Age, [2e5, 3e5, 0.0]);
}

#[test]
fn a_donor_never_covers_more_than_the_cell() {
    let mut state = ice(&[of_load(10.0), ORDINARY]);
    run(&to_loads(&state, &[3000.0, f64::NAN]), &mut state, 0..960);
    let covered = state.to_vec(Area).into_iter().step_by(2).sum();
    assert_close(&[state.loads()[0], covered], &[3000.0, 1.0], 1e-12);
}

#[test]
fn uneven_steps_apply_the_whole_and_no_more() -> Result<()> {
    let step = TimeInterval::hours(50);
    let weights =
        (0..4).map(|count| weight(step * count, step, WINDOW)).collect::<Result<Vec<_>>>()?;
    assert_eq!(weights, [50.0 / 120.0, 50.0 / 120.0, 20.0 / 120.0, 0.0]);
    assert!(weight(TimeInterval::ZERO, STEP, TimeInterval::ZERO).is_err());
    Ok(())
}

#[test]
fn totals_are_shared_out_by_rule() -> Result<()> {
    let totals = [Totals::new(0.9, 1.35, 0.18)];
    let state = Analysis::new().attribute(Layout::new(5, 4, 1)?, &totals)?;
    assert_close(&state.to_vec(Area), &[0.19335, 0.22408, 0.32362, 0.15895, 0.0], 6e-6);
    assert_close(&state.to_vec(IceVolume), &[0.06231, 0.22810, 0.62485, 0.43473, 0.0], 6e-6);
    assert_close(&state.loads(), &[917.0 * 1.35 + 330.0 * 0.18], 1e-15);
    assert_close(&[state.to_vec(SnowEnthalpy).iter().sum()], &[-1.171698e8 * 0.18], 1e-6);

    // One layer between -8.2 °C and the sea is at -5 °C.
    let alone = Analysis::new().surface_temperature(-8.2).bounds(&[0.0, 0.6, 1.4]);
    let mut state = ice(&[OPEN_WATER]);
    let increments = increments(alone, &state, &Target::load(vec![917.0 * 0.4]))?;
    assert_eq!(increments.treatments(), [Treatment::Attributed]);
    run(&increments, &mut state, 0..960);
    assert_first_cell(&state, Area, [0.48, 0.32, 0.0]);
    assert_close(
        &state.to_vec(IceEnthalpy),
        &[-3.056837e8 * 0.144, -3.056837e8 * 0.256, 0.0],
        1e-6,
    );
    Ok(())
}

#[test]
fn totals_are_shared_out_as_in_a_long_run() -> Result<()> {
    let run = ice(&[
        [[0.1, 0.4, 0.12], [0.04, 0.4, 0.22], [0.0, 0.02, 0.0]],
        [[0.3, 0.2, 0.14], [0.1, 0.2, 0.42], [0.0, 0.0, 0.06]],
        of_load(200.0),
    ]);
    let mut statistics = Statistics::new(run.layout());
    statistics.add(&run)?;
    let learnt = Analysis::new().statistics(statistics);
    // The first two cells share a bin, and these totals are their means, with twice the snow.
    let state = learnt.attribute(run.layout(), &[Totals::new(0.63, 0.69, 0.08)])?;
    assert_first_cell(&state, Area, [0.2, 0.3, 0.13]);
    assert_first_cell(&state, IceVolume, [0.07, 0.3, 0.32]);
    assert_first_cell(&state, SnowVolume, [0.0, 0.02, 0.06]);
    assert_first_cell(&state, IceEnthalpy, [-2.1e7, -9e7, -9.6e7]);
    assert_close(&state.to_vec(SurfaceTemperature)[..1], &[(0.1 * -0.8 + 0.3 * -2.0) / 0.4], 1e-12);
    let unseen = [Totals::new(0.3, 0.9, 0.1)];
    assert_eq!(
        learnt.attribute(run.layout(), &unseen)?,
        Analysis::new().attribute(run.layout(), &unseen)?
    );
    Ok(())
}

#[test]
fn a_negative_target_is_refused_with_its_place() {
    let error = increments(Analysis::new(), &ice(&[ORDINARY; 2]), &Target::load(vec![1.0, -999.0]))
        .unwrap_err();
    assert!(
        error
            .to_string()
            .contains("cell 1 (longitude 0, latitude 71): the target load is -999.0 kg/m²"),
        "{error}"
    );
}

#[test]
fn the_donors_are_those_of_a_plain_search_on_any_layout() {
    // Few distinct loads and a regular grid make many ties, at the poles and the date line too.
    let noise =
        |id: u64, salt: u64| (id + salt).wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_pow(3) >> 40;
    let load = |id| [0.0, 0.0, 50.0, 200.0, 400.0, 600.0, 800.0][noise(id, 0) as usize % 7];
    let wanted = |id| 100.0 * (1 + noise(id, 7777) % 9) as f64;
    let (loads, radius) =
        (ice(&(0..1800).map(|id| of_load(load(id))).collect::<Vec<_>>()).loads(), 700e3);
    let whole = Geom::from(&Grid::lon_lat(60, 30).create(&Vm::single()).unwrap());
    let [x, y] = [0, 1].map(|dimension| whole.coordinates(dimension).unwrap());
    let places: Vec<Vec3> = x.iter().zip(&*y).map(|(&x, &y)| Vec3::from_degrees(x, y)).collect();
    let plain = |id: usize| {
        let near = (0..1800).filter(|&other| {
            loads[other] >= 100.0 && places[id].angle_to(places[other]) * EARTH_RADIUS <= radius
        });
        let rank = |other: usize| {
            (
                (loads[other] - wanted(id as u64)).abs(),
                (places[other] - places[id]).norm_squared(),
                other,
            )
        };
        near.min_by(|&a, &b| rank(a).partial_cmp(&rank(b)).unwrap())
            .map_or(Treatment::Attributed, |donor| Treatment::Donor(donor as u64))
    };
    let expected: Vec<_> = (0..1800).map(|id| (loads[id] < 100.0).then(|| plain(id))).collect();
    assert!(
        expected.contains(&Some(Treatment::Attributed)) && expected.iter().flatten().count() > 600
    );

    on_every_layout(|vm| {
        let cells = Geom::from(&Grid::lon_lat(60, 30).parts(&[vm.pet_count(), 2]).create(vm)?);
        let ids: Vec<u64> = cells.distgrid().owned_ids().collect();
        let mut state = ice(&ids.iter().map(|&id| of_load(load(id))).collect::<Vec<_>>());
        let targets: Vec<f64> = ids.iter().map(|&id| wanted(id)).collect();
        let increments = Analysis::new().radius(radius).increments(
            cells,
            &state,
            &Target::load(targets.clone()),
        )?;
        for (cell, &id) in
            ids.iter().enumerate().filter(|(_, id)| expected[**id as usize].is_some())
        {
            assert_eq!(Some(increments.treatments()[cell]), expected[id as usize], "cell {id}");
        }
        increments.apply(&mut state, 1.0)?;
        assert_close(&state.loads(), &targets, 1e-13);
        Ok(())
    });
}

//! What weights must do whatever the grids: keep constants, integrals and areas.

use std::f64::consts::PI;

use esmf_core::geometry::CoordinateSystem::{Cartesian, SphericalDegrees};
use esmf_core::sphere::Vec3;
use esmf_core::vm::{ExactSum, Vm};
use esmf_regrid::{LineType, Method, Normalization, Regrid, Unmapped, cell_areas};
use proptest::prelude::*;

use crate::shapes::*;

const PAIRS: [[&str; 2]; 7] = [
    ["5x5", "C16"],
    ["C14", "voronoi4"],
    ["voronoi3", "4x3"],
    ["healpix8", "N16"],
    ["tripolar48x32", "icosahedral3"],
    ["10x10", "2.5x2.5"],
    ["C2", "60x45"],
];

#[test]
fn every_method_keeps_a_constant() {
    for [from, to] in PAIRS {
        for method in Method::all().filter(|&method| method != Method::NearestDestinationToSource) {
            let weights = Regrid::new(method).weights(&named(from), &named(to)).unwrap();
            let gap = largest_gap(&row_sums(&weights), 1.0);
            // ESMF's patch drops small singular values, and a little of the constant with them.
            let limit = if method == Method::Patch { 1e-9 } else { 1e-13 };
            assert!(gap < limit, "{method} from {from} to {to}: {gap:e}");
            assert_eq!(weights.warnings(), [""; 0], "{method} from {from} to {to}");
        }
    }
}

#[test]
fn conservative_methods_keep_the_integral_with_and_without_masks() {
    let integral = |values: &[f64], areas: &[f64], shares: &[f64]| {
        let covered = (0..values.len()).filter(|&at| shares[at] > 0.0);
        covered.map(|at| values[at] * areas[at] * shares[at]).sum::<ExactSum>().to_f64()
    };
    for ([from, to], method) in
        PAIRS.iter().flat_map(|pair| Method::all().map(move |at| (pair, at)))
    {
        for masked in [None, Some(0)].into_iter().filter(|_| method.is_conservative()) {
            let source = with_continents(&named(from), 0.0).unwrap();
            let destination = with_continents(&named(to), 1.0).unwrap();
            let regrid = (Regrid::new(method).unmapped(Unmapped::Ignore))
                .normalization(Normalization::FractionArea)
                .source_mask_values(masked)
                .destination_mask_values(masked);
            let weights = regrid.weights(&source, &destination).unwrap();
            let field: Vec<f64> = positions(&source).into_iter().map(smooth).collect();
            let before = integral(&field, weights.source_areas(), weights.source_fractions());
            let result = applied(&weights, &field);
            let after =
                integral(&result, weights.destination_areas(), weights.destination_fractions());
            assert!((after / before - 1.0).abs() < 1e-13, "{method} from {from} to {to}");
            if masked.is_none() {
                assert!(largest_gap(weights.source_fractions(), 1.0) < 1e-13, "{from} to {to}");
            }
        }
    }
}

#[test]
fn the_cells_of_a_global_grid_cover_the_sphere() {
    for name in PAIRS.as_flattened() {
        let total = cell_areas(&named(name)).unwrap().into_iter().sum::<ExactSum>().to_f64();
        assert!((total / (4.0 * PI) - 1.0).abs() < 1e-14, "{name}: {total}");
    }
}

#[test]
fn a_grid_maps_to_itself_by_the_identity() {
    for name in PAIRS.as_flattened() {
        for method in [Method::Conservative, Method::Bilinear, Method::QuadraticPatch] {
            let weights = Regrid::new(method).weights(&named(name), &named(name)).unwrap();
            for (row, column, value) in weights.matrix().entries() {
                assert!((value - f64::from(row == column)).abs() < 1e-13, "{method} on {name}");
                assert!(row == column || !method.is_conservative(), "a sliver on {name}");
            }
        }
    }
}

#[test]
fn latitude_circles_give_the_areas_of_true_lon_lat_cells() {
    let regrid = Regrid::conservative().line_type(LineType::LatitudeCircle);
    for other in ["C9", "voronoi3", "N12", "60x45"] {
        let weights = regrid.weights(&named(other), &named("10x15")).unwrap();
        for (cell, area) in weights.destination_areas().iter().enumerate() {
            let south = ((cell / 36) as f64 * 15.0 - 90.0).to_radians();
            let exact = 10_f64.to_radians() * ((south + 15_f64.to_radians()).sin() - south.sin());
            assert!((area / exact - 1.0).abs() < 1e-14);
        }
        assert!(largest_gap(&row_sums(&weights), 1.0) < 1e-13, "from {other}");
        assert!(largest_gap(weights.source_fractions(), 1.0) < 1e-13, "from {other}");
        let back = regrid.weights(&named("10x15"), &named(other)).unwrap();
        assert!(largest_gap(&row_sums(&back), 1.0) < 1e-13, "to {other}");
    }
}

#[test]
fn user_areas_decide_the_integral_that_is_kept() {
    let with_areas = |name, scale: f64| {
        let geom = named(name);
        let areas = cell_areas(&geom).unwrap();
        let areas = areas.iter().zip(0..).map(|(area, at)| area * (scale + f64::from(at % 3)));
        let grid = geom.grid().unwrap().with_areas(geom.stagger().unwrap(), areas.collect());
        esmf_core::geometry::Geom::from(&grid.unwrap())
    };
    let (source, destination) = (with_areas("10x10", 5.0), with_areas("C7", 9.0));
    let field: Vec<f64> = positions(&source).into_iter().map(smooth).collect();
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<ExactSum>().to_f64();
    for method in Method::all().filter(|method| method.is_conservative()) {
        let weights = Regrid::new(method).weights(&source, &destination).unwrap();
        let after = dot(&applied(&weights, &field), destination.areas().unwrap());
        assert!((after / dot(&field, source.areas().unwrap()) - 1.0).abs() < 1e-13, "{method}");
    }
}

/// A star-shaped polygon of radius up to 1, often concave, in either direction.
fn star() -> impl Strategy<Value = Vec<[f64; 2]>> {
    let spokes = prop::collection::vec((0.0..0.45, 0.2..1.0), 3..10);
    (spokes, any::<bool>()).prop_map(|(spokes, is_clockwise): (Vec<(f64, f64)>, _)| {
        let step = if is_clockwise { -2.0 } else { 2.0 } * PI / spokes.len() as f64;
        let corners = spokes.iter().zip(0..).map(|(&(shift, radius), at)| {
            let (sin, cos) = ((f64::from(at) + shift) * step).sin_cos();
            [radius * cos, radius * sin]
        });
        corners.collect()
    })
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_polygon_over_a_planar_grid_has_its_shoelace_area(corners in star(), size in 1..12_usize) {
        let next = corners.iter().cycle().skip(1);
        let shoelace: f64 = corners.iter().zip(next).map(|(a, b)| a[0] * b[1] - a[1] * b[0]).sum();
        let builder = esmf_core::geometry::Grid::uniform(&[size, size], &[-1.0; 2], &[1.0; 2]);
        let grid = builder.coordinate_system(Cartesian).create(&Vm::single())?;
        let regrid = Regrid::conservative().unmapped(Unmapped::Ignore);
        let weights = regrid.weights(&polygons(Cartesian, &[corners]), &(&grid).into())?;
        let covered: f64 = weights.matrix().values().iter().sum::<f64>() * 4.0 / (size * size) as f64;
        prop_assert!((covered - 0.5 * shoelace.abs()).abs() < 1e-14);
    }

    #[test]
    fn a_polygon_of_any_size_and_place_is_covered_once(
        corners in star(), lon in 0.0..360.0, lat in -90.0..=90.0, magnitude in -6.0..0.0,
        source in prop::sample::select(&["3x2", "C24", "voronoi3", "45x30"]),
    ) {
        let (centre, size) = (Vec3::from_degrees(lon, lat), 10_f64.powf(magnitude));
        let east = Vec3::from_degrees(lon + 90.0, 0.0);
        let on_sphere = |[x, y]: [f64; 2]| (centre + (east * x + centre.cross(east) * y) * size).to_degrees();
        let cell = polygons(SphericalDegrees, &[corners.into_iter().map(on_sphere).collect()]);
        let weights = Regrid::conservative().weights(&named(source), &cell)?;
        // Coordinates are rounded to 1e-16 of the radius.
        prop_assert!(largest_gap(&row_sums(&weights), 1.0) < 1e-13 + 1e-14 / size);
    }

    /// The first order uses the vector kernel, and the quadratic method the plain clipper.
    #[test]
    fn both_clippers_find_the_same_areas(shift in (0..8, 0..8), nudge in prop::sample::select(&[0.0, 1e-14, 1e-9, 0.013])) {
        let vm = Vm::single();
        let source = region(&vm, [6, 6], [10.0, 40.0], [16.0, 46.0])?;
        let lower = [12.0 + f64::from(shift.0) / 2.0 + nudge, 38.0 + f64::from(shift.1) / 2.0 - nudge];
        let destination = region(&vm, [8, 4], lower, lower.map(|at| at + 4.0))?;
        let [fast, plain] = [Method::Conservative, Method::ConservativeQuadratic]
            .map(|method| Regrid::new(method).unmapped(Unmapped::Ignore).weights(&source, &destination).unwrap());
        let of = |weights: &esmf_regrid::Weights| [weights.source_fractions(), weights.destination_fractions()].concat();
        for (fast, plain) in of(&fast).iter().zip(of(&plain)) {
            prop_assert!((fast - plain).abs() < 2e-13, "{fast} and {plain}");
        }
    }

    #[test]
    fn the_search_finds_the_nearest_point_and_of_equals_the_lowest(
        sources in prop::collection::vec((-8..8, -8..8, 0..3), 1..400),
        mut queries in prop::collection::vec((-20..20, -20..20), 1..40),
        steps in prop::collection::vec((-1..=1, -1..=1), 0..300),
    ) {
        // Queries that follow each other closely share a search.
        for (east, north) in steps {
            let (x, y) = queries[queries.len() - 1];
            queries.push((x + east, y + north));
        }
        // Whole numbers make ties, and the scales a strongly graded set.
        let sources: Vec<[f64; 2]> = sources.iter().map(|&(x, y, scale)| [x, y].map(|at| f64::from(at) / 4096_f64.powi(scale))).collect();
        let queries: Vec<[f64; 2]> = queries.iter().map(|&(x, y)| [x, y].map(|at| f64::from(at) / 2.0)).collect();
        let weights = Regrid::nearest().weights(&points(Cartesian, &sources), &points(Cartesian, &queries))?;
        for (query, &found) in queries.iter().zip(weights.matrix().columns()) {
            let distance = |at: &usize| (sources[*at][0] - query[0]).powi(2) + (sources[*at][1] - query[1]).powi(2);
            let nearest = (0..sources.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
            prop_assert_eq!(nearest, Some(found as usize));
        }
    }
}

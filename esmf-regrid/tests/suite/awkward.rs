//! Cells that are untidy, suspect or broken, and options that do not fit.

use esmf_core::geometry::CoordinateSystem::{Cartesian, SphericalDegrees};
use esmf_core::geometry::{Geom, Grid, Mesh, MeshLocation, Stagger};
use esmf_core::vm::Vm;
use esmf_core::vm::testing::on_every_layout;
use esmf_core::{ErrorKind, Result};
use esmf_regrid::*;

use crate::shapes::*;

const SQUARE: [[f64; 2]; 4] = [[10.0, 10.0], [14.0, 10.0], [14.0, 14.0], [10.0, 14.0]];

fn square(order: &[usize]) -> Geom {
    polygons(SphericalDegrees, &[order.iter().map(|&corner| SQUARE[corner]).collect()])
}

fn assert_fails(result: Result<Weights>, kind: ErrorKind, words: &str) {
    let error = result.unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
}

#[test]
fn the_order_and_repeats_of_corners_do_not_matter() {
    let row =
        |order: &[usize]| Regrid::conservative().weights(&named("3x3"), &square(order)).unwrap();
    let clean = row(&[0, 1, 2, 3]);
    for order in
        [&[3, 2, 1, 0][..], &[2, 3, 0, 1], &[0, 1, 1, 2, 3, 3, 0], &[0, 1, 3, 2], &[0, 2, 1, 3]]
    {
        let untidy = row(order);
        assert_eq!(untidy.matrix().columns(), clean.matrix().columns());
        let gaps = untidy.matrix().values().iter().zip(clean.matrix().values());
        assert!(gaps.into_iter().all(|(a, b)| (a - b).abs() < 1e-14), "{order:?}");
    }
    assert_eq!(
        row(&[0, 1, 3, 2]).warnings(),
        [
            "1 destination cell is twisted, with sides that cross, so the corners were put in order; \
          the first has index 0 (counted from 0), at (12° E, 12.007102° N)"
        ]
    );
}

#[test]
fn a_collapsed_cell_is_named_or_skipped() {
    let (source, collapsed) = (named("3x3"), square(&[0, 1, 2, 1]));
    let words = "1 destination cell is degenerate";
    assert_fails(
        Regrid::conservative().weights(&source, &collapsed),
        ErrorKind::InvalidGeometry,
        words,
    );
    let skipping = Regrid::conservative().degenerate(Degenerate::Ignore);
    assert_eq!(skipping.weights(&source, &collapsed).unwrap().matrix().entry_count(), 0);
}

#[test]
fn a_polar_cap_of_many_corners_has_its_area() {
    let ring: Vec<[f64; 2]> = (0..360).map(|lon| [f64::from(lon), -80.0]).collect();
    let weights = Regrid::conservative()
        .weights(&named("C12"), &polygons(SphericalDegrees, &[ring]))
        .unwrap();
    // 360 isosceles triangles with legs of 10° and 1° between them.
    let (leg, apex) = ((5_f64).to_radians().tan().powi(2), 1_f64.to_radians());
    let exact = 720.0 * (leg * apex.sin() / (1.0 + leg * apex.cos())).atan();
    assert!((weights.destination_areas()[0] / exact - 1.0).abs() < 1e-13);
    assert!(largest_gap(&row_sums(&weights), 1.0) < 1e-13);
}

#[test]
fn second_order_rows_sum_to_one_on_a_concave_cell() {
    let dart =
        polygons(SphericalDegrees, &[vec![[10.0, 10.0], [22.0, 11.0], [13.0, 13.0], [11.0, 21.0]]]);
    let weights =
        Regrid::new(Method::ConservativeSecondOrder).weights(&named("icosahedral4"), &dart);
    assert!(largest_gap(&row_sums(&weights.unwrap()), 1.0) < 1e-13);
}

#[test]
fn a_concave_element_holds_all_its_points() {
    let corners = vec![vec![0.0, 4.0, 1.0, 0.0], vec![0.0, 0.0, 1.0, 4.0]];
    let mesh =
        Mesh::builder(Cartesian).nodes(corners.clone()).elements(vec![0, 4], vec![0, 1, 2, 3]);
    let source = mesh.create(&Vm::single()).unwrap().at(MeshLocation::Node);
    let inside = [[0.5, 0.5], [3.0, 0.2], [0.1, 3.5], [0.95, 0.95]];
    let weights = Regrid::bilinear().weights(&source, &points(Cartesian, &inside)).unwrap();
    assert!(
        applied(&weights, &corners[0]).iter().zip(inside).all(|(x, at)| (x - at[0]).abs() < 1e-12)
    );
}

#[test]
fn cells_counted_twice_give_a_warning_or_an_error() {
    let twice = polygons(SphericalDegrees, &[SQUARE.to_vec(), SQUARE.to_vec()]);
    let weights = Regrid::conservative().weights(&twice, &square(&[0, 1, 2, 3])).unwrap();
    assert!(weights.warnings()[0].starts_with("1 destination cell is covered more than once"));
    let checking = Regrid::conservative().check_overlaps(true);
    assert_fails(
        checking.weights(&twice, &twice),
        ErrorKind::InvalidGeometry,
        "2 source cells are in overlap",
    );
    checking.weights(&named("C8"), &named("10x10")).unwrap();
}

#[test]
fn unmapped_destinations_fail_alike_on_every_pet() {
    on_every_layout(|vm| {
        let north = region(vm, [8, 4], [0.0, 0.0], [80.0, 40.0])?;
        let across = region(vm, [4, 4], [20.0, -20.0], [60.0, 20.0])?;
        let words = "8 destination points are unmapped, with no unmasked source there; the first has \
                     index 0 (counted from 0), at (25° E, -15° N)";
        assert_fails(Regrid::bilinear().weights(&north, &across), ErrorKind::Unmapped, words);
        Ok(())
    });
}

#[test]
fn a_fall_back_fills_only_what_is_unmapped() {
    let patch = region(&Vm::single(), [10, 10], [0.0, 0.0], [30.0, 30.0]).unwrap();
    let regrid = Regrid::conservative().normalization(Normalization::FractionArea);
    let first = regrid.clone().unmapped(Unmapped::Ignore).weights(&patch, &named("C6")).unwrap();
    let both =
        regrid.or_else(Method::NearestSourceToDestination).weights(&patch, &named("C6")).unwrap();
    for (row, status) in both.matrix().rows().zip(both.status()) {
        match first.matrix().rows().find(|first| first.0 == row.0) {
            Some(first) => assert_eq!(first, row),
            None => assert_eq!((row.2, *status), (&[1.0][..], RegridStatus::EXTRAPOLATED)),
        }
    }
    assert!(largest_gap(&row_sums(&both), 1.0) < 1e-14);
}

#[test]
fn covered_fine_cells_are_not_reported_as_outside() {
    let vm = Vm::single();
    let source = region(&vm, [40, 40], [100.0, 50.0], [100.04, 50.04]).unwrap();
    let destination = region(&vm, [21, 23], [100.01, 50.01], [100.03, 50.03]).unwrap();
    let weights = Regrid::conservative().full_status(true).weights(&source, &destination).unwrap();
    assert!(weights.status().iter().all(|&status| status == RegridStatus::MAPPED));
}

#[test]
fn options_that_cannot_apply_are_refused_or_reported() {
    let (globe, spot) = (named("30x30"), points(SphericalDegrees, &[[0.0, 89.0]]));
    let refused = [
        (Regrid::conservative(), &globe, &spot, "the destination has no usable cells"),
        (Regrid::bilinear(), &spot, &globe, "use a nearest-neighbour method"),
        (Regrid::bilinear().pole(Pole::None), &globe, &spot, "choose a pole option"),
        (Regrid::bilinear().pole(Pole::AverageOf(13)), &globe, &spot, "13 of the 12 points"),
        (Regrid::conservative().pole(Pole::Teeth), &globe, &globe, "no pole option"),
        (Regrid::conservative().extrapolate(Extrapolation::Nearest), &globe, &globe, "fall-back"),
        (Regrid::nearest(), &globe, &points(Cartesian, &[[0.0; 2]]), "2-D Cartesian ones"),
    ];
    for (regrid, source, destination, words) in refused {
        let error = regrid.weights(source, destination).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    let idle = Regrid::nearest().pole(Pole::Teeth).weights(&globe, &spot).unwrap();
    assert_eq!(idle.warnings(), ["the pole option has no effect on these neareststod weights"]);
    assert!(
        "conserv".parse::<Method>().unwrap_err().to_string().ends_with("did you mean `conserve`?")
    );
}

#[test]
fn warped_hexahedra_cover_a_box_inside_them_exactly() {
    let warped =
        Grid::builder(&[3, 3, 3]).coordinate_system(Cartesian).create(&Vm::single()).unwrap();
    let index = |axis| {
        (0..64).map(move |at: i32| {
            f64::from(at / 4_i32.pow(axis) % 4) + 0.2 * f64::from(at * (7 + axis as i32)).sin()
        })
    };
    let warped = warped
        .with_coordinates(Stagger::CornerVFace, (0..3).map(|axis| index(axis).collect()).collect());
    let inner = Grid::uniform(&[2, 3, 2], &[0.5; 3], &[2.5; 3])
        .coordinate_system(Cartesian)
        .create(&Vm::single());
    let (warped, inner) = (Geom::from(&warped.unwrap()), Geom::from(&inner.unwrap()));
    assert!(
        largest_gap(&row_sums(&Regrid::conservative().weights(&warped, &inner).unwrap()), 1.0)
            < 1e-13
    );
    let back = Regrid::conservative().unmapped(Unmapped::Ignore).weights(&inner, &warped).unwrap();
    assert!(largest_gap(back.source_fractions(), 1.0) < 1e-13);
}

//! Orders of convergence, and the fields that each method reproduces exactly.

use esmf_core::geometry::{CoordinateSystem, Geom, Grid, Stagger};
use esmf_core::sphere::Vec3;
use esmf_core::vm::Vm;
use esmf_regrid::{LineType, Method, Regrid};

use crate::shapes::*;

fn rms_gap(a: &[f64], b: &[f64]) -> f64 {
    (a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / a.len() as f64).sqrt()
}

/// The means of x + 2y + 3z over the cells of a mesh, by the closed form for a polygon's moment.
fn linear_means(geom: &Geom) -> Vec<f64> {
    let mesh = geom.mesh().unwrap();
    let at = |node: &u32| {
        let [lon, lat] = [0, 1].map(|axis| mesh.node_coordinates(axis)[*node as usize]);
        Vec3::from_degrees(lon, lat)
    };
    let means = (0..mesh.element_count()).map(|cell| {
        let corners: Vec<Vec3> = mesh.element(cell).iter().map(at).collect();
        let sides = corners.iter().zip(corners.iter().cycle().skip(1));
        let moment = sides.fold(Vec3::ZERO, |sum, (&a, &b)| {
            sum + a.cross(b - a).normalized() * (0.5 * a.angle_to(b))
        });
        moment.dot(Vec3::new(1.0, 2.0, 3.0)) / esmf_core::sphere::polygon_area(&corners)
    });
    means.collect()
}

fn order(error: impl Fn(usize) -> f64) -> f64 {
    (error(0) / error(1)).log2()
}

#[test]
fn methods_on_points_converge_at_their_orders() {
    let orders = [
        (Regrid::nearest(), 0.9),
        (Regrid::bilinear(), 1.9),
        (Regrid::bilinear().line_type(LineType::GreatCircle), 1.9),
        (Regrid::patch(), 1.9),
        (Regrid::new(Method::QuadraticPatch), 2.8),
    ];
    let destination = named("healpix13");
    let exact: Vec<f64> = positions(&destination).into_iter().map(smooth).collect();
    for (regrid, least) in orders {
        for names in [["4x4", "2x2"], ["C20", "C40"], ["voronoi4", "voronoi5"]] {
            let order = order(|level| {
                let source = named(names[level]);
                let field: Vec<f64> = positions(&source).into_iter().map(smooth).collect();
                rms_gap(&applied(&regrid.weights(&source, &destination).unwrap(), &field), &exact)
            });
            assert!(order > least, "{} from {names:?}: {order}", regrid.method());
        }
    }
}

#[test]
fn conservative_methods_converge_at_their_orders() {
    for (method, least) in [(Method::Conservative, 0.9), (Method::ConservativeQuadratic, 2.5)] {
        let order = order(|level| {
            let source = named(["healpix12", "healpix24"][level]);
            let destination = named(["voronoi4", "voronoi5"][level]);
            let weights = Regrid::new(method).weights(&source, &destination).unwrap();
            rms_gap(&applied(&weights, &linear_means(&source)), &linear_means(&destination))
        });
        assert!(order > least, "{method}: {order}");
    }
}

/// A sheared grid of cells this wide, far from the origin.
fn sheared(size: usize, step: f64, origin: f64) -> Geom {
    let builder = Grid::builder(&[size, size]).coordinate_system(CoordinateSystem::Cartesian);
    let mut grid = builder.create(&Vm::single()).unwrap();
    for (stagger, shift, len) in [(Stagger::Center, 0.5, size), (Stagger::Corner, 0.0, size + 1)] {
        let index =
            (0..len * len).map(|at| [at % len, at / len].map(|at| (at as f64 + shift) * step));
        let (x, y) = index.map(|[i, j]| (origin + i + 0.3 * j, origin + j)).unzip();
        grid = grid.with_coordinates(stagger, vec![x, y]).unwrap();
    }
    grid.at(Stagger::Center)
}

#[test]
fn the_new_methods_are_exact_for_their_polynomials_far_from_the_origin() {
    let source = sheared(12, 1.0, 5000.0);
    let check = |method, destination: &Geom, field: fn(f64, f64) -> f64| {
        let on = |geom: &Geom| -> Vec<f64> {
            positions(geom).iter().map(|at| field(at.x - 5000.0, at.y - 5000.0)).collect()
        };
        let weights = Regrid::new(method).weights(&source, destination).unwrap();
        let gap = rms_gap(&applied(&weights, &on(&source)), &on(destination));
        assert!(gap < 1e-10, "{method}: {gap:e}");
    };
    check(Method::ConservativeQuadratic, &sheared(8, 1.5, 5000.0), |x, y| 1.0 + 2.0 * x - y);
    check(Method::QuadraticPatch, &sheared(9, 0.7, 5003.1), |x, y| {
        1.0 + x - x * y + 0.5 * y * y - x * x
    });
}

#[test]
fn the_conservative_quadratic_is_exact_for_the_means_of_a_quadratic() {
    // Over a cell of `sheared` with side h, x and y have the covariances (1.09, 0.3, 1) h² / 12.
    let means = |geom: &Geom, side: f64| -> Vec<f64> {
        let of = |x: f64, y: f64| x - 2.0 * x * y + 0.5 * y * y - x * x;
        let spread = (-2.0 * 0.3 + 0.5 - 1.09) * side * side / 12.0;
        positions(geom).iter().map(|at| of(at.x - 5014.0, at.y - 5013.0) + spread).collect()
    };
    // The destination covers whole cells: in a part of one, conservation decides the level.
    let (source, destination) = (sheared(20, 1.0, 5000.0), sheared(8, 0.75, 5010.0));
    let weights =
        Regrid::new(Method::ConservativeQuadratic).weights(&source, &destination).unwrap();
    let gap = rms_gap(&applied(&weights, &means(&source, 1.0)), &means(&destination, 0.75));
    assert!(gap < 1e-10, "{gap:e}");
}

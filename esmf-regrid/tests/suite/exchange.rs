//! Exchange grids.

use std::f64::consts::PI;

use esmf_core::Result;
use esmf_core::field::Field;
use esmf_core::geometry::{CoordinateSystem, Geom, Grid, LocStream};
use esmf_core::route::{SparseMatrix, ZeroRegion};
use esmf_core::vm::testing::on_every_layout;
use esmf_core::vm::{ExactSum, Vm};
use esmf_regrid::{Method, Regrid, Unmapped, XGrid, XGridSide, cell_areas};

use crate::shapes::*;

fn integral(vm: &Vm, values: &[f64], areas: &[f64]) -> Result<f64> {
    Ok(vm
        .sum_exact(values.iter().zip(areas).map(|(value, area)| value * area).sum::<ExactSum>())?
        .to_f64())
}

/// An atmosphere over an ocean with coasts, and land that takes whatever the ocean leaves.
fn earth(vm: &Vm) -> Result<XGrid> {
    let ocean = with_continents(&Geom::named(vm, "tripolar24x16")?, 0.0)?;
    let below = [ocean, Geom::named(vm, "voronoi2")?];
    XGrid::builder([Geom::named(vm, "C5")?], below).mask_values(XGridSide::B, [0]).create()
}

#[test]
fn land_and_ocean_share_the_sphere_and_all_of_a_flux() {
    let mut alone: Vec<u64> =
        earth(&Vm::single()).unwrap().areas().iter().map(|area| area.to_bits()).collect();
    on_every_layout(|vm| {
        let xgrid = earth(vm)?;
        let ids: Vec<u64> = xgrid.geom().distgrid().owned_ids().collect();
        assert!(
            ids.iter().zip(xgrid.areas()).all(|(&id, area)| alone[id as usize] == area.to_bits())
        );
        assert!(
            (integral(vm, &vec![1.0; ids.len()], xgrid.areas())? / (4.0 * PI) - 1.0).abs() < 1e-13
        );

        let air = xgrid.side(XGridSide::A).next().unwrap();
        let (sent, exchanged) =
            (Field::<f64>::zeros("flux", air)?, Field::<f64>::zeros("flux", &xgrid)?);
        sent.assign(&positions(air).into_iter().map(smooth).collect::<Vec<_>>())?;
        xgrid.store(&sent, &exchanged)?.apply(&sent, &exchanged)?;
        let mut received = 0.0;
        for geom in xgrid.side(XGridSide::B) {
            let field = Field::<f64>::zeros("flux", geom)?;
            xgrid.store(&exchanged, &field)?.apply(&exchanged, &field)?;
            received += integral(vm, &field.to_vec()?, &cell_areas(geom)?)?;
        }
        assert!((received / integral(vm, &sent.to_vec()?, &cell_areas(air)?)? - 1.0).abs() < 1e-13);
        Ok(())
    });
    alone.dedup();
    assert!(alone.len() > 24 * 16);
}

fn planar(shape: [usize; 2], lower: [f64; 2], upper: [f64; 2], vm: &Vm) -> Geom {
    let builder =
        Grid::uniform(&shape, &lower, &upper).coordinate_system(CoordinateSystem::Cartesian);
    (&builder.create(vm).unwrap()).into()
}

#[test]
fn the_earlier_geometry_of_a_side_wins() {
    let vm = Vm::single();
    let (nest, outer) =
        (planar([1, 1], [0.5, 0.5], [1.0, 1.5], &vm), planar([2, 1], [0.0; 2], [4.0, 2.0], &vm));
    let below = planar([1, 1], [0.0; 2], [3.0, 2.0], &vm);
    let xgrid = XGrid::builder([&nest, &outer], [&below]).create().unwrap();
    assert_eq!(xgrid.areas(), [0.5, 3.5, 2.0]);
    assert_eq!(xgrid.merge_fractions(&outer).unwrap(), [0.875, 1.0]);
    assert_eq!(xgrid.fractions(&outer).unwrap(), [1.0, 0.5]);
    let exchanged = Field::<f64>::zeros("flux", &xgrid).unwrap();
    for (geom, value) in [(&nest, 7.0), (&outer, 1.0)] {
        let field = Field::filled("flux", geom, value).unwrap();
        let route = xgrid.store(&field, &exchanged).unwrap();
        route.zeroing(ZeroRegion::Select).apply(&field, &exchanged).unwrap();
    }
    assert_eq!(exchanged.to_vec().unwrap(), [7.0, 1.0, 1.0]);
}

#[test]
fn every_method_leads_to_and_from_an_exchange_grid() {
    let vm = Vm::single();
    let [air, sea, other] = ["C8", "12x10", "healpix5"].map(|name| Geom::named(&vm, name).unwrap());
    let xgrid = XGrid::builder([air], [sea]).create().unwrap();
    for method in Method::all().filter(|&method| method != Method::NearestDestinationToSource) {
        for [from, to] in [[xgrid.geom(), &other], [&other, xgrid.geom()]] {
            let weights = Regrid::new(method).unmapped(Unmapped::Ignore).weights(from, to).unwrap();
            let result =
                applied(&weights, &positions(from).into_iter().map(smooth).collect::<Vec<_>>());
            let is_close = |(value, at): &(f64, _)| (value - smooth(*at)).abs() < 0.5;
            let close = result.iter().copied().zip(positions(to)).filter(is_close).count();
            assert!(close * 100 >= result.len() * 97, "{method}: {close} of {}", result.len());
        }
    }
}

#[test]
fn given_matrices_are_applied_as_they_are() {
    let vm = Vm::single();
    let (a, b) =
        (planar([2, 1], [0.0; 2], [2.0, 1.0], &vm), planar([1, 1], [0.5, 0.0], [2.0, 1.0], &vm));
    let centroids = LocStream::builder(CoordinateSystem::Cartesian)
        .coordinates(vec![vec![0.75, 1.5], vec![0.5; 2]]);
    let xgrid = XGrid::from_matrices([&a], [&b], &centroids.create(&vm).unwrap(), vec![0.5, 1.0])
        .to_exchange(&a, SparseMatrix::from_entries([(0, 0, 1.0), (1, 1, 1.0)]))
        .to_side(&b, SparseMatrix::from_entries([(0, 0, 0.25), (0, 1, 0.75)]))
        .create()
        .unwrap();
    let [sent, exchanged, received] =
        [&a, xgrid.geom(), &b].map(|geom| Field::<f64>::zeros("flux", geom).unwrap());
    sent.assign(&[4.0, 8.0]).unwrap();
    xgrid.store(&sent, &exchanged).unwrap().apply(&sent, &exchanged).unwrap();
    xgrid.store(&exchanged, &received).unwrap().apply(&exchanged, &received).unwrap();
    assert_eq!(received.to_vec().unwrap(), [7.0]);
    assert!(
        xgrid.store(&received, &exchanged).unwrap_err().to_string().ends_with("no such matrix")
    );
}

#[test]
fn a_field_leads_back_to_its_exchange_grid_after_the_last_other_handle_has_gone() -> Result<()> {
    let field = Field::<f64>::zeros("flux", &earth(&Vm::single())?)?;
    let xgrid = XGrid::of(field.geom()).unwrap();
    assert!(xgrid.geom() == field.geom() && XGrid::of(xgrid.geom()) == Some(xgrid.clone()));
    assert!((xgrid.areas().iter().sum::<f64>() - 4.0 * PI).abs() < 1e-12);
    assert!(xgrid.side(XGridSide::B).all(|side| XGrid::of(side).is_none()));
    Ok(())
}

//! Weights applied to fields: bundles, vectors, transposes, bounds and categories.

use esmf_core::Result;
use esmf_core::field::{Field, FieldBundle};
use esmf_core::geometry::Geom;
use esmf_core::vm::testing::on_every_layout;
use esmf_core::vm::{ExactSum, Vm};
use esmf_regrid::{Method, Regrid};

use crate::shapes::*;

fn dot(vm: &Vm, a: &[f64], b: &[f64]) -> Result<f64> {
    Ok(vm.sum_exact(a.iter().zip(b).map(|(a, b)| a * b).sum::<ExactSum>())?.to_f64())
}

fn sampled(name: &str, geom: &Geom) -> Result<Field<f64>> {
    let field = Field::<f64>::zeros(name, geom)?;
    field.assign(&positions(geom).into_iter().map(smooth).collect::<Vec<_>>())?;
    Ok(field)
}

#[test]
fn a_bundle_gives_what_its_fields_give_alone() {
    on_every_layout(|vm| {
        let (globe, cube, mesh) =
            (Geom::named(vm, "15x15")?, Geom::named(vm, "C5")?, Geom::named(vm, "voronoi2")?);
        let pairs = [("a", &globe, &cube), ("b", &mesh, &cube), ("c", &globe, &cube)];
        let (sources, destinations) = (FieldBundle::new("from"), FieldBundle::new("to"));
        for (name, from, to) in pairs {
            sources.add(sampled(name, from)?)?;
            destinations.add(Field::<f64>::zeros(name, to)?)?;
        }
        Regrid::bilinear()
            .store_bundles(&sources, &destinations)?
            .apply(&sources, &destinations)?;
        for (name, from, to) in pairs {
            let (source, alone) = (sampled(name, from)?, Field::<f64>::zeros(name, to)?);
            Regrid::bilinear().store(&source, &alone)?.apply(&source, &alone)?;
            assert_eq!(destinations.get(name)?.typed::<f64>()?.to_vec()?, alone.to_vec()?);
        }
        Ok(())
    });
}

#[test]
fn the_transposed_route_is_the_adjoint() {
    on_every_layout(|vm| {
        let (from, to) = (Geom::named(vm, "20x15")?, Geom::named(vm, "C5")?);
        let weights = Regrid::patch().weights(&from, &to)?;
        let (x, y) = (sampled("x", &from)?, sampled("y", &to)?);
        let (image, back) = (y.duplicate("image")?, x.duplicate("back")?);
        weights.route(&x, &image)?.apply(&x, &image)?;
        weights.transposed_route(&y, &back)?.apply(&y, &back)?;
        let ratio =
            dot(vm, &image.to_vec()?, &y.to_vec()?)? / dot(vm, &x.to_vec()?, &back.to_vec()?)?;
        assert!((ratio - 1.0).abs() < 1e-14);
        Ok(())
    });
}

#[test]
fn a_wind_across_the_pole_keeps_its_direction() {
    // A solid rotation about the axis through 0° E on the equator.
    let wind = |geom: &Geom| -> Result<Vec<f64>> {
        let (lons, lats) = (geom.coordinates(0)?, geom.coordinates(1)?);
        let east = lons
            .iter()
            .zip(lats.iter())
            .map(|(lon, lat)| -lat.to_radians().sin() * lon.to_radians().cos());
        Ok(east.chain(lons.iter().map(|lon| lon.to_radians().sin())).collect())
    };
    on_every_layout(|vm| {
        let (from, to) = (Geom::named(vm, "C20")?, region(vm, [8, 2], [0.0, 88.0], [350.0, 90.0])?);
        let [source, result] =
            [&from, &to].map(|geom| Field::<f64>::builder("wind", geom).ungridded(&[2]).create());
        let (source, result) = (source?, result?);
        source.assign(&wind(&from)?)?;
        Regrid::bilinear().store_vectors(&source, &result)?.apply(&source, &result)?;
        // A chord of 4.5° lies this far below the sphere.
        assert!(
            result
                .to_vec()?
                .iter()
                .zip(wind(&to)?)
                .all(|(ours, exact)| (ours - exact).abs() < 2e-3)
        );
        Ok(())
    });
}

#[test]
fn the_limiter_keeps_bounds_and_the_integral() {
    on_every_layout(|vm| {
        let (from, to) = (Geom::named(vm, "C8")?, Geom::named(vm, "6x6")?);
        let weights = Regrid::new(Method::ConservativeQuadratic).weights(&from, &to)?;
        let step = Field::from_coordinates("step", &from, |at| f64::from(at[1] > 20.0))?;
        let result = Field::<f64>::zeros("step", &to)?;
        let outside = || -> Result<f64> {
            let flags: Vec<f64> = result
                .to_vec()?
                .iter()
                .map(|value| f64::from(!(0.0..=1.0).contains(value)))
                .collect();
            dot(vm, &flags, &flags)
        };
        weights.route(&step, &result)?.apply(&step, &result)?;
        assert!(outside()? > 0.0);
        weights.remap().bounded(&step, &result)?;
        assert_eq!(outside()?, 0.0);
        let before = dot(vm, &step.to_vec()?, weights.source_areas())?;
        assert!(
            (dot(vm, &result.to_vec()?, weights.destination_areas())? / before - 1.0).abs() < 1e-13
        );
        Ok(())
    });
}

#[test]
fn the_category_with_the_most_area_wins_over_the_largest_cell() {
    let vm = Vm::single();
    let from = region(&vm, [4, 1], [0.0, -1.0], [4.0, 1.0]).unwrap();
    let to = region(&vm, [1, 1], [0.3, -0.5], [2.7, 0.5]).unwrap();
    let (soil, result) =
        (Field::<f64>::zeros("soil", &from).unwrap(), Field::<f64>::zeros("soil", &to).unwrap());
    let remap = Regrid::conservative().weights(&from, &to).unwrap().remap();
    for (categories, expected) in [([7.0, 3.0, 7.0, 3.0], 7.0), ([f64::NAN, 3.0, 7.0, 7.0], 3.0)] {
        soil.assign(&categories).unwrap();
        remap.largest_fraction(&soil, &result).unwrap();
        assert_eq!(result.to_vec().unwrap(), [expected]);
    }
}

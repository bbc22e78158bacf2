//! Regridding between grids, meshes and points: sections 25.2 and 27.3.25 to 27.3.27 of the ESMF
//! manual. Try it with `ESMF_PETS=4`.

use esmf::prelude::*;
use esmf::regrid::{Normalization, Pole, RegridStatus, cell_areas};

/// The mask value of land.
const LAND: i32 = 1;

fn main() -> ExitCode {
    esmf::run(|vm| {
        let (globe, cube) = (Geom::named(vm, "5x5")?, Geom::named(vm, "C12")?);
        let land =
            globe.coordinates(0)?.iter().map(|&lon| if lon < 100.0 { LAND } else { 0 }).collect();
        let sea = globe.with_mask(land)?;
        interpolate(&globe, &Geom::named(vm, "voronoi3")?)?;
        conserve(&globe, &cube)?;
        masked(&sea, &cube)?;
        extrapolated(&sea, &cube)?;
        mesh_to_mesh(vm)?;
        at_the_pole(&globe)?;
        vectors(&globe, &cube)?;
        bundles(&globe, &cube)
    })
}

/// \[K\], of longitude and latitude \[degree\].
fn temperature(at: &[f64]) -> f64 {
    288.0 + 30.0 * at[1].to_radians().cos().powi(2) * (1.0 + 0.1 * at[0].to_radians().sin())
}

fn largest_error(field: &Field<f64>, exact: impl Fn(&[f64]) -> f64) -> Result<f64> {
    let exact = Field::from_coordinates("exact", field.geom(), exact)?.to_vec()?;
    Ok(field.values()?.iter().zip(exact).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max))
}

/// The sum of values times areas \[sr\].
fn integral(field: &Field<f64>) -> Result<f64> {
    let parts = field.to_vec()?.into_iter().zip(cell_areas(field.geom())?);
    Ok(field.vm().sum_exact(parts.map(|(value, area)| value * area).sum())?.to_f64())
}

/// 25.2.1 to 25.2.3 and 27.3.25: store once, and apply at every step.
fn interpolate(from: &Geom, to: &Geom) -> Result<()> {
    let source = Field::from_coordinates("air", from, temperature)?;
    let destination = Field::<f64>::zeros("air", to)?;
    // The slope is under 0.6 K a degree, and the nearest centre within 2.5° each way.
    for (regrid, limit) in
        [(Regrid::nearest(), 2.0), (Regrid::bilinear(), 0.2), (Regrid::patch(), 0.2)]
    {
        let route = regrid.store(&source, &destination)?;
        route.apply(&source, &destination)?;
        assert!(largest_error(&destination, temperature)? < limit);
    }
    Ok(())
}

/// 25.2.4 to 25.2.7: conservative methods keep the integral, and "nearest destination" the sum.
fn conserve(from: &Geom, to: &Geom) -> Result<()> {
    let source = Field::from_coordinates("air", from, temperature)?;
    let destination = Field::<f64>::zeros("air", to)?;
    for method in [Method::Conservative, Method::ConservativeSecondOrder] {
        Regrid::new(method).store(&source, &destination)?.apply(&source, &destination)?;
        assert!((integral(&destination)? / integral(&source)? - 1.0).abs() < 1e-13);
    }

    let (ones, counts) = (Field::filled("ones", from, 1)?, Field::<i32>::zeros("counts", to)?);
    Regrid::new(Method::NearestDestinationToSource).store(&ones, &counts)?.apply(&ones, &counts)?;
    assert_eq!(from.vm().all_reduce_to_one(&counts.to_vec()?, Reduce::Sum)?, 72 * 36);
    Ok(())
}

/// 25.2.8, 25.2.10, 25.2.15 and 27.3.26: a cell on the coast gets its sea's share of the value, or
/// the mean of its sea alone. The weights tell the fractions and what became of each cell.
fn masked(sea: &Geom, to: &Geom) -> Result<()> {
    let (source, destination) =
        (Field::filled("sst", sea, 290.0)?, Field::<f64>::zeros("sst", to)?);
    let regrid = Regrid::conservative().source_mask_values([LAND]);
    assert_eq!(regrid.store(&source, &destination).unwrap_err().kind(), ErrorKind::Unmapped);

    let regrid = regrid.unmapped(Unmapped::Ignore);
    let weights = regrid.weights(sea, to)?;
    weights.route(&source, &destination)?.apply(&source, &destination)?;
    for (kelvin, fraction) in destination.values()?.iter().zip(weights.destination_fractions()) {
        assert!((kelvin - 290.0 * fraction).abs() < 1e-11);
    }

    let weights = regrid.normalization(Normalization::FractionArea).weights(sea, to)?;
    weights.route(&source, &destination)?.apply(&source, &destination)?;
    for (kelvin, status) in destination.values()?.iter().zip(weights.status()) {
        let expected = if status.has(RegridStatus::MAPPED) { 290.0 } else { 0.0 };
        assert!((kelvin - expected).abs() < 1e-11);
    }
    Ok(())
}

/// 25.2.11 to 25.2.14: each way to extrapolate fills the land from the sea.
fn extrapolated(sea: &Geom, to: &Geom) -> Result<()> {
    let source =
        Field::from_coordinates("sst", sea, |at| if at[0] < 100.0 { -999.0 } else { 290.0 })?;
    let destination = Field::<f64>::zeros("sst", to)?;
    for extrapolation in [
        Extrapolation::Nearest,
        Extrapolation::InverseDistance { points: 8, exponent: 2.0 },
        Extrapolation::CreepThenNearest { levels: 3 },
    ] {
        let regrid = Regrid::bilinear().source_mask_values([LAND]).extrapolate(extrapolation);
        regrid.store(&source, &destination)?.apply(&source, &destination)?;
        assert!(largest_error(&destination, |_| 290.0)? < 1e-10);
    }
    Ok(())
}

/// 27.3.27: between the nodes of two meshes, bilinear weights reproduce a plane.
fn mesh_to_mesh(vm: &Vm) -> Result<()> {
    let nodes = |shape: &[usize]| -> Result<Geom> {
        let square = Grid::uniform(shape, &[0.0, 0.0], &[2.0, 2.0]);
        let square = square.coordinate_system(CoordinateSystem::Cartesian).create(vm)?;
        Ok(Mesh::from_grid(&square)?.at(MeshLocation::Node))
    };
    let plane = |at: &[f64]| 20.0 + at[0] + 3.0 * at[1];
    let source = Field::from_coordinates("height", nodes(&[3, 4])?, plane)?;
    let destination = Field::<f64>::zeros("height", nodes(&[5, 7])?)?;
    Regrid::bilinear().store(&source, &destination)?.apply(&source, &destination)?;
    assert!(largest_error(&destination, plane)? < 1e-12);
    Ok(())
}

/// 25.2.16: a station on the pole lies beyond the last row of centres, whose mean it gets.
fn at_the_pole(globe: &Geom) -> Result<()> {
    let pole = LocStream::builder(CoordinateSystem::SphericalDegrees)
        .coordinates(vec![vec![0.0], vec![90.0]])
        .create(globe.vm())?;
    let source = Field::from_coordinates("air", globe, temperature)?;
    let observed = Field::<f64>::zeros("air", &pole)?;
    assert!(Regrid::bilinear().pole(Pole::None).store(&source, &observed).is_err());
    Regrid::bilinear().pole(Pole::Average).store(&source, &observed)?.apply(&source, &observed)?;
    assert!(largest_error(&observed, |_| temperature(&[0.0, 87.5]))? < 1e-10);
    Ok(())
}

/// 25.2.17: a wind that blows straight over both poles, where its components change fast.
fn vectors(from: &Geom, to: &Geom) -> Result<()> {
    let east = |at: &[f64]| at[0].to_radians().cos() * at[1].to_radians().sin();
    let north = |at: &[f64]| -at[0].to_radians().sin();
    let wind = |geom| Field::<f64>::builder("wind", geom).ungridded(&[2]).create();
    let (source, destination) = (wind(from)?, wind(to)?);
    let (u, v) =
        (Field::from_coordinates("u", from, east)?, Field::from_coordinates("v", from, north)?);
    source.assign(&[u.to_vec()?, v.to_vec()?].concat())?;
    Regrid::bilinear().store_vectors(&source, &destination)?.apply(&source, &destination)?;
    assert!(largest_error(&destination.slice("u", 0, 0)?, east)? < 0.005);
    assert!(largest_error(&destination.slice("v", 0, 1)?, north)? < 0.005);
    Ok(())
}

/// `ESMF_FieldBundleRegridStore`: the fields share one set of weights, and their messages.
fn bundles(from: &Geom, to: &Geom) -> Result<()> {
    let fluxes = |geom, [rain, snow]: [f64; 2]| {
        FieldBundle::of(
            "fluxes",
            [Field::filled("rain", geom, rain)?, Field::filled("snow", geom, snow)?],
        )
    };
    let (source, destination) = (fluxes(from, [2.0, 3.0])?, fluxes(to, [0.0; 2])?);
    Regrid::conservative().store_bundles(&source, &destination)?.apply(&source, &destination)?;
    assert!(largest_error(&destination.typed("snow")?, |_| 3.0)? < 1e-12);
    Ok(())
}

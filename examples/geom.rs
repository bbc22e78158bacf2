//! One type for any place that data can sit: chapter 36 of the ESMF manual. Try it with
//! `ESMF_PETS=4`.

use esmf::XGrid;
use esmf::prelude::*;

fn main() -> ExitCode {
    esmf::run(|vm| {
        let (grid, mesh) = (Grid::lon_lat(12, 6).create(vm)?, Mesh::icosahedral(vm, 2)?);
        let stations = LocStream::builder(CoordinateSystem::SphericalDegrees)
            .coordinates(vec![vec![vm.pet() as f64], vec![60.0]])
            .create(vm)?;
        let xgrid = XGrid::builder([&grid], [&mesh]).create()?;

        // These conversions stand for `ESMF_GeomCreate`.
        let geoms = [
            grid.at(Stagger::Corner),
            mesh.at(MeshLocation::Node),
            (&stations).into(),
            (&xgrid).into(),
        ];
        assert_eq!(geoms.each_ref().map(kind), ["grid", "mesh", "points", "exchange grid"]);
        geoms.iter().try_for_each(on_any_geometry)?;
        compare(&grid)
    })
}

/// `ESMF_GeomGet` with `geomtype`. An exchange grid comes first, since its cells are a mesh too.
fn kind(geom: &Geom) -> &'static str {
    if XGrid::of(geom).is_some() {
        "exchange grid"
    } else if geom.grid().is_some() {
        "grid"
    } else if geom.mesh().is_some() {
        "mesh"
    } else {
        "points"
    }
}

/// Code that treats each point alone need not ask what the geometry is.
fn on_any_geometry(geom: &Geom) -> Result<()> {
    let sunshine = Field::from_coordinates("sunshine", geom, |at| at[1].to_radians().cos())?;
    let latitudes = geom.coordinates(1)?;
    for (share, latitude) in sunshine.values()?.iter().zip(latitudes.iter()) {
        assert!((share.powi(2) + latitude.to_radians().sin().powi(2) - 1.0).abs() < 1e-15);
    }
    if geom.vm().pet() == 0 {
        println!("{sunshine}");
    }
    Ok(())
}

/// `==` asks for one object, and `matches` for equal content.
fn compare(grid: &Grid) -> Result<()> {
    let (centres, twin) = (Geom::from(grid), Geom::named(grid.vm(), "30x30")?);
    assert_eq!(centres, grid.at(Stagger::Center));
    assert!(centres.matches(&twin) && centres != twin);
    assert!(!centres.matches(&grid.at(Stagger::Corner)));
    Ok(())
}

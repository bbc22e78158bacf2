//! Exchange grids: section 35.3 of the ESMF manual. Try it with `ESMF_PETS=4`.

use std::f64::consts::PI;

use esmf::XGrid;
use esmf::prelude::*;
use esmf::regrid::{XGridSide, cell_areas};

fn main() -> ExitCode {
    esmf::run(|vm| {
        let (air, land) = (Geom::named(vm, "C8")?, Geom::named(vm, "voronoi2")?);
        let sea = Geom::named(vm, "6x6")?;
        let is_dry = sea.coordinates(0)?.iter().map(|&lon| i32::from(lon < 100.0)).collect();
        let sea = sea.with_mask(is_dry)?;
        // The sea comes first, so the land gets exactly what the sea's mask leaves.
        let xgrid =
            XGrid::builder([&air], [&sea, &land]).mask_values(XGridSide::B, [1]).create()?;
        radiation(&xgrid, [&air, &sea, &land])?;
        query(&xgrid, &land)?;
        from_matrices(vm)
    })
}

fn total(vm: &Vm, values: impl IntoIterator<Item = f64>) -> Result<f64> {
    Ok(vm.sum_exact(values.into_iter().sum())?.to_f64())
}

/// 35.3.1 and 35.3.2: what sea and land emit, computed on the exchange cells, is what the air gets.
fn radiation(xgrid: &XGrid, [air, sea, land]: [&Geom; 3]) -> Result<()> {
    let surface = Field::<f64>::zeros("surface temperature", xgrid)?; // [K]
    for (geom, kelvin) in [(sea, 290.0), (land, 300.0)] {
        let own = Field::filled("temperature", geom, kelvin)?;
        xgrid.store(&own, &surface)?.zeroing(ZeroRegion::Select).apply(&own, &surface)?;
    }
    let flux = surface.duplicate("radiation")?; // [W m-2]
    flux.write()?.mapv_inplace(|kelvin| 5.67e-8 * kelvin.powi(4));

    let integral = |geom: &Geom| {
        let received = Field::<f64>::zeros("radiation", geom)?;
        xgrid.store(&flux, &received)?.apply(&flux, &received)?;
        let parts = received.to_vec()?.into_iter().zip(cell_areas(geom)?);
        total(geom.vm(), parts.map(|(flux, area)| flux * area))
    };
    assert!((integral(air)? / (integral(sea)? + integral(land)?) - 1.0).abs() < 1e-13);
    Ok(())
}

/// 35.3.4 and 35.3.5: a field leads back to its exchange grid, which lives as long as it does.
fn query(xgrid: &XGrid, land: &Geom) -> Result<()> {
    let (vm, field) = (land.vm(), Field::<f64>::zeros("flux", xgrid)?);
    let found = XGrid::of(field.geom()).expect("the field is on an exchange grid");
    assert_eq!(found, *xgrid);
    assert_eq!(found.side(XGridSide::B).len(), 2);
    assert!((total(vm, found.areas().to_vec())? - 4.0 * PI).abs() < 1e-12);

    // The sea's mask leaves 17 of its 60 columns to the land.
    let left = found.merge_fractions(land)?.iter().zip(cell_areas(land)?);
    let land_area = total(vm, left.map(|(share, area)| share * area))?;
    assert!((land_area - 4.0 * PI * 17.0 / 60.0).abs() < 1e-12);
    Ok(())
}

/// 35.3.3: the overlaps are the model's own. On each PET, one cell of side A covers two of side B,
/// of areas 1 and 3.
fn from_matrices(vm: &Vm) -> Result<()> {
    let line = |cells| Grid::builder(&[cells * vm.pet_count()]).create(vm);
    let (above, below) = (line(1)?, line(2)?);
    let (pet, left) = (vm.pet() as u64, 4.0 * vm.pet() as f64);
    let centroids = LocStream::builder(CoordinateSystem::Cartesian)
        .coordinates(vec![vec![left + 0.5, left + 2.5], vec![0.5; 2]])
        .create(vm)?;
    let cells = [2 * pet, 2 * pet + 1];
    let xgrid = XGrid::from_matrices([&above], [&below], &centroids, vec![1.0, 3.0])
        .to_exchange(&below, SparseMatrix::from_entries(cells.map(|cell| (cell, cell, 1.0))))
        .to_side(&above, SparseMatrix::from_entries([(pet, cells[0], 0.25), (pet, cells[1], 0.75)]))
        .create()?;

    let flux = Field::builder("flux", &below).data(vec![8.0, 4.0]).create()?;
    let (exchanged, mean) =
        (Field::<f64>::zeros("flux", &xgrid)?, Field::<f64>::zeros("flux", &above)?);
    xgrid.store(&flux, &exchanged)?.apply(&flux, &exchanged)?;
    xgrid.store(&exchanged, &mean)?.apply(&exchanged, &mean)?;
    assert_eq!(mean.to_vec()?, [5.0]);
    Ok(())
}

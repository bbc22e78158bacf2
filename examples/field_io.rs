//! Fields, arrays and bundles in netCDF files: section 39.2 of the ESMF manual. Try it with
//! `ESMF_PETS=4`.

mod scratch;

use std::path::Path;

use esmf::io::{FieldFile, FileStatus};
use esmf::prelude::*;

fn main() -> ExitCode {
    esmf::run(|vm| {
        scratch::in_folder(vm, |folder| {
            let grid = Grid::lon_lat(36, 18).create(vm)?;
            history(&grid, &folder.join("history.nc"))?;
            replace_a_variable(&grid, &folder.join("depth.nc"))?;
            restart(&grid, folder)?;
            file_a_tile(vm, folder)
        })
    })
}

/// Records are appended by time, and any other layout and type can read them.
fn history(grid: &Grid, path: &Path) -> Result<()> {
    let sst = Field::filled("sst", grid, 288.0)?;
    sst.info().set("units", "K")?;
    FieldFile::new(path).status(FileStatus::New).time("2000-01-01".parse()?).write(&sst)?;
    sst.fill(289.0)?;
    FieldFile::new(path).time("2000-01-02".parse()?).write(&sst)?;

    let blocks = Grid::lon_lat(36, 18).parts(&[3, 2]).create(grid.vm())?;
    let second_day = Field::<f32>::zeros("second day", &blocks)?;
    FieldFile::new(path).variable("sst").time_slice(1).read(&second_day)?;
    assert!(second_day.values()?.iter().all(|&kelvin| kelvin == 289.0));
    assert_eq!(second_day.info().get::<String>("units")?, "K");
    Ok(())
}

/// An array is written as a field is, but without coordinates. Replacing it must be asked for.
fn replace_a_variable(grid: &Grid, path: &Path) -> Result<()> {
    let depth = Array::filled("depth", grid.distgrid(), 4000)?;
    FieldFile::new(path).write(&depth)?;
    depth.fill(3700)?;
    assert!(FieldFile::new(path).write(&depth).is_err());
    FieldFile::new(path).overwrite().write(&depth)?;

    depth.fill(0)?;
    FieldFile::new(path).read(&depth)?;
    assert!(depth.values()?.iter().all(|&metres| metres == 3700));
    Ok(())
}

/// A bundle goes to one file, here compressed. A loop stands for `singleFile=.false.`.
fn restart(grid: &Grid, folder: &Path) -> Result<()> {
    let salt = Field::<f64>::builder("salt", grid).ungridded(&[5]).create()?;
    salt.fill_with(|_, level| 34.0 + level as f64)?;
    let ocean = FieldBundle::of("ocean", [&salt, &Field::filled("height", grid, 0.1)?])?;
    let together = FieldFile::new(folder.join("ocean.nc")).deflate(1);
    together.write(&ocean)?;
    for field in ocean.members() {
        FieldFile::new(folder.join(format!("{}.nc", field.name()))).write(&field)?;
    }

    let saved = salt.to_vec()?;
    salt.fill(0.0)?;
    together.read(&ocean)?;
    assert_eq!(salt.to_vec()?, saved);
    salt.fill(0.0)?;
    FieldFile::new(folder.join("salt.nc")).read(&salt)?;
    assert_eq!(salt.to_vec()?, saved);
    Ok(())
}

/// A `*` in the name stands for the tile, from 1.
fn file_a_tile(vm: &Vm, folder: &Path) -> Result<()> {
    let cube = Grid::cubed_sphere(4).create(vm)?;
    let tile = Field::<i32>::zeros("number", &cube)?;
    tile.fill_with(|id, _| id as i32 / 16 + 1)?;
    FieldFile::new(folder.join("cube.tile*.nc")).write(&tile)?;

    let sixth = Array::<i32>::zeros("number", &DistGrid::regular(&[4, 4]).create(vm)?)?;
    FieldFile::new(folder.join("cube.tile6.nc")).read(&sixth)?;
    assert!(sixth.gather(0)?.is_none_or(|all| all == [6; 16]));
    Ok(())
}

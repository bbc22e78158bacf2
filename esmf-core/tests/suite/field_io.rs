use std::path::Path;

use esmf_core::Result;
use esmf_core::array::Array;
use esmf_core::distribution::{DistGrid, Tile};
use esmf_core::field::{Field, FieldBundle};
use esmf_core::geometry::{Geom, Grid, Stagger};
use esmf_core::io::nc::{File, Format, Schema, Type, Writer};
use esmf_core::io::{FieldFile, FileStatus, write_weights};
use esmf_core::route::{RouteHandle, SparseMatrix};
use esmf_core::vm::Vm;
use esmf_core::vm::testing::{on_every_layout, peak_bytes, shared_directory};

use crate::layouts::Dice;

/// Returns a variable's dimensions and values, read without the code under test.
fn stored(path: &Path, name: &str) -> Result<(String, Vec<f64>)> {
    let file = File::open(path)?;
    let variable = file.require(name)?;
    Ok((
        variable.dimension_names().join(" "),
        file.read_unpacked(variable, &vec![0; variable.rank()], &variable.shape())?,
    ))
}

fn ramp(len: usize) -> Vec<f64> {
    (0..len).map(|k| k as f64).collect()
}

#[track_caller]
fn check_refused(result: Result<()>, cause: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn what_one_layout_wrote_any_other_reads() {
    on_every_layout(|vm| {
        let folder = shared_directory(vm)?;
        for seed in 0..8 {
            let (mut dice, path) = (Dice(seed), folder.path().join(format!("{seed}.nc")));
            let (from, to) = (dice.distgrid(vm, [7, 5])?, dice.distgrid(vm, [7, 5])?);
            let (written, read) =
                (dice.array::<f32>("a", &from, &[2, 3])?, dice.array::<i64>("a", &to, &[2, 3])?);
            written.fill_with(|id, level| (id as usize + 35 * level) as f32)?;
            let format = [Format::Classic, Format::Netcdf4][seed as usize % 2];
            FieldFile::new(&path).format(format).write(&written)?;
            assert_eq!(stored(&path, "a")?.1, ramp(210), "seed {seed}");
            FieldFile::new(&path).read(&read)?;
            assert!(read.gather(0)?.is_none_or(|all| all.into_iter().eq(0..210)), "seed {seed}");
        }
        Ok(())
    });
}

#[test]
fn fields_bring_their_coordinates_and_attributes() {
    on_every_layout(|vm| {
        let folder = shared_directory(vm)?;
        let (path, grid) = (folder.path().join("state.nc"), Grid::lon_lat(4, 2).create(vm)?);
        let sst = Field::from_coordinates("sst", &grid, |at| at[0] + at[1])?;
        sst.info().set("units", "K")?;
        sst.info().set("flag_values", [1, 2])?;
        let vorticity = Field::<f32>::zeros("vorticity", grid.at(Stagger::Corner))?;
        FieldFile::new(&path)
            .write(&FieldBundle::of("state", [sst.as_any(), vorticity.as_any()])?)?;
        FieldFile::new(&path).variable("again").write(&sst)?;
        let expected = vec![0.0, 90.0, 180.0, 270.0, 90.0, 180.0, 270.0, 360.0];
        assert_eq!(stored(&path, "again")?, ("lat lon".into(), expected));
        assert_eq!(stored(&path, "vorticity")?.0, "lat_2 lon_2");
        assert_eq!(
            stored(&path, "lon_bnds")?.1,
            [0.0, 90.0, 90.0, 180.0, 180.0, 270.0, 270.0, 360.0]
        );
        assert_eq!(stored(&path, "lat_2")?.1, [-90.0, 0.0, 90.0]);

        let copy = Field::<f64>::zeros("sst", &grid)?;
        FieldFile::new(&path).read(&copy)?;
        assert_eq!(
            (copy.to_vec()?, copy.info().get::<Vec<i32>>("flag_values")?),
            (sst.to_vec()?, vec![1, 2])
        );
        assert_eq!(copy.info().get::<String>("units")?, "K");
        Ok(())
    });
}

#[test]
fn tiles_share_a_file_or_have_one_each() {
    on_every_layout(|vm| {
        let folder = shared_directory(vm)?;
        let at = |name: &str| folder.path().join(name);
        let latitude = Field::from_coordinates("y", Geom::named(vm, "C3")?, |at| at[1])?;
        for name in ["cube.nc", "cube.tile*.nc"] {
            FieldFile::new(at(name)).write(&latitude)?;
            let copy = Field::<f64>::zeros("y", latitude.geom())?;
            FieldFile::new(at(name)).read(&copy)?;
            assert_eq!(copy.to_vec()?, latitude.to_vec()?);
        }
        let (dimensions, whole) = stored(&at("cube.nc"), "y")?;
        assert_eq!((dimensions.as_str(), &whole), ("tile j i", &stored(&at("cube.nc"), "lat")?.1));
        assert_eq!(stored(&at("cube.tile3.nc"), "lat")?, ("j i".into(), whole[18..27].to_vec()));
        let around_the_pole = &stored(&at("cube.tile3.nc"), "lat_bnds")?.1[16..20];
        assert!(
            around_the_pole
                .iter()
                .all(|lat| (lat - around_the_pole[0]).abs() < 1e-9 && *lat > 60.0)
        );

        let unequal = DistGrid::tiles([Tile::new(&[2, 2]), Tile::new(&[3, 1])]).create(vm)?;
        let ids = Array::<i64>::zeros("ids", &unequal)?;
        ids.fill_with(|id, _| id as i64)?;
        FieldFile::new(at("unequal.nc")).write(&ids)?;
        assert_eq!(stored(&at("unequal.nc"), "ids")?, ("point".into(), ramp(7)));
        Ok(())
    });
}

#[test]
fn gaps_between_ids_close_holes_are_missing_and_copies_are_written_once() {
    on_every_layout(|vm| {
        let folder = shared_directory(vm)?;
        let path = folder.path().join("odd.nc");
        let own = (0..40u64).rev().filter(|k| *k as usize % vm.pet_count() == vm.pet());
        let sparse = Array::<f64>::zeros(
            "sparse",
            &DistGrid::arbitrary(vm, own.map(|k| 1 << k).collect())?,
        )?;
        sparse.fill_with(|id, _| id.ilog2().into())?;
        let holed =
            Array::filled("holed", &DistGrid::regular(&[3]).block(0, &[1], &[2]).create(vm)?, 5.0)?;
        let tile = DistGrid::regular(&[4, 3]).parts(&[2, 2]).create(vm)?;
        let zonal =
            Array::<f64>::builder("zonal", &tile).dimension_map([None, Some(0)]).create()?;
        zonal.fill_with(|id, _| id as f64)?;
        let all = [&sparse, &holed, &zonal];
        FieldFile::new(&path).write(&all)?;
        assert_eq!(
            (stored(&path, "sparse")?.1, stored(&path, "zonal")?),
            (ramp(40), ("j".into(), ramp(3)))
        );
        assert_eq!(format!("{:?}", stored(&path, "holed")?.1), "[NaN, 5.0, 5.0]");
        let before = all.map(Array::to_vec);
        all.iter().try_for_each(|array| array.fill(-1.0))?;
        FieldFile::new(&path).read(&all)?;
        assert_eq!(all.map(Array::to_vec), before);
        Ok(())
    });
}

#[test]
fn records_are_appended_found_by_time_and_protected() {
    on_every_layout(|vm| {
        let folder = shared_directory(vm)?;
        let (path, line) = (folder.path().join("history.nc"), DistGrid::regular(&[2]).create(vm)?);
        let (file, value) =
            (|| FieldFile::new(&path), |name, value: f64| Array::filled(name, &line, value));
        for (time, level) in
            [("2000-01-01", 1.0), ("2000-01-01T06:00:00", 2.0), ("2000-01-03", 3.0)]
        {
            file().time(time.parse()?).write(&value("a", level)?)?;
        }
        file().time("2000-01-03".parse()?).write(&value("late", 7.0)?)?;
        assert_eq!(stored(&path, "time")?.1, [0.0, 0.25, 2.0]);
        check_refused(file().time_slice(0).write(&value("a", 9.0)?), "has record 0 already");
        check_refused(
            file().time("2000-01-02".parse()?).write(&value("a", 9.0)?),
            "has no record for",
        );
        check_refused(file().time_slice(5000).write(&value("a", 9.0)?), "would skip");
        file().time_slice(0).overwrite().write(&value("a", 4.0)?)?;
        file().write(&value("a", 5.0)?)?;
        assert_eq!(stored(&path, "a")?.1, [4.0, 4.0, 2.0, 2.0, 3.0, 3.0, 5.0, 5.0]);
        assert_eq!(
            format!("{:?}", stored(&path, "late")?.1),
            "[NaN, NaN, NaN, NaN, 7.0, 7.0, NaN, NaN]"
        );

        let a = value("a", 0.0)?;
        check_refused(file().read(&a), "has 4 records; choose one");
        check_refused(file().time_slice(4).read(&a), "no record 4");
        file().time("2000-01-01T06:00:00".parse()?).read(&a)?;
        assert!(a.to_vec()?.iter().all(|&found| found == 2.0));
        Ok(())
    });
}

#[test]
fn other_writers_files_are_unpacked_and_checked() -> Result<()> {
    let (vm, folder) = (&Vm::single(), tempfile::tempdir().unwrap());
    let path = folder.path().join("packed.nc");
    let mut schema = Schema::new();
    schema
        .add_dimension("z", 1)
        .add_dimension("latitude", 2)
        .add_dimension("x", 2)
        .add_dimension("k", 3);
    schema.add_variable("latitude", Type::F32, &["latitude"])?.set("units", "degrees_north");
    let packed = schema.add_variable("t", Type::I16, &["z", "latitude", "x"])?;
    packed.set("scale_factor", 0.5).set("add_offset", 200.0).set("_FillValue", -1i16);
    schema.add_variable("levels_first", Type::I32, &["latitude", "x", "k"])?;
    let writer = Writer::create(&path, Format::Classic, &schema)?;
    writer.write_all("latitude", &[45.0, -45.0])?;
    writer.write_all("t", &[0, 1, -1, 3])?;
    writer.write_all("levels_first", &ramp(12))?;
    writer.commit()?;

    let t = Field::<f32>::zeros("t", &Grid::lon_lat(2, 2).create(vm)?)?;
    check_refused(
        FieldFile::new(&path).read(&t),
        "`latitude` is 45° at index 0, where the field has -45°",
    );
    t.info().set("_FillValue", -999.0)?;
    FieldFile::new(&path).read(t.array())?;
    assert_eq!(t.to_vec()?, [200.0, 200.5, -999.0, 201.5]);
    check_refused(
        FieldFile::new(&path).read(&Array::<i32>::zeros("t", t.distgrid())?),
        "missing or too large",
    );
    let columns = Array::<f64>::builder("levels_first", t.distgrid())
        .ungridded(&[3])
        .dimension_map([1, 2])
        .create()?;
    FieldFile::new(&path).read(&columns)?;
    assert_eq!(columns.read()?.as_slice_memory_order(), Some(&ramp(12)[..]));
    Ok(())
}

#[test]
fn a_failure_is_explained_on_every_pet_and_changes_nothing() {
    Vm::threads(3, |vm| {
        let folder = shared_directory(vm)?;
        let at = |name: &str| FieldFile::new(folder.path().join(name));
        let array =
            |name, shape: &[usize]| Array::filled(name, &DistGrid::regular(shape).create(vm)?, 1.0);
        let salinity = array("salinity", &[3, 4])?;
        at("a.nc").write(&salinity)?;
        let before = std::fs::read(folder.path().join("a.nc")).unwrap();
        check_refused(at("a.nc").write(&salinity), "has `salinity` already; `overwrite`");
        check_refused(at("a.nc").status(FileStatus::New).write(&salinity), "it exists");
        check_refused(
            at("a.nc").overwrite().write(&array("salinity", &[4, 3])?),
            "not as F64 on 3 x 4",
        );
        check_refused(at("a.nc").write(&array("a/b", &[2])?), "cannot write");
        check_refused(at("b.nc").status(FileStatus::Old).write(&salinity), "does not exist");
        check_refused(at("b.nc").write(&[&salinity, &salinity]), "two of its variables");
        check_refused(at("b.nc").write(&array("none", &[0])?), "has no points");
        check_refused(at("no/b.nc").write(&salinity), "its folder does not exist");
        check_refused(at("b.nc").read(&salinity), "b.nc");
        check_refused(
            at("a.nc").read(&array("salinity", &[4, 3])?),
            "is 4 x 3 on (j, i), where 3 x 4 is needed",
        );
        salinity.fill(2.0)?;
        check_refused(
            at("a.nc").read(&[&salinity, &array("salinty", &[3, 4])?]),
            "did you mean `salinity`?",
        );
        assert!(salinity.to_vec()?.iter().all(|&value| value == 2.0));
        assert_eq!(std::fs::read(folder.path().join("a.nc")).unwrap(), before);
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
        Ok(())
    })
    .unwrap();
}

#[test]
fn a_route_comes_from_a_weight_file() {
    on_every_layout(|vm| {
        let folder = shared_directory(vm)?;
        let (path, line) = (folder.path().join("weights.nc"), DistGrid::regular(&[5]).create(vm)?);
        write_weights(
            vm,
            &path,
            &SparseMatrix::from_entries(line.owned_ids().map(|id| (id, 4 - id, 0.5))),
        )?;
        let (x, y) = (Array::<f64>::zeros("x", &line)?, Array::<f64>::zeros("y", &line)?);
        x.fill_with(|id, _| id as f64)?;
        RouteHandle::from_weight_file(&path, &x, &y)?.apply(&x, &y)?;
        assert!(y.gather(0)?.is_none_or(|all| all == [2.0, 1.5, 1.0, 0.5, 0.0]));
        Ok(())
    });
}

#[test]
fn peak_memory_of_writing_and_reading_falls_with_the_pet_count() {
    let peaks = |pets| {
        let measure = |vm: &Vm| {
            let folder = shared_directory(vm)?;
            let field = Field::<f64>::builder("t", &Grid::lon_lat(256, 256).create(vm)?)
                .ungridded(&[4])
                .create()?;
            let file = FieldFile::new(folder.path().join("t.nc"));
            let ((written, writing), (read, reading)) =
                (peak_bytes(|| file.write(&field)), peak_bytes(|| file.read(&field)));
            written.and(read).map(|()| [writing, reading])
        };
        let all = Vm::threads(pets, measure).unwrap();
        [0, 1].map(|k| all.iter().map(|peaks| peaks[k]).max().unwrap())
    };
    let (one, eight) = (peaks(1), peaks(8));
    assert!(
        (0..2).all(|k| eight[k] * 6 < one[k]),
        "{one:?} bytes on 1 PET, {eight:?} on each of 8"
    );
}

#[test]
fn a_compressed_file_is_small_and_holds_the_same_values() {
    on_every_layout(|vm| {
        let folder = shared_directory(vm)?;
        let (small, plain) = (folder.path().join("small.nc"), folder.path().join("plain.nc"));
        let field = Field::filled("a", &Grid::lon_lat(360, 90).create(vm)?, 7.0)?;
        FieldFile::new(&small).deflate(1).time_slice(0).write(&field)?;
        FieldFile::new(&small).deflate(1).write(&field)?;
        assert_eq!(stored(&small, "a")?.1, vec![7.0; 2 * 360 * 90]);
        let bytes = std::fs::metadata(&small).unwrap().len();
        assert!(bytes < 360 * 90 * 8 / 2, "{bytes}");

        let classic = FieldFile::new(&plain).format(Format::Classic);
        check_refused(classic.clone().deflate(1).write(&field), "only netCDF-4 is compressed");
        check_refused(FieldFile::new(&plain).deflate(10).write(&field), "1 to 9, not 10");
        assert!(!plain.exists());
        vm.barrier()?;
        classic.write(&field)?;
        let second = FieldFile::new(&plain).variable("b").deflate(1);
        check_refused(second.write(&field), "its format is Classic");
        Ok(())
    });
}

//! Whole files of data, regridded.

use std::path::{Path, PathBuf};

use esmf_core::geometry::{Geom, Grid, Stagger};
use esmf_core::io::nc::{File, Format, Schema, Type, Writer};
use esmf_core::io::{GridFile, GridFormat};
use esmf_core::sphere::Vec3;
use esmf_core::vm::Vm;
use esmf_regrid::files::{FileRegrid, Frame, GridChoice, write_grid};
use esmf_regrid::{Method, Regrid, cell_areas};
use tempfile::TempDir;

const NAN: f64 = f64::NAN;

/// An input file that starts as a grid, and gets variables one by one.
struct Input {
    folder: TempDir,
    geom: Geom,
    horizontal: Vec<String>,
}

impl Input {
    fn on(geom: Geom) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("in.nc");
        write_grid(&geom, &path, GridFormat::Cf).unwrap();
        let mask = File::open(&path).unwrap().require("mask").unwrap().clone();
        Self {
            folder,
            geom,
            horizontal: mask.dimension_names().into_iter().map(Into::into).collect(),
        }
    }

    fn named(name: &str) -> Self {
        Self::on(Geom::named(&Vm::single(), name).unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Adds a variable whose stored numbers are `value(lon, lat, step)`.
    fn add(
        &self,
        name: &str,
        stored: Type,
        steps: usize,
        texts: &[[&str; 2]],
        value: impl Fn(f64, f64, usize) -> f64,
    ) {
        let [lon, lat] = [0, 1].map(|axis| self.geom.coordinates(axis).unwrap());
        let points =
            (0..steps).flat_map(|step| lon.iter().zip(&*lat).map(move |(&x, &y)| (x, y, step)));
        let values: Vec<f64> = points.map(|(x, y, step)| value(x, y, step)).collect();
        let time = format!("time{steps}");
        let dimensions: Vec<&str> =
            [&time].into_iter().chain(&self.horizontal).map(String::as_str).collect();
        self.add_raw(name, stored, &dimensions, steps, texts, &values);
    }

    /// Dimensions that the file lacks get the length `steps`.
    fn add_raw(
        &self,
        name: &str,
        stored: Type,
        dimensions: &[&str],
        steps: usize,
        texts: &[[&str; 2]],
        values: &[f64],
    ) {
        let (file, mut schema) = (File::open(self.path("in.nc")).unwrap(), Schema::new());
        for name in dimensions {
            schema.add_dimension(name, file.dimension(name).map_or(steps, |known| known.len));
        }
        let variable = schema.add_variable(name, stored, dimensions).unwrap();
        for &[key, text] in texts {
            match text.parse::<f64>() {
                Ok(number) => variable.set(key, number),
                Err(_) => variable.set(key, text),
            };
        }
        let writer = Writer::amend(self.path("in.nc"), &schema).unwrap();
        writer.write_all(name, values).unwrap();
        writer.commit().unwrap();
    }

    fn run(&self, job: FileRegrid) -> File {
        job.run(self.path("in.nc"), self.path("out.nc")).unwrap();
        File::open(self.path("out.nc")).unwrap()
    }
}

fn to(name: &str) -> FileRegrid<'static> {
    FileRegrid::to(GridChoice::parse(name).unwrap())
}

fn values(file: &File, name: &str) -> Vec<f64> {
    let variable = file.require(name).unwrap();
    file.read_unpacked(variable, &vec![0; variable.rank()], &variable.shape()).unwrap()
}

fn geom_of(path: &Path) -> Geom {
    GridFile::new(path).read(&Vm::single()).unwrap().geom().clone()
}

/// Returns the areas [sr] of cells, by the closed form if they are equal steps of longitude.
fn areas(geom: &Geom) -> Vec<f64> {
    let Some((grid, edges)) =
        geom.grid().and_then(|grid| Some((grid, grid.axis(Stagger::Corner, 1)?)))
    else {
        return cell_areas(geom).unwrap();
    };
    let nx = grid.shape()[0];
    let bands =
        edges.windows(2).map(|ends| ends[1].to_radians().sin() - ends[0].to_radians().sin());
    bands.flat_map(|band| vec![band * std::f64::consts::TAU / nx as f64; nx]).collect()
}

fn integral(geom: &Geom, values: &[f64]) -> f64 {
    areas(geom).iter().zip(values).map(|(a, v)| a * v).filter(|term| !term.is_nan()).sum()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance || a.is_nan() && b.is_nan();
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_close),
        "{found:?} is not {expected:?}"
    );
}

/// Returns four cells of 10° by 10° in a row, whose areas are equal.
fn strip() -> Input {
    Input::on(Geom::from(
        &Grid::uniform(&[4, 1], &[0.0, 0.0], &[40.0, 10.0]).create(&Vm::single()).unwrap(),
    ))
}

/// Returns a job whose targets are the strip, and as much again to its east.
fn to_strip() -> FileRegrid<'static> {
    let target = Grid::uniform(&[2, 1], &[0.0, 0.0], &[80.0, 10.0]).create(&Vm::single()).unwrap();
    FileRegrid::to(Geom::from(&target))
}

#[test]
fn every_slice_keeps_its_integral_on_every_kind_of_target() {
    let input = Input::named("C6");
    input.add("rain", Type::F64, 7, &[["units", "mm"]], |lon, lat, step| {
        lat.abs() + lon * step as f64
    });
    let source = values(&File::open(input.path("in.nc")).unwrap(), "rain");
    for name in ["30x30", "tripolar24x12", "voronoi1"] {
        let output = input.run(to(name));
        let (target, rain) = (geom_of(output.path()), values(&output, "rain"));
        assert_eq!(output.require("rain").unwrap().text("units"), Some("mm"));
        for (before, after) in source.chunks(216).zip(rain.chunks(rain.len() / 7)) {
            assert_close(
                &[integral(&target, after) / integral(&input.geom, before)],
                &[1.0],
                1e-13,
            );
        }
    }
}

#[test]
fn missing_values_are_skipped_slice_by_slice() {
    let input = strip();
    let stored = [[2.0, 4.0, 6.0, 8.0], [-9.0, 4.0, 6.0, 8.0], [-9.0, -9.0, -9.0, 8.0], [-9.0; 4]];
    let packing = [["missing_value", "-9"], ["scale_factor", "0.5"], ["add_offset", "100"]];
    input.add("sst", Type::I16, 4, &packing, |lon, _, step| stored[step][lon as usize / 10]);
    let in_first = |job| {
        let all = values(&input.run(job), "sst");
        assert!(all.iter().skip(1).step_by(2).all(|outside| outside.is_nan()));
        all.into_iter().step_by(2).collect::<Vec<_>>()
    };
    assert_close(&in_first(to_strip()), &[102.5, 103.0, 104.0, NAN], 1e-5);
    assert_close(&in_first(to_strip().coverage(0.75)), &[102.5, 103.0, NAN, NAN], 1e-5);
    assert_close(&in_first(to_strip().keep_integral()), &[102.5, 77.25, 26.0, NAN], 1e-5);
    assert_close(&in_first(to_strip().totals(["sst"])), &[410.0, 309.0, 104.0, NAN], 1e-4);
}

#[test]
fn any_order_of_dimensions_gives_the_same_result_and_the_rest_is_copied() {
    let input = Input::named("90x60");
    input.add("usual", Type::F32, 5, &[], |lon, lat, step| lon + lat * step as f64);
    let usual = values(&File::open(input.path("in.nc")).unwrap(), "usual");
    let turned: Vec<f64> =
        (0..60).map(|at| usual[at / 3 % 5 * 12 + at % 3 * 4 + at / 15]).collect();
    input.add_raw("turned", Type::F32, &["lon", "time5", "lat"], 0, &[], &turned);
    input.add_raw(
        "time5",
        Type::I32,
        &["time5"],
        0,
        &[["units", "days"]],
        &[1.0, 2.0, 3.0, 5.0, 8.0],
    );
    input.add_raw("zonal", Type::F32, &["lat"], 0, &[], &[1.0; 3]);
    let output = input.run(to("C2"));
    assert_eq!(values(&output, "turned"), values(&output, "usual"));
    assert_eq!(values(&output, "time5"), [1.0, 2.0, 3.0, 5.0, 8.0]);
    assert!(output.variable("zonal").is_none());
}

#[test]
fn classes_stay_classes() {
    let input = strip();
    input.add("soil", Type::I8, 1, &[["flag_meanings", "sand clay peat"]], |lon, _, _| {
        [1.0, 7.0, 3.0, 7.0][lon as usize / 10]
    });
    let output = input.run(to_strip());
    assert_eq!(output.require("soil").unwrap().stored, Type::I8);
    assert_close(&values(&output, "soil"), &[7.0, NAN], 0.0);
}

/// Returns the eastward and the northward component of a flow straight over the poles.
fn over_the_poles(lon: f64, lat: f64) -> [f64; 2] {
    [-lon.to_radians().sin(), -lon.to_radians().cos() * lat.to_radians().sin()]
}

fn check_wind(output: &File, tolerance: f64) {
    let target = geom_of(output.path());
    let [lon, lat] = [0, 1].map(|axis| target.coordinates(axis).unwrap());
    for (component, name) in ["u", "v"].into_iter().enumerate() {
        let exact: Vec<f64> =
            lon.iter().zip(&*lat).map(|(&x, &y)| over_the_poles(x, y)[component]).collect();
        assert_close(&values(output, name), &exact, tolerance);
    }
}

#[test]
fn a_wind_keeps_its_speed_in_the_cell_around_a_pole() {
    let input = Input::named("3x3");
    for (component, [name, meaning]) in
        [["u", "eastward_wind"], ["v", "northward_wind"]].into_iter().enumerate()
    {
        input.add(name, Type::F64, 1, &[["standard_name", meaning]], |x, y, _| {
            over_the_poles(x, y)[component]
        });
    }
    check_wind(&input.run(to("C15")), 0.01);
}

#[test]
fn components_along_a_turned_grid_come_out_east_and_north() {
    // A lon-lat grid about a pole at 0° E on the equator, on which that flow runs along the columns.
    let place = |lon: f64, lat: f64| {
        let at = Vec3::from_degrees(lon, lat);
        Vec3::new(at.z, at.x, at.y).to_degrees()
    };
    let grid = Grid::builder(&[120, 60]).periodic(0).create(&Vm::single()).unwrap();
    let grid = [(Stagger::Center, 1.5), (Stagger::Corner, 0.0)].into_iter().fold(
        grid,
        |grid, (stagger, inset)| {
            let point = |_, at: &[usize]| {
                place(3.0 * at[0] as f64 + inset, 3.0 * at[1] as f64 + inset - 90.0)
            };
            grid.with_coordinates_from(stagger, point).unwrap()
        },
    );
    let input = Input::on(Geom::from(&grid));
    input.add("u", Type::F64, 1, &[["standard_name", "sea_water_x_velocity"]], |_, _, _| 0.0);
    input.add("v", Type::F64, 1, &[], |x, y, _| (1.0 - Vec3::from_degrees(x, y).x.powi(2)).sqrt());
    let output = input.run(to("C15").vector("u", "v", Frame::Grid));
    check_wind(&output, 0.01);
    assert_eq!(
        output.require("u").unwrap().text("standard_name"),
        Some("eastward_sea_water_velocity")
    );
}

#[test]
fn the_limiter_keeps_bounds_and_the_integral() {
    let input = Input::named("10x10");
    input.add("ice", Type::F64, 2, &[], |_, lat, _| f64::from(lat > 60.0));
    let job = || to("C24").method(Method::ConservativeQuadratic);
    let free = values(&input.run(job()), "ice");
    let output = input.run(job().bounded());
    let (limited, target) = (values(&output, "ice"), geom_of(output.path()));
    assert!(
        free.iter().any(|&share| share > 1.01)
            && limited.iter().all(|share| (0.0..=1.0).contains(share))
    );
    assert_close(&[integral(&target, &limited)], &[integral(&target, &free)], 1e-13);
}

#[test]
fn a_weight_file_gives_what_its_method_does() {
    let (input, vm) = (strip(), Vm::single());
    input.add(
        "t",
        Type::F64,
        2,
        &[],
        |lon, _, step| if step == 1 && lon < 20.0 { NAN } else { lon },
    );
    let target = Geom::named(&vm, "30x30").unwrap();
    let regrid = Regrid::for_files(Method::Conservative).with_true_latitudes(&input.geom, &target);
    let weights = regrid.weights(&input.geom, &target).unwrap();
    let direct = values(&input.run(to("30x30")), "t");
    weights.write(input.path("full.nc")).unwrap();
    let output = input.run(FileRegrid::with_weights(input.path("full.nc"), None));
    assert_eq!(output.require("t").unwrap().dimension_names(), ["time2", "lat", "lon"]);
    assert_close(&values(&output, "t"), &direct, 1e-12);

    weights.file().weights_only().write(input.path("bare.nc")).unwrap();
    let bare = |target: Option<&str>| {
        FileRegrid::with_weights(
            input.path("bare.nc"),
            target.map(|t| GridChoice::parse(t).unwrap()),
        )
    };
    assert_close(&values(&input.run(bare(Some("30x30"))), "t"), &direct, 1e-12);
    for (target, cause) in [(None, "name their grid too"), (Some("90x90"), "but this one has 8")] {
        let refusal =
            bare(target).run(input.path("in.nc"), input.path("no.nc")).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn nearest_stays_within_a_region() {
    let input = strip();
    input.add("t", Type::I32, 1, &[], |lon, _, _| lon);
    let near = values(&input.run(to("10x10").method(Method::NearestSourceToDestination)), "t");
    assert_eq!(near[9 * 36..][..4], [5.0, 15.0, 25.0, 35.0]);
    assert_eq!(near.iter().filter(|value| !value.is_nan()).count(), 4);
}

#[test]
fn a_refusal_names_its_cause_and_leaves_no_file() {
    let input = strip();
    input.add("t", Type::F32, 1, &[], |_, _, _| 1.0);
    for (job, output, cause) in [
        (to("9x9"), "in.nc", "would replace the input"),
        (to("9x9"), "absent/out.nc", "its folder does not exist"),
        (to("9x9").variables(["T"]), "out.nc", "did you mean `t`?"),
        (to("9x9").coverage(50.0), "out.nc", "from 0 to 1"),
        (
            to("9x9").method(Method::NearestSourceToDestination).totals(["t"]),
            "out.nc",
            "by a conservative method",
        ),
    ] {
        let refusal = job.run(input.path("in.nc"), input.path(output)).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
        assert_eq!(std::fs::read_dir(input.folder.path()).unwrap().count(), 1);
    }

    let mut schema = Schema::new();
    for axis in ["x", "y"] {
        let variable =
            schema.add_dimension(axis, 2).add_variable(axis, Type::F64, &[axis]).unwrap();
        variable.set("units", "m").set("standard_name", format!("projection_{axis}_coordinate"));
    }
    schema.add_variable("t", Type::F64, &["y", "x"]).unwrap();
    let writer = Writer::create(input.path("plane.nc"), Format::Classic, &schema).unwrap();
    for (name, values) in [("x", &[0.0, 1.0][..]), ("y", &[0.0, 1.0]), ("t", &[0.0; 4])] {
        writer.write_all(name, values).unwrap();
    }
    writer.commit().unwrap();
    let refusal = to("9x9").run(input.path("plane.nc"), input.path("out.nc")).unwrap_err();
    assert!(refusal.to_string().contains("without their projection"), "{refusal}");
}

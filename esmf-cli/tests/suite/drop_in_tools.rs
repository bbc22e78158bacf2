//! ESMF's four tools, run as a user runs them.

use std::f64::consts::PI;
use std::path::PathBuf;
use std::process::Command;

use esmf_core::geometry::Mesh;
use esmf_core::io::{GridFormat, write_mesh};
use esmf_core::vm::Vm;

const WEIGHT_GEN: &str = env!("CARGO_BIN_EXE_ESMF_RegridWeightGen");
const REGRID: &str = env!("CARGO_BIN_EXE_ESMF_Regrid");
const SCRIP2UNSTRUCT: &str = env!("CARGO_BIN_EXE_ESMF_Scrip2Unstruct");

/// A folder with `lonlat.nc` (CF, with data), `scrip.nc` (the same cells), and `mesh.nc` (UGRID).
struct Folder(tempfile::TempDir);

struct Ending {
    status: Option<i32>,
    out: String,
    err: String,
}

fn smooth(lon: f64, lat: f64) -> f64 {
    2.0 + lat.to_radians().cos().powi(2) * (2.0 * lon.to_radians()).cos()
}

fn put(
    file: &mut netcdf::FileMut,
    name: &str,
    dimensions: &[&str],
    attributes: &[(&str, &str)],
    values: impl Iterator<Item = f64>,
) {
    let mut variable = file.add_variable::<f64>(name, dimensions).unwrap();
    for (attribute, text) in attributes {
        variable.put_attribute(attribute, *text).unwrap();
    }
    variable.put_values(&values.collect::<Vec<_>>(), ..).unwrap();
}

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write_lon_lat("lonlat.nc", 36);
        let mut file = netcdf::create(folder.path("scrip.nc")).unwrap();
        for (name, len) in [("grid_size", 648), ("grid_corners", 4), ("grid_rank", 2)] {
            file.add_dimension(name, len).unwrap();
        }
        put(&mut file, "grid_dims", &["grid_rank"], &[], [36.0, 18.0].into_iter());
        for (axis, name, slots) in [(0, "lon", [0, 1, 1, 0]), (1, "lat", [0, 0, 1, 1])] {
            let edge = move |cell: i32| f64::from([cell % 36 * 10, cell / 36 * 10 - 90][axis]);
            put(
                &mut file,
                &format!("grid_center_{name}"),
                &["grid_size"],
                &[("units", "degrees")],
                (0..648).map(|cell| edge(cell) + 5.0),
            );
            let corners =
                (0..648).flat_map(|cell| slots.map(|slot| edge(cell) + f64::from(10 * slot)));
            put(
                &mut file,
                &format!("grid_corner_{name}"),
                &["grid_size", "grid_corners"],
                &[("units", "degrees")],
                corners,
            );
        }
        write_mesh(
            &Mesh::voronoi(&Vm::single(), 5).unwrap(),
            folder.path("mesh.nc"),
            GridFormat::Ugrid,
        )
        .unwrap();
        folder
    }

    /// Writes 10° cells. `t` is ESMF's test field on two levels, and `gappy` lacks the first row.
    fn write_lon_lat(&self, name: &str, nx: usize) {
        let mut file = netcdf::create(self.path(name)).unwrap();
        for (name, len) in [("lon", nx), ("lat", 18), ("two", 2), ("level", 2)] {
            file.add_dimension(name, len).unwrap();
        }
        for (name, len, first, units) in
            [("lon", nx, 0.0, "degrees_east"), ("lat", 18, -90.0, "degrees_north")]
        {
            let bounds = format!("{name}_bnds");
            put(
                &mut file,
                name,
                &[name],
                &[("units", units), ("bounds", &bounds)],
                (0..len).map(|at| first + 10.0 * at as f64 + 5.0),
            );
            put(
                &mut file,
                &bounds,
                &[name, "two"],
                &[],
                (0..2 * len).map(|at| first + 10.0 * at.div_ceil(2) as f64),
            );
        }
        let field = |cell: usize| {
            smooth(10.0 * (cell % nx) as f64 + 5.0, 10.0 * (cell / nx % 18) as f64 - 85.0)
        };
        put(
            &mut file,
            "t",
            &["level", "lat", "lon"],
            &[("units", "K")],
            (0..2 * 18 * nx).map(|at| field(at) + (at / (18 * nx)) as f64),
        );
        put(
            &mut file,
            "gappy",
            &["lon", "lat"],
            &[("missing_value", "-999")],
            (0..18 * nx).map(|at| if at % 18 == 0 { -999.0 } else { 7.0 }),
        );
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn run_on(&self, pets: usize, program: &str, arguments: &str) -> Ending {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        let output = command.env("ESMF_PETS", pets.to_string()).output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        Ending { status: output.status.code(), out, err }
    }

    fn succeed(&self, pets: usize, program: &str, arguments: &str) -> Ending {
        let ending = self.run_on(pets, program, arguments);
        assert_eq!(ending.status, Some(0), "{arguments}: {}", ending.err);
        ending
    }

    fn values(&self, file: &str, variable: &str) -> Vec<f64> {
        netcdf::open(self.path(file)).unwrap().variable(variable).unwrap().get_values(..).unwrap()
    }

    fn contents(&self) -> Vec<(PathBuf, Vec<u8>)> {
        let mut paths: Vec<_> =
            std::fs::read_dir(self.0.path()).unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        paths.into_iter().map(|path| (path.clone(), std::fs::read(path).unwrap())).collect()
    }
}

fn figure(text: &str, label: &str) -> f64 {
    let rest = text.split_once(label).unwrap_or_else(|| panic!("no {label} in {text}")).1;
    rest.trim_start_matches([' ', '=']).split_whitespace().next().unwrap().parse().unwrap()
}

#[test]
fn the_weight_file_has_esmfs_layout_and_conserves() {
    let folder = Folder::new();
    let ending =
        folder.succeed(1, WEIGHT_GEN, "-s scrip.nc -d mesh.nc -w w.nc -m conserve --check");
    assert!(
        ending.out.contains(" Completed weight generation successfully.") && ending.err.is_empty()
    );
    let file = netcdf::open(folder.path("w.nc")).unwrap();
    let dimensions = Vec::from_iter(file.dimensions().map(|dimension| dimension.name())).join(" ");
    assert_eq!(dimensions, "n_a n_b n_s nv_a nv_b num_wgts src_grid_rank dst_grid_rank");
    assert_eq!(
        Vec::from_iter(file.variables().map(|variable| variable.name())).join(" "),
        "src_grid_dims dst_grid_dims yc_a yc_b xc_a xc_b yv_a xv_a yv_b xv_b mask_a mask_b area_a area_b frac_a frac_b col row S"
    );
    let values = |name| folder.values("w.nc", name);
    assert_eq!(
        (values("src_grid_dims"), values("xv_a")),
        (vec![36.0, 18.0], folder.values("scrip.nc", "grid_corner_lon"))
    );
    let (area_a, area_b) = (values("area_a"), values("area_b"));
    let mut received = vec![0.0; area_a.len()];
    for ((row, col), weight) in values("row").into_iter().zip(values("col")).zip(values("S")) {
        received[col as usize - 1] += weight * area_b[row as usize - 1];
    }
    assert!(
        received.iter().zip(&area_a).all(|(received, area)| (received / area - 1.0).abs() < 1e-12)
    );
    assert!((area_b.iter().sum::<f64>() - 4.0 * PI).abs() < 1e-12);
    // The wave of the test field integrates to nothing.
    assert!((figure(&ending.out, "Grid 1 area") - 8.0 * PI).abs() < 1e-5);
    assert!(
        figure(&ending.out, "Conservation error") < 1e-12
            && figure(&ending.out, "Mean relative error") < 0.01
    );
}

#[test]
fn weight_files_have_the_same_bytes_on_any_pets_and_threads() {
    let folder = Folder::new();
    for flags in [
        "-s scrip.nc -d mesh.nc -m conserve --netcdf4",
        "-s mesh.nc -d lonlat.nc -m conserve2nd --norm_type fracarea --64bit_offset",
        "-s lonlat.nc -d mesh.nc --dst_loc corner --src_missingvalue gappy -p none -i",
        "-s mesh.nc -d scrip.nc -m nearestdtos --weight_only",
    ] {
        let bytes = |pets, threads| {
            folder.succeed(pets, WEIGHT_GEN, &format!("{flags} -w w.nc --threads {threads}"));
            std::fs::read(folder.path("w.nc")).unwrap()
        };
        assert!(bytes(1, 1) == bytes(5, 3), "{flags}");
    }
}

#[test]
fn a_cyclic_column_changes_no_weight() {
    let folder = Folder::new();
    folder.write_lon_lat("cyclic.nc", 37);
    for method in ["bilinear", "conserve"] {
        folder.succeed(1, WEIGHT_GEN, &format!("-s lonlat.nc -d mesh.nc -w clean.nc -m {method}"));
        let ending =
            folder.succeed(2, WEIGHT_GEN, &format!("-s cyclic.nc -d mesh.nc -w w.nc -m {method}"));
        assert!(
            ending.err.starts_with("warning: cyclic.nc: 18 cells in halo columns duplicate others"),
            "{}",
            ending.err
        );
        assert_eq!(folder.values("w.nc", "S"), folder.values("clean.nc", "S"));
        let in_file = folder
            .values("clean.nc", "col")
            .into_iter()
            .map(|col| col + ((col - 1.0) / 36.0).floor());
        assert_eq!(folder.values("w.nc", "col"), in_file.collect::<Vec<_>>());
    }
}

#[test]
fn a_refusal_is_one_line_with_status_1_and_changes_no_file() {
    let folder = Folder::new();
    std::fs::write(folder.path("page.nc"), "<html>").unwrap();
    let before = folder.contents();
    for (program, arguments, words) in [
        (WEIGHT_GEN, "-s absent.nc -d mesh.nc -w w.nc", "absent.nc: there is no such file"),
        (WEIGHT_GEN, "-s page.nc -d mesh.nc -w w.nc", "not a netCDF file"),
        (WEIGHT_GEN, "-s scrip.nc -d mesh.nc -w w.nc -m conserv", "did you mean `conserve`?"),
        (WEIGHT_GEN, "-s scrip.nc -d mesh.nc -w w.nc --src_regionl", "--src_regional"),
        (WEIGHT_GEN, "-s scrip.nc -d mesh.nc -w w.nc -p none", "--ignore_unmapped"),
        (WEIGHT_GEN, "-s scrip.nc -d mesh.nc -w scrip.nc", "is an input"),
        (WEIGHT_GEN, "-s scrip.nc -d mesh.nc -w gone/w.nc", "its folder does not exist"),
        (
            WEIGHT_GEN,
            "-s scrip.nc -d mesh.nc -w w.nc --netcdf4 --64bit_offset",
            "cannot be used with",
        ),
        (WEIGHT_GEN, "-s scrip.nc -d mesh.nc -w w.nc --extrap_method creep", "--extrap_num_levels"),
        (WEIGHT_GEN, "-s scrip.nc -d mesh.nc -w w.nc -m conserve --user_areas", "grid_area"),
        (
            WEIGHT_GEN,
            "-s lonlat.nc -d mesh.nc -w w.nc --src_missingvalue gapy",
            "did you mean `gappy`?",
        ),
        (REGRID, "-s lonlat.nc -d mesh.nc --src_var t,gappy --dst_var t,gappy", "variable `gappy`"),
        (REGRID, "-s lonlat.nc -d mesh.nc --src_var t,gappy --dst_var t", "names 2 variables"),
        (REGRID, "-s lonlat.nc -d lonlat.nc --src_var t --dst_var gappy", "times and levels [2]"),
        (SCRIP2UNSTRUCT, "mesh.nc out.nc 0", "grid_center_lon"),
    ] {
        let Ending { status, err, .. } = folder.run_on(2, program, arguments);
        assert!(
            status == Some(1) && err.lines().count() == 1 && err.contains(words),
            "{arguments}: {err}"
        );
        assert!(folder.contents() == before, "{arguments}");
    }
}

#[test]
fn esmf_regrid_adds_variables_to_the_destination_and_fills_existing_ones() {
    let folder = Folder::new();
    let flags = "-s lonlat.nc -d mesh.nc --src_var t,gappy --dst_var warm,seven --dst_loc corner -i --check";
    assert!(figure(&folder.succeed(3, REGRID, flags).out, "warm: Mean relative error") < 0.01);
    let values = |name| folder.values("mesh.nc", name);
    let (lon, lat, warm) = (values("node_x"), values("node_y"), values("warm"));
    assert_eq!(warm.len(), 2 * lon.len());
    for (node, seven) in values("seven").into_iter().enumerate() {
        assert!((warm[lon.len() + node] - 1.0 - smooth(lon[node], lat[node])).abs() < 0.03);
        assert!(if lat[node] < -75.1 {
            seven == -999.0
        } else {
            lat[node] < -74.9 || (seven - 7.0).abs() < 1e-12
        });
    }
    // `gappy` has longitude slowest, and its missing row is a mask.
    folder.succeed(
        2,
        REGRID,
        "-s mesh.nc -d lonlat.nc --src_var node_y --dst_var gappy -m neareststod",
    );
    for (at, value) in folder.values("lonlat.nc", "gappy").into_iter().enumerate() {
        assert!(if at % 18 == 0 {
            value == -999.0
        } else {
            (value - (10 * (at % 18)) as f64 + 85.0).abs() < 10.0
        });
    }
}

#[test]
fn a_converted_scrip_file_gives_the_same_weights_and_its_dual_joins_the_centres() {
    let folder = Folder::new();
    folder.succeed(1, WEIGHT_GEN, "-s scrip.nc -d mesh.nc -w direct.nc -m conserve");
    for format in ["", "UGRID"] {
        folder.succeed(3, SCRIP2UNSTRUCT, &format!("scrip.nc cells.nc 0 {format}"));
        folder.succeed(1, WEIGHT_GEN, "-s cells.nc -d mesh.nc -w w.nc -m conserve");
        assert_eq!(folder.values("w.nc", "col"), folder.values("direct.nc", "col"));
        let mut pairs = folder.values("w.nc", "S").into_iter().zip(folder.values("direct.nc", "S"));
        assert!(pairs.all(|(a, b)| (a - b).abs() < 1e-13));
    }
    folder.succeed(3, SCRIP2UNSTRUCT, "scrip.nc dual.nc 1 ugrid");
    assert_eq!(folder.values("dual.nc", "node_y"), folder.values("scrip.nc", "grid_center_lat"));
    assert_eq!(folder.values("dual.nc", "elementConn").len(), 4 * 36 * 17);
}

#[test]
fn every_tool_tells_its_version_and_its_usage() {
    let folder = Folder(tempfile::tempdir().unwrap());
    let print_info = env!("CARGO_BIN_EXE_ESMF_PrintInfo");
    assert!(folder.succeed(1, print_info, "").out.contains("ESMF_NETCDF:"));
    for program in [WEIGHT_GEN, REGRID, SCRIP2UNSTRUCT, print_info] {
        assert_eq!(
            figure(&folder.succeed(1, program, "--version").out, "ESMF_VERSION_MAJOR:"),
            9.0
        );
        assert!(folder.succeed(1, program, "--help").out.contains("Usage: ESMF_"));
    }
}

#[test]
fn a_destination_without_bounds_gets_corners_midway_in_the_weight_file() {
    let folder = Folder::new();
    let mut file = netcdf::create(folder.path("bare.nc")).unwrap();
    for (name, units) in [("lon", "degrees_east"), ("lat", "degrees_north")] {
        file.add_dimension(name, 3).unwrap();
        put(&mut file, name, &[name], &[("units", units)], [0.0, 1.0, 2.0].into_iter());
    }
    let cells = || (0..9).map(|cell| [f64::from(cell % 3), f64::from(cell / 3)]);
    put(&mut file, "x", &["lat", "lon"], &[("units", "degrees")], cells().map(|cell| cell[0]));
    put(&mut file, "y", &["lat", "lon"], &[("units", "degrees")], cells().map(|cell| cell[1]));
    drop(file);
    for (names, last) in [("lon,lat", &[1.5, 2.5][..]), ("x,y", &[1.5, 1.5, 2.5, 2.5])] {
        folder.succeed(
            2,
            WEIGHT_GEN,
            &format!("-s scrip.nc -d bare.nc --dst_coordinates {names} -w w.nc"),
        );
        let corners = folder.values("w.nc", "yv_b");
        assert_eq!(corners.len(), 9 * last.len());
        assert!(
            corners[8 * last.len()..]
                .iter()
                .zip(last)
                .all(|(got, wanted)| (got - wanted).abs() < 0.01)
        );
    }
}

//! Grid files of every format, clean and untidy.

use std::f64::consts::PI;

use esmf_core::Result;
use esmf_core::geometry::{Geom, Grid, LocStream, Mesh, MeshLocation, PoleKind, Stagger};
use esmf_core::io::nc::{Format, Type, Writer};
use esmf_core::io::{FileGeom, GridFile, GridFormat, Wrapping, write_mesh};
use esmf_core::sphere::Vec3;
use esmf_core::vm::Vm;
use esmf_core::vm::testing::{on_every_layout, peak_bytes, shared_directory};
use proptest::prelude::*;

use crate::drafts::{Draft, LonLat, areas};
use crate::netcdf_layer::seeded;

const GRID: LonLat = LonLat(12, 6);

/// Checks that a geometry has the centres and the areas of `grid`, cell by cell. Collective.
fn check_is(geom: &Geom, grid: LonLat) -> Result<()> {
    assert_eq!(geom.distgrid().len(), (grid.0 * grid.1) as u64);
    let (lon, lat, areas) = (geom.coordinates(0)?, geom.coordinates(1)?, areas(geom)?);
    let (expected_lon, expected_lat) = (grid.centers(0), grid.centers(1));
    for (at, cell) in geom.distgrid().owned_ids().map(|id| id as usize).enumerate() {
        let off = Vec3::from_degrees(lon[at], lat[at])
            - Vec3::from_degrees(expected_lon[cell], expected_lat[cell]);
        assert!(off.norm() < 1e-14, "centre of cell {cell} of {geom}");
        assert!((areas[at] - grid.area(cell)).abs() < 1e-14, "area of cell {cell} of {geom}");
    }
    Ok(())
}

fn read_with(vm: &Vm, draft: &Draft, options: impl Fn(GridFile) -> GridFile) -> Result<FileGeom> {
    let folder = shared_directory(vm)?;
    let read = options(GridFile::new(draft.share(vm, &folder.path().join("grid.nc"))?)).read(vm);
    vm.barrier().and(read)
}

fn read(vm: &Vm, draft: &Draft) -> Result<FileGeom> {
    read_with(vm, draft, |file| file)
}

fn check_warns(read: &FileGeom, words: &str) {
    assert!(read.warnings().iter().any(|warning| warning.contains(words)), "{:?}", read.warnings());
}

fn masked_cells(geom: &Geom) -> Result<Vec<u64>> {
    let ids = geom.distgrid().owned_ids().zip(geom.mask().unwrap());
    geom.vm().all_gather(&Vec::from_iter(ids.filter(|(_, mask)| **mask == 0).map(|(id, _)| id)))
}

#[test]
fn every_format_is_found_and_gives_the_same_cells() {
    on_every_layout(|vm| {
        for (format, draft) in GRID.in_every_format() {
            let read = read(vm, &draft)?;
            assert_eq!((read.format().to_string(), read.warnings()), (format.to_owned(), &[][..]));
            check_is(read.geom(), GRID)?;
        }
        check_is(read_with(vm, &GRID.curvilinear(), |file| file.parts(&[3, 2]))?.geom(), GRID)
    });
}

#[test]
fn files_of_many_pieces_are_read_whole() -> Result<()> {
    let grid = LonLat(240, 90);
    grid.in_every_format()
        .iter()
        .try_for_each(|(_, draft)| check_is(read(&Vm::single(), draft)?.geom(), grid))
}

#[test]
fn polygons_share_their_nodes_the_same_way_on_any_layout() {
    on_every_layout(|vm| {
        let noisy = GRID.scrip(1).change("grid_corner_lon", |lon| {
            lon.iter_mut()
                .enumerate()
                .for_each(|(at, lon)| *lon += [0.0, 1e-12, -360.0, -1e-12, 720.0][at % 5]);
        });
        let read = read(vm, &noisy)?;
        let mesh = read.geom().mesh().unwrap();
        assert_eq!(mesh.distgrid_at(MeshLocation::Node).len(), 12 * 7);
        let nodes =
            Vec::from_iter(mesh.connectivity().iter().map(|&node| mesh.node_ids()[node as usize]));
        assert_eq!(vm.all_gather(&nodes)?[..12], [0, 1, 2, 3, 1, 4, 5, 2, 4, 6, 7, 5]);
        Ok(())
    });
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn any_order_of_corners_and_any_spelling_give_the_same_grid(
        (nx, ny, pets) in (5..12_usize, 3..7_usize, 1..5_usize),
        order in Just(vec![0, 1, 2, 3]).prop_shuffle(),
        (units, factor) in prop::sample::select(&[("Degrees_East ", 1.0), ("degree E", 1.0), ("deg", 1.0), ("RADIANS", PI / 180.0)][..]),
        turns in -2..3_i32,
    ) {
        let grid = LonLat(nx, ny);
        let reorder = |values: &mut [f64]| {
            values.as_chunks_mut::<4>().0.iter_mut().for_each(|cell| *cell = [0, 1, 2, 3].map(|slot| cell[order[slot]]));
        };
        let draft = (grid.scrip(2).change("grid_corner_lon", reorder).change("grid_corner_lat", reorder))
            .change("grid_corner_lon", |lon| lon.iter_mut().for_each(|lon| *lon = (*lon + 360.0 * f64::from(turns)) * factor))
            .set("grid_corner_lon", "units", units);
        Vm::threads(pets, |vm| check_is(read(vm, &draft)?.geom(), grid)).unwrap();
    }

    #[test]
    fn bounds_may_come_in_either_order_on_a_falling_axis(swaps in any::<[bool; 6]>()) {
        let falling = (GRID.axes().change("lat", <[f64]>::reverse).change("y_edges", <[f64]>::reverse))
            .change("y_edges", |edges| edges.chunks_mut(2).zip(swaps).filter(|pair| pair.1).for_each(|pair| pair.0.reverse()));
        let read = read(&Vm::single(), &falling).unwrap();
        let edges = read.geom().grid().unwrap().axis(Stagger::Corner, 1).unwrap();
        prop_assert_eq!(edges, [90.0, 60.0, 30.0, 0.0, -30.0, -60.0, -90.0]);
    }
}

#[test]
fn absent_corners_are_inferred_and_a_cyclic_column_is_left_out() {
    on_every_layout(|vm| {
        let read = read(vm, &GRID.bare_axes(1))?;
        check_is(read.geom(), GRID)?;
        check_warns(&read, "inferred midway");
        check_warns(
            &read,
            "6 cells in halo columns duplicate others, and are left out; the first is cell 13",
        );
        assert_eq!(
            (read.file_shape(), read.file_index(12), read.dimensions().join(" ")),
            (vec![13, 6], 13, "lon lat".into())
        );
        Ok(())
    });
}

#[test]
fn bounds_past_a_pole_end_on_it() -> Result<()> {
    let draft = GRID.axes().change("y_edges", |edges| (edges[0], edges[11]) = (-95.0, 100.0));
    check_is(read(&Vm::single(), &draft)?.geom(), GRID)
}

#[test]
fn a_regional_grid_is_found_or_warned_of() -> Result<()> {
    let (vm, region) = (
        Vm::single(),
        GRID.bare_axes(0).change("lon", |lon| lon.iter_mut().for_each(|lon| *lon /= 6.0)),
    );
    assert!(!read(&vm, &region)?.geom().grid().unwrap().is_periodic(0));
    check_warns(
        &read_with(&vm, &region, |file| file.wrapping(Wrapping::Assumed))?,
        "not declared regional",
    );
    let band = GRID.bare_axes(0).change("lat", |lat| lat.iter_mut().for_each(|lat| *lat /= 6.0));
    assert_eq!(read(&vm, &band)?.geom().grid().unwrap().poles(), [PoleKind::None; 2]);
    Ok(())
}

#[test]
fn the_halo_and_the_fold_of_a_tripolar_grid_are_found() -> Result<()> {
    let (vm, (nx, ny)) = (Vm::single(), (24, 16));
    let tripolar = Grid::tripolar(nx, ny).create(&vm)?;
    let with_halo = |axis| -> Result<Vec<f64>> {
        let values = tripolar.coordinates(Stagger::Center, axis)?;
        let cell =
            |i: usize, j: usize| if j == ny { values[ny * nx - 1 - i] } else { values[j * nx + i] };
        Ok((0..(nx + 2) * (ny + 1))
            .map(|at| cell((at % (nx + 2) + nx - 1) % nx, at / (nx + 2)))
            .collect())
    };
    let draft = (Draft::new(&[("x", nx + 2), ("y", ny + 1)]).with(
        "nav_lon",
        "y x",
        "degrees_east",
        with_halo(0)?,
    ))
    .with("nav_lat", "y x", "degrees_north", with_halo(1)?);
    let read = read(&vm, &draft)?;
    let grid = read.geom().grid().unwrap();
    assert_eq!(
        (grid.shape(), grid.poles()[1], read.file_index(0)),
        (&[nx, ny][..], PoleKind::Bipole, 1)
    );
    assert_eq!(grid.coordinates(Stagger::Center, 0)?, tripolar.coordinates(Stagger::Center, 0)?);
    Ok(())
}

#[test]
fn fill_values_in_coordinates_mask_only_the_cells_that_have_no_position() {
    on_every_layout(|vm| {
        let mut draft = GRID.curvilinear();
        for name in ["lon", "lat"] {
            draft = draft.change(name, |values| (values[29], values[40]) = (1e20, 1e20));
            draft = draft.change(&format!("{name}_bnds"), |values| values[160..164].fill(1e20));
        }
        let read = read(vm, &draft)?;
        check_warns(
            &read,
            "1 cell has a fill value for a centre, which is taken from the corners; the first is cell 30 (i = 6, j = 3",
        );
        check_warns(
            &read,
            "1 cell has fill values for coordinates, and so mask 0; the first is cell 41",
        );
        assert_eq!(masked_cells(read.geom())?, [40]);
        let mut cells = read.geom().distgrid().owned_ids().zip(areas(read.geom())?);
        assert!(cells.all(|(cell, area)| (area - GRID.area(cell as usize)).abs() < 1e-14));
        Ok(())
    });
}

#[test]
fn a_block_of_zeros_is_masked() -> Result<()> {
    let zeros = |values: &mut [f64]| values[26..29].fill(0.0);
    let read = read(&Vm::single(), &GRID.curvilinear().change("lon", zeros).change("lat", zeros))?;
    assert_eq!(masked_cells(read.geom())?, [26, 27, 28]);
    Ok(())
}

#[test]
fn a_twisted_cell_and_a_stray_corner_are_repaired_and_named() {
    on_every_layout(|vm| {
        let twisted =
            read(vm, &GRID.scrip(2).change("grid_corner_lon", |lon| lon.swap(4 * 27, 4 * 27 + 1)))?;
        check_warns(
            &twisted,
            "twisted or in another order than the others', which are taken as the neighbours have them; the first is cell 28",
        );
        check_is(twisted.geom(), GRID)?;

        let fine = LonLat(72, 36);
        let stray = read(
            vm,
            &fine
                .scrip(2)
                .change("grid_corner_lat", |lat| (lat[4 * 5], lat[4 * 4 + 1]) = (40.0, 40.0)),
        )?;
        check_warns(
            &stray,
            "1 cell has a corner far from the centre, which is inferred from the centres instead; the first is cell 6",
        );
        let mut cells = stray.geom().distgrid().owned_ids().zip(areas(stray.geom())?);
        assert!(cells.all(|(cell, area)| (area / fine.area(cell as usize) - 1.0).abs() < 0.05));
        Ok(())
    });
}

#[test]
fn corners_that_neighbours_do_not_share_or_that_fold_inwards_are_inferred() {
    // Cells of 0.1° on the equator, sheared by half a cell in each row and column.
    let (nx, ny) = (9, 8);
    let at = |axis: usize, i: f64, j: f64| 0.1 * [i + 0.5 * j, j - 0.5 * i][axis];
    let cells = || (0..nx * ny).map(|cell| ((cell % nx) as f64, (cell / nx) as f64));
    let draft = |corner: &dyn Fn(usize, f64, f64, [f64; 2]) -> f64| {
        let steps = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]];
        let corners = |axis| cells().flat_map(move |(i, j)| steps.map(|by| corner(axis, i, j, by)));
        Draft::new(&[("x", nx), ("y", ny), ("four", 4)])
            .with("lon", "y x", "degrees_east", cells().map(|(i, j)| at(0, i, j)))
            .with("lat", "y x", "degrees_north", cells().map(|(i, j)| at(1, i, j)))
            .with("lon_bnds", "y x four", "degrees_east", corners(0))
            .with("lat_bnds", "y x four", "degrees_north", corners(1))
    };
    let boxes = draft(&|axis, i, j, by| at(axis, i, j) + 0.1 * by[axis]);
    let folded = draft(&|axis, i, j, [di, dj]| {
        at(axis, if i + di > nx as f64 - 1.0 { i - 0.7 } else { i + di }, j + dj)
    });
    on_every_layout(|vm| {
        for (draft, words) in [(&boxes, "no neighbour shares"), (&folded, "leaves out the centre")]
        {
            let read = read(vm, draft)?;
            check_warns(&read, words);
            let expected = 1.25 * 0.1_f64.to_radians().powi(2);
            let is_grid_corner =
                |id: u64| [0, nx - 1, nx * (ny - 1), nx * ny - 1].contains(&(id as usize));
            for (id, area) in read.geom().distgrid().owned_ids().zip(areas(read.geom())?) {
                // No neighbour can contradict the four outermost corners.
                let tolerance = if is_grid_corner(id) { 0.25 } else { 1e-3 };
                assert!((area / expected - 1.0).abs() < tolerance, "{words}: cell {id}, {area}");
            }
        }
        Ok(())
    });
}

#[test]
fn masks_come_from_missing_values_in_any_order_of_dimensions() {
    on_every_layout(|vm| {
        let values = (0..2 * 72).map(|at| if at == 6 * 4 + 2 || at > 100 { f64::NAN } else { 1.0 });
        let draft =
            GRID.axes().with("sst", "two lon lat", "K", values).set("sst", "_FillValue", f64::NAN);
        assert_eq!(
            masked_cells(read_with(vm, &draft, |file| file.mask_where_missing("sst"))?.geom())?,
            [2 * 12 + 4]
        );
        let filled = read(
            vm,
            &GRID.scrip(1).change("grid_imask", |mask| {
                (mask[3], mask[50], mask[60]) = (0.0, -9999.0, -9999.0)
            }),
        )?;
        assert_eq!(masked_cells(filled.geom())?, [3]);
        check_warns(
            &filled,
            "2 cells have a fill value in the mask, which counts as unmasked as it is not 0; the first is cell 51",
        );
        Ok(())
    });
}

#[test]
fn a_rotated_pole_gives_geographic_coordinates() -> Result<()> {
    let draft =
        (Draft::new(&[("rlon", 2), ("rlat", 2)]).with("rlon", "rlon", "degrees", [0.0, 90.0]))
            .with("rlat", "rlat", "degrees", [0.0, 10.0])
            .with("pole", "", "", [0.0])
            .set("rlon", "standard_name", "grid_longitude")
            .set("rlat", "standard_name", "grid_latitude")
            .set("pole", "grid_mapping_name", "rotated_latitude_longitude")
            .set("pole", "grid_north_pole_longitude", -162.0)
            .set("pole", "grid_north_pole_latitude", 39.25);
    let read = read(&Vm::single(), &draft)?;
    let (lon, lat) = (read.geom().coordinates(0)?, read.geom().coordinates(1)?);
    // EURO-CORDEX's origin is 18° E, 50.75° N.
    for (at, [x, y]) in [[18.0, 50.75], [108.0, 0.0], [18.0, 60.75]].into_iter().enumerate() {
        assert!((lon[at] - x).abs() < 1e-12 && (lat[at] - y).abs() < 1e-12, "{lon:?} {lat:?}");
    }
    Ok(())
}

#[test]
fn a_wrf_variable_chooses_among_staggered_coordinates() -> Result<()> {
    let mut draft = Draft::new(&[("Time", 2), ("x", 3), ("x_stag", 4), ("y", 2)]);
    for (suffix, x, len, data) in [("_U", "x_stag", 4, &["U"][..]), ("", "x", 3, &["T", "P"])] {
        let dimensions = format!("Time y {x}");
        draft = draft.with(
            &format!("XLONG{suffix}"),
            &dimensions,
            "degree_east",
            (0..4 * len).map(|at| f64::from(at % len + 1)),
        );
        draft = draft.with(
            &format!("XLAT{suffix}"),
            &dimensions,
            "degree_north",
            (0..4 * len).map(|at| f64::from(at / len)),
        );
        draft = data.iter().fold(draft, |draft, name| {
            draft.with(name, &dimensions, "", vec![0.0; 4 * len as usize])
        });
    }
    let mass = read(&Vm::single(), &draft)?;
    assert_eq!((mass.format(), mass.file_shape()), (GridFormat::Wrf, vec![3, 2]));
    assert_eq!(read_with(&Vm::single(), &draft, |file| file.variable("U"))?.file_shape(), [4, 2]);
    Ok(())
}

#[test]
fn the_tiles_of_a_geos_file_are_joined_and_cover_the_sphere() {
    on_every_layout(|vm| {
        let cube = Grid::cubed_sphere(4).create(&Vm::single())?;
        let mut draft = Draft::new(&[("nf", 6), ("Y", 4), ("X", 4), ("YC", 5), ("XC", 5)]);
        for (prefix, dimensions, stagger) in
            [("", "nf Y X", Stagger::Center), ("corner_", "nf YC XC", Stagger::Corner)]
        {
            for (axis, (name, units)) in
                [("lons", "degrees_east"), ("lats", "degrees_north")].into_iter().enumerate()
            {
                draft = draft.with(
                    &format!("{prefix}{name}"),
                    dimensions,
                    units,
                    cube.coordinates(stagger, axis)?.into_owned(),
                );
            }
        }
        let read = read(vm, &draft)?;
        let total: f64 = vm.all_gather(&areas(read.geom())?)?.iter().sum();
        assert!((total - 4.0 * PI).abs() < 1e-13 && read.format() == GridFormat::Geos);
        for (tile, index) in
            (0..6).flat_map(|tile| [[-1, 1], [4, 1], [1, -1], [1, 4]].map(|index| (tile, index)))
        {
            assert_eq!(
                read.geom().distgrid().resolve(tile, &index),
                cube.distgrid().resolve(tile, &index)
            );
        }
        Ok(())
    });
}

/// Writes a mosaic of two tiles side by side, beside them but naming a folder that is gone.
fn write_mosaic(folder: &std::path::Path, tile: LonLat) -> Result<std::path::PathBuf> {
    for (name, west) in [("a.nc", 0.0), ("b.nc", 180.0)] {
        tile.tile()
            .change("x", |x| x.iter_mut().for_each(|x| *x = *x / 2.0 + west))
            .write(&folder.join(name));
    }
    let (nx, ny) = (2 * tile.0, 2 * tile.1);
    let index = format!("{nx}:{nx},1:{ny}::1:1,1:{ny}");
    let texts = [
        ("mosaic", ["m", "m"]),
        ("gridlocation", ["/gone/", ""]),
        ("gridfiles", ["a.nc", "b.nc"]),
        ("gridtiles", ["a", "b"]),
        ("contacts", ["m:a::m:b", "m:b::m:a"]),
        ("contact_index", [&index, &index]),
    ];
    let mut schema = Draft::new(&[("two", 2), ("string", 40)]).schema;
    for (name, _) in texts {
        schema
            .add_variable(name, Type::Char, &["two", "string"])?
            .set("standard_name", format!("grid_{name}_spec"));
    }
    let writer = Writer::create(folder.join("mosaic.nc"), Format::Classic, &schema)?;
    for (name, [a, b]) in texts {
        writer.write_bytes(name, &[0, 0], &[2, 40], format!("{a:40}{b:40}").as_bytes())?;
    }
    writer.commit().map(|()| folder.join("mosaic.nc"))
}

#[test]
fn a_mosaic_finds_its_tiles_and_joins_them() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let grid = Grid::from_file(&Vm::single(), write_mosaic(folder.path(), LonLat(6, 4))?)?;
    assert_eq!(
        [[6, 1], [-1, 1]].map(|index| grid.distgrid().resolve(0, &index)),
        [Some(24 + 6), Some(24 + 11)]
    );
    assert!((areas(&Geom::from(&grid))?.iter().sum::<f64>() - 4.0 * PI).abs() < 1e-13);
    Ok(())
}

#[test]
fn a_written_mesh_reads_back_and_has_the_same_bytes_on_any_layout() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let (scrip, out) =
        (GRID.scrip(2).write(&folder.path().join("scrip.nc")), folder.path().join("mesh.nc"));
    for format in [GridFormat::EsmfMesh, GridFormat::Ugrid] {
        let bytes = |pets| {
            Vm::threads(pets, |vm| {
                write_mesh(&Mesh::from_file(vm, &scrip)?, &out, format)?;
                assert_eq!(LocStream::from_file(vm, &out)?.distgrid().len(), 72);
                check_is(&Geom::from_file(vm, &out)?, GRID)
            })
            .map(|_| std::fs::read(&out).unwrap())
        };
        assert!(bytes(1)? == bytes(5)?);
    }
    Ok(())
}

#[test]
fn the_peak_bytes_of_every_reader_fall_with_the_number_of_pets() -> Result<()> {
    let (folder, grid) = (tempfile::tempdir().unwrap(), LonLat(200, 1600));
    let mut drafts = grid.in_every_format();
    // Axes alone take no room to speak of.
    drafts[2].1 = grid.axes().with("sst", "lat lon", "K", vec![0.0; grid.0 * grid.1]);
    let check = |name: &str, file: GridFile| -> Result<()> {
        let peak = |pets| {
            let peaks = Vm::threads(pets, |vm| {
                let (read, bytes) = peak_bytes(|| file.read(vm));
                read.map(|_| bytes)
            })?;
            Ok::<_, esmf_core::Error>(peaks.into_iter().max().unwrap())
        };
        let (alone, shared) = (peak(1)?, peak(8)?);
        assert!(shared < alone / 3, "{name}: {alone} bytes on 1 PET, {shared} on 8");
        Ok(())
    };
    for (format, draft) in drafts {
        let file = GridFile::new(draft.write(&folder.path().join("large.nc")));
        check(
            format,
            if draft.schema.variable("sst").is_some() {
                file.mask_where_missing("sst")
            } else {
                file
            },
        )?;
    }
    check("MOSAIC", GridFile::new(write_mosaic(folder.path(), LonLat(200, 800))?))
}

//! Grids: section 32.3 of the ESMF manual. `grid_files.rs` has 32.3.8 and 32.3.12. Try it with
//! `ESMF_PETS=4`.

use std::f64::consts::PI;

use esmf::distribution::End;
use esmf::geometry::{Contact, GridBuilder, PoleKind, Side};
use esmf::prelude::*;
use esmf::regrid::cell_areas;

fn main() -> ExitCode {
    esmf::run(|vm| {
        uniform(vm)?;
        periodic(vm)?;
        irregular_and_rectilinear(vm)?;
        curvilinear(vm)?;
        whole_columns(vm)?;
        listed_columns(vm)?;
        completed_later(vm, Grid::builder(&[10, 20]).name("child"))?;
        cubed_spheres(vm)?;
        staggers(vm)?;
        coordinates_by_index(vm)?;
        masks_and_areas(vm)?;
        bounds(vm)?;
        from_a_distgrid(vm)?;
        joined_tiles(vm)?;
        custom_staggers(vm)
    })
}

fn total(vm: &Vm, values: &[f64]) -> Result<f64> {
    Ok(vm.sum_exact(values.iter().copied().sum())?.to_f64())
}

fn total_area(grid: &Grid) -> Result<f64> {
    total(grid.vm(), &cell_areas(&grid.into())?)
}

/// 32.3.1 and 32.3.2: equal cells, in 2 x 3 blocks.
fn uniform(vm: &Vm) -> Result<()> {
    let plane = Grid::uniform(&[10, 20], &[0.0, 0.0], &[100.0, 200.0])
        .coordinate_system(CoordinateSystem::Cartesian)
        .parts(&[2, 3])
        .create(vm)?;
    assert_eq!(plane.distgrid().layout().de_count(), 6);
    assert_eq!(total_area(&plane)?, 20_000.0);
    Ok(())
}

/// 32.3.3: a periodic dimension has as many corners as cells, and the other ends in poles.
fn periodic(vm: &Vm) -> Result<()> {
    let steps = |first: f64, count| (0..count).map(|k| first + 10.0 * f64::from(k)).collect();
    let globe = Grid::builder(&[36, 18])
        .periodic(0)
        .axes(Stagger::Center, vec![steps(5.0, 36), steps(-85.0, 18)])
        .axes(Stagger::Corner, vec![steps(0.0, 36), steps(-90.0, 19)])
        .create(vm)?;
    assert_eq!(globe.poles(), [PoleKind::Monopole; 2]);
    assert!((total_area(&globe)? - 4.0 * PI).abs() < 1e-12);
    if vm.pet() == 0 {
        println!("{globe}");
    }
    Ok(())
}

/// 32.3.4 and 32.3.15: blocks of given sizes. Axes stand for `coordDep1=[1], coordDep2=[2]`.
fn irregular_and_rectilinear(vm: &Vm) -> Result<()> {
    let axis = |count| (0..count).map(f64::from).collect();
    let grid = Grid::builder(&[10, 20])
        .distribution(|cells| cells.counts(0, &[3, 7]).counts(1, &[11, 2, 7]))
        .axes(Stagger::Center, vec![axis(10), axis(20)])
        .create(vm)?;
    assert_eq!(grid.distgrid().block(3).expect("there are six DEs").shape(), [7, 2]);
    assert_eq!(grid.axis(Stagger::Center, 1).map(<[f64]>::len), Some(20));
    Ok(())
}

/// 32.3.5 and 32.3.15: each coordinate depends on both indices. Shearing keeps the area.
fn curvilinear(vm: &Vm) -> Result<()> {
    let sheared = Grid::builder(&[10, 20])
        .coordinate_system(CoordinateSystem::Cartesian)
        .distribution(|cells| cells.counts(0, &[3, 7]).counts(1, &[11, 2, 7]))
        .create(vm)?
        .with_coordinates_from(Stagger::Corner, |_tile, at| {
            [(at[0] + at[1]) as f64, at[1] as f64]
        })?;
    assert!((total_area(&sheared)? - 200.0).abs() < 1e-10);
    Ok(())
}

/// 32.3.6: a dimension without counts or parts is whole on every DE.
fn whole_columns(vm: &Vm) -> Result<()> {
    let grid = Grid::uniform(&[10, 20, 5], &[0.0; 3], &[10.0, 20.0, 10.0])
        .coordinate_system(CoordinateSystem::Cartesian)
        .distribution(|cells| cells.counts(0, &[3, 7]).counts(1, &[11, 2, 7]))
        .create(vm)?;
    assert!(grid.distgrid().local_blocks().iter().all(|block| block.shape()[2] == 5));
    assert!((total_area(&grid)? - 2000.0).abs() < 1e-9);
    Ok(())
}

/// 32.3.7: columns dealt to the PETs in turn, and then brought together in blocks.
fn listed_columns(vm: &Vm) -> Result<()> {
    let columns = (vm.pet() as u64..36 * 18).step_by(vm.pet_count());
    let cells = columns.flat_map(|column| (0..4).map(move |level| column + 36 * 18 * level));
    let shell = Grid::uniform(&[36, 18, 4], &[0.0, -90.0, 1.0], &[360.0, 90.0, 1.1]).periodic(0);
    let dealt = shell.clone().distribution(|all| all.points(cells.collect())).create(vm)?;
    let blocked = shell.create(vm)?;
    assert!(dealt.redistribute(blocked.distgrid())?.matches(&blocked));
    Ok(())
}

/// 32.3.9: a parent's builder stands for the empty grid, and the child chooses the blocks.
fn completed_later(vm: &Vm, started: GridBuilder) -> Result<()> {
    let grid = started.parts(&[2, 2]).create(vm)?;
    assert_eq!((grid.name(), grid.distgrid().layout().de_count()), ("child", 4));
    Ok(())
}

/// 32.3.10 and 32.3.11: each face has its own parts, and stretching keeps the sum of the areas.
fn cubed_spheres(vm: &Vm) -> Result<()> {
    let cube = Grid::cubed_sphere(12)
        .parts(&[2, 1])
        .distribution(|faces| faces.tile(5, |face| face.parts(&[2, 2])));
    for builder in [cube.clone(), cube.stretch(3.0, [262.0, 35.0])] {
        let grid = builder.create(vm)?;
        assert_eq!(grid.distgrid().layout().de_count(), 5 * 2 + 4);
        assert!((total_area(&grid)? - 4.0 * PI).abs() < 1e-12);
    }
    Ok(())
}

/// 32.3.13, 32.3.22 and 32.3.23: the three places of an Arakawa C grid, and an array on each.
fn staggers(vm: &Vm) -> Result<()> {
    let grid = Grid::builder(&[10, 20]).create(vm)?;
    for (stagger, shape) in
        [(Stagger::Center, [10, 20]), (Stagger::Edge1, [11, 20]), (Stagger::Edge2, [10, 21])]
    {
        let array = Array::<f64>::zeros("a", grid.distgrid_at(stagger))?;
        assert!(array.gather_tile(0, 0)?.is_none_or(|all| all.shape() == shape));
    }
    Ok(())
}

/// 32.3.14, 32.3.16 and 32.3.20: a loop that fills the pointers of `ESMF_GridGetCoord` fills arrays
/// instead, which the grid then takes.
fn coordinates_by_index(vm: &Vm) -> Result<()> {
    let bare = Grid::builder(&[10, 20]).parts(&[2, 3]).create(vm)?;
    let corners = bare.distgrid_at(Stagger::Corner);
    let (lons, lats) = (Array::zeros("lon", corners)?, Array::zeros("lat", corners)?);
    for (mut lon, mut lat) in lons.stencils_mut()?.into_iter().zip(lats.stencils_mut()?) {
        for j in lon.range(1) {
            for i in lon.range(0) {
                (lon[[i, j]], lat[[i, j]]) = (2.0 * i as f64, 3.0 * j as f64);
            }
        }
    }
    let grid = bare.with_coordinates(Stagger::Corner, vec![lons.to_vec()?, lats.to_vec()?])?;
    assert!(grid.has_coordinates(Stagger::Corner) && !grid.has_coordinates(Stagger::Center));

    // A field of a coordinate reads it by index again.
    let latitude = Field::from_coordinates("lat", grid.at(Stagger::Corner), |at| at[1])?;
    for lat in latitude.stencils()? {
        assert!(lat.range(1).all(|j| lat[[lat.range(0).start, j]] == 3.0 * j as f64));
    }
    Ok(())
}

/// 32.3.17 and 32.3.18: adding an item gives a new grid, and leaves the old one as it was.
fn masks_and_areas(vm: &Vm) -> Result<()> {
    let grid = Grid::lon_lat(10, 20).create(vm)?;
    let latitudes = grid.coordinates(Stagger::Center, 1)?;
    let masked = grid
        .with_mask(Stagger::Center, latitudes.iter().map(|&lat| i32::from(lat > 45.0)).collect())?
        .with_areas(Stagger::Center, vec![0.5; latitudes.len()])?;
    let mask = masked.mask(Stagger::Center).expect("it was just given");
    assert_eq!(vm.all_reduce_to_one(mask, Reduce::Sum)?, 50);
    assert_eq!(total(vm, masked.areas(Stagger::Center).unwrap_or_default())?, 100.0);
    assert!(grid.mask(Stagger::Center).is_none());
    Ok(())
}

/// 32.3.19 and 32.3.21: the DEs at the upper edge hold the extra row of corners.
fn bounds(vm: &Vm) -> Result<()> {
    let grid = Grid::builder(&[10, 20]).parts(&[2, 4]).create(vm)?;
    let (centres, corners) = (grid.distgrid(), grid.distgrid_at(Stagger::Corner));
    for (cells, points) in centres.local_blocks().iter().zip(corners.local_blocks()) {
        let is_northernmost = centres.is_at_edge(cells, 1, End::Upper);
        assert_eq!(points.start(), cells.start());
        assert_eq!(points.shape()[1], if is_northernmost { 6 } else { 5 });
    }
    Ok(())
}

/// 32.3.24: a grid takes a DistGrid's shape, blocks and connections. To exchange its dimensions,
/// as `distgridToGridMap` does, map those of the fields.
fn from_a_distgrid(vm: &Vm) -> Result<()> {
    let cells = DistGrid::regular(&[8, 2 * vm.pet_count()]).periodic(0).create(vm)?;
    let grid = Grid::on(&cells).poles([PoleKind::None; 2]).create(vm)?;
    assert!(grid.is_periodic(0));
    let field = Field::<f64>::builder("a", &grid).dimension_map([1, 0]).create()?;
    assert_eq!(field.read()?.shape(), [2, 8]);
    Ok(())
}

/// 32.3.24: two tiles side by side.
fn joined_tiles(vm: &Vm) -> Result<()> {
    let seam = Contact::new((0, Side::East), (1, Side::West));
    let grid = Grid::tiles(&[[4, 3], [6, 3]]).contacts([seam]).create(vm)?;
    assert_eq!(grid.distgrid().resolve(0, &[4, 1]), Some(12 + 6));
    Ok(())
}

/// 32.3.25 and 32.3.26: a corner in four dimensions, and extra points below in place of above.
fn custom_staggers(vm: &Vm) -> Result<()> {
    let space_time = Grid::builder(&[4, 4, 4, 8]).create(vm)?;
    assert_eq!(space_time.distgrid_at(Stagger::offset(&[true; 4])).tile_shape(0), [5, 5, 5, 9]);

    let padded = Grid::builder(&[10, 10])
        .padding(&[1, 1], &[0, 0])
        .stagger_padding(Stagger::Edge1, &[1, 0], &[1, 0])
        .create(vm)?;
    assert_eq!(padded.padding(Stagger::Corner), (&[1, 1][..], &[0, 0][..]));
    assert_eq!(padded.distgrid_at(Stagger::Corner).tile_origin(0), [-1, -1]);
    assert_eq!(padded.distgrid_at(Stagger::Edge1).tile_shape(0), [12, 10]);
    Ok(())
}

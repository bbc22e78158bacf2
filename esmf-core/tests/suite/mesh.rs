//! Meshes: ownership, conversion, duals, redistribution and the named families.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use esmf_core::Result;
use esmf_core::distribution::DistGrid;
use esmf_core::geometry::MeshLocation::{Element, Node};
use esmf_core::geometry::{CoordinateSystem, Geom, Grid, Mesh, MeshBuilder};
use esmf_core::sphere::{Vec3, polygon_area};
use esmf_core::vm::Vm;
use esmf_core::vm::testing::on_every_layout;

use crate::grid::{positions, scattered};

/// The id and the coordinates of each corner of an element.
type Corners = Vec<(u64, [f64; 2])>;

/// Returns every element of every PET, by id.
fn whole(mesh: &Mesh) -> Result<BTreeMap<u64, Corners>> {
    let corner = |&node: &u32| match mesh.node_ids().get(node as usize) {
        Some(&id) => (id, [0, 1].map(|d| mesh.node_coordinates(d)[node as usize])),
        None => (Mesh::PART_BREAK_ID, [0.0; 2]),
    };
    let own: Vec<(u64, Corners)> = (mesh.element_ids().iter().enumerate())
        .map(|(element, &id)| (id, mesh.element(element).iter().map(corner).collect()))
        .collect();
    Ok(mesh.vm().all_gather_value(&own)?.into_iter().flatten().collect())
}

fn on_sphere(corners: &Corners) -> Vec<Vec3> {
    corners.iter().map(|&(_, [lon, lat])| Vec3::from_degrees(lon, lat)).collect()
}

fn named(vm: &Vm, name: &str) -> Result<Mesh> {
    let geom = Geom::named(vm, name)?;
    geom.grid().map_or_else(|| Ok(geom.mesh().unwrap().clone()), Mesh::from_grid)
}

#[test]
fn named_grids_tile_the_sphere_alike_on_any_layout() {
    for (name, count, spread) in [
        ("30x20", 108, 7.0),
        ("C1", 6, 1.01),
        ("C5", 150, 2.0),
        ("N4", 128, 4.0),
        ("tripolar24x12", 288, 99.0),
        ("healpix1", 12, 1.5),
        ("healpix3", 108, 1.3),
        ("healpix4-nested", 192, 1.3),
        ("icosahedral0", 20, 1.01),
        ("icosahedral2", 320, 1.3),
        ("voronoi0", 12, 1.01),
        ("voronoi3", 642, 1.4),
    ] {
        let serial = named(&Vm::single(), name).unwrap();
        let (cells, centers) = (whole(&serial).unwrap(), positions(&serial.at(Element)));
        let mut areas = Vec::new();
        for (corners, &center) in cells.values().map(on_sphere).zip(&centers) {
            let mut sides = corners.iter().zip(corners.iter().cycle().skip(1));
            assert!(sides.all(|(a, &b)| center.dot(a.cross(b)) > -1e-15), "{name}: centre outside");
            areas.push(polygon_area(&corners));
        }
        areas.sort_by(f64::total_cmp);
        assert_eq!(areas.len(), count, "{name}");
        assert!((areas.iter().sum::<f64>() - 4.0 * PI).abs() < 1e-12, "{name}");
        let ratio = areas[count - 1] / areas[0];
        assert!((1.0..spread).contains(&ratio), "{name}: areas differ by {ratio}");
        on_every_layout(|vm| {
            assert!(whole(&named(vm, name)?)? == cells, "{name}");
            Ok(())
        });
    }
}

#[test]
fn closed_meshes_use_each_side_once_in_each_direction() {
    for name in ["C4", "healpix5", "healpix2-nested", "icosahedral2", "voronoi2"] {
        let mesh = named(&Vm::single(), name).unwrap();
        let mut sides = Vec::new();
        for corners in whole(&mesh).unwrap().values() {
            sides.extend(
                corners.iter().zip(corners.iter().cycle().skip(1)).map(|(a, b)| (a.0, b.0)),
            );
        }
        sides.sort_unstable();
        assert!(sides.windows(2).all(|pair| pair[0] != pair[1]), "{name}");
        assert!(sides.iter().all(|&(a, b)| sides.binary_search(&(b, a)).is_ok()), "{name}");
        assert_eq!(mesh.node_count() + mesh.element_count() - sides.len() / 2, 2, "{name}: Euler");
    }
}

#[test]
fn healpix_pixels_have_their_published_places() {
    let vm = Vm::single();
    let [ring, nested] =
        ["healpix2", "healpix2-nested"].map(|n| positions(&Geom::named(&vm, n).unwrap()));
    for (pixel, lon, sine) in [(0, 45.0, 11.0 / 12.0), (12, 0.0, 1.0 / 3.0), (20, 22.5, 0.0_f64)] {
        assert!(ring[pixel].angle_to(Vec3::from_degrees(lon, sine.asin().to_degrees())) < 1e-14);
    }
    for (pixel, in_ring) in [13, 5, 4, 0, 15, 7, 6, 1, 17, 9].into_iter().enumerate() {
        assert_eq!(nested[pixel], ring[in_ring]);
    }
}

#[test]
fn a_voronoi_corner_is_as_near_to_its_own_centre_as_to_any() {
    let mesh = Mesh::voronoi(&Vm::single(), 5).unwrap();
    let centers = positions(&mesh.at(Element));
    for (corners, &own) in whole(&mesh).unwrap().values().map(on_sphere).zip(&centers) {
        for corner in corners {
            assert!(centers.iter().all(|&other| corner.dot(other) < corner.dot(own) + 1e-14));
        }
    }
}

/// Returns a strip of 9 unit squares with gaps in its ids, dealt to the PETs in turn. Each PET
/// lists the nodes that it uses, and the last square has a second part.
fn strip(vm: &Vm) -> MeshBuilder {
    let squares: Vec<u64> = (0..9).filter(|&k| k as usize % vm.pet_count() == vm.pet()).collect();
    let (mut nodes, mut offsets, mut corners) = (Vec::new(), vec![0], Vec::new());
    for &k in &squares {
        for node in [2 * k, 2 * k + 2, 2 * k + 3, 2 * k + 1] {
            let known = nodes.iter().position(|&known| known == node);
            corners.push(known.unwrap_or(nodes.len()) as u32);
            nodes.extend(known.is_none().then_some(node));
        }
        if k == 8 {
            corners.push(Mesh::PART_BREAK);
            corners.extend_from_within(corners.len() - 4..corners.len() - 1);
        }
        offsets.push(corners.len());
    }
    let each = |value: fn(u64) -> u64| nodes.iter().map(|&node| value(node) as f64).collect();
    Mesh::builder(CoordinateSystem::Cartesian)
        .nodes(vec![each(|node| node / 2), each(|node| node % 2)])
        .node_mask(nodes.iter().map(|&node| node as i32).collect())
        .node_ids(nodes.iter().map(|node| 1000 * node).collect())
        .element_areas(squares.iter().map(|&k| k as f64).collect())
        .element_ids(squares.iter().map(|k| k + (1 << 40)).collect())
        .elements(offsets, corners)
}

fn check_strip(mesh: &Mesh) -> Result<()> {
    let nodes = mesh.at(Node);
    assert_eq!((nodes.distgrid().len(), mesh.distgrid_at(Element).len()), (20, 9));
    for (at, id) in nodes.distgrid().owned_ids().enumerate() {
        assert_eq!(nodes.mask().unwrap()[at], id as i32 / 1000);
        assert_eq!(nodes.coordinates(0)?[at], (id / 2000) as f64);
    }
    let owners = nodes.distgrid().locate(mesh.node_ids())?;
    assert!(owners.iter().map(|place| place.pet()).eq(mesh.node_owners().iter().copied()));
    let mut areas = mesh.element_areas().unwrap().iter().zip(mesh.element_ids());
    assert!(areas.all(|(&area, id)| area == (id - (1 << 40)) as f64));
    assert_eq!(whole(mesh)?, whole(&strip(&Vm::single()).create(&Vm::single())?)?);
    Ok(())
}

#[test]
fn a_mesh_is_the_same_after_any_redistribution() {
    on_every_layout(|vm| {
        let mesh = strip(vm).create(vm)?;
        check_strip(&mesh)?;
        let nodes = DistGrid::arbitrary(vm, scattered(vm, 20).iter().map(|k| 1000 * k).collect())?;
        let cells =
            DistGrid::arbitrary(vm, scattered(vm, 9).iter().map(|k| k + (1 << 40)).collect())?;
        for (nodes, cells) in
            [(Some(&nodes), Some(&cells)), (Some(&nodes), None), (None, Some(&cells))]
        {
            let moved = mesh.redistribute(nodes, cells)?;
            check_strip(&moved)?;
            assert!(nodes.is_none_or(|nodes| nodes == moved.distgrid_at(Node)));
            assert!(cells.is_none_or(|cells| cells == moved.distgrid_at(Element)));
        }
        let ids = mesh.distgrid_at(Node).owned_ids();
        let masked = mesh.with_node_mask(ids.map(|id| id as i32 / 1000).collect())?;
        assert!(masked.matches(&mesh) && masked != mesh);
        check_strip(&masked)
    });
}

#[test]
fn the_dual_of_a_block_of_squares_joins_their_centres() {
    on_every_layout(|vm| {
        let block = Grid::uniform(&[3, 2], &[0.0, 0.0], &[3.0, 2.0]);
        let block = block.coordinate_system(CoordinateSystem::Cartesian).create(vm)?;
        let dual = whole(&Mesh::from_grid(&block)?.dual()?)?;
        assert_eq!(dual.keys().collect::<Vec<_>>(), [&5, &6]);
        let mut corners = dual[&6].clone();
        let lowest = corners.iter().position(|corner| corner.0 == 1).unwrap();
        corners.rotate_left(lowest);
        assert_eq!(corners, [(1, [1.5, 0.5]), (2, [2.5, 0.5]), (5, [2.5, 1.5]), (4, [1.5, 1.5])]);
        Ok(())
    });
}

#[test]
fn a_3d_grid_becomes_hexahedra() {
    let block = Grid::uniform(&[2, 1, 2], &[0.0; 3], &[2.0, 1.0, 2.0]);
    let block = block.coordinate_system(CoordinateSystem::Cartesian).create(&Vm::single()).unwrap();
    let mesh = Mesh::from_grid(&block).unwrap();
    assert_eq!((mesh.dimension(), mesh.element(3)), (3, &[7, 8, 11, 10, 13, 14, 17, 16][..]));
    assert_eq!(mesh.node_coordinates(2)[13], 2.0);
}

#[test]
fn a_faulty_mesh_is_refused_by_name() {
    let triangle = || {
        Mesh::builder(CoordinateSystem::SphericalDegrees)
            .nodes(vec![vec![0.0, 1.0, 0.0], vec![0.0, 0.0, 1.0]])
            .elements(vec![0, 3], vec![0, 1, 2])
    };
    for (mesh, cause) in [
        (triangle().elements(vec![0, 3], vec![1, 2, 3]), "element 0 uses local node 3"),
        (triangle().elements(vec![0, 2], vec![1, 2]), "element 0 has a polygon of 2 nodes"),
        (triangle().elements(vec![3], vec![0, 1, 2]), "offsets"),
        (triangle().elements_by_node_id(vec![0, 3], vec![0, 9, 2]), "element 0 uses node 9"),
        (triangle().node_ids(vec![4, 5, 4]), "node 4 is listed twice"),
        (triangle().node_ids(vec![4, 5, 6]).node_owners(vec![0, 3, 0]), "owned by PET 3"),
        (triangle().element_mask(vec![1, 1]), "2 mask values were given for the 1 elements"),
        (triangle().element_centers(vec![vec![0.0], vec![91.0]]), "element 0 has latitude 91°"),
        (triangle().nodes(vec![vec![0.0; 3], vec![0.0, f64::NAN, 1.0]]), "node 1 has latitude NaN"),
        (triangle().volumes(), "nodes need 3 lists"),
        (triangle().original_shape([2, 2]), "not a grid of 2 x 2"),
    ] {
        let message = mesh.create(&Vm::single()).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    let disputed = Vm::threads(2, |vm| {
        triangle().node_ids(vec![0, 1, 2]).node_owners(vec![0, vm.pet(), 1]).create(vm)
    });
    assert!(
        disputed.unwrap_err().to_string().ends_with("node 1 is given two owners, PETs 0 and 1")
    );
}

#[test]
fn a_spherical_mesh_converts_to_radians_and_to_space() -> Result<()> {
    let octant = Mesh::builder(CoordinateSystem::SphericalDegrees)
        .elements_by_corners(vec![0, 3], vec![vec![0.0, 90.0, 0.0], vec![0.0, 0.0, 90.0]])
        .element_centers(vec![vec![45.0], vec![30.0]])
        .create(&Vm::single())?;
    let radians = octant.with_coordinate_system(CoordinateSystem::SphericalRadians)?;
    assert_eq!(radians.node_coordinates(0), [0.0, PI / 2.0, 0.0]);
    assert!((radians.element_centers(1).unwrap()[0] - PI / 6.0).abs() < 1e-15);

    let solid = radians.with_coordinate_system(CoordinateSystem::Cartesian)?;
    for (axis, node) in (0..3).flat_map(|axis| (0..3).map(move |node| (axis, node))) {
        assert!((solid.node_coordinates(axis)[node] - f64::from(axis == node)).abs() < 1e-15);
    }
    assert!((solid.element_centers(2).unwrap()[0] - 0.5).abs() < 1e-15);
    assert!(solid.with_coordinate_system(CoordinateSystem::SphericalDegrees).is_err());
    Ok(())
}

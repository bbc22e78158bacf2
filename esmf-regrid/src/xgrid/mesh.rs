//! Ids and shared nodes for the exchange cells, the same on any layout.

use std::hash::BuildHasher;

use bytemuck::{Pod, Zeroable};
use esmf_core::Result;
use esmf_core::geometry::{CoordinateSystem, Geom, Mesh};
use esmf_core::sphere::Vec3;
use esmf_core::vm::{Reduce, Vm};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::XGridBuilder;
use super::cut::Shared;
use crate::kernel::space::Space;
use crate::local::cells::MOST_CORNERS;
use crate::rounds::consult;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Node {
    id: u64,
    position: Vec3,
}

/// Returns the mesh of the cells, which come sorted by their cell of side B. Collective.
pub fn of_cells(builder: &XGridBuilder, space: Space, cells: &[Shared]) -> Result<Geom> {
    let vm = builder.sides[0][0].vm();
    let ids = number(&builder.sides[1], cells)?;
    let mut corners = shared_corners(vm, cells, &ids)?.into_iter();
    let (mut offsets, mut connectivity) = (vec![0], Vec::new());
    let (mut nodes, mut known) = (Vec::new(), FxHashMap::default());
    for cell in cells {
        for (part, polygon) in cell.polygons.iter().enumerate() {
            connectivity.extend((part > 0).then_some(Mesh::PART_BREAK));
            connectivity.extend(corners.by_ref().take(polygon.len()).map(|node| {
                *known.entry(node.id).or_insert_with(|| {
                    nodes.push(node);
                    nodes.len() as u32 - 1
                })
            }));
        }
        offsets.push(connectivity.len());
    }
    let centroids = cells.iter().map(|cell| {
        let origin = cell.polygons[0][0];
        let moments = cell.polygons.iter().map(|polygon| space.area_and_moment(polygon, origin).1);
        origin + moments.fold(Vec3::ZERO, |sum, moment| sum + moment) / cell.area
    });
    let system = if space == Space::Sphere {
        CoordinateSystem::SphericalDegrees
    } else {
        CoordinateSystem::Cartesian
    };
    let mesh = Mesh::builder(system)
        .name(&builder.name)
        .nodes(columns(space, nodes.iter().map(|node| node.position)))
        .node_ids(nodes.iter().map(|node| node.id).collect())
        .elements(offsets, connectivity)
        .element_ids(ids)
        .element_centers(columns(space, centroids));
    Ok((&mesh.create(vm)?).into())
}

fn columns(space: Space, points: impl Iterator<Item = Vec3>) -> Vec<Vec<f64>> {
    let pairs =
        points.map(|at| if space == Space::Sphere { at.to_degrees() } else { [at.x, at.y] });
    let (first, second) = pairs.map(|[first, second]| (first, second)).unzip();
    vec![first, second]
}

/// Numbers the cells without gaps, in the order of their geometry and cell of side B. Collective.
fn number(side_b: &[Geom], cells: &[Shared]) -> Result<Vec<u64>> {
    let vm = side_b[0].vm();
    let bounds = || side_b.iter().map(|geom| geom.distgrid().id_bound());
    let share = bounds().sum::<u64>().div_ceil(vm.pet_count() as u64).max(1);
    let groups = cells.chunk_by(|a, b| a.parents[1] == b.parents[1]).map(|group| {
        let (geom, id) = group[0].parents[1];
        let key = bounds().take(geom).sum::<u64>() + id;
        ((key / share) as usize, [key, group.len() as u64])
    });
    let groups: Vec<_> = groups.collect();
    let firsts = consult(vm, &groups, |counts| {
        let totals = vm.all_gather(&[counts.iter().map(|count| count[1]).sum::<u64>()])?;
        let mut order: Vec<usize> = (0..counts.len()).collect();
        order.sort_unstable_by_key(|&at| counts[at][0]);
        let (mut next, mut firsts) =
            (totals[..vm.pet()].iter().sum::<u64>(), vec![0; counts.len()]);
        for at in order {
            firsts[at] = next;
            next += counts[at][1];
        }
        Ok(firsts)
    })?;
    Ok(groups.iter().zip(firsts).flat_map(|((_, [_, len]), first)| first..first + len).collect())
}

/// Every corner of every polygon. Those that neighbouring cells computed apart become one node, so
/// that the mesh has a dual. Collective.
fn shared_corners(vm: &Vm, cells: &[Shared], ids: &[u64]) -> Result<Vec<Node>> {
    /// Steps across the whole extent \[1\]. Corners within one are the same: 0.1 mm on Earth.
    const STEPS: f64 = (1_u64 << 36) as f64;
    let all = cells.iter().flat_map(|cell| &cell.polygons).flatten();
    let extent =
        all.map(|at| at.x.abs().max(at.y.abs()).max(at.z.abs())).fold(f64::MIN_POSITIVE, f64::max);
    let scale = STEPS / vm.all_reduce_to_one(&[extent], Reduce::Max)?.log2().ceil().exp2();
    let place = |point: &Vec3| point.to_array().map(|value| (value * scale).round() as i64);

    let mut questions = Vec::new();
    for (cell, id) in cells.iter().zip(ids) {
        let mut numbers = id * MOST_CORNERS as u64..;
        for polygon in &cell.polygons {
            // A polygon that would lose a corner keeps its own.
            let is_tiny = (0..polygon.len())
                .any(|at| polygon[..at].iter().any(|other| place(other) == place(&polygon[at])));
            for (&position, id) in polygon.iter().zip(&mut numbers) {
                let key = if is_tiny { [i64::MAX, id as i64, 0] } else { place(&position) };
                let home = (FxBuildHasher.hash_one(key) % vm.pet_count() as u64) as usize;
                questions.push((home, Corner { key, node: Node { id, position } }));
            }
        }
    }
    consult(vm, &questions, |corners| {
        let mut lowest: FxHashMap<[i64; 3], Node> = FxHashMap::default();
        for corner in &corners {
            let node = lowest.entry(corner.key).or_insert(corner.node);
            if corner.node.id < node.id {
                *node = corner.node;
            }
        }
        Ok(corners.iter().map(|corner| lowest[&corner.key]).collect())
    })
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Corner {
    key: [i64; 3],
    node: Node,
}

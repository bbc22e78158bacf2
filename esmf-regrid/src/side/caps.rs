//! The triangles that close a periodic grid at its poles. Every PET holds the two rings.

use bytemuck::{Pod, Zeroable};
use esmf_core::geometry::{MeshLocation, PoleKind};
use esmf_core::sphere::Vec3;
use esmf_core::{Result, bail};

use super::Side;
use super::elements::{CAP, Elements};
use crate::Pole;
use crate::kernel::space::Space;
use crate::local::Ids;
use crate::local::rows::Row;

/// The id of the vertex added at the first pole; the second's is one more.
pub const FIRST_POLE: u64 = u64::MAX - 1;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RingPoint {
    position: Vec3,
    id: u64,
    is_masked: u64,
}

/// The ids `first + stride · k` of a ring of `len` points.
#[derive(Clone, Copy)]
struct RingIds {
    first: u64,
    stride: u64,
    len: u64,
}

impl RingIds {
    fn holds(&self, id: u64) -> bool {
        let offset = id.wrapping_sub(self.first);
        offset < self.stride * self.len && offset.is_multiple_of(self.stride)
    }
}

#[derive(Default)]
pub struct Caps {
    /// Each in the direction in which its own elements pass it; empty where there is no pole.
    rings: [Vec<RingPoint>; 2],
    /// How many ring points make a pole's value; `None` for all.
    averaged: Option<usize>,
}

impl Caps {
    /// Adds the caps that `pole` asks for to the elements of the first and the last PET.
    /// Collective.
    pub fn add(side: &Side, pole: Pole, elements: &mut Elements) -> Result<Self> {
        let mut caps = Self::default();
        if pole == Pole::None || side.space != Space::Sphere {
            return Ok(caps);
        }
        for (end, ids) in ring_ids(side).into_iter().enumerate() {
            let Some(ids) = ids.filter(|ids| ids.len >= 3) else { continue };
            let mut ring = gather_ring(side, elements, ids)?;
            if ring.len() as u64 != ids.len {
                continue;
            }
            if end == 1 {
                ring[1..].reverse();
            }
            if let Pole::AverageOf(count) = pole {
                if count > ring.len() {
                    let len = ring.len();
                    bail!(
                        InvalidArgument,
                        "a pole cannot average {count} of the {len} points around it"
                    );
                }
                caps.averaged = Some(count.max(1));
            }
            if side.vm().pet() == end * (side.vm().pet_count() - 1) {
                close(elements, &ring, end, pole == Pole::Teeth);
            }
            caps.rings[end] = ring;
        }
        Ok(caps)
    }

    /// Shares the weight of a pole among its ring, for a destination in an element with these
    /// vertices.
    pub fn spread(&self, end: usize, weight: f64, vertices: &[u64], row: &mut Row) {
        let ring = &self.rings[end];
        let (start, len) = self.averaged.map_or((0, ring.len()), |count| {
            let is_vertex = |at: usize| vertices.contains(&ring[at % ring.len()].id);
            let side = (0..ring.len()).find(|&at| is_vertex(at) && is_vertex(at + 1));
            let side = side.or_else(|| (0..ring.len()).find(|&at| is_vertex(at))).unwrap_or(0);
            (ring.len() + side + 1 - count / 2, count)
        });
        let unmasked = |start: usize, len: usize| {
            (start..start + len)
                .map(|at| ring[at % ring.len()])
                .filter(|point| point.is_masked == 0)
        };
        let mut points = unmasked(start, len);
        if points.clone().next().is_none() {
            points = unmasked(0, ring.len());
        }
        let share = weight / points.clone().count() as f64;
        points.for_each(|point| row.add(point.id, share));
    }
}

fn ring_ids(side: &Side) -> [Option<RingIds>; 2] {
    let ends = |[nx, ny]: [u64; 2], around: usize| match around {
        0 => [0, nx * (ny - 1)].map(|first| RingIds { first, stride: 1, len: nx }),
        _ => [0, nx - 1].map(|first| RingIds { first, stride: nx, len: ny }),
    };
    let geom = side.geom;
    if let Some(grid) = geom.grid().filter(|grid| grid.tile_count() == 1) {
        let shape = geom.distgrid().tile_shape(0);
        let rings = ends([shape[0] as u64, shape[1] as u64], usize::from(!grid.is_periodic(0)));
        return [0, 1].map(|end| (grid.poles()[end] == PoleKind::Monopole).then_some(rings[end]));
    }
    let on_centres = geom.mesh().filter(|_| geom.mesh_location() == Some(MeshLocation::Element));
    match on_centres.and_then(|mesh| mesh.original_shape()).filter(|shape| !shape.contains(&0)) {
        Some(shape) => ends(shape.map(|len| len as u64), 0).map(Some),
        None => [None; 2],
    }
}

fn gather_ring(side: &Side, elements: &Elements, ids: RingIds) -> Result<Vec<RingPoint>> {
    let cells = &elements.cells;
    let on_ring = (0..elements.masked_nodes.len()).filter(|&at| ids.holds(cells.node_ids.get(at)));
    let own: Vec<RingPoint> = on_ring
        .map(|at| RingPoint {
            position: cells.nodes[at],
            id: cells.node_ids.get(at),
            is_masked: elements.masked_nodes[at].into(),
        })
        .collect();
    let mut ring = side.vm().all_gather(&own)?;
    ring.sort_by_key(|point| point.id);
    ring.dedup_by_key(|point| point.id);
    Ok(ring)
}

fn close(elements: &mut Elements, ring: &[RingPoint], end: usize, with_teeth: bool) {
    let (cells, len) = (&mut elements.cells, ring.len());
    let sum = ring.iter().fold(Vec3::ZERO, |sum, point| sum + point.position);
    // A ring on the equator has no mean, and its pole is on the side that it leaves open.
    let hub =
        if sum.norm() > 1e-9 * len as f64 { sum } else { ring[1].position.cross(ring[0].position) };
    let hub = RingPoint { position: hub.normalized(), id: FIRST_POLE + end as u64, is_masked: 0 };

    let on_ring = |id: u64| ring.iter().position(|point| point.id == id);
    let (lowest, highest) = (ring[0].id, ring[1].id.max(ring[len - 1].id));
    let mut nodes = vec![None; len + 1];
    for node in 0..cells.nodes.len() {
        let id = cells.node_ids.get(node);
        if let Some(at) = (lowest..=highest).contains(&id).then(|| on_ring(id)).flatten() {
            nodes[at] = Some(node as u32);
        }
    }
    let mut node_ids = cells.node_ids.take(cells.nodes.len());
    let nodes: Vec<u32> = (ring.iter().chain([&hub]).zip(nodes))
        .map(|(point, node)| {
            node.unwrap_or_else(|| {
                cells.nodes.push(point.position);
                node_ids.push(point.id);
                cells.nodes.len() as u32 - 1
            })
        })
        .collect();
    cells.node_ids = Ids::Listed(node_ids);

    let tooth = |number: usize| {
        let (start, last) = (number / 2, len - 1 - number / 2);
        if number.is_multiple_of(2) {
            [last, start + 1, start]
        } else {
            [last - 1, start + 1, last]
        }
    };
    let mut ids = cells.ids.take(cells.corners.len());
    for number in 0..if with_teeth { len - 2 } else { len } {
        let corners = if with_teeth { tooth(number) } else { [(number + 1) % len, number, len] };
        // A point on the pole is in all of them, and ESMF gives it to that beside the first element.
        let rank = if end == 1 && !with_teeth { len - 1 - number } else { number };
        ids.push(CAP + ((end as u64) << 48) + rank as u64);
        cells
            .masked
            .push(corners.iter().any(|&at| ring.get(at).is_some_and(|at| at.is_masked != 0)));
        cells.corners.push(corners.map(|at| nodes[at]));
    }
    cells.ids = Ids::Listed(ids);
}

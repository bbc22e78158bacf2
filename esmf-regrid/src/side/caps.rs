//! The triangles that close a periodic grid at its poles.
//!
//! A ring is dealt to the PETs in arcs, and each makes the triangles of its own. All that the others
//! learn is the pole's position, and a bit for each point that tells whether it is masked.

use bytemuck::{Pod, Zeroable};
use esmf_core::geometry::{MeshLocation, PoleKind};
use esmf_core::sphere::Vec3;
use esmf_core::vm::{ExactSum, Vm};
use esmf_core::{Result, bail};
use rustc_hash::FxHashMap;

use super::Side;
use super::elements::{CAP, Elements};
use crate::Pole;
use crate::kernel::space::Space;
use crate::local::Ids;
use crate::local::rows::Row;
use crate::rounds::{Mail, consult};

/// The id of the vertex added at the first pole; the second's is one more.
pub const FIRST_POLE: u64 = u64::MAX - 1;

/// The points of an arc.
const ARC: usize = 64;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RingPoint {
    position: Vec3,
    /// Its place on the ring.
    at: usize,
    is_masked: usize,
}

/// The ids `first + stride · k` of a ring of `len` points.
#[derive(Clone, Copy, Default)]
struct RingIds {
    first: u64,
    stride: u64,
    len: u64,
}

/// The points around a pole. Their places count in the direction in which its own elements pass.
#[derive(Default)]
struct Ring {
    ids: RingIds,
    /// 0 at the first pole, and 1 at the second.
    end: usize,
    /// A bit for each place.
    masked: Vec<u8>,
    pole: Vec3,
}

#[derive(Default)]
pub struct Caps {
    /// Empty where there is no pole.
    rings: [Ring; 2],
    /// How many ring points make a pole's value; `None` for all.
    averaged: Option<usize>,
}

impl Caps {
    /// Adds the caps that `pole` asks for to the elements. Collective.
    pub fn add(side: &Side, pole: Pole, elements: &mut Elements) -> Result<Self> {
        let mut caps = Self::default();
        if pole == Pole::None || side.space != Space::Sphere {
            return Ok(caps);
        }
        for (end, ids) in ring_ids(side).into_iter().enumerate() {
            let Some(ids) = ids.filter(|ids| ids.len >= 3) else { continue };
            let mut ring = Ring { ids, end, ..Ring::default() };
            let nodes = (0..elements.masked_nodes.len() as u32).filter_map(|node| {
                Some((ring.place_of(elements.cells.node_ids.get(node as usize))?, node))
            });
            let nodes: FxHashMap<usize, u32> = nodes.collect();
            let arcs = ring.deal(side.vm(), elements, &nodes)?;
            if !ring.survey(side.vm(), &arcs)? {
                continue;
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
            ring.close(side.vm(), &arcs, pole == Pole::Teeth, elements, nodes)?;
            caps.rings[end] = ring;
        }
        Ok(caps)
    }

    /// Shares the weight of a pole among its ring, for a destination in an element with these
    /// vertices.
    pub fn spread(&self, end: usize, weight: f64, vertices: &[u64], row: &mut Row) {
        let (ring, whole) = (&self.rings[end], self.rings[end].len());
        let (start, len) = self.averaged.map_or((0, whole), |count| {
            let is_vertex = |at: usize| vertices.contains(&ring.id(at % whole));
            let side = (0..whole).find(|&at| is_vertex(at) && is_vertex(at + 1));
            let side = side.or_else(|| (0..whole).find(|&at| is_vertex(at))).unwrap_or(0);
            (whole + side + 1 - count / 2, count)
        });
        let unmasked = |start: usize, len: usize| {
            (start..start + len).map(|at| at % whole).filter(|&at| !ring.is_masked(at))
        };
        let mut places = unmasked(start, len);
        if places.clone().next().is_none() {
            places = unmasked(0, whole);
        }
        let share = weight / places.clone().count() as f64;
        places.for_each(|at| row.add(ring.id(at), share));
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

impl Ring {
    fn len(&self) -> usize {
        self.ids.len as usize
    }

    /// Turns a place into a number among the ids, or back: the second ring runs against its ids.
    fn turned(&self, at: usize) -> usize {
        if self.end == 0 || at == 0 { at } else { self.len() - at }
    }

    fn id(&self, at: usize) -> u64 {
        self.ids.first + self.ids.stride * self.turned(at) as u64
    }

    fn place_of(&self, id: u64) -> Option<usize> {
        let RingIds { first, stride, len } = self.ids;
        let offset = id.wrapping_sub(first);
        let is_on_ring = offset < stride * len && offset.is_multiple_of(stride);
        is_on_ring.then(|| self.turned((offset / stride) as usize))
    }

    fn is_masked(&self, at: usize) -> bool {
        self.masked[at / 8] >> (at % 8) & 1 != 0
    }

    /// The PET that has the arc of a place.
    fn keeper(&self, vm: &Vm, at: usize) -> usize {
        (at / ARC + self.end * vm.pet_count() / 2) % vm.pet_count()
    }

    /// Returns the points of this PET's arcs in order, given its node at each place. Collective.
    fn deal(
        &self,
        vm: &Vm,
        elements: &Elements,
        nodes: &FxHashMap<usize, u32>,
    ) -> Result<Vec<RingPoint>> {
        let mut mail = Mail::default();
        for (&at, &node) in nodes {
            let position = elements.cells.nodes[node as usize];
            let is_masked = elements.masked_nodes[node as usize].into();
            mail.to(self.keeper(vm, at)).push(RingPoint { position, at, is_masked });
        }
        let mut arcs = mail.send_pooled(vm)?;
        arcs.sort_by_key(|point| point.at);
        arcs.dedup_by_key(|point| point.at);
        Ok(arcs)
    }

    /// Finds the pole and the masks, and tells whether the ring is whole. Collective.
    fn survey(&mut self, vm: &Vm, arcs: &[RingPoint]) -> Result<bool> {
        let (mut sum, mut masked) = (<[ExactSum; 3]>::default(), vec![0; self.len().div_ceil(8)]);
        for point in arcs {
            sum.iter_mut().zip(point.position.to_array()).for_each(|(sum, term)| *sum += term);
            masked[point.at / 8] |= (point.is_masked as u8) << (point.at % 8);
        }
        let normal = (arcs.first_chunk().filter(|[_, second]| second.at == 1))
            .map(|[first, second]| second.position.cross(first.position).to_array());
        let own = (arcs.len(), sum, masked, normal);
        let (count, sum, masked, normal) = vm.all_merge(&own, |all, later| {
            all.0 += later.0;
            all.1.iter_mut().zip(later.1).for_each(|(sum, part)| *sum += part);
            all.2.iter_mut().zip(later.2).for_each(|(bits, more)| *bits |= more);
            all.3 = all.3.or(later.3);
        })?;
        let Some(normal) = normal.filter(|_| count == self.len()) else { return Ok(false) };
        let sum = Vec3::from(sum.map(|sum| sum.to_f64()));
        // A ring on the equator has no mean, and its pole is on the side that it leaves open.
        let pole = if sum.norm() > 1e-9 * count as f64 { sum } else { normal.into() };
        (self.pole, self.masked) = (pole.normalized(), masked);
        Ok(true)
    }

    /// The places of a triangle's corners, where the pole's is the length of the ring.
    fn triangle(&self, number: usize, with_teeth: bool) -> Option<[usize; 3]> {
        let len = self.len();
        let (start, last) = (number / 2, len - 1 - number / 2);
        match with_teeth {
            false => Some([(number + 1) % len, number, len]),
            true if number + 2 >= len => None,
            true if number.is_multiple_of(2) => Some([last, start + 1, start]),
            true => Some([last - 1, start + 1, last]),
        }
    }

    /// Adds the triangles whose numbers are the places of this PET's arcs. `nodes` has the node at
    /// each place, where there is one yet. Collective.
    fn close(
        &self,
        vm: &Vm,
        arcs: &[RingPoint],
        with_teeth: bool,
        Elements { cells, masked_nodes }: &mut Elements,
        mut nodes: FxHashMap<usize, u32>,
    ) -> Result<()> {
        let triangles =
            arcs.iter().filter_map(|point| Some((point.at, self.triangle(point.at, with_teeth)?)));
        let mut missing: Vec<usize> = triangles.clone().flat_map(|(_, places)| places).collect();
        missing.retain(|at| *at < self.len() && !nodes.contains_key(at));
        missing.sort_unstable();
        missing.dedup();
        let questions: Vec<_> = missing.iter().map(|&at| (self.keeper(vm, at), at)).collect();
        let position = |at: usize| arcs[arcs.partition_point(|point| point.at < at)].position;
        let positions =
            consult(vm, &questions, |asked| Ok(asked.into_iter().map(position).collect()))?;
        if arcs.is_empty() {
            return Ok(());
        }

        let mut node_ids = cells.node_ids.take(cells.nodes.len());
        for (at, position) in missing.into_iter().zip(positions).chain([(self.len(), self.pole)]) {
            let is_pole = at == self.len();
            nodes.insert(at, cells.nodes.len() as u32);
            cells.nodes.push(position);
            node_ids.push(if is_pole { FIRST_POLE + self.end as u64 } else { self.id(at) });
            // A pole has no value of its own to extrapolate.
            masked_nodes.push(is_pole || self.is_masked(at));
        }
        cells.node_ids = Ids::Listed(node_ids);

        let mut ids = cells.ids.take(cells.corners.len());
        for (number, places) in triangles {
            // A point on the pole is in all of them, and ESMF gives it to that beside the first element.
            let rank = if self.end == 1 && !with_teeth { self.len() - 1 - number } else { number };
            ids.push(CAP + ((self.end as u64) << 48) + rank as u64);
            cells.masked.push(places.iter().any(|&at| at < self.len() && self.is_masked(at)));
            cells.corners.push(places.map(|at| nodes[&at]));
        }
        cells.ids = Ids::Listed(ids);
        Ok(())
    }
}

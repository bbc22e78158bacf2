//! The cells of any grid or mesh as finite volumes: their sides, and who lies across each.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use esmf_core::distribution::DistGrid;
use esmf_core::geometry::{CoordinateSystem, Geom, Mesh};
use esmf_core::route::SparseMatrix;
use esmf_core::sphere::Vec3;
use esmf_core::vm::{ExactSum, Vm};
use esmf_core::{Result, bail};

use crate::constants::EARTH_RADIUS;
use crate::driver::Setup;
use crate::mapping::Mapping;
use crate::places;

/// Corners closer than this share of a typical cell's width are one point.
const SAME_CORNER: f64 = 1e-5;
const NOBODY: u64 = u64::MAX;

/// The cells that a PET owns. Positions are in metres, in space. Masked cells have no sides.
pub(super) struct Cells {
    pub geom: Geom,
    /// \[m²\]
    pub areas: Vec<f64>,
    /// Over all unmasked cells \[m²\].
    pub mean_area: f64,
    pub centres: Vec<Vec3>,
    pub sides: Vec<Side>,
    first_side: Vec<usize>,
    across: Mapping,
}

/// A side, anticlockwise round its cell. Both cells that share it see the same bits.
#[derive(Clone, Copy, Debug)]
pub(super) struct Side {
    pub neighbour: Option<u64>,
    pub ends: [Vertex; 2],
    /// Between the centres of the two cells \[m\]; infinite without a neighbour.
    pub distance: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Vertex {
    pub position: Vec3,
    /// Of the smallest cell around it \[m²\]; 0 on a coast or an edge of the grid.
    pub least_area: f64,
}

type Key = [i64; 3];

/// One cell's corner, on its way to the PET that collects all corners at that point.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Corner {
    at: Key,
    previous: Key,
    next: Key,
    position: [f64; 3],
    cell: u64,
    area: f64,
    /// The side that starts here, as its PET counts.
    side: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Answer {
    side: u64,
    neighbour: u64,
    least_area: f64,
    position: [f64; 3],
}

/// Refuses a `grid:` that a model of the Earth cannot use.
pub(super) fn on_earth(setup: &Setup, geom: Geom) -> Result<Geom> {
    if !geom.has_cells() || !places::is_on_earth(&geom) || geom.coordinate_count() != 2 {
        bail!(
            InvalidGeometry,
            "{}: the model needs cells with longitudes and latitudes",
            setup.place("grid")
        );
    }
    Ok(geom)
}

/// Returns the areas of the cells that this PET owns \[m²\].
pub(crate) fn areas(geom: &Geom) -> Result<Vec<f64>> {
    let is_flat = geom.coordinate_system() == CoordinateSystem::Cartesian;
    let scale = if is_flat { 1.0 } else { EARTH_RADIUS * EARTH_RADIUS };
    Ok(esmf_regrid::cell_areas(geom)?.iter().map(|area| area * scale).collect())
}

fn position(system: CoordinateSystem, x: f64, y: f64) -> Vec3 {
    match system {
        CoordinateSystem::Cartesian => Vec3::new(x, y, 0.0),
        CoordinateSystem::SphericalRadians => Vec3::from_radians(x, y) * EARTH_RADIUS,
        _ => Vec3::from_degrees(x, y) * EARTH_RADIUS,
    }
}

impl Side {
    /// \[m\]
    pub fn length(&self) -> f64 {
        (self.ends[1].position - self.ends[0].position).norm()
    }
}

impl Cells {
    /// Collective.
    pub fn new(geom: &Geom) -> Result<Self> {
        let (vm, system) = (geom.vm(), geom.coordinate_system());
        let mesh = match (geom.mesh(), geom.grid()) {
            (Some(mesh), _) => mesh.clone(),
            (_, Some(grid)) => Mesh::from_grid(grid)?,
            _ => {
                bail!(InvalidGeometry, "a model needs cells, but `{}` has only points", geom.name())
            }
        };
        let areas = areas(geom)?;
        let is_used =
            |cell: usize| geom.mask().is_none_or(|mask| mask[cell] != 0) && areas[cell] > 0.0;
        let used = (0..areas.len()).filter(|&cell| is_used(cell));
        let totals = vm.sum_exact_each(vec![
            used.clone().map(|cell| areas[cell]).sum(),
            ExactSum::from(used.count() as f64),
        ])?;
        let mean_area = totals[0].to_f64() / totals[1].to_f64().max(1.0);
        let key = |point: Vec3| {
            point.to_array().map(|x| (x / (SAME_CORNER * mean_area.sqrt())).round() as i64)
        };

        let (x, y) = (geom.coordinates(0)?, geom.coordinates(1)?);
        let centres: Vec<Vec3> = x.iter().zip(&*y).map(|(&x, &y)| position(system, x, y)).collect();
        let (x, y) = (mesh.node_coordinates(0), mesh.node_coordinates(1));
        let (mut corners, mut rings, mut first_side) = (Vec::new(), Vec::new(), vec![0]);
        for (cell, id) in geom.distgrid().owned_ids().enumerate() {
            for part in mesh.element_parts(cell).filter(|_| is_used(cell)) {
                let mut ring: Vec<Vec3> = part
                    .iter()
                    .map(|&node| position(system, x[node as usize], y[node as usize]))
                    .collect();
                ring.dedup_by_key(|point| key(*point));
                if ring.len() > 1 && key(ring[0]) == key(ring[ring.len() - 1]) {
                    ring.pop();
                }
                let up = if system == CoordinateSystem::Cartesian {
                    Vec3::new(0.0, 0.0, 1.0)
                } else {
                    ring[0]
                };
                let turn = |pair: &[Vec3]| (pair[0] - ring[0]).cross(pair[1] - ring[0]).dot(up);
                if ring.windows(2).map(turn).sum::<f64>() < 0.0 {
                    ring.reverse();
                }
                let (start, count) = (corners.len(), ring.len());
                corners.extend((0..count).map(|k| Corner {
                    at: key(ring[k]),
                    previous: key(ring[(k + count - 1) % count]),
                    next: key(ring[(k + 1) % count]),
                    position: ring[k].to_array(),
                    cell: id,
                    area: areas[cell],
                    side: (start + k) as u64,
                }));
                rings.push(start..corners.len());
            }
            first_side.push(corners.len());
        }

        let answers = meet(vm, corners)?;
        let vertex = |side: usize| {
            let Answer { position: [x, y, z], least_area, .. } = answers[side];
            Vertex { position: Vec3::new(x, y, z), least_area }
        };
        let side_of = |ring: &Range<usize>, side: usize| Side {
            neighbour: Some(answers[side].neighbour).filter(|&id| id != NOBODY),
            ends: [vertex(side), vertex(if side + 1 == ring.end { ring.start } else { side + 1 })],
            distance: f64::INFINITY,
        };
        let sides: Vec<Side> =
            rings.iter().flat_map(|ring| ring.clone().map(|side| side_of(ring, side))).collect();
        let slots = DistGrid::from_counts(vm, sides.len())?;
        let entries = slots
            .owned_ids()
            .zip(&sides)
            .filter_map(|(slot, side)| Some((slot, side.neighbour?, 1.0)));
        let across = Mapping::new(&SparseMatrix::from_entries(entries), geom.distgrid(), &slots)?;

        let mut cells =
            Self { geom: geom.clone(), areas, mean_area, centres, sides, first_side, across };
        let far_centres = cells.vectors_across(&cells.centres)?;
        for cell in 0..cells.len() {
            for side in cells.sides_of(cell) {
                let distance = (far_centres[side] - cells.centres[cell]).norm();
                if cells.sides[side].neighbour.is_some() && distance > 0.0 {
                    cells.sides[side].distance = distance;
                }
            }
        }
        Ok(cells)
    }

    pub fn len(&self) -> usize {
        self.areas.len()
    }

    pub fn sides_of(&self, cell: usize) -> Range<usize> {
        self.first_side[cell]..self.first_side[cell + 1]
    }

    /// Returns for each side the value of the cell across it, or 0. Collective.
    pub fn across(&self, values: &[f64]) -> Result<Vec<f64>> {
        self.across.apply(values)
    }

    /// Like [`across`](Self::across), for vectors.
    pub fn vectors_across(&self, vectors: &[Vec3]) -> Result<Vec<Vec3>> {
        let part = |axis: usize| {
            self.across(&vectors.iter().map(|v| v.to_array()[axis]).collect::<Vec<_>>())
        };
        let (x, y, z) = (part(0)?, part(1)?, part(2)?);
        Ok((0..x.len()).map(|side| Vec3::new(x[side], y[side], z[side])).collect())
    }

    /// Returns the sine of each centre's latitude.
    pub fn sines_of_latitude(&self) -> impl Iterator<Item = f64> {
        self.centres.iter().map(|centre| (centre.z / EARTH_RADIUS).clamp(-1.0, 1.0))
    }
}

/// Brings the corners at each point together, and returns the answer for each, in their order.
fn meet(vm: &Vm, corners: Vec<Corner>) -> Result<Vec<Answer>> {
    let mut answers = vec![Answer::zeroed(); corners.len()];
    let mut outgoing = vec![Vec::new(); vm.pet_count()];
    for corner in corners {
        outgoing[crc32fast::hash(bytemuck::bytes_of(&corner.at)) as usize % vm.pet_count()]
            .push(corner);
    }
    let incoming = vm.exchange(outgoing.into_iter().enumerate().collect())?;
    let mut met: Vec<(usize, &Corner)> = incoming
        .iter()
        .flat_map(|(pet, corners)| corners.iter().map(|corner| (*pet, corner)))
        .collect();
    met.sort_by_key(|(_, corner)| (corner.at, corner.cell));

    let mut replies = vec![Vec::new(); vm.pet_count()];
    for group in met.chunk_by(|one, other| one.1.at == other.1.at) {
        // Where a grid repeats cells, a side has several takers; it is then a wall for them all.
        let neighbour = |corner: &Corner| {
            let leaving = group.iter().filter(|(_, other)| other.next == corner.next).count();
            let mut arriving = group.iter().filter(|(_, other)| other.previous == corner.next);
            match (leaving, arriving.next(), arriving.next()) {
                (1, Some((_, other)), None) if other.cell != corner.cell => other.cell,
                _ => NOBODY,
            }
        };
        let area = |corner: &Corner| if neighbour(corner) == NOBODY { 0.0 } else { corner.area };
        let least_area = group.iter().map(|(_, corner)| area(corner)).fold(f64::MAX, f64::min);
        let position = group[0].1.position;
        for &(pet, corner) in group {
            replies[pet].push(Answer {
                side: corner.side,
                neighbour: neighbour(corner),
                least_area,
                position,
            });
        }
    }
    for answer in
        vm.exchange(replies.into_iter().enumerate().collect())?.into_iter().flat_map(|part| part.1)
    {
        answers[answer.side as usize] = answer;
    }
    Ok(answers)
}

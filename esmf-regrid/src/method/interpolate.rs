//! The methods on points, and the row of a destination that lies in an element.

use esmf_core::route::SparseMatrix;
use esmf_core::vm::Vm;
use esmf_core::{Result, error};
use smallvec::SmallVec;

use super::locate::{BOX_SLACK, Found, Locator};
use super::patch::{Patcher, Patches};
use super::{Job, extrapolate, nearest};
use crate::local::Points;
use crate::local::cells::Cells;
use crate::local::rows::{self, Mapping, Row};
use crate::rounds::chart::{self, Reach, Search};
use crate::rounds::delivery::Delivery;
use crate::rounds::nearest::Site;
use crate::side::caps::{Caps, FIRST_POLE};
use crate::{LineType, Method, Pole, RegridStatus, Weights};

pub fn run(job: &Job) -> Result<Weights> {
    let points = job.destination.points()?;
    let mut mapping;
    if job.options.method.uses_elements() {
        let mut elements = job.source.elements()?;
        job.refuse_degenerate(elements.mask_degenerate(job.source)?, "source element")?;
        let caps = Caps::add(job.source, job.options.pole.unwrap_or(Pole::Average), &mut elements)?;
        mapping = in_elements(job, &elements.cells, &caps, &points)?;
        extrapolate::run(job, &points, || elements.sites(), &mut mapping)?;
    } else {
        let sources = job.source.points()?;
        let sites = || Site::among(&sources, |at| !sources.masked[at]);
        mapping = match job.options.method {
            Method::NearestSourceToDestination => nearest::from_sources(job, sites(), &points)?,
            _ => nearest::to_destinations(job, &sources, &points)?,
        };
        extrapolate::run(job, &points, sites, &mut mapping)?;
    }
    Ok(Weights::new(job, mapping))
}

/// Plans to bring the cells that may hold this PET's unmasked points. Collective.
pub fn near_points<'a>(
    vm: &'a Vm,
    cells: &Cells,
    search: Search,
    points: &Points,
) -> Result<Delivery<'a>> {
    let offers = || chart::of_elements(cells, search, Reach::Inside);
    Delivery::plan(vm, cells.len(), offers, || chart::of_points(cells.space, points))
}

fn in_elements(job: &Job, own: &Cells, caps: &Caps, points: &Points) -> Result<Mapping> {
    let (options, vm) = (job.options, job.source.vm());
    let with_masked = options.full_status;
    let arcs = options.line_type == Some(LineType::GreatCircle);
    let search = Search { slack: BOX_SLACK, with_masked, arcs };
    let delivery = near_points(vm, own, search, points)?;
    let elements = if options.method == Method::Bilinear {
        delivery.cells(own)?
    } else {
        let has_tetrahedra = own.space.is_solid() && own.corners.iter().any(|at| at.len() == 4);
        let refusal =
            || error!(Unsupported, "patches need hexahedra, and the source has tetrahedra");
        vm.agree(if has_tetrahedra { Err(refusal()) } else { Ok(()) })?;
        // A patch also reads the elements that touch the one found.
        let boxes = |reach| chart::of_elements(own, search, reach);
        let found = match vm.pet_count() {
            1 => Vec::new(),
            _ => delivery.values(&boxes(Reach::Around))?.into_owned(),
        };
        Delivery::plan(vm, own.len(), || boxes(Reach::Inside), || found)?.connected_cells(own)?
    };
    let locator = Locator::new(&elements, arcs, with_masked);
    let patches =
        (options.method != Method::Bilinear).then(|| Patches::new(&elements, options.method));

    type Scratch = (Vec<(u64, Found)>, Terms, Patcher);
    let (matrix, status) =
        rows::build(points.positions.len(), 0, |scratch: &mut Scratch, range, matrix, notes| {
            let (placed, terms, patcher) = scratch;
            placed.clear();
            locator.search(points, range.clone(), |at, candidates| {
                let (id, point) = (points.ids.get(at), points.positions[at]);
                notes[at - range.start] =
                    if let Some(found) = locator.choose(candidates, false, id, point) {
                        placed.push((id, found));
                        RegridStatus::MAPPED
                    } else if with_masked && locator.choose(candidates, true, id, point).is_some() {
                        RegridStatus::SOURCE_MASKED
                    } else {
                        RegridStatus::OUTSIDE
                    };
            });
            let mut rows = Rows { elements: &elements, caps, terms, matrix };
            match &patches {
                Some(patches) => patcher.add_rows(patches, placed, &mut rows),
                None => placed.iter().for_each(|(id, found)| rows.add_bilinear(*id, found)),
            }
        });
    Ok(Mapping { matrix, status })
}

/// The row being summed, and the weight of each pole in it.
#[derive(Default)]
pub struct Terms {
    row: Row,
    poles: [f64; 2],
}

/// Turns weights on the vertices of elements into rows.
pub struct Rows<'a> {
    elements: &'a Cells,
    caps: &'a Caps,
    terms: &'a mut Terms,
    matrix: &'a mut SparseMatrix,
}

impl Rows<'_> {
    #[inline(always)]
    pub fn add(&mut self, node: u32, weight: f64) {
        match self.elements.node_ids.get(node as usize) {
            id if id < FIRST_POLE => self.terms.row.add(id, weight),
            pole => self.terms.poles[(pole - FIRST_POLE) as usize] += weight,
        }
    }

    /// Ends the row of a destination that lies in `element`.
    #[inline]
    pub fn finish(&mut self, id: u64, element: usize) {
        for (end, weight) in std::mem::take(&mut self.terms.poles).into_iter().enumerate() {
            if weight != 0.0 {
                let nodes = self.elements.corners.get(element).iter();
                let ids: SmallVec<[u64; 4]> =
                    nodes.map(|&at| self.elements.node_ids.get(at as usize)).collect();
                self.caps.spread(end, weight, &ids, &mut self.terms.row);
            }
        }
        self.terms.row.finish(id, 1.0, self.matrix);
    }

    #[inline]
    fn add_bilinear(&mut self, id: u64, found: &Found) {
        for (&node, &share) in self.elements.corners.get(found.element).iter().zip(&found.shares) {
            self.add(node, share);
        }
        self.finish(id, found.element);
    }
}

//! Values that spread from the mapped destinations, one side of an element at a time.

use esmf_core::route::SparseMatrix;
use esmf_core::vm::Reduce;
use esmf_core::{Result, bail};

use super::{Entry, Job};
use crate::local::Lists;
use crate::local::rows::Mapping;
use crate::rounds::Mail;

/// A destination's owner, and its position there.
type Home = [u32; 2];

/// Gives each unmapped destination within `levels` steps of a mapped one the mean of the rows of
/// its neighbours one step nearer. Collective.
pub fn run(job: &Job, levels: usize, mapping: &mut Mapping) -> Result<()> {
    let (side, vm) = (job.destination, job.destination.vm());
    if side.space.is_solid() {
        bail!(Unsupported, "creeping works in two dimensions only");
    }
    let mut is_open: Vec<bool> = mapping.status.iter().map(|status| status.is_unmapped()).collect();
    let onwards = open_neighbours(job, &is_open)?;
    let mut front: Vec<usize> =
        (0..is_open.len()).filter(|&at| mapping.status[at].has_row()).collect();
    let mut reached: Vec<(SparseMatrix, Vec<usize>)> = Vec::new();
    for _ in 0..levels {
        crate::interrupt::check();
        let rows = reached.last().map_or(&mapping.matrix, |level| &level.0);
        let mut mail = Mail::default();
        for (&at, row) in front.iter().zip(rows.rows()) {
            for &[pet, position] in onwards.get(at) {
                mail.to(pet as usize).extend(Entry::of_row(row, position as usize));
            }
        }
        let mut entries = mail.send_pooled(vm)?;
        entries.retain(|entry| is_open[entry.position as usize]);
        let level = Entry::averaged(entries, &side.ids);
        level.1.iter().for_each(|&at| is_open[at] = false);
        front.clone_from(&level.1);
        reached.push(level);
        if vm.all_reduce_to_one(&[front.len() as u64], Reduce::Max)? == 0 {
            break;
        }
    }
    let mut rows: Vec<_> =
        reached.iter().flat_map(|(rows, at)| at.iter().zip(rows.rows())).collect();
    rows.sort_unstable_by_key(|(at, _)| **at);
    let mut added = SparseMatrix::new();
    for (_, (id, columns, values)) in rows {
        added.push_row(id, columns.iter().copied().zip(values.iter().copied()));
    }
    mapping.extend(&side.ids, &added);
    Ok(())
}

/// For each own destination, its neighbours that are open. Collective.
fn open_neighbours(job: &Job, is_open: &[bool]) -> Result<Lists<Home>> {
    let side = job.destination;
    let (cells, points) = (side.elements()?.cells, side.geom.distgrid());
    let ids: Vec<u64> = (0..cells.nodes.len()).map(|node| cells.node_ids.get(node)).collect();
    let flags: Vec<u8> = is_open.iter().map(|&is_open| is_open.into()).collect();
    let (places, flags) = (points.locate(&ids)?, points.fetch(&flags, &ids)?);
    let mut mail = Mail::default();
    for nodes in cells.corners.iter() {
        let sides = nodes.iter().zip(nodes.iter().cycle().skip(1));
        for (&from, &to) in sides.flat_map(|(a, b)| [(a, b), (b, a)]) {
            if from != to && flags[to as usize] != 0 {
                let (from, to) = (places[from as usize], places[to as usize]);
                mail.to(from.pet())
                    .push([from.position(), to.pet(), to.position()].map(|at| at as u32));
            }
        }
    }
    let mut steps = mail.send_pooled(side.vm())?;
    steps.sort_unstable();
    steps.dedup();
    let pairs = steps.iter().map(|&[from, pet, position]| (from as usize, [pet, position]));
    Ok(Lists::grouped(is_open.len(), pairs))
}

//! Meshes and point sets from files whose cells each list their own corners.

use std::ops::Range;

use super::GridFile;
use super::cleaning::placeholder;
use super::column::Column;
use super::description::{Description, share};
use super::findings::{Findings, Oddity};
use super::merge::{NodeSet, RecentNodes, Sameness, pole_of};
use super::outline::Seam;
use super::pipeline::in_order;
use crate::geometry::{LocStream, Mesh};
use crate::vm::{Reduce, Vm};
use crate::{Result, bail};

/// Corners on a pole are one node if at most this many cells meet there, as at any other node.
/// The many corners of a polar row stay apart, as in ESMF.
const MOST_CELLS_AT_A_NODE: u64 = 8;

/// Returns the centres of this PET's share of the cells. Collective.
pub(super) fn read_centers(
    vm: &Vm,
    description: &Description,
    findings: &mut Findings,
) -> Result<Vec<Vec<f64>>> {
    let cells = share(vm, description.cell_count());
    let mut centers = vec![Vec::with_capacity(cells.len()), Vec::with_capacity(cells.len())];
    let pieces: Vec<_> = description.centers[0].pieces(cells).collect();
    let read = |piece: &Range<usize>, findings: &mut Findings| {
        description.clean_centers(piece.clone(), &|_| true, findings)
    };
    let keep = |part: [Vec<f64>; 2]| {
        centers.iter_mut().zip(part).for_each(|(centers, part)| centers.extend(part))
    };
    vm.agree(in_order(vm, &pieces, findings, read, keep))?;
    Ok(centers)
}

/// Returns the mask of this PET's share, with the cells that have no position masked. Collective.
pub(super) fn read_mask(
    vm: &Vm,
    description: &Description,
    findings: &mut Findings,
) -> Result<Option<Vec<i32>>> {
    let cells = share(vm, description.cell_count());
    let has_unplaced = findings.settle_unplaced(vm)?;
    let mut values = Vec::with_capacity(if description.mask.is_some() { cells.len() } else { 0 });
    match &description.mask {
        Some(mask) => vm.agree(mask.column().pieces(cells.clone()).try_for_each(|piece| {
            values.extend(mask.read(piece, |cell| findings.add(Oddity::FillInMask, cell))?);
            Ok(())
        }))?,
        None if has_unplaced => values.resize(cells.len(), 1),
        None => return Ok(None),
    }
    findings.unplaced.iter().for_each(|cell| values[cell - cells.start] = 0);
    Ok(Some(values))
}

/// Returns the user's areas of this PET's share, if they are wanted and there. Collective.
pub(super) fn read_areas(
    vm: &Vm,
    description: &Description,
    options: &GridFile,
) -> Result<Option<Vec<f64>>> {
    let column = description.areas.as_ref().filter(|_| options.areas);
    let cells = share(vm, description.cell_count());
    vm.agree(column.map(|column| description.clean_areas(column, cells)).transpose())
}

/// Reads the centres alone. Collective.
pub(super) fn read_points(
    vm: &Vm,
    description: &Description,
    findings: &mut Findings,
) -> Result<LocStream> {
    let mut builder = LocStream::builder(description.system()).coordinates(read_centers(
        vm,
        description,
        findings,
    )?);
    if let Some(mask) = read_mask(vm, description, findings)? {
        builder = builder.mask(mask);
    }
    builder.create(vm)
}

/// Counts the cells that have a corner on each pole.
fn cells_at_poles(latitudes: &Column, cells: Range<usize>) -> Result<[u64; 2]> {
    let mut counts = [0; 2];
    for piece in latitudes.pieces(cells) {
        for cell in latitudes.read(piece)?.chunks_exact(latitudes.width) {
            if let Some(pole) = cell.iter().find_map(|&latitude| pole_of(latitude)) {
                counts[pole] += 1;
            }
        }
    }
    Ok(counts)
}

/// Some cells, with nodes of their own.
struct Piece {
    nodes: RecentNodes,
    corners: Vec<u32>,
    /// One past each cell's last corner.
    ends: Vec<usize>,
}

fn read_piece(
    description: &Description,
    (corners, sameness): (&[Column; 2], Sameness),
    cells: Range<usize>,
    findings: &mut Findings,
) -> Result<Piece> {
    /// A corner is compared with this many before it and the first, or long outlines would be slow.
    const LOOKED_BACK: usize = 16;
    let width = corners[0].width;
    let [x, y] = description.clean_corners(corners, cells.clone(), 3, &|_| true, findings)?;
    let mut piece = Piece {
        nodes: RecentNodes::new(x.len()),
        corners: Vec::with_capacity(x.len()),
        ends: Vec::with_capacity(cells.len()),
    };
    let mut kept = vec![[0.0; 2]; width];
    for (cell, (x, y)) in cells.zip(x.chunks_exact(width).zip(y.chunks_exact(width))) {
        let (mut given, mut count) = (0, 0_usize);
        let is_padding = |at: usize| x[at].is_nan() || (x[at] == x[at - 1] && y[at] == y[at - 1]);
        let len = (3..width).rfind(|&at| !is_padding(at)).map_or(3, |last| last + 1);
        if len <= LOOKED_BACK && sameness.are_plainly_apart(&x[..len], &y[..len]) {
            piece.corners.extend(x[..len].iter().zip(y).map(|(&x, &y)| piece.nodes.insert([x, y])));
            piece.ends.push(piece.corners.len());
            continue;
        }
        for point in x.iter().zip(y).map(|(&x, &y)| [x, y]).filter(|point| !point[0].is_nan()) {
            let earlier = &kept[count.saturating_sub(LOOKED_BACK)..count];
            let is_repeat = earlier.iter().rev().any(|&other| sameness.holds(other, point))
                || (count > LOOKED_BACK && sameness.holds(kept[0], point));
            kept[count] = point;
            (given, count) = (given + 1, count + usize::from(!is_repeat));
        }
        if given < 3 {
            let (i, j) = (cell % 1000 * 2, cell / 1000 * 2);
            kept[..3].copy_from_slice(&[
                placeholder(i, j),
                placeholder(i + 1, j),
                placeholder(i, j + 1),
            ]);
        } else if count < 3 {
            // A collapsed cell stays in the mesh, for the regridding to refuse or to skip.
            let first = kept[0];
            kept[count..3].fill(first);
        }
        for &point in &kept[..count.max(3)] {
            piece.corners.push(piece.nodes.insert(point));
        }
        piece.ends.push(piece.corners.len());
    }
    Ok(piece)
}

/// Returns the offsets and the nodes of this PET's cells. `number` adds the number of each of a
/// piece's nodes to a list. Collective.
fn connect(
    vm: &Vm,
    description: &Description,
    corners: (&[Column; 2], Sameness),
    findings: &mut Findings,
    mut number: impl FnMut(&[[f64; 2]], &mut Vec<u32>) + Send,
) -> Result<(Vec<usize>, Vec<u32>)> {
    let (cells, column) = (share(vm, description.cell_count()), &corners.0[0]);
    if (description.cell_count() / vm.pet_count() + 1).saturating_mul(column.width)
        >= u32::MAX as usize
    {
        bail!(OutOfRange, "{}: one PET cannot hold 2³² corners; use more PETs", column.label());
    }
    let (mut offsets, mut numbers) = (Vec::with_capacity(cells.len() + 1), Vec::new());
    offsets.push(0);
    let mut nodes = Vec::with_capacity(cells.len() * column.width.min(8));
    let read = |piece: &Range<usize>, findings: &mut Findings| {
        read_piece(description, corners, piece.clone(), findings)
    };
    let keep = |piece: Piece| {
        numbers.clear();
        number(piece.nodes.points(), &mut numbers);
        offsets.extend(piece.ends.iter().map(|end| nodes.len() + end));
        nodes.extend(piece.corners.iter().map(|&node| numbers[node as usize]));
    };
    vm.agree(in_order(vm, &Vec::from_iter(column.pieces(cells)), findings, read, keep))?;
    Ok((offsets, nodes))
}

/// Reads the cells as a mesh, each PET an even share. Collective.
pub(super) fn read_mesh(
    vm: &Vm,
    description: &Description,
    corners: &[Column; 2],
    options: &GridFile,
    findings: &mut Findings,
) -> Result<Mesh> {
    if corners[0].width < 3 {
        return Err(
            corners[0].invalid(format_args!("a cell needs 3 corners, not {}", corners[0].width))
        );
    }
    let (system, cells) = (description.system(), share(vm, description.cell_count()));
    let mut builder =
        Mesh::builder(system).element_centers(read_centers(vm, description, findings)?);
    let mut sameness = Sameness {
        is_spherical: system.is_spherical(),
        is_single: corners[0].is_single,
        joins_poles: [false; 2],
    };
    if options.joins_corners {
        let mut at_poles = vm.agree(cells_at_poles(&corners[1], cells.clone()))?;
        vm.all_reduce(&mut at_poles, Reduce::Sum)?;
        sameness.joins_poles = at_poles.map(|count| count <= MOST_CELLS_AT_A_NODE);
        // Euler's formula gives the nodes of a closed surface.
        let mut set = NodeSet::new(sameness, cells.len() * (corners[0].width.min(6) - 2) / 2 + 2);
        let (offsets, nodes) =
            connect(vm, description, (corners, sameness), findings, |points, numbers| {
                set.insert_all(points, numbers);
            })?;
        builder = if vm.pet_count() == 1 {
            builder.nodes(set.nodes.into()).elements(offsets, nodes)
        } else {
            let (own, ids) = set.unite(vm)?;
            let nodes = nodes.into_iter().map(|node| ids[node as usize]).collect();
            builder.nodes(own.into()).elements_by_node_id(offsets, nodes)
        };
    } else {
        let mut all = [0, 1].map(|_| Vec::with_capacity(cells.len() * corners[0].width.min(8)));
        let (offsets, nodes) =
            connect(vm, description, (corners, sameness), findings, |points, numbers| {
                numbers.extend(all[0].len() as u32..(all[0].len() + points.len()) as u32);
                for (axis, all) in all.iter_mut().enumerate() {
                    all.extend(points.iter().map(|point| point[axis]));
                }
            })?;
        all.iter_mut().for_each(Vec::shrink_to_fit);
        builder = builder.nodes(all.into()).elements(offsets, nodes);
    }
    if let [nx, ny] = description.shape[..]
        && system.is_spherical()
        && vm.agree(description.seam())? == Seam::Closed
    {
        builder = builder.original_shape([nx, ny]);
    }
    if let Some(mask) = read_mask(vm, description, findings)? {
        builder = builder.element_mask(mask);
    }
    if let Some(areas) = read_areas(vm, description, options)? {
        builder = builder.element_areas(areas);
    }
    builder.create(vm)
}

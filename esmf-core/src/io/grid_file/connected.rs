//! Meshes from files that list nodes, and the nodes of each cell.

use std::ops::Range;

use super::GridFile;
use super::cleaning::{Reading, are_clean, judge, mean, placeholder, refusal};
use super::column::Column;
use super::description::{Connectivity, Description, share};
use super::findings::Findings;
use super::polygons::{read_areas, read_centers, read_mask};
use crate::Result;
use crate::distribution::DistGrid;
use crate::geometry::{LocStream, Mesh};
use crate::vm::Vm;

/// What writers put after the last node of a short cell, without declaring it.
const PADDINGS: [f64; 8] = [0.0, -1.0, -9.0, -99.0, -999.0, -9999.0, -99999.0, i32::MIN as f64];

/// This PET's share of the nodes.
struct Nodes {
    coordinates: Vec<Vec<f64>>,
    /// Absent if no PET has a masked node.
    mask: Option<Vec<i32>>,
    /// 1 for each node that had fill values for coordinates. Absent if no PET has one.
    unplaced: Option<Vec<u8>>,
}

fn read_nodes(vm: &Vm, description: &Description, mesh: &Connectivity) -> Result<Nodes> {
    let (system, own) = (description.system(), share(vm, mesh.node_count));
    let read = || {
        let columns = mesh.nodes.iter().map(|column| column.read_long(own.clone()));
        let mut coordinates = columns.collect::<Result<Vec<_>>>()?;
        let mask =
            mesh.node_mask.as_ref().map(|mask| mask.read(own.clone(), |_| ())).transpose()?;
        let mut unplaced = vec![0; own.len()];
        let is_clean = are_clean(system, &coordinates[0], &coordinates[1])
            && coordinates[2..].iter().flatten().all(|value| value.is_finite());
        for (at, node) in own.clone().enumerate().filter(|_| !is_clean) {
            let [x, y] = [coordinates[0][at], coordinates[1][at]];
            let reading = match coordinates.get(2).map(|z| z[at]) {
                Some(z) if !z.is_finite() => Reading::NotFinite(2),
                _ => judge(system, x, y),
            };
            match reading {
                Reading::Usable if system.is_spherical() => {
                    coordinates[1][at] = y.clamp(-90.0, 90.0)
                }
                Reading::Usable => {}
                Reading::Fill => {
                    // Points on a parabola make no degenerate cell.
                    [coordinates[0][at], coordinates[1][at]] =
                        placeholder(node % 317, (node % 317).pow(2));
                    unplaced[at] = 1;
                }
                _ => {
                    return Err(refusal(
                        &mesh.nodes,
                        reading,
                        &format!("node {} (counting from 1)", node + 1),
                        y,
                    ));
                }
            }
        }
        Ok((coordinates, mask, unplaced))
    };
    let (coordinates, mut mask, unplaced) = vm.agree(read())?;
    let has_unplaced = vm.all_merge(&unplaced.contains(&1), |any, other| *any |= other)?;
    if has_unplaced {
        let mask = mask.get_or_insert_with(|| vec![1; own.len()]);
        mask.iter_mut()
            .zip(&unplaced)
            .for_each(|(mask, &unplaced)| *mask *= i32::from(1 - unplaced));
    }
    Ok(Nodes { coordinates, mask, unplaced: has_unplaced.then_some(unplaced) })
}

/// Reads the nodes alone. Collective.
pub(super) fn read_node_points(
    vm: &Vm,
    description: &Description,
    mesh: &Connectivity,
) -> Result<LocStream> {
    let Nodes { coordinates, mask, .. } = read_nodes(vm, description, mesh)?;
    let builder = LocStream::builder(description.system()).coordinates(coordinates);
    if let Some(mask) = mask { builder.mask(mask) } else { builder }.create(vm)
}

/// The nodes of this PET's cells, as they are read.
struct Cells<'a> {
    description: &'a Description,
    mesh: &'a Connectivity,
    column: &'a Column,
    offsets: Vec<usize>,
    nodes: Vec<u64>,
}

impl Cells<'_> {
    fn push(&mut self, cell: usize, entries: &[f64], is_counted: bool) -> Result<()> {
        let (mesh, begin) = (self.mesh, self.nodes.len());
        for &entry in entries {
            let node = entry - mesh.start_index;
            if node >= 0.0 && node < mesh.node_count as f64 && node == node as u64 as f64 {
                self.nodes.push(node as u64);
            } else if Some(entry) == mesh.part_break {
                self.nodes.push(Mesh::PART_BREAK_ID);
            } else if entry.is_nan()
                || (!is_counted && PADDINGS.contains(&entry) && self.nodes.len() >= begin + 3)
            {
                break;
            } else {
                let (first, last) =
                    (mesh.start_index, mesh.start_index + mesh.node_count as f64 - 1.0);
                return Err(self.column.invalid(format_args!(
                    "{} names node {entry}, but the nodes are {first} to {last}; check the \
                     connectivity and its start_index",
                    self.description.place(cell)
                )));
            }
        }
        // Some writers pad a short cell with its last node.
        while !mesh.has_volumes
            && self.nodes.len() > begin + 3
            && self.nodes[self.nodes.len() - 2..].windows(2).all(|pair| pair[0] == pair[1])
        {
            self.nodes.pop();
        }
        let count = self.nodes.len() - begin;
        if if mesh.has_volumes { count != 4 && count != 8 } else { count < 3 } {
            let needed =
                if mesh.has_volumes { "a volume needs 4 or 8" } else { "a face needs at least 3" };
            let place = self.description.place(cell);
            return Err(self.column.invalid(format_args!(
                "{place} has {count} nodes, and {needed}; repair or remove it"
            )));
        }
        self.offsets.push(self.nodes.len());
        Ok(())
    }

    /// Returns how many entries each of some cells uses, if the file says.
    fn counts(&self, cells: Range<usize>) -> Result<Option<Vec<usize>>> {
        let Some(column) = &self.mesh.counts else { return Ok(None) };
        let most = self.mesh.ragged_len.unwrap_or(self.column.width);
        let checked = cells.clone().zip(column.read(cells)?).map(|(cell, count)| {
            (0.0..=most as f64).contains(&count).then_some(count as usize).ok_or_else(|| {
                let place = self.description.place(cell);
                column.invalid(format_args!(
                    "{place} claims {count} nodes, and there is room for {most}; repair it"
                ))
            })
        });
        checked.collect::<Result<_>>().map(Some)
    }

    fn read_table(&mut self, cells: Range<usize>) -> Result<()> {
        let width = self.column.width;
        for piece in self.column.pieces(cells) {
            let (entries, counts) = (self.column.read(piece.clone())?, self.counts(piece.clone())?);
            for (at, (cell, entries)) in piece.zip(entries.chunks_exact(width)).enumerate() {
                let count = counts.as_ref().map_or(width, |counts| counts[at]);
                self.push(cell, &entries[..count], counts.is_some())?;
            }
        }
        Ok(())
    }

    /// Reads a connectivity that runs on from cell to cell. Collective.
    fn read_ragged(&mut self, vm: &Vm, cells: Range<usize>, len: usize) -> Result<()> {
        let counts = vm.agree(self.counts(cells.clone()))?.unwrap_or_default();
        let sums = vm.all_gather(&[counts.iter().sum::<usize>()])?;
        let (first, total) = (sums[..vm.pet()].iter().sum::<usize>(), sums.iter().sum::<usize>());
        if total > len {
            let what = format_args!(
                "it has {len} entries, but the cells claim {total} nodes in all; repair their counts"
            );
            return Err(self.column.invalid(what));
        }
        let entries = vm.agree(self.column.read_long(first..first + sums[vm.pet()]))?;
        let mut rest = &entries[..];
        vm.agree(cells.zip(counts).try_for_each(|(cell, count)| {
            let entries = rest.split_off(..count).unwrap_or_default();
            self.push(cell, entries, true)
        }))
    }

    /// Returns, for each cell, the values that its nodes have in `own`. Collective.
    fn at_nodes<T: bytemuck::Pod + Send + Sync>(&self, vm: &Vm, own: &[T]) -> Result<Vec<T>> {
        // A break between parts stands for the node before it.
        let mut previous = 0;
        let wanted = self.nodes.iter().map(|&node| {
            previous = if node == Mesh::PART_BREAK_ID { previous } else { node };
            previous
        });
        DistGrid::from_counts(vm, own.len())?.fetch(own, &wanted.collect::<Vec<_>>())
    }

    fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.offsets.windows(2).map(|pair| pair[0]..pair[1])
    }

    /// Returns the mean of each cell's nodes. Collective.
    fn mean_nodes(&self, vm: &Vm, nodes: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        let mut values =
            nodes.iter().map(|own| self.at_nodes(vm, own)).collect::<Result<Vec<_>>>()?;
        let mut centers = vec![Vec::new(), Vec::new()];
        for range in self.ranges() {
            let points = range.clone().map(|at| [values[0][at], values[1][at]]);
            let centre = mean(self.description.system(), points)
                .unwrap_or([values[0][range.start], values[1][range.start]]);
            centers.iter_mut().zip(centre).for_each(|(centers, value)| centers.push(value));
        }
        for heights in values.drain(2..) {
            centers.push(
                self.ranges()
                    .map(|range| heights[range.clone()].iter().sum::<f64>() / range.len() as f64)
                    .collect(),
            );
        }
        Ok(centers)
    }
}

/// Reads a mesh, each PET an even share of its nodes and of its cells. Collective.
pub(super) fn read_mesh(
    vm: &Vm,
    description: &Description,
    (mesh, column): (&Connectivity, &Column),
    options: &GridFile,
    findings: &mut Findings,
) -> Result<Mesh> {
    let (nodes, own) = (read_nodes(vm, description, mesh)?, share(vm, description.cell_count()));
    let mut cells = Cells { description, mesh, column, offsets: vec![0], nodes: Vec::new() };
    cells.offsets.reserve_exact(own.len());
    cells.nodes.reserve_exact(own.len() * column.width.min(8));
    match mesh.ragged_len {
        Some(len) => cells.read_ragged(vm, own.clone(), len)?,
        None => vm.agree(cells.read_table(own.clone()))?,
    }
    let mut centers = match description.centers.len() {
        0 => cells.mean_nodes(vm, &nodes.coordinates)?,
        _ => read_centers(vm, description, findings)?,
    };
    if let Some(third) = description.centers.get(2) {
        centers.push(vm.agree(third.read_long(own.clone()))?);
    }
    // A cell whose centre alone is absent has its nodes to place it.
    if vm.all_merge(&!findings.unplaced.is_empty(), |any, other| *any |= other)? {
        let means = cells.mean_nodes(vm, &nodes.coordinates)?;
        for cell in std::mem::take(&mut findings.unplaced) {
            findings.add(super::findings::Oddity::CenterFromCorners, cell);
            centers
                .iter_mut()
                .zip(&means)
                .for_each(|(centers, means)| centers[cell - own.start] = means[cell - own.start]);
        }
    }
    if let Some(unplaced) = &nodes.unplaced {
        let unplaced = cells.at_nodes(vm, unplaced)?;
        let touching = own
            .clone()
            .zip(cells.ranges())
            .filter(|(_, range)| unplaced[range.clone()].contains(&1));
        findings.unplaced.extend(touching.map(|(cell, _)| cell));
    }
    let mut cell_mask = read_mask(vm, description, findings)?;
    // Data that are missing on a node are missing in its cells.
    if let (Some(mask), true) = (&nodes.mask, options.mask.is_some() && description.mask.is_none())
    {
        let (at_nodes, cell_mask) =
            (cells.at_nodes(vm, mask)?, cell_mask.get_or_insert_with(|| vec![1; own.len()]));
        for (mask, range) in cell_mask.iter_mut().zip(cells.ranges()) {
            *mask *= i32::from(!at_nodes[range].contains(&0));
        }
    }
    let mut builder = Mesh::builder(description.system())
        .nodes(nodes.coordinates)
        .elements_by_node_id(cells.offsets, cells.nodes)
        .element_centers(centers);
    if let Some(mask) = nodes.mask {
        builder = builder.node_mask(mask);
    }
    if let Some(mask) = cell_mask {
        builder = builder.element_mask(mask);
    }
    if let Some(areas) = read_areas(vm, description, options)? {
        builder = builder.element_areas(areas);
    }
    if let Some(shape) = mesh.original_shape {
        builder = builder.original_shape(shape);
    }
    if mesh.has_volumes { builder.volumes() } else { builder }.create(vm)
}

//! Grids from files of rows and columns.

use std::ops::Range;

use super::axes::Axis;
use super::column::Column;
use super::description::{Description, Layout};
use super::findings::{Findings, Oddity};
use super::lattice::{Frame, Patch};
use super::outline::{Fold, Seam, Window};
use super::pipeline::in_order;
use super::{Corners, GridFile, GridFormat, Wrapping};
use crate::distribution::DistGrid;
use crate::geometry::{Grid, PoleKind, Stagger};
use crate::vm::Vm;
use crate::{Result, bail};

/// How a grid closes, as the options and the coordinates decide.
struct Plan<'a> {
    frame: Frame<'a>,
    poles: [PoleKind; 2],
}

fn plan<'a>(
    description: &'a Description,
    options: &GridFile,
    notes: &mut Vec<String>,
) -> Result<Plan<'a>> {
    let mut window = description.whole_window();
    let mut plan = Plan {
        frame: Frame { description, window, is_periodic: false, fold: Fold::None },
        poles: options.poles.unwrap_or([PoleKind::Monopole; 2]),
    };
    if description.shape.len() > 2 || !description.system().is_spherical() {
        return Ok(plan);
    }
    let [nx, ny] = window.shape;
    let needs_cells = options.corners != Corners::Skip;
    let seam = description.seam()?;
    let is_assumed = options.wrapping == Wrapping::Assumed;
    // ESMF assumes nothing about a GRIDSPEC tile.
    let is_tile = matches!(description.format, GridFormat::Tile | GridFormat::Mosaic);
    let repeats = match seam {
        Seam::Repeats(columns) if options.wrapping != Wrapping::Regional => columns,
        _ => 0,
    };
    let drops_columns = (1..=options.widest_dropped_halo).contains(&repeats);
    let mut inner = window;
    (inner.first_column, inner.shape[0]) = (repeats / 2, nx - repeats);
    let is_round = repeats > 0 || (seam == Seam::Closed && options.wrapping != Wrapping::Regional);
    let is_curved = !matches!(description.layout, Layout::Rectilinear { .. });
    let repeated_rows = if is_round && is_curved { description.repeated_rows(inner)? } else { 0 };
    let drops_rows = options.widest_dropped_halo == usize::MAX;
    if drops_columns {
        window = inner;
    }
    if drops_rows {
        window.shape[1] -= repeated_rows;
    }
    let mut note_halo = |count: usize, is_dropped: bool, what: &str, first: usize| {
        let outcome = match is_dropped {
            true => "are left out",
            false => "count twice in conservative weights; mask them, or use `esmf weights`",
        };
        if count > 0 {
            let first = description.place(first);
            notes.push(format!(
                "{count} cells in halo {what} duplicate others, and {outcome}; the first is {first}"
            ));
        }
    };
    note_halo(repeats * ny, drops_columns, "columns", if repeats > 1 { 0 } else { nx - 1 });
    note_halo(repeated_rows * nx, drops_rows, "rows", (ny - repeated_rows) * nx);

    plan.frame.window = window;
    plan.frame.is_periodic = match (options.wrapping, seam) {
        (Wrapping::Regional, _) => false,
        (Wrapping::Periodic, _) | (_, Seam::Closed) => true,
        (_, Seam::Repeats(_)) => drops_columns || (is_assumed && !needs_cells),
        (_, Seam::Gap) => is_assumed && !is_tile && !needs_cells,
        (_, Seam::Open) => false,
    };
    if is_assumed && !is_tile && matches!(seam, Seam::Gap | Seam::Open) {
        let outcome =
            if plan.frame.is_periodic { "the gap is bridged" } else { "it is taken as regional" };
        notes.push(format!(
            "the grid is not declared regional, but its {ny} rows do not close round the globe, so \
             {outcome}; the first ends at {}; give --src_regional, --dst_regional or -r",
            description.place(nx - 1)
        ));
    }
    if plan.frame.is_periodic && options.poles.is_none() && !is_assumed {
        (plan.poles, plan.frame.fold) = description.ends(window)?;
    }
    Ok(plan)
}

/// Cuts this PET's blocks into patches of a few whole rows of `column`, in owned order.
fn patches(distgrid: &DistGrid, description: &Description, column: &Column) -> Vec<Patch> {
    /// Fewer rows would spend much of the time on those read again for the next patch.
    const FEWEST_ROWS: usize = 8;
    let step = (column.cells_a_piece() / description.shape[0]).max(FEWEST_ROWS);
    let mut patches = Vec::new();
    for block in distgrid.local_blocks().iter().filter(|block| !block.is_empty()) {
        let [columns, rows] = [0, 1].map(|d| block.start()[d]..block.start()[d] + block.shape()[d]);
        for first in rows.clone().step_by(step) {
            let rows = first..rows.end.min(first + step);
            patches.push(Patch { tile: block.tile(), columns: columns.clone(), rows });
        }
    }
    patches
}

impl Frame<'_> {
    /// Appends the patch's part of `values`, which cover its whole rows in the file.
    fn crop<T: Copy>(&self, patch: &Patch, values: &[T], out: &mut Vec<T>) {
        for row in values.chunks_exact(self.description.shape[0]) {
            out.extend_from_slice(&row[self.window.first_column..][patch.columns.clone()]);
        }
    }

    /// Returns a value for each owned cell, from `read`, which gets a patch and its rows' cells.
    fn owned<T: Copy>(
        &self,
        distgrid: &DistGrid,
        column: &Column,
        mut read: impl FnMut(&Patch, Range<usize>) -> Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        let mut values = Vec::with_capacity(distgrid.owned_len());
        let filled = patches(distgrid, self.description, column).iter().try_for_each(|patch| {
            self.crop(patch, &read(patch, self.rows(patch.tile, &patch.rows))?, &mut values);
            Ok(())
        });
        distgrid.vm().agree(filled.map(|()| values))
    }
}

type Append<'a> = dyn Fn(&Patch, &mut Findings, &mut [Vec<f64>; 2]) -> Result<()> + Sync + 'a;

/// Returns the two coordinates that `append` gives for each of this PET's patches. Collective.
fn coordinates(
    distgrid: &DistGrid,
    description: &Description,
    column: &Column,
    findings: &mut Findings,
    append: &Append,
) -> Result<Vec<Vec<f64>>> {
    let mut out =
        vec![Vec::with_capacity(distgrid.owned_len()), Vec::with_capacity(distgrid.owned_len())];
    let read = |patch: &Patch, findings: &mut Findings| {
        let mut part = [0, 1].map(|_| Vec::with_capacity(patch.rows.len() * patch.columns.len()));
        append(patch, findings, &mut part).map(|()| part)
    };
    let keep =
        |part: [Vec<f64>; 2]| out.iter_mut().zip(part).for_each(|(out, part)| out.extend(part));
    let filled =
        in_order(distgrid.vm(), &patches(distgrid, description, column), findings, read, keep);
    distgrid.vm().agree(filled.map(|()| out))
}

/// Tells whether corners must be inferred, or refuses a grid that needs them and has none.
fn infers_corners(
    frame: Frame,
    options: &GridFile,
    has_corners: bool,
    findings: &mut Findings,
) -> Result<bool> {
    let label = frame.description.centers[0].label();
    match options.corners {
        Corners::Required if !has_corners => bail!(
            InvalidData,
            "{label} has no `bounds` attribute, so the cells have no corners; add them, choose a \
             method that is not conservative, or use `esmf weights`, which infers them"
        ),
        Corners::Infer if !has_corners && frame.window.shape.iter().all(|&len| len > 1) => {
            let note =
                "the file has no cell corners, so they are inferred midway between the centres";
            findings.notes.push(note.to_owned());
            Ok(true)
        }
        _ => Ok(false),
    }
}

type Axes = Vec<Vec<f64>>;

/// Returns the axes of the centres, and those of the corners if they are wanted and to be had.
fn read_axes(
    frame: Frame,
    options: &GridFile,
    (columns, bounds): (&[Column; 2], &Option<[Column; 2]>),
    findings: &mut Findings,
) -> Result<(Axes, Option<Axes>)> {
    let infers = infers_corners(frame, options, bounds.is_some(), findings)?;
    let (mut centers, mut corners) = (Vec::new(), Vec::new());
    for number in 0..2 {
        let mut axis = Axis::read(frame.description, columns, number, findings)?;
        let first = if number == 0 { frame.window.first_column } else { 0 };
        let len = frame.window.shape[number];
        let edge_count = len + usize::from(number == 1 || !frame.is_periodic);
        if let Some(bounds) = bounds.as_ref().filter(|_| options.corners != Corners::Skip) {
            corners.push(
                axis.edges_from_bounds(&bounds[number], findings)?[first..][..edge_count].to_vec(),
            );
        }
        axis.centers = axis.centers[first..][..len].to_vec();
        if infers {
            corners.push(axis.inferred_edges(frame.is_periodic)[..edge_count].to_vec());
        }
        centers.push(axis.centers);
    }
    Ok((centers, (!corners.is_empty()).then_some(corners)))
}

fn with_curved_coordinates(
    grid: Grid,
    frame: Frame,
    options: &GridFile,
    findings: &mut Findings,
) -> Result<Grid> {
    let description = frame.description;
    let centers = coordinates(
        grid.distgrid(),
        description,
        &description.centers[0],
        findings,
        &|patch, findings, out| {
            let cells = frame.rows(patch.tile, &patch.rows);
            let values =
                description.clean_centers(cells, &|cell| frame.holds(patch, cell), findings)?;
            values.iter().zip(out).for_each(|(values, out)| frame.crop(patch, values, out));
            Ok(())
        },
    )?;
    let grid = grid.with_coordinates(Stagger::Center, centers)?;
    if options.corners == Corners::Skip {
        return Ok(grid);
    }
    let lattice = grid.distgrid_at(Stagger::Corner);
    let corners = match (&description.layout, &description.corners) {
        (Layout::Tiled { lattice: Some(columns), .. }, _) => {
            coordinates(lattice, description, &columns[0], findings, &|patch, _, out| {
                frame.points_from_lattice(columns, patch, out)
            })?
        }
        (_, Some(columns)) if columns[0].width == 4 => {
            let slots = grid.vm().agree(frame.slots(columns))?;
            let mends = options.corners == Corners::Infer && !options.trusts_zeros;
            coordinates(lattice, description, &columns[0], findings, &|patch, findings, out| {
                let unshared = frame.points_from_cells((columns, slots), patch, findings, out)?;
                frame.repair_corners(patch, mends.then_some(&unshared), findings, out)
            })?
        }
        (_, Some(columns)) => {
            let what = format_args!(
                "it has {} corners a cell, and a grid needs 4; read it as a mesh",
                columns[0].width
            );
            return Err(columns[0].invalid(what));
        }
        _ if infers_corners(frame, options, false, findings)? => coordinates(
            lattice,
            description,
            &description.centers[0],
            findings,
            &|patch, findings, out| frame.points_from_centers(patch, findings, out),
        )?,
        _ => return Ok(grid),
    };
    grid.with_coordinates(Stagger::Corner, corners)
}

fn with_mask(
    grid: Grid,
    frame: Frame,
    options: &GridFile,
    findings: &mut Findings,
) -> Result<Grid> {
    let (description, [nx, ny]) = (frame.description, frame.window.shape);
    let has_unplaced = findings.settle_unplaced(grid.vm())?;
    // Interpolation needs both copies of a row that folds onto itself, and conservation only one.
    let mirror = match frame.fold {
        Fold::Centers { mirror }
            if grid.has_coordinates(Stagger::Corner)
                && options.widest_dropped_halo == usize::MAX =>
        {
            Some(mirror)
        }
        _ => None,
    };
    let is_copy = |i: usize| mirror.is_some_and(|mirror| (mirror + nx - i) % nx < i);
    if let Some(first) = (0..nx).find(|&i| is_copy(i)) {
        let (count, first) = (
            (0..nx).filter(|&i| is_copy(i)).count(),
            description.place(frame.cell(0, first, ny - 1)),
        );
        findings.notes.push(format!(
            "{count} cells on the fold duplicate others, and are masked; the first is {first}"
        ));
    }
    if description.mask.is_none() && !has_unplaced && mirror.is_none() {
        return Ok(grid);
    }
    let column = description.mask.as_ref().map_or(&description.centers[0], |mask| mask.column());
    let mask = frame.owned(grid.distgrid(), column, |patch, cells| {
        let note_fill = |cell| {
            if frame.holds(patch, cell) {
                findings.add(Oddity::FillInMask, cell);
            }
        };
        let mut mask = match &description.mask {
            Some(mask) => mask.read(cells.clone(), note_fill)?,
            None => vec![1; cells.len()],
        };
        let unplaced =
            &findings.unplaced[findings.unplaced.partition_point(|&cell| cell < cells.start)..];
        let copies = (0..nx)
            .filter(|&i| patch.rows.end == ny && is_copy(i))
            .map(|i| frame.cell(0, i, ny - 1));
        for cell in unplaced.iter().copied().take_while(|&cell| cell < cells.end).chain(copies) {
            mask[cell - cells.start] = 0;
        }
        Ok(mask)
    })?;
    grid.with_mask(Stagger::Center, mask)
}

/// Reads a grid, each PET its own blocks. Collective.
pub(super) fn read(
    vm: &Vm,
    description: &Description,
    options: &GridFile,
    findings: &mut Findings,
) -> Result<(Grid, Window)> {
    let Plan { frame, poles } = vm.agree(plan(description, options, &mut findings.notes))?;
    let mut builder = match &description.layout {
        Layout::Tiled { contacts, .. } if description.shape.len() > 2 => {
            Grid::tiles(&vec![frame.window.shape; description.shape[2]])
                .contacts(contacts.iter().cloned())
        }
        _ => Grid::builder(&frame.window.shape),
    };
    builder = builder.coordinate_system(description.system());
    if frame.is_periodic {
        builder = builder.periodic(0).poles(poles);
    }
    if let Some(parts) = &options.split {
        builder = builder.parts(parts);
    }
    let mut grid = match &description.layout {
        Layout::Rectilinear { axes, bounds } => {
            let (centers, corners) =
                vm.agree(read_axes(frame, options, (axes, bounds), findings))?;
            builder = builder.axes(Stagger::Center, centers);
            if let Some(corners) = corners {
                builder = builder.axes(Stagger::Corner, corners);
            }
            builder.create(vm)?
        }
        _ => with_curved_coordinates(builder.create(vm)?, frame, options, findings)?,
    };
    grid = with_mask(grid, frame, options, findings)?;
    if let Some(column) = description.areas.as_ref().filter(|_| options.areas) {
        let areas = frame
            .owned(grid.distgrid(), column, |_, cells| description.clean_areas(column, cells))?;
        grid = grid.with_areas(Stagger::Center, areas)?;
    }
    Ok((grid, frame.window))
}

//! CF files, and the native files of ICON, WRF and GEOS, which differ only in their names.

use std::sync::Arc;

use super::cf_search::{Kind, Pair, bounds_of, choose};
use super::mosaic::corners_of;
use super::{GridFormat, corners_from_bounds};
use crate::Result;
use crate::geometry::{Contact, Side};
use crate::io::grid_file::GridFile;
use crate::io::grid_file::column::Column;
use crate::io::grid_file::description::{Description, Layout};
use crate::io::grid_file::units::Unit;
use crate::io::nc::{File, Variable};
use crate::sphere::Vec3;

/// What a coordinate's bounds variable holds.
enum Bounds {
    PerCell(Column),
    /// The edges or corners that cells share: one more than the cells, each way.
    Lattice(Column),
}

fn both<T>([x, y]: [Result<T>; 2]) -> Result<[T; 2]> {
    Ok([x?, y?])
}

/// Views the bounds of a coordinate over `cells`, the names and lengths of its dimensions.
fn view_bounds(
    file: &Arc<File>,
    bounds: &Variable,
    cells: &[(&str, usize)],
    unit: Unit,
) -> Result<Bounds> {
    let unit = Unit::of(bounds).filter(|own| own.is_angle() && unit.is_angle()).unwrap_or(unit);
    let (names, shape) = (bounds.dimension_names(), bounds.shape());
    let positions: Option<Vec<usize>> =
        cells.iter().map(|(name, _)| names.iter().position(|own| own == name)).collect();
    if let Some(positions) = positions
        && let Some(within) = (0..names.len()).rev().find(|at| !positions.contains(at))
    {
        return Ok(Bounds::PerCell(
            Column::new(file, bounds, &positions, Some(within))?.in_unit(unit),
        ));
    }
    let lengths: Vec<usize> = cells.iter().map(|&(_, len)| len).collect();
    let rank = lengths.len();
    if shape.len() == rank + 1 && shape[..rank] == lengths {
        return Ok(Bounds::PerCell(
            Column::new(file, bounds, &Vec::from_iter(0..rank), Some(rank))?.in_unit(unit),
        ));
    }
    let lattice = Vec::from_iter(
        lengths.iter().enumerate().map(|(at, len)| len + usize::from(at + 2 >= rank)),
    );
    if shape.ends_with(&lattice) {
        let positions = Vec::from_iter(shape.len() - rank..shape.len());
        return Ok(Bounds::Lattice(Column::new(file, bounds, &positions, None)?.in_unit(unit)));
    }
    Err(file.invalid(
        bounds,
        format_args!("its shape {shape:?} does not bound cells of shape {lengths:?}"),
    ))
}

pub(super) fn describe(
    file: &Arc<File>,
    format: GridFormat,
    options: &GridFile,
) -> Result<Description> {
    let mut notes = Vec::new();
    let pair = choose(file, options, &mut notes)?;
    let units = both(pair.variables.map(|variable| match (pair.kind, Unit::of(variable)) {
        (Kind::Planar, Some(Unit::Metres)) => Ok(Unit::MetresAsKilometres),
        (Kind::Planar, _) => Ok(Unit::Kilometres),
        _ => Unit::angle_of(file, variable, Unit::Degrees),
    }))?;
    let cells: Vec<(&str, usize)> =
        pair.dimensions.iter().map(|d| (d.name.as_str(), d.len)).collect();
    let spanned = |axis: usize| if pair.are_axes { &cells[1 - axis..2 - axis] } else { &cells[..] };
    let columns = both([0, 1].map(|axis| {
        let names: Vec<&str> = spanned(axis).iter().map(|&(name, _)| name).collect();
        Ok(Column::over(file, pair.variables[axis], &names)?.in_unit(units[axis]))
    }))?;
    let shape: Vec<usize> = cells.iter().rev().map(|&(_, len)| len).collect();
    let mut description = Description::new(format, Layout::Polygons, units[0], shape.clone());
    description.dimensions = cells.iter().rev().map(|&(name, _)| name.to_owned()).collect();
    description.variables = pair.variables.iter().map(|variable| variable.name.clone()).collect();
    description.notes = notes;

    let mut bounds = None;
    if let [Some(x), Some(y)] = pair.variables.map(|variable| bounds_of(file, variable)) {
        description.variables.extend([x.name.clone(), y.name.clone()]);
        let viewed = both(
            [(x, 0), (y, 1)]
                .map(|(bounds, axis)| view_bounds(file, bounds, spanned(axis), units[axis])),
        );
        // Bounds that are not used need not be sound.
        bounds = if options.corners == crate::io::Corners::Skip && shape.len() > 1 {
            viewed.ok()
        } else {
            Some(viewed?)
        };
    }
    if pair.are_axes {
        with_axes(&mut description, columns, bounds)?;
    } else {
        with_full_coordinates(&mut description, columns, bounds)?;
    }
    if pair.kind == Kind::Rotated {
        unrotate(file, &pair, &mut description)?;
    }
    Ok(description)
}

fn with_axes(
    description: &mut Description,
    axes: [Column; 2],
    bounds: Option<[Bounds; 2]>,
) -> Result<()> {
    let [nx, ny] = [description.shape[0], description.shape[1]];
    let spread = |[x, y]: &[Column; 2]| both([x.spread(nx, 1), y.spread(ny, nx)]);
    let in_pairs = |bounds| match bounds {
        Bounds::PerCell(column) if column.width == 2 => Ok(column),
        Bounds::PerCell(column) => {
            Err(column.invalid(format_args!("an axis needs 2 bounds a cell, not {}", column.width)))
        }
        Bounds::Lattice(edges) => Ok(edges.derived(2, |fetch, cells| {
            Ok(fetch(cells.start..cells.end + 1)?.windows(2).flatten().copied().collect())
        })),
    };
    let bounds = bounds.map(|bounds| both(bounds.map(in_pairs))).transpose()?;
    description.centers = spread(&axes)?.into();
    description.corners = bounds.as_ref().map(spread).transpose()?;
    description.layout = Layout::Rectilinear { axes, bounds };
    Ok(())
}

fn with_full_coordinates(
    description: &mut Description,
    centers: [Column; 2],
    bounds: Option<[Bounds; 2]>,
) -> Result<()> {
    let rank = description.shape.len();
    let mut lattice = None;
    match bounds {
        None => {}
        Some([Bounds::PerCell(x), Bounds::PerCell(y)]) if x.width == y.width => {
            description.corners = Some([x, y])
        }
        Some([Bounds::Lattice(x), Bounds::Lattice(y)]) if rank > 1 => {
            let tile = [description.shape[0], description.shape[1]];
            description.corners = Some([corners_of(&x, tile), corners_of(&y, tile)]);
            lattice = Some([x, y]);
        }
        Some(_) => {
            return Err(centers[0]
                .invalid("its bounds and those of the other coordinate do not fit each other"));
        }
    }
    description.centers = centers.into();
    description.layout = match rank {
        1 => Layout::Polygons,
        2 if lattice.is_none() => Layout::Curvilinear,
        2 => Layout::Tiled { lattice, contacts: Vec::new() },
        _ => Layout::Tiled { lattice, contacts: cube_contacts(description)? },
    };
    Ok(())
}

/// Finds how the six tiles of a cubed sphere meet, from the centres of their corner cells.
fn cube_contacts(description: &Description) -> Result<Vec<Contact>> {
    let (size, [lon, lat]) =
        (description.shape[0], [&description.centers[0], &description.centers[1]]);
    if description.shape != [size, size, 6] || size < 2 {
        let shape = &description.shape;
        return Err(lon.invalid(format_args!(
            "coordinates of three dimensions must be six square tiles, not {shape:?}"
        )));
    }
    let mut sides = Vec::new();
    for tile in 0..6 {
        let corner = |i: usize, j: usize| -> Result<Vec3> {
            let cell = (tile * size + j * (size - 1)) * size + i * (size - 1);
            Ok(Vec3::from_degrees(lon.read(cell..cell + 1)?[0], lat.read(cell..cell + 1)?[0]))
        };
        let (a, b, c, d) = (corner(0, 0)?, corner(1, 0)?, corner(1, 1)?, corner(0, 1)?);
        let ends =
            [(Side::West, a, d), (Side::East, b, c), (Side::South, a, b), (Side::North, d, c)];
        sides.extend(ends.map(|(side, start, end)| (tile, side, start, end)));
    }
    let mut contacts = Vec::new();
    for &(tile, side, start, end) in &sides {
        let ways = sides.iter().filter(|other| other.0 != tile).flat_map(|&(tile, side, a, b)| {
            [(false, a, b), (true, b, a)].map(|(reversed, a, b)| {
                ((a - start).norm() + (b - end).norm(), tile, side, reversed)
            })
        });
        if let Some((_, other, other_side, reversed)) =
            ways.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|nearest| nearest.1 > tile)
        {
            contacts.push(Contact::new((tile, side), (other, other_side)).reversed(reversed));
        }
    }
    Ok(contacts)
}

/// Replaces coordinates about a moved pole by geographic ones. Source: CF, appendix F.
fn unrotate(file: &File, pair: &Pair, description: &mut Description) -> Result<()> {
    let mapping = file
        .variables()
        .find(|v| v.text("grid_mapping_name") == Some("rotated_latitude_longitude"));
    let pole = mapping.and_then(|v| {
        Some((v, v.number("grid_north_pole_longitude")?, v.number("grid_north_pole_latitude")?))
    });
    let Some((mapping, pole_lon, pole_lat)) = pole else {
        let what =
            "it is a rotated longitude, but no rotated_latitude_longitude variable gives the pole";
        return Err(file.invalid(pair.variables[0], what));
    };
    let turn = mapping.number("north_pole_grid_longitude").unwrap_or(0.0);
    let (pole, east) =
        (Vec3::from_degrees(pole_lon, pole_lat), Vec3::from_degrees(pole_lon - 90.0, 0.0));
    let origin = east.cross(pole);
    let geographic = |rotated: [Column; 2]| {
        [0, 1].map(|axis| {
            let [x, y] = rotated.clone();
            rotated[axis].clone().in_unit(Unit::Degrees).computed(x.width, move |cells| {
                let points = x.read(cells.clone())?.into_iter().zip(y.read(cells)?);
                let turned = points.map(|(x, y)| Vec3::from_degrees(x - turn, y));
                Ok(turned
                    .map(|p| (origin * p.x + east * p.y + pole * p.z).to_degrees()[axis])
                    .collect())
            })
        })
    };
    if let Layout::Rectilinear { .. } = description.layout {
        description.corners = description.corners.take().map(corners_from_bounds);
    }
    description.centers =
        geographic([description.centers[0].clone(), description.centers[1].clone()]).into();
    description.corners = description.corners.take().map(geographic);
    description.layout =
        if description.shape.len() == 2 { Layout::Curvilinear } else { Layout::Polygons };
    description.unit = Unit::Degrees;
    description.variables.push(mapping.name.clone());
    Ok(())
}

//! GRIDSPEC mosaics and their tiles.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{GridFormat, with_role};
use crate::geometry::{Contact, Side};
use crate::io::grid_file::GridFile;
use crate::io::grid_file::column::{Column, runs};
use crate::io::grid_file::description::{Description, Layout};
use crate::io::grid_file::units::Unit;
use crate::io::nc::File;
use crate::{Result, ResultExt, bail};

/// Views every second point of a supergrid `across` points wide, from `first`, as rows of `len`.
fn thinned(supergrid: &Column, across: usize, first: usize, len: usize) -> Column {
    supergrid.derived(1, move |fetch, points| {
        let mut values = Vec::with_capacity(points.len());
        for (row, columns) in runs(points, len) {
            let start = (2 * row + first) * across + first;
            values.extend(
                fetch(start + 2 * columns.start..start + 2 * columns.end - 1)?
                    .into_iter()
                    .step_by(2),
            );
        }
        Ok(values)
    })
}

/// Views a lattice of corners as four for each cell of tiles of `nx` by `ny`.
pub(super) fn corners_of(lattice: &Column, [nx, ny]: [usize; 2]) -> Column {
    lattice.derived(4, move |fetch, cells| {
        let mut values = Vec::with_capacity(4 * cells.len());
        for (row, columns) in runs(cells, nx) {
            let start = (row + row / ny) * (nx + 1);
            let [south, north] =
                [start, start + nx + 1].map(|at| fetch(at + columns.start..at + columns.end + 1));
            for (south, north) in south?.windows(2).zip(north?.windows(2)) {
                values.extend([south[0], south[1], north[1], north[0]]);
            }
        }
        Ok(values)
    })
}

pub(super) fn describe_tile(file: &Arc<File>) -> Result<Description> {
    let find = |role, name| with_role(file, role).next().map_or_else(|| file.require(name), Ok);
    let variables = [find("geographic_longitude", "x")?, find("geographic_latitude", "y")?];
    let shape = variables[0].shape();
    let (&[down, across], true) = (
        &shape[..],
        shape.iter().all(|len| len % 2 == 1 && *len > 1) && variables[1].shape() == shape,
    ) else {
        let what = format_args!(
            "its shape is {shape:?}, but a supergrid has 2 ny + 1 by 2 nx + 1 longitudes and as many latitudes"
        );
        return Err(file.invalid(variables[0], what));
    };
    let [x, y] = variables.map(|variable| -> Result<Column> {
        Ok(Column::new(file, variable, &[0, 1], None)?.in_unit(Unit::angle_of(
            file,
            variable,
            Unit::Degrees,
        )?))
    });
    let supergrid: [Column; 2] = [x?, y?];
    let [nx, ny] = [across / 2, down / 2];
    let lattice = supergrid.each_ref().map(|column| thinned(column, across, 0, nx + 1));
    let corners = Some(lattice.each_ref().map(|column| corners_of(column, [nx, ny])));
    let layout = Layout::Tiled { lattice: Some(lattice), contacts: Vec::new() };
    Ok(Description {
        centers: supergrid.iter().map(|column| thinned(column, across, 1, nx)).collect(),
        corners,
        variables: variables.iter().map(|variable| variable.name.clone()).collect(),
        ..Description::new(GridFormat::Tile, layout, supergrid[0].unit, vec![nx, ny])
    })
}

/// Joins columns of `len` entries each, end to end.
fn joined(tiles: Vec<Column>, len: usize) -> Column {
    let first = tiles[0].clone().in_unit(Unit::Degrees);
    first.computed(1, move |entries| {
        let mut values = Vec::with_capacity(entries.len());
        for (tile, within) in runs(entries, len) {
            values.extend(tiles[tile].read(within)?);
        }
        Ok(values)
    })
}

/// Returns the folder of the tiles: the user's, else the one that the file names, else its own.
fn tile_folder(file: &File, options: &GridFile, first_tile: &str) -> Result<PathBuf> {
    if let Some(folder) = &options.tile_folder {
        return Ok(folder.clone());
    }
    let named =
        file.variable("gridlocation").map(|variable| file.read_strings(variable)).transpose()?;
    let named = PathBuf::from(named.unwrap_or_default().first().map_or("", |text| text.trim()));
    let own = file.path().parent().unwrap_or(Path::new(""));
    match [named.clone(), own.join(&named), own.to_owned()]
        .into_iter()
        .find(|folder| folder.join(first_tile).is_file())
    {
        Some(folder) => Ok(folder),
        None => bail!(
            FileRead,
            "{}: its tile file {first_tile} is not found in {} or beside it; give the folder of the tiles (--tilefile_path)",
            file.path().display(),
            named.display()
        ),
    }
}

pub(super) fn describe(file: &Arc<File>, options: &GridFile) -> Result<Description> {
    let spec = with_role(file, "grid_mosaic_spec").next();
    let named = |attribute, usual| spec.and_then(|spec| spec.text(attribute)).unwrap_or(usual);
    let (listing, children) =
        (file.require("gridfiles")?, file.require(named("children", "gridtiles"))?);
    let (files, names) = (file.read_strings(listing)?, file.read_strings(children)?);
    if files.is_empty() || files.len() != names.len() {
        return Err(file.invalid(
            listing,
            format_args!("it names {} files for {} tiles", files.len(), names.len()),
        ));
    }
    let folder = tile_folder(file, options, &files[0])?;
    let open = |name: &String| describe_tile(&Arc::new(File::open(folder.join(name))?));
    let mut tiles = files
        .iter()
        .map(open)
        .collect::<Result<Vec<_>>>()
        .with_context(|| format!("mosaic {}", file.path().display()))?;
    if let Some(odd) = tiles.iter().position(|tile| tile.shape != tiles[0].shape) {
        let (name, shape, first) = (&files[odd], &tiles[odd].shape, &tiles[0].shape);
        return Err(file.invalid(
            listing,
            format_args!(
                "tile {name} has {shape:?} cells and the first {first:?}; all must have one size"
            ),
        ));
    }
    let [nx, ny] = [tiles[0].shape[0], tiles[0].shape[1]];
    let mut description = if tiles.len() == 1 {
        tiles.remove(0)
    } else {
        let lattice_of = |tile: &Description, axis: usize| match &tile.layout {
            Layout::Tiled { lattice: Some(lattice), .. } => Some(lattice[axis].clone()),
            _ => None,
        };
        let lattice = [0, 1].map(|axis| {
            joined(
                tiles.iter().filter_map(|tile| lattice_of(tile, axis)).collect(),
                (nx + 1) * (ny + 1),
            )
        });
        let corners = Some(lattice.each_ref().map(|column| corners_of(column, [nx, ny])));
        let contacts = read_contacts(file, named("contact_regions", "contacts"), &names, [nx, ny])?;
        let layout = Layout::Tiled { lattice: Some(lattice), contacts };
        Description {
            centers: (0..2)
                .map(|axis| {
                    joined(tiles.iter().map(|tile| tile.centers[axis].clone()).collect(), nx * ny)
                })
                .collect(),
            corners,
            ..Description::new(GridFormat::Mosaic, layout, Unit::Degrees, vec![nx, ny, tiles.len()])
        }
    };
    description.format = GridFormat::Mosaic;
    description.tiles = files.iter().map(|name| folder.join(name)).zip(names).collect();
    Ok(description)
}

fn read_contacts(
    file: &File,
    name: &str,
    tiles: &[String],
    shape: [usize; 2],
) -> Result<Vec<Contact>> {
    let Some(pairs) = file.variable(name) else { return Ok(Vec::new()) };
    if pairs.text("contact_type").is_some_and(|kind| kind != "boundary") {
        return Err(file
            .invalid(pairs, "only tiles that meet at a boundary are read, not ones that overlap"));
    }
    let indices = file.require(pairs.text("contact_index").unwrap_or("contact_index"))?;
    let (pair_texts, index_texts) = (file.read_strings(pairs)?, file.read_strings(indices)?);
    if pair_texts.len() != index_texts.len() {
        return Err(file.invalid(
            indices,
            format_args!("it has {} entries for {} contacts", index_texts.len(), pair_texts.len()),
        ));
    }
    let tile = |text: &str| {
        tiles.iter().position(|name| Some(name.as_str()) == text.trim().rsplit(':').next())
    };
    let contact = |(pair, index): (&String, &String)| {
        let Some((a, b)) = pair.split_once("::").and_then(|(a, b)| tile(a).zip(tile(b))) else {
            return Err(
                file.invalid(pairs, format_args!("{pair:?} does not name two of the tiles"))
            );
        };
        let sides = index
            .split_once("::")
            .and_then(|(a, b)| whole_side(a, shape).zip(whole_side(b, shape)));
        let Some(((side_a, falls_a), (side_b, falls_b))) = sides else {
            return Err(file.invalid(
                indices,
                format_args!(
                    "{index:?} does not join two whole sides of supergrids of {shape:?} cells"
                ),
            ));
        };
        Ok(Contact::new((a, side_a), (b, side_b)).reversed(falls_a != falls_b))
    };
    pair_texts.iter().zip(&index_texts).map(contact).collect()
}

/// Reads `i1:i2,j1:j2` in supergrid cells. Returns the side, and whether it is walked backwards.
fn whole_side(text: &str, shape: [usize; 2]) -> Option<(Side, bool)> {
    let numbers = text.split([':', ',']).map(|number| number.trim().parse().ok());
    let [i1, i2, j1, j2]: [usize; 4] = numbers.collect::<Option<Vec<_>>>()?.try_into().ok()?;
    let [nx, ny] = shape.map(|len| 2 * len);
    let spans = |a: usize, b: usize, len| (a.min(b), a.max(b)) == (1, len);
    match (i1 == i2 && spans(j1, j2, ny), j1 == j2 && spans(i1, i2, nx)) {
        (true, _) if i1 == 1 => Some((Side::West, j1 > j2)),
        (true, _) if i1 == nx => Some((Side::East, j1 > j2)),
        (_, true) if j1 == 1 => Some((Side::South, i1 > i2)),
        (_, true) if j1 == ny => Some((Side::North, i1 > i2)),
        _ => None,
    }
}

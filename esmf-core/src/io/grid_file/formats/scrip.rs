//! SCRIP grid files.

use std::sync::Arc;

use super::{GridFormat, corners_from_bounds, leading_dimension, optional_list};
use crate::Result;
use crate::io::grid_file::column::Column;
use crate::io::grid_file::description::{Description, Layout, Mask};
use crate::io::grid_file::units::Unit;
use crate::io::nc::File;

/// What a grid's variables are called: centres and corners (longitude first), mask, area, shape.
type Names = [String; 7];

fn names_after(prefix: &str) -> Names {
    ["center_lon", "center_lat", "corner_lon", "corner_lat", "imask", "area", "dims"]
        .map(|end| format!("{prefix}grid_{end}"))
}

pub(super) fn describe(file: &Arc<File>) -> Result<Description> {
    describe_named(file, names_after(""))
}

/// Describes the source (0) or the destination (1) grid that a weight file repeats.
pub(super) fn describe_in_weights(file: &Arc<File>, side: usize) -> Result<Description> {
    let (prefix, suffix) = [("src_", 'a'), ("dst_", 'b')][side];
    let mut names = names_after(prefix);
    if file.variable(&names[0]).is_none() {
        for (name, stem) in names.iter_mut().zip(["xc", "yc", "xv", "yv", "mask", "area"]) {
            *name = format!("{stem}_{suffix}");
        }
    }
    let mut description = describe_named(file, names)?;
    if let Some(corners) = description.corners.take()
        && !corners[1].read(0..1)?[0].is_nan()
    {
        description.corners =
            Some(if corners[0].width == 2 { corners_from_bounds(corners) } else { corners });
    }
    Ok(description)
}

fn describe_named(file: &Arc<File>, names: Names) -> Result<Description> {
    let first = file.require(&names[0])?;
    let (count, dimension) = leading_dimension(file, first)?;
    let unit = Unit::angle_of(file, first, Unit::Degrees)?;
    let pair = |names: &[String], is_wide| -> Result<[Column; 2]> {
        let [lon, lat] = [0, 1].map(|axis| -> Result<Column> {
            let variable = file.require(&names[axis])?;
            Ok(Column::list(file, variable, count, is_wide)?
                .in_unit(Unit::angle_of(file, variable, unit)?))
        });
        Ok([lon?, lat?])
    };
    let centers = pair(&names[..2], false)?;
    let has_corners = names[2..4].iter().any(|name| file.variable(name).is_some());
    let corners = has_corners.then(|| pair(&names[2..4], true)).transpose()?;
    if let Some([lon, lat]) = corners.as_ref().filter(|[lon, lat]| lon.width != lat.width) {
        return Err(lat.invalid(format_args!(
            "it has {} corners a cell, and the longitudes {}",
            lat.width, lon.width
        )));
    }
    let shape = shape(file, &names[6], count)?;
    let layout = if shape.len() == 2 { Layout::Curvilinear } else { Layout::Polygons };
    Ok(Description {
        dimensions: vec![dimension],
        notes: Vec::from_iter(
            Unit::of(first)
                .is_none()
                .then(|| format!("`{}` has no units, and is taken as degrees", first.name)),
        ),
        centers: centers.into(),
        corners,
        mask: optional_list(file, &names[4], count)?.map(Mask::Values),
        areas: optional_list(file, &names[5], count)?,
        variables: names.into(),
        ..Description::new(GridFormat::Scrip, layout, unit, shape)
    })
}

fn shape(file: &File, name: &str, count: usize) -> Result<Vec<usize>> {
    // In a file of rank 1 `grid_dims` says nothing new, and is often wrong.
    let Some(variable) = file.variable(name).filter(|dims| dims.value_count() > 1) else {
        return Ok(vec![count]);
    };
    if variable.value_count() > 2 {
        let rank = variable.value_count();
        return Err(
            file.invalid(variable, format_args!("it gives rank {rank}, and only 1 and 2 are read"))
        );
    }
    let dims = file.read_all::<f64>(variable)?;
    let shape: Vec<usize> = dims.iter().map(|&len| len as usize).collect();
    if shape[0].checked_mul(shape[1]) != Some(count) {
        let (nx, ny) = (dims[0], dims[1]);
        let what =
            format_args!("it gives {nx} x {ny} cells, but the file has {count}; correct grid_dims");
        return Err(file.invalid(variable, what));
    }
    Ok(shape)
}

//! One horizontal slice of a variable, on its geometry.

use esmf_core::geometry::Geom;
use esmf_core::io::FileGeom;
use esmf_core::io::nc::File;
use esmf_core::{Result, bail, did_you_mean, error};

use super::slices::Sliced;

/// The values of a variable at one time and level.
#[derive(Clone, Debug)]
pub struct FieldSlice {
    /// Where the values are.
    pub geom: Geom,
    /// In the geometry's order, and NaN where missing.
    pub values: Vec<f64>,
    /// The variable's name and unit, and the index along each other dimension.
    pub title: String,
}

impl FieldSlice {
    /// Reads the slice at these indices of named dimensions, and at the first of any other.
    pub fn read(grid: &FileGeom, name: &str, at: &[(String, usize)]) -> Result<Self> {
        let file = File::open(grid.path())?;
        let variable = file.require(name)?;
        let slices = Sliced::new(variable, grid.dimensions())
            .ok_or_else(|| file.invalid(variable, "it does not lie on the horizontal grid"))?;
        let others = slices.other_dimensions();
        if let Some((stray, _)) = at.iter().find(|at| others.clone().all(|own| own.name != at.0)) {
            let hint = did_you_mean(stray, others.map(|dimension| &dimension.name));
            bail!(
                NotFound,
                "`{name}` has no dimension `{stray}` besides its horizontal ones{hint}"
            );
        }
        let units = variable.text("units").filter(|units| !units.is_empty());
        let mut title = units.map_or(name.to_owned(), |units| format!("{name} [{units}]"));
        let mut slice = 0;
        for dimension in others {
            let index = at.iter().find(|at| at.0 == dimension.name).map_or(0, |at| at.1);
            if index >= dimension.len {
                let (name, len) = (&dimension.name, dimension.len);
                return Err(error!(
                    OutOfRange,
                    "`{name}` has {len} indices, from 0, and so not {index}"
                ));
            }
            slice = slice * dimension.len + index;
            title += &format!(", {}={index}", dimension.name);
        }
        let mut in_file = Vec::new();
        slices.read(&file, slice..slice + 1, &mut in_file, &mut Vec::new())?;
        let geom = grid.geom().clone();
        let values =
            geom.distgrid().owned_ids().map(|id| in_file[grid.file_index(id) as usize]).collect();
        Ok(Self { geom, values, title })
    }
}

//! Takes runoff to the nearest cell that can have it. There are no rivers.

use esmf_core::Result;
use esmf_core::route::SparseMatrix;
use esmf_regrid::{Method, Regrid};

use super::side::{Side, Sums};
use crate::mapping::{Mapping, divided, weighted};

pub(super) struct Outlet {
    mapping: Mapping,
    /// The areas to which the source's and the destination's fluxes refer \[m²\].
    from_areas: Vec<f64>,
    to_areas: Vec<f64>,
}

impl Outlet {
    /// Returns nothing if the source has no runoff. Only cells with some area in `to_areas` get any.
    pub fn new(
        from: &Side,
        from_areas: &[f64],
        to: &Side,
        to_areas: &[f64],
    ) -> Result<Option<Self>> {
        if !from.received.keys().any(|name| name.is_runoff()) {
            return Ok(None);
        }
        let mouths =
            to.geom.with_mask(to_areas.iter().map(|&area| i32::from(area > 0.0)).collect())?;
        let nearest = Regrid::new(Method::NearestSourceToDestination)
            .source_mask_values([0])
            .weights(&mouths, &from.geom)?;
        let matrix = SparseMatrix::from_entries(
            nearest.matrix().entries().map(|(cell, mouth, _)| (mouth, cell, 1.0)),
        );
        let mapping = Mapping::new(&matrix, from.geom.distgrid(), to.geom.distgrid())?;
        Ok(Some(Self { mapping, from_areas: from_areas.to_vec(), to_areas: to_areas.to_vec() }))
    }

    /// Adds `seconds` of the runoff of `from` to the first of `sums` that has the same suffix.
    pub fn pour(&self, from: &Side, seconds: f64, sums: &mut Sums) -> Result<()> {
        for (name, field) in from.received.iter().filter(|(name, _)| name.is_runoff()) {
            let target = sums
                .amounts
                .keys()
                .find(|target| target.is_runoff() && target.suffix() == name.suffix());
            if let Some(target) = target.cloned() {
                let flows = self.mapping.apply(&weighted(&self.from_areas, &field.to_vec()?))?;
                sums.add(target.as_str(), seconds, &divided(&flows, &self.to_areas));
            }
        }
        Ok(())
    }
}

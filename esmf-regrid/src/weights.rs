//! The result of a regridding.

use std::fmt;

use esmf_core::geometry::Geom;
use esmf_core::route::SparseMatrix;
use esmf_core::sphere::Vec3;
use esmf_core::vm::Reduce;
use esmf_core::{Result, bail};

use crate::local::rows::Mapping;
use crate::method::Job;
use crate::rounds::census::Census;
use crate::side::Side;
use crate::{Method, Normalization, RegridStatus};

/// The area of each owned cell of one side, and the share of it that the other side covers.
#[derive(Default)]
pub(crate) struct Coverage {
    pub areas: Vec<f64>,
    pub fractions: Vec<f64>,
}

/// This PET's part of the weights between two geometries, with what was found on the way.
///
/// Lists follow the owned order of their side, which is that of a field's values.
pub struct Weights {
    pub(crate) method: Method,
    pub(crate) normalization: Normalization,
    pub(crate) source: Geom,
    pub(crate) destination: Geom,
    pub(crate) mapping: Mapping,
    pub(crate) coverage: [Coverage; 2],
    pub(crate) warnings: Vec<String>,
}

impl Weights {
    pub(crate) fn new(job: &Job, mapping: Mapping) -> Self {
        Self {
            method: job.options.method,
            normalization: job.options.normalization,
            source: job.source.geom.clone(),
            destination: job.destination.geom.clone(),
            mapping,
            coverage: Default::default(),
            warnings: Vec::new(),
        }
    }

    /// Returns the geometry that they take values from.
    pub fn source(&self) -> &Geom {
        &self.source
    }

    /// Returns the geometry that they give values to.
    pub fn destination(&self) -> &Geom {
        &self.destination
    }

    /// Returns the method that made them.
    pub fn method(&self) -> Method {
        self.method
    }

    /// Returns what a conservative weight is a share of.
    pub fn normalization(&self) -> Normalization {
        self.normalization
    }

    /// Returns the rows of the destinations that this PET owns, each by ascending column.
    pub fn matrix(&self) -> &SparseMatrix {
        &self.mapping.matrix
    }

    /// Returns the [`matrix`](Self::matrix), and drops the rest.
    pub fn into_matrix(self) -> SparseMatrix {
        self.mapping.matrix
    }

    /// Returns the area of each source cell \[sr, or the coordinates' unit squared\], or the user's
    /// where those were used. It is empty unless the method is conservative.
    pub fn source_areas(&self) -> &[f64] {
        &self.coverage[0].areas
    }

    /// Like [`source_areas`](Self::source_areas), for the destination.
    pub fn destination_areas(&self) -> &[f64] {
        &self.coverage[1].areas
    }

    /// Returns the share \[1\] of each source cell that unmasked destinations cover. It is empty
    /// unless the method is conservative.
    #[doc(alias = "srcFracField")]
    pub fn source_fractions(&self) -> &[f64] {
        &self.coverage[0].fractions
    }

    /// Like [`source_fractions`](Self::source_fractions), for the destination.
    #[doc(alias = "dstFracField")]
    pub fn destination_fractions(&self) -> &[f64] {
        &self.coverage[1].fractions
    }

    /// Returns what became of each destination. Without
    /// [`full_status`](crate::Regrid::full_status), masked sources count as the outside.
    #[doc(alias = "dstStatusField")]
    pub fn status(&self) -> &[RegridStatus] {
        &self.mapping.status
    }

    /// Iterates over the sequence indices of the unmasked destinations that have no weights.
    #[doc(alias = "unmappedDstList")]
    pub fn unmapped(&self) -> impl Iterator<Item = u64> {
        let destinations = self.destination.distgrid().owned_ids().zip(self.status());
        destinations.filter(|(_, status)| status.is_unmapped()).map(|(id, _)| id)
    }

    /// Returns what was suspect but usable, in the same words on every PET.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(crate) fn require_all_mapped(&self, destination: &Side) -> Result<()> {
        let mut any = [i32::from(self.status().iter().any(|status| status.is_unmapped()))];
        destination.vm().all_reduce(&mut any, Reduce::Max)?;
        if any == [0] {
            return Ok(());
        }
        let (positions, noun): (Vec<Vec3>, _) = if self.method.is_conservative() {
            let cells = destination.polygons()?;
            let middle = |cell| destination.space.middle(&cells.corners(cell));
            ((0..self.status().len()).map(middle).collect(), "destination cell")
        } else {
            (destination.points()?.positions, "destination point")
        };
        let unmapped = (0..positions.len()).filter(|&at| self.status()[at].is_unmapped());
        let unmapped = unmapped.map(|at| (destination.ids.get(at), positions[at]));
        if let Some(census) = Census::take(destination.vm(), destination.space, unmapped)? {
            let remedy = match self.method.is_conservative() {
                true => "mask them, ask for a fall-back method",
                false => "mask them, extrapolate, choose a pole option if they are near a pole",
            };
            bail!(
                Unmapped,
                "{} unmapped, with no unmasked source there; {census}; {remedy}, or allow it with \
                 `Unmapped::Ignore` (--ignore_unmapped)",
                census.subject(noun)
            );
        }
        Ok(())
    }
}

impl fmt::Debug for Weights {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (entries, rows) = (self.matrix().entry_count(), self.matrix().row_count());
        write!(f, "{entries} {} weights in {rows} rows on this PET", self.method)
    }
}

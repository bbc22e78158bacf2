//! Masks that follow the data, and so can change with each use of a route.

use std::fmt;
use std::sync::Arc;

use super::kernels::Window;
use super::plan::Rows;
use crate::Result;
use crate::array::{Number, TypeKind};

/// One destination value that a [`DynamicMask`] handles, and the terms of its sum.
#[doc(alias("ESMF_DynamicMaskElementR8R8R8", "ESMF_DynamicMaskElementR8R8R8V"))]
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct MaskedTerms<'a> {
    /// The weights, in the order of their sources' sequence indices.
    pub weights: &'a [f64],
    /// The source value for each weight. A masked one equals the mask's value exactly.
    pub sources: &'a [f64],
    /// What the sum would be added to: the mask's value if the destination is masked.
    pub destination: f64,
    /// The level.
    pub level: usize,
}

type Handler = dyn Fn(MaskedTerms) -> Result<f64> + Send + Sync;

/// Hands the sums that meet a marker value to the user's function, level by level.
/// ```
/// # use esmf_core::{array::Array, distribution::DistGrid, route::*, vm::Vm};
/// # let vm = Vm::single();
/// # let line = |len| DistGrid::regular(&[len]).create(&vm);
/// # let (fine, coarse) = (Array::<f64>::zeros("fine", &line(2)?)?, Array::<f64>::zeros("coarse", &line(1)?)?);
/// let mean = SparseMatrix::from_entries([(0, 0, 0.5), (0, 1, 0.5)]);
/// let route = RouteHandle::sparse_multiply(&mean, &fine, &coarse)?;
/// fine.assign(&[3.0, f64::NAN])?;
/// route.masking(&DynamicMask::skipping(f64::NAN, 0.0)).apply(&fine, &coarse)?;
/// assert_eq!(coarse.to_vec()?, [3.0]);
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias("ESMF_DynamicMask", "ESMF_DynamicMaskSetR8R8R8", "ESMF_DynamicMaskSetR8R8R8V"))]
#[doc(alias("ESMF_DynamicMaskSetR4R8R4", "ESMF_DynamicMaskSetR4R8R4V"))]
#[doc(alias("ESMF_DynamicMaskSetR4R4R4", "ESMF_DynamicMaskSetR4R4R4V"))]
#[derive(Clone)]
#[must_use]
pub struct DynamicMask {
    source_value: Option<f64>,
    destination_value: Option<f64>,
    handles_all: bool,
    handler: Arc<Handler>,
}

impl DynamicMask {
    /// Returns a mask whose `handler` gives the result of each affected destination.
    pub fn new(handler: impl Fn(MaskedTerms) -> Result<f64> + Send + Sync + 'static) -> Self {
        Self {
            source_value: None,
            destination_value: None,
            handles_all: false,
            handler: Arc::new(handler),
        }
    }

    /// Returns a mask that leaves out the sources that are `missing`, and scales the other weights
    /// up to the sum of all. A destination becomes `missing` if none is left, or if their share of
    /// that sum is under `least_share` \[1\].
    pub fn skipping(missing: f64, least_share: f64) -> Self {
        let handler = move |terms: MaskedTerms| {
            let (mut sum, mut kept, mut all) = (0.0, 0.0, 0.0);
            for (&weight, &source) in terms.weights.iter().zip(terms.sources) {
                all += weight;
                if !same(source, missing) {
                    (sum, kept) = (sum + weight * source, kept + weight);
                }
            }
            let enough = kept != 0.0 && kept / all >= least_share;
            Ok(if enough { terms.destination + sum * (all / kept) } else { missing })
        };
        Self::new(handler).source_value(missing)
    }

    /// Affects the destinations that have a source with this value, which may be NaN.
    pub fn source_value(self, value: f64) -> Self {
        Self { source_value: Some(value), ..self }
    }

    /// Affects the destinations that have this value beforehand, whatever the zero region.
    pub fn destination_value(self, value: f64) -> Self {
        Self { destination_value: Some(value), ..self }
    }

    /// Affects every destination that has a row.
    #[doc(alias = "handleAllElements")]
    pub fn handle_all(self) -> Self {
        Self { handles_all: true, ..self }
    }

    pub(super) fn affects_anything(&self) -> bool {
        self.handles_all || self.source_value.is_some() || self.destination_value.is_some()
    }

    /// Does the work of `kernels::multiply`. `sources` is a buffer to reuse.
    ///
    /// # Safety
    /// As for that kernel.
    pub(super) unsafe fn multiply(
        &self,
        rows: &Rows,
        [from, to]: [&Window; 2],
        levels: usize,
        accumulate: bool,
        sources: &mut Vec<f64>,
    ) -> Result<()> {
        let (source_mark, destination_mark) =
            (Mark::new(self.source_value, from.kind), Mark::new(self.destination_value, to.kind));
        for level in 0..levels {
            for (&target, terms) in rows.targets.iter().zip(rows.bounds.windows(2)) {
                let mut affected = self.handles_all;
                let mut note = |mark: Option<f64>| mark.inspect(|_| affected = true);
                sources.clear();
                for &slot in &rows.slots[terms[0]..terms[1]] {
                    // SAFETY: as the caller promises.
                    let value = unsafe { from.load(slot as usize, level) }.real();
                    sources.push(note(source_mark.find(value)).unwrap_or(value));
                }
                // SAFETY: as the caller promises.
                let before = unsafe { to.load(target as usize, level) }.real();
                let start = if accumulate { before } else { 0.0 };
                let destination = note(destination_mark.find(before)).unwrap_or(start);
                let weights = &rows.weights[terms[0]..terms[1]];
                let result = match affected {
                    true => (self.handler)(MaskedTerms { weights, sources, destination, level })?,
                    false => {
                        start + weights.iter().zip(&*sources).fold(0.0, |sum, (w, x)| sum + w * x)
                    }
                };
                // SAFETY: as the caller promises.
                unsafe { to.store(target as usize, level, Number::Real(result)) };
            }
        }
        Ok(())
    }
}

fn same(a: f64, b: f64) -> bool {
    a == b || (a.is_nan() && b.is_nan())
}

/// A marker as the user gave it, and as an array holds it: `1e20` is another number in `f32`.
struct Mark(Option<(f64, f64)>);

impl Mark {
    fn new(given: Option<f64>, kind: TypeKind) -> Self {
        Self(given.map(|given| {
            (given, if kind == TypeKind::F32 { (given as f32).into() } else { given })
        }))
    }

    fn find(&self, value: f64) -> Option<f64> {
        self.0.filter(|&(_, held)| same(held, value)).map(|(given, _)| given)
    }
}

impl fmt::Debug for DynamicMask {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DynamicMask")
            .field("source_value", &self.source_value)
            .field("destination_value", &self.destination_value)
            .field("handles_all", &self.handles_all)
            .finish_non_exhaustive()
    }
}

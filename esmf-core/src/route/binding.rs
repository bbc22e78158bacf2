//! Fits a plan's positions to the memory of particular arrays.

use std::sync::Arc;

use super::end::{Frame, Side};
use super::kernels::Window;
use super::moves::MovesBuilder;
use super::plan::{Part, Plan, Rows, Stage, Transfer};
use super::spans::Spans;
use crate::array::{AnyArray, Axis};
use crate::distribution::{Dims, unravel};
use crate::{Result, bail, error};

/// A plan in which position `p` of a DE is `offset + p * unit` values into its memory.
pub(super) struct Binding {
    /// The route's own plan if the frames lie evenly in memory, as they nearly always do.
    pub plan: Arc<Plan>,
    pub source: Vec<Anchor>,
    pub destination: Vec<Anchor>,
    /// Present if each message is one piece of memory.
    pub spans: Option<Spans>,
}

/// How one frame lies in memory.
pub(super) struct Anchor {
    axes: Dims<Axis>,
    offset: usize,
    unit: usize,
    /// The frame's shape, if its positions must be translated.
    uneven: Option<Dims<usize>>,
}

impl Anchor {
    fn new(frame: &Frame, axes: &[Axis]) -> Option<Self> {
        ([frame.lower.len(), frame.shape.len()] == [axes.len(); 2]).then_some(())?;
        let axes = Dims::from(axes);
        let mut offset = 0;
        for (d, axis) in axes.iter().enumerate() {
            let skipped = axis.lower.checked_sub(frame.lower[d])?;
            (skipped.checked_add(frame.shape[d])? <= axis.len).then_some(())?;
            offset += skipped * axis.stride;
        }
        let long = || axes.iter().zip(&frame.shape).filter(|(_, len)| **len > 1);
        let shortest = long().map(|(axis, _)| axis.stride).min().unwrap_or(1).max(1);
        let unit = if long().all(|(axis, _)| axis.stride % shortest == 0) { shortest } else { 1 };
        let mut expected = unit;
        let even = long()
            .all(|(axis, len)| axis.stride == std::mem::replace(&mut expected, axis.stride * len));
        Some(Self { uneven: (!even).then(|| frame.shape.clone()), axes, offset, unit })
    }

    fn translate(&self, position: usize) -> usize {
        let Some(shape) = &self.uneven else { return position };
        let index = unravel(position as u64, shape);
        index.iter().zip(&self.axes).map(|(i, axis)| i * axis.stride).sum::<usize>() / self.unit
    }

    /// Returns the memory of `array`'s local DE, which must lie as this anchor says.
    pub fn window<'a>(&self, array: &'a AnyArray, local_de: usize) -> Window<'a> {
        let (piece, kind) = (&array.pieces()[local_de], array.kind());
        let start = piece.start().wrapping_add(self.offset * kind.size());
        Window::new(start, kind, self.unit, &piece.axes[self.axes.len()..])
    }
}

fn anchors(side: &Side, array: &AnyArray) -> Result<Vec<Anchor>> {
    let pieces = side.frames.iter().enumerate();
    let rank = array.gridded_axes() + side.folded.len();
    let all = pieces
        .map(|(local_de, frame)| Anchor::new(frame, &array.pieces().get(local_de)?.axes[..rank]));
    all.collect::<Option<_>>().ok_or_else(|| {
        error!(
            Mismatch,
            "{array} has a narrower halo than the one that it was stored for, {}", side.description
        )
    })
}

impl Binding {
    pub fn new(plan: &Arc<Plan>, source: &AnyArray, destination: &AnyArray) -> Result<Self> {
        let mut binding = Self {
            plan: plan.clone(),
            source: anchors(&plan.source, source)?,
            destination: anchors(&plan.destination, destination)?,
            spans: None,
        };
        let mut all = binding.source.iter().chain(&binding.destination);
        if all.clone().any(|anchor| anchor.uneven.is_some()) {
            let mut plan = Plan::clone(plan);
            let Plan { sends, local, arrivals, mixed, untouched, .. } = &mut plan;
            for Stage { transfers, products, .. } in
                sends.iter_mut().chain(arrivals).chain([local, mixed])
            {
                transfers.iter_mut().for_each(|transfer| binding.translate_transfer(transfer));
                products.iter_mut().try_for_each(|rows| binding.translate_rows(rows))?;
            }
            untouched.iter_mut().for_each(|transfer| binding.translate_transfer(transfer));
            binding.plan = plan.into();
        } else if all.all(|anchor| anchor.unit == 1) {
            binding.spans = Spans::of(plan);
        }
        Ok(binding)
    }

    /// Tells whether the arrays lie in memory as those that it was made for.
    pub fn suits(&self, source: &AnyArray, destination: &AnyArray) -> bool {
        let alike = |anchors: &[Anchor], array: &AnyArray| {
            anchors.len() <= array.pieces().len()
                && anchors
                    .iter()
                    .zip(array.pieces())
                    .all(|(own, piece)| piece.axes.starts_with(&own.axes))
        };
        alike(&self.source, source) && alike(&self.destination, destination)
    }

    fn translate_transfer(&self, transfer: &mut Transfer) {
        let place =
            |anchors: &[Anchor], part: Part, at| part.map_or(at, |de| anchors[de].translate(at));
        let mut moves = MovesBuilder::default();
        transfer.moves.for_each(|from, to| {
            moves.push(
                place(&self.source, transfer.from, from),
                place(&self.destination, transfer.to, to),
            );
        });
        transfer.moves = moves.finish();
    }

    fn translate_rows(&self, rows: &mut Rows) -> Result<()> {
        let slots = rows.from.map(|de| (&self.source[de], &mut rows.slots));
        for (anchor, positions) in
            slots.into_iter().chain([(&self.destination[rows.to], &mut rows.targets)])
        {
            for position in positions {
                let Ok(translated) = anchor.translate(*position as usize).try_into() else {
                    bail!(
                        OutOfRange,
                        "a DE spans 2^32 values or more; put its levels first or last"
                    );
                };
                *position = translated;
            }
        }
        Ok(())
    }
}

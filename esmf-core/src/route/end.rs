//! The source or the destination of a route.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::array::{AnyArray, Axis};
use crate::distribution::{Dims, Place, ravel, unravel};
use crate::{Result, bail};

/// The box of a DE that a plan's positions count through, first index fastest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Frame {
    /// How far it starts before the owned points.
    pub lower: Dims<usize>,
    pub shape: Dims<usize>,
}

/// What a plan remembers of an array, to tell whether another can take its place.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Side {
    /// Of the whole distribution, so that a misfit fails on all PETs. A moved route has none.
    pub fingerprint: Option<u64>,
    /// Of this PET's part, unless a moved route leaves this PET out.
    pub local_fingerprint: Option<u64>,
    /// Of the listed halo ids, if the route fills them.
    pub halo_hash: Option<u64>,
    /// The leading ungridded dimensions, where they count as part of a point.
    pub folded: Dims<usize>,
    pub frames: Vec<Frame>,
    pub description: String,
}

/// An array as a store call sees it. Its *elements* are its points, or with folded dimensions
/// their components: element `point * width + component`.
pub(super) struct End<'a> {
    pub array: &'a AnyArray,
    folded: usize,
    pub width: usize,
    pub frames: Vec<Frame>,
    with_halo: bool,
}

impl<'a> End<'a> {
    /// Covers the owned points, and the first `folded` ungridded dimensions.
    pub fn owned(array: &'a AnyArray, folded: usize) -> Result<Self> {
        let Some(shape) = array.ungridded_shape().get(..folded) else {
            bail!(Mismatch, "the route mixes {folded} ungridded dimensions, which {array} lacks");
        };
        let (width, points) = (shape.iter().product::<usize>(), array.points());
        let too_many = points.most_owned().saturating_mul(width) >= u32::MAX as usize;
        if too_many || points.id_bound().saturating_mul(width as u64) > 1 << 63 {
            bail!(OutOfRange, "one PET holds 2^32 or more elements of {array}; use more PETs");
        }
        Ok(Self::new(array, folded, width, false))
    }

    /// Covers the total region.
    pub fn total(array: &'a AnyArray) -> Self {
        Self::new(array, 0, 1, true)
    }

    fn new(array: &'a AnyArray, folded: usize, width: usize, with_halo: bool) -> Self {
        let extent = |axis: &Axis| if with_halo { (axis.lower, axis.len) } else { (0, axis.owned) };
        let frames = array.pieces().iter().map(|piece| {
            let (lower, shape) =
                piece.axes[..array.gridded_axes() + folded].iter().map(extent).unzip();
            Frame { lower, shape }
        });
        Self { array, folded, width, frames: frames.collect(), with_halo }
    }

    pub fn side(&self) -> Side {
        let points = self.array.points();
        Side {
            fingerprint: Some(points.fingerprint()),
            local_fingerprint: Some(points.local_fingerprint()),
            halo_hash: self.with_halo.then(|| self.array.listed_halo().1),
            folded: self.array.ungridded_shape()[..self.folded].into(),
            frames: self.frames.clone(),
            description: self.array.to_string(),
        }
    }

    /// Returns the number of different elements on all PETs.
    pub fn len(&self) -> u64 {
        let array = self.array;
        array.replicas().map_or(array.points().len(), |copies| copies.len()) * self.width as u64
    }

    pub fn owned_len(&self) -> usize {
        self.array.points().owned_len() * self.width
    }

    /// Iterates over the sequence indices of this PET's elements.
    pub fn owned_ids(&self) -> impl Iterator<Item = u64> + '_ {
        let width = self.width as u64;
        self.array.owned_ids().flat_map(move |id| id * width..(id + 1) * width)
    }

    /// Returns where each element is to be read. Collective.
    pub fn locate(&self, ids: &[u64]) -> Result<Vec<Place>> {
        let (Some(copies), width) = (self.array.replicas(), self.width as u64) else {
            return self.locate_copies(ids);
        };
        let source =
            |id: &u64| copies.source(id / width).saturating_mul(width).saturating_add(id % width);
        self.locate_copies(&ids.iter().map(source).collect::<Vec<_>>())
    }

    /// Like `locate`, for indices that tell the copies of a replicated array apart. Collective.
    pub fn locate_copies(&self, ids: &[u64]) -> Result<Vec<Place>> {
        let width = self.width as u64;
        let points: Cow<[u64]> = match width {
            1 => ids.into(),
            _ => ids.iter().map(|id| id / width).collect(),
        };
        let mut places = self.array.points().locate(&points)?;
        if width > 1 {
            for (place, id) in places.iter_mut().zip(ids).filter(|(p, _)| **p != Place::NOWHERE) {
                *place =
                    Place::new(place.pet(), place.position() * self.width + (id % width) as usize);
            }
        }
        Ok(places)
    }

    /// Returns the local DE of this PET's element at `position`, and its position in that frame.
    #[inline]
    pub fn address(&self, position: usize) -> (usize, usize) {
        if self.frames.len() == 1 && self.width == 1 && !self.with_halo {
            return (0, position);
        }
        let (points, point) = (self.array.points(), position / self.width);
        let local_de = points.local_de_at(point);
        let owned = points.owned_range(local_de);
        if !self.with_halo {
            return (local_de, point - owned.start + position % self.width * owned.len());
        }
        let index = unravel((point - owned.start) as u64, points.local_blocks()[local_de].shape());
        let frame = &self.frames[local_de];
        (
            local_de,
            ravel(index.iter().zip(&frame.lower).map(|(i, by)| i + by), &frame.shape) as usize,
        )
    }
}

impl Side {
    /// Returns the number of positions in a local DE's frame, or else `buffer`.
    pub fn len_of(&self, local_de: Option<usize>, buffer: usize) -> usize {
        let len = |frame: &Frame| frame.shape.iter().try_fold(1usize, |n, &len| n.checked_mul(len));
        local_de.map_or(buffer, |de| self.frames.get(de).and_then(len).unwrap_or(0))
    }

    /// Checks all but the memory layout, and returns the number of levels.
    pub fn admit(&self, array: &AnyArray, role: &str) -> Result<usize> {
        let (points, shape) = (array.points(), array.ungridded_shape());
        let differs = |own: Option<u64>, found: u64| own.is_some_and(|own| own != found);
        let cause = if differs(self.fingerprint, points.fingerprint())
            || differs(self.local_fingerprint, points.local_fingerprint())
        {
            "is distributed differently from"
        } else if !shape.starts_with(&self.folded) {
            "has other ungridded dimensions than"
        } else if differs(self.halo_hash, array.listed_halo().1) {
            "has other halo ids than"
        } else {
            return Ok(shape[self.folded.len()..].iter().product());
        };
        bail!(
            Mismatch,
            "the {role} {array} {cause} the one that it was stored for, {}",
            self.description
        )
    }
}

/// Fails unless the two have as many levels.
pub(super) fn check_levels(arrays: [&AnyArray; 2], levels: [usize; 2]) -> Result<()> {
    if levels[0] != levels[1] {
        let [source, destination] = arrays.map(AnyArray::name);
        bail!(
            Mismatch,
            "`{source}` has {} values a point, but `{destination}` has {}",
            levels[0],
            levels[1]
        );
    }
    Ok(())
}

/// Returns the two ends of a route that folds this many ungridded dimensions of each.
pub(super) fn ends<'a>(arrays: [&'a AnyArray; 2], folded: [usize; 2]) -> Result<[End<'a>; 2]> {
    let ends = [End::owned(arrays[0], folded[0])?, End::owned(arrays[1], folded[1])?];
    check_levels(arrays, ends.each_ref().map(|end| end.array.level_count() / end.width))?;
    Ok(ends)
}

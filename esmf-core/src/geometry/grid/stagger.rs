//! Where in a cell data sit.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A place in a grid cell: along each dimension, the middle or the lower boundary.
///
/// An offset along a dimension that a grid lacks means nothing to that grid, so `CornerVFace`
/// is the corner of a cell in one, two or three dimensions.
#[doc(alias("ESMF_StaggerLoc", "ESMF_StaggerLocString", "ESMF_StaggerLocPrint"))]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stagger {
    /// The middle of the cell.
    #[doc(alias("ESMF_STAGGERLOC_CENTER", "ESMF_STAGGERLOC_CENTER_VCENTER"))]
    #[default]
    Center,
    /// Offset along the first dimension: the western side.
    #[doc(alias("ESMF_STAGGERLOC_EDGE1", "ESMF_STAGGERLOC_EDGE1_VCENTER"))]
    Edge1,
    /// Offset along the second dimension: the southern side.
    #[doc(alias("ESMF_STAGGERLOC_EDGE2", "ESMF_STAGGERLOC_EDGE2_VCENTER"))]
    Edge2,
    /// Offset along the first two dimensions.
    #[doc(alias("ESMF_STAGGERLOC_CORNER", "ESMF_STAGGERLOC_CORNER_VCENTER"))]
    Corner,
    /// The middle of the bottom face.
    #[doc(alias = "ESMF_STAGGERLOC_CENTER_VFACE")]
    CenterVFace,
    /// The western side of the bottom face.
    #[doc(alias = "ESMF_STAGGERLOC_EDGE1_VFACE")]
    Edge1VFace,
    /// The southern side of the bottom face.
    #[doc(alias = "ESMF_STAGGERLOC_EDGE2_VFACE")]
    Edge2VFace,
    /// The corner of a 3-D cell.
    #[doc(alias = "ESMF_STAGGERLOC_CORNER_VFACE")]
    CornerVFace,
    /// A place with an offset beyond the third dimension, made by [`Stagger::offset`].
    #[non_exhaustive]
    Custom(u8),
}

impl Stagger {
    /// The named places, in the order of their bits.
    const NAMED: [Self; 8] = [
        Self::Center,
        Self::Edge1,
        Self::Edge2,
        Self::Corner,
        Self::CenterVFace,
        Self::Edge1VFace,
        Self::Edge2VFace,
        Self::CornerVFace,
    ];

    /// Returns the place that is on the boundary along the dimensions that are `true`.
    #[doc(alias = "ESMF_StaggerLocSet")]
    pub fn offset(along: &[bool]) -> Self {
        Self::from_bits(along.iter().take(8).rfold(0, |bits, &on| bits << 1 | usize::from(on)))
    }

    /// Whether this place is on the cell's boundary along a dimension.
    #[doc(alias = "ESMF_StaggerLocGet")]
    pub fn is_offset(self, dimension: usize) -> bool {
        dimension < 8 && self.bits() >> dimension & 1 == 1
    }

    pub(super) fn from_bits(bits: usize) -> Self {
        Self::NAMED.get(bits).copied().unwrap_or(Self::Custom(bits as u8))
    }

    /// Returns the offsets, the first dimension's in the lowest bit.
    pub(super) fn bits(self) -> usize {
        match self {
            Self::Custom(bits) => bits.into(),
            named => Self::NAMED.iter().position(|&known| known == named).unwrap_or(0),
        }
    }
}

impl fmt::Display for Stagger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let horizontal = ["centre", "edge-1 point", "edge-2 point", "corner"][self.bits() & 3];
        match self.bits() >> 2 {
            0 => f.write_str(horizontal),
            1 => write!(f, "face {horizontal}"),
            _ => write!(f, "stagger-{} point", self.bits()),
        }
    }
}

//! The choices of a regridding.

use std::fmt;
use std::ops::BitOr;
use std::str::FromStr;

use esmf_core::{Error, Result, did_you_mean, error};

/// How weights are made.
#[doc(alias = "ESMF_RegridMethod_Flag")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Linear along each side of the element of source points around the destination.
    #[doc(alias = "ESMF_REGRIDMETHOD_BILINEAR")]
    Bilinear,
    /// ESMF's blend of polynomials fitted around the vertices of that element.
    #[doc(alias = "ESMF_REGRIDMETHOD_PATCH")]
    Patch,
    /// Each destination takes the nearest source.
    #[doc(alias = "ESMF_REGRIDMETHOD_NEAREST_STOD")]
    NearestSourceToDestination,
    /// Each source is added to the nearest destination.
    #[doc(alias = "ESMF_REGRIDMETHOD_NEAREST_DTOS")]
    NearestDestinationToSource,
    /// The mean of the source cells, by the area that they share with the destination cell.
    #[doc(alias = "ESMF_REGRIDMETHOD_CONSERVE")]
    Conservative,
    /// Conservative, with ESMF's estimate of a gradient in each source cell. Its error falls only
    /// at first order; [`ConservativeQuadratic`](Self::ConservativeQuadratic) is more accurate.
    #[doc(alias = "ESMF_REGRIDMETHOD_CONSERVE_2ND")]
    ConservativeSecondOrder,
    /// Conservative, with a quadratic in each source cell that is fitted to the means of its
    /// neighbours. It is of third order, and of second beside an edge or a mask. ESMF lacks it.
    ConservativeQuadratic,
    /// A blend of quadratics through the source points. It passes through the data, and is of
    /// third order on grids of any fineness. ESMF lacks it.
    QuadraticPatch,
}

impl Method {
    /// Every method, with the name that commands and YAML files use.
    const NAMES: [(Self, &str); 8] = [
        (Self::Bilinear, "bilinear"),
        (Self::Patch, "patch"),
        (Self::NearestSourceToDestination, "neareststod"),
        (Self::NearestDestinationToSource, "nearestdtos"),
        (Self::Conservative, "conserve"),
        (Self::ConservativeSecondOrder, "conserve2nd"),
        (Self::ConservativeQuadratic, "conserve-quadratic"),
        (Self::QuadraticPatch, "patch-quadratic"),
    ];

    /// Iterates over all methods.
    pub fn all() -> impl Iterator<Item = Self> {
        Self::NAMES.into_iter().map(|(method, _)| method)
    }

    /// Whether it works on cells and keeps the integral.
    pub fn is_conservative(self) -> bool {
        matches!(
            self,
            Self::Conservative | Self::ConservativeSecondOrder | Self::ConservativeQuadratic
        )
    }

    pub(crate) fn uses_elements(self) -> bool {
        matches!(self, Self::Bilinear | Self::Patch | Self::QuadraticPatch)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize].1)
    }
}

/// Reads the names that `Display` writes, and also `conservative` and `nearest`, in any case.
impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let aliases =
            [(Self::Conservative, "conservative"), (Self::NearestSourceToDestination, "nearest")];
        let mut known = Self::NAMES.iter().chain(&aliases);
        known.find(|known| known.1.eq_ignore_ascii_case(name)).map(|known| known.0).ok_or_else(
            || {
                let hint = did_you_mean(name, Self::NAMES.map(|known| known.1));
                error!(InvalidArgument, "there is no regridding method `{name}`{hint}")
            },
        )
    }
}

/// What joins two points of a sphere.
#[doc(alias = "ESMF_LineType_Flag")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LineType {
    /// A chord. It is the default of the bilinear and patch methods.
    #[doc(alias = "ESMF_LINETYPE_CART")]
    Cartesian,
    /// A great circle. It is the default of the conservative methods.
    #[doc(alias = "ESMF_LINETYPE_GREAT_CIRCLE")]
    GreatCircle,
    /// A circle of latitude along the rows of a lon-lat grid, and a great circle elsewhere. For
    /// first-order conservative weights only. ESMF lacks it.
    LatitudeCircle,
}

/// What covers the hole between the last row of a periodic grid and the pole.
#[doc(alias = "ESMF_PoleMethod_Flag")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Pole {
    /// Nothing; destinations there are unmapped.
    #[doc(alias = "ESMF_POLEMETHOD_NONE")]
    None,
    /// A point in the middle, with the mean of the row. It is the default.
    #[doc(alias = "ESMF_POLEMETHOD_ALLAVG")]
    Average,
    /// A point in the middle, with the mean of this many points of the row near the destination.
    #[doc(alias = "ESMF_POLEMETHOD_NPNTAVG")]
    AverageOf(usize),
    /// Triangles straight across.
    #[doc(alias = "ESMF_POLEMETHOD_TEETH")]
    Teeth,
}

/// What fills the destinations that the method leaves unmapped.
#[doc(alias = "ESMF_ExtrapMethod_Flag")]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Extrapolation {
    /// Nothing.
    #[doc(alias = "ESMF_EXTRAPMETHOD_NONE")]
    #[default]
    None,
    /// The nearest source.
    #[doc(alias = "ESMF_EXTRAPMETHOD_NEAREST_STOD")]
    Nearest,
    /// The nearest sources, weighted by a negative power of their distance.
    #[doc(alias = "ESMF_EXTRAPMETHOD_NEAREST_IDAVG")]
    InverseDistance {
        /// How many sources, at most 4,096. ESMF's default is 8.
        points: usize,
        /// The power, which is rounded to single precision as in ESMF. ESMF's default is 2.
        exponent: f64,
    },
    /// The value of the nearest mapped destination.
    #[doc(alias = "ESMF_EXTRAPMETHOD_NEAREST_D")]
    NearestDestination,
    /// The mean of the neighbours that have a value, spreading outwards from the mapped ones.
    #[doc(alias = "ESMF_EXTRAPMETHOD_CREEP")]
    Creep {
        /// How many steps it spreads.
        levels: usize,
    },
    /// [`Creep`](Self::Creep), then [`NearestDestination`](Self::NearestDestination).
    #[doc(alias = "ESMF_EXTRAPMETHOD_CREEP_NRST_D")]
    CreepThenNearest {
        /// How many steps it spreads.
        levels: usize,
    },
}

/// What a conservative weight is a share of.
#[doc(alias = "ESMF_NormType_Flag")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Normalization {
    /// The whole destination cell. A cell half covered by ones gets a half.
    #[doc(alias = "ESMF_NORMTYPE_DSTAREA")]
    #[default]
    DestinationArea,
    /// The part that unmasked sources cover. A cell half covered by ones gets one.
    #[doc(alias = "ESMF_NORMTYPE_FRACAREA")]
    FractionArea,
}

/// What to do about unmasked destinations that get no weights.
#[doc(alias = "ESMF_UnmappedAction_Flag")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Unmapped {
    /// Return an error that counts them and names the first.
    #[doc(alias = "ESMF_UNMAPPEDACTION_ERROR")]
    #[default]
    Fail,
    /// Leave them without a row.
    #[doc(alias = "ESMF_UNMAPPEDACTION_IGNORE")]
    Ignore,
}

/// What to do about unmasked cells that have collapsed to a line or a point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Degenerate {
    /// Return an error that counts them and names the first.
    #[default]
    Fail,
    /// Leave them out.
    Ignore,
}

/// What became of one destination. A cell of a conservative regridding may have several flags.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct RegridStatus(u8);

impl RegridStatus {
    /// The destination is masked. It has no flag.
    #[doc(alias("ESMF_REGRIDSTATUS_DSTMASKED", "ESMF_REGRIDSTATUS_DST_MASKED"))]
    pub const MASKED: Self = Self(0);
    /// It lies, at least in part, on masked sources.
    #[doc(alias("ESMF_REGRIDSTATUS_SRCMASKED", "ESMF_REGRIDSTATUS_SRC_MASKED"))]
    pub const SOURCE_MASKED: Self = Self(1);
    /// It lies, at least in part, outside the source.
    #[doc(alias = "ESMF_REGRIDSTATUS_OUTSIDE")]
    pub const OUTSIDE: Self = Self(2);
    /// The method gave it weights.
    #[doc(alias = "ESMF_REGRIDSTATUS_MAPPED")]
    pub const MAPPED: Self = Self(4);
    /// An extrapolation or a fall-back gave it weights.
    #[doc(alias = "ESMF_REGRIDSTATUS_EXMAPPED")]
    pub const EXTRAPOLATED: Self = Self(8);

    /// Returns ESMF's number for it.
    #[doc(alias("ESMF_REGRIDSTATUS_SMSK_OUT", "ESMF_REGRIDSTATUS_SMSK_MP"))]
    #[doc(alias("ESMF_REGRIDSTATUS_OUT_MP", "ESMF_REGRIDSTATUS_SMSK_OUT_MP"))]
    pub fn code(self) -> i32 {
        self.0.into()
    }

    /// Whether it has any of these flags.
    pub fn has(self, flags: Self) -> bool {
        self.0 & flags.0 != 0
    }

    /// Whether the destination has weights.
    pub fn has_row(self) -> bool {
        self.has(Self::MAPPED | Self::EXTRAPOLATED)
    }

    /// Whether the destination is neither masked nor has weights.
    pub fn is_unmapped(self) -> bool {
        self != Self::MASKED && !self.has_row()
    }
}

impl BitOr for RegridStatus {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

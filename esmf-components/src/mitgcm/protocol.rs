//! The names, tags and order of the messages.

use std::fmt::{self, Display};

/// The base of a cell without ice \[m\].
pub(super) const NO_ICE: f64 = 9999.0;
/// Times that differ by less are the same \[s\]; an ocean may add up steps that are not whole.
pub(super) const SAME_TIME: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Ice,
    Ocean,
}

/// A message, with its tag as its value. Arrays cover the whole ocean grid, x fastest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Message {
    /// \[s\]
    CouplingTime = 10_001_000,
    /// \[s\]
    IceModelTime = 10_001_001,
    /// \[s\]
    OceanModelTime = 10_001_002,
    Nx = 10_001_003,
    Ny = 10_001_004,
    /// Of the cell centres \[° or m\].
    XC = 10_001_005,
    YC = 10_001_006,
    /// Fresh water \[kg/m²/s\], positive upward, so that melting is negative.
    OceanMelt = 10_001_007,
    /// Above sea level \[m\], or [`NO_ICE`].
    IceBase = 10_001_008,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Content {
    Real,
    /// Of 32 bits.
    Integer,
    /// A real for each ocean cell.
    Array,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    Pass(Message),
    /// Each side advances by one interval. The ice waits if it has no melt yet.
    Integrate,
}

use Message::*;
use Step::{Integrate, Pass};

/// Of a fresh run and of a restart alike; [`ADVANCE`] follows.
pub(super) const START_UP: &[Step] = &[
    Pass(CouplingTime),
    Pass(Nx),
    Pass(Ny),
    Pass(XC),
    Pass(YC),
    Pass(IceModelTime),
    Pass(OceanModelTime),
];
/// The first half of a recurring exchange, and the whole of Termination.
pub(super) const REPORT: &[Step] = &[Pass(IceModelTime), Pass(OceanModelTime), Pass(OceanMelt)];
/// The second half of an exchange, and the interval after it.
pub(super) const ADVANCE: &[Step] = &[Pass(IceBase), Integrate];

impl Message {
    pub const ALL: [Self; 9] =
        [CouplingTime, IceModelTime, OceanModelTime, Nx, Ny, XC, YC, OceanMelt, IceBase];

    fn row(self) -> (&'static str, Side, Content) {
        match self {
            CouplingTime => ("I1", Side::Ice, Content::Real),
            Nx | Ny => ("I2", Side::Ocean, Content::Integer),
            XC | YC => ("I3", Side::Ocean, Content::Array),
            IceModelTime => ("C1", Side::Ice, Content::Real),
            OceanModelTime => ("C2", Side::Ocean, Content::Real),
            OceanMelt => ("C3", Side::Ocean, Content::Array),
            IceBase => ("C4", Side::Ice, Content::Array),
        }
    }

    pub fn tag(self) -> i32 {
        self as i32
    }

    /// Returns the protocol's label for the step that passes it.
    pub fn step(self) -> &'static str {
        self.row().0
    }

    pub fn sender(self) -> Side {
        self.row().1
    }

    pub fn content(self) -> Content {
        self.row().2
    }
}

impl Side {
    pub fn other(self) -> Self {
        if self == Self::Ice { Self::Ocean } else { Self::Ice }
    }
}

impl Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Ice { "the ice" } else { "the ocean" })
    }
}

impl Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:?} (tag {})", self.tag())
    }
}

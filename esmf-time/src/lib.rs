//! Calendars, times, intervals, clocks and alarms, in exact arithmetic and without I/O.
//!
//! Invariant: a result is exact or it is an error. Seconds are fractions of integers, and a real
//! number appears only where the caller gives one or asks for one.

mod error;

mod ratio; // exact fractions

mod calendar; // days to dates and back

mod time; // instants

mod interval; // spans, which may hold months

mod text; // ISO 8601 and serde

mod cf; // time axes of netCDF files

mod wall; // the wall clock and chrono

mod clock; // clocks and their alarms

pub use calendar::{Calendar, CustomCalendar, Date};
pub use cf::CfUnits;
pub use clock::{Alarm, AlarmBuilder, Clock, Direction, RingLength};
pub use error::{Error, ErrorKind, Result};
pub use interval::{TimeInterval, Unit};
pub use time::Time;

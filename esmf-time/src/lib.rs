//! Calendars, times, intervals, clocks and alarms, in exact arithmetic and without I/O.

//! The integration tests of `esmf-time`, one module a topic.

mod algebra;
mod clock_table;
mod clocks;
mod recorded;
mod text;
mod time_table;

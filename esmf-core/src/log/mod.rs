//! Log messages and timed regions.

//! Files of regridding weights.

mod grids; // the two grids that a full file repeats
mod read;
mod write;

pub use grids::WeightGrid;
pub use read::{StoredWeights, read_weights};
pub use write::{WeightFile, write_weights};

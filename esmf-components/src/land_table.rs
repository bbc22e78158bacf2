//! The share of land in each one-degree cell of the Earth, from Natural Earth.

use std::io::Cursor;

use esmf_core::{Result, error};

pub(crate) const COLUMNS: usize = 360;
pub(crate) const ROWS: usize = 180;

/// One byte a cell, from 90° N and 0° E.
pub(crate) struct LandTable(Vec<u8>);

impl LandTable {
    pub fn load() -> Result<Self> {
        let mut pixels = vec![0; COLUMNS * ROWS];
        png::Decoder::new(Cursor::new(include_bytes!("../data/land_fraction.png")))
            .read_info()
            .and_then(|mut reader| reader.next_frame(&mut pixels))
            .map_err(|cause| error!(InvalidData, "the built-in coastlines are damaged: {cause}"))?;
        Ok(Self(pixels))
    }

    /// Rows count from the south.
    pub fn cell(&self, column: usize, row: usize) -> f64 {
        f64::from(self.0[(ROWS - 1 - row.min(ROWS - 1)) * COLUMNS + column % COLUMNS]) / 255.0
    }

    /// Interpolates to a point \[°\].
    pub fn at(&self, lon: f64, lat: f64) -> f64 {
        let (x, y) = ((lon - 0.5).rem_euclid(360.0), (lat + 89.5).max(0.0));
        let along = |row| {
            self.cell(x as usize, row) * (1.0 - x.fract())
                + self.cell(x as usize + 1, row) * x.fract()
        };
        along(y as usize) * (1.0 - y.fract()) + along(y as usize + 1) * y.fract()
    }
}

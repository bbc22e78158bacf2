//! An ocean grid: longitude and latitude in the south, and the bipolar cap of Murray (1996) in the
//! north, whose two poles lie on land.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::Stagger;
use crate::geometry::CoordinateSystem;
use crate::sphere::Vec3;

/// The cap starts at the edge of a row nearest this latitude \[degree\].
const CAP_LATITUDE: f64 = 65.0;
/// The longitude of the first column and of the Siberian pole \[degree\].
const FIRST_LONGITUDE: f64 = 80.0;

/// Returns the coordinates of the point with this id on a grid of `nx` by `ny` cells.
pub(super) fn point(
    [nx, ny]: [usize; 2],
    system: CoordinateSystem,
    stagger: Stagger,
    id: u64,
) -> [f64; 2] {
    let inset = |dimension| if stagger.is_offset(dimension) { 0.0 } else { 0.5 };
    let (i, j) = ((id % nx as u64) as f64 + inset(0), (id / nx as u64) as f64 + inset(1));
    let (nx, ny) = (nx as f64, ny as f64);
    let latitude = |row: f64| (180.0 * row - 90.0 * ny) / ny;
    let cap_row = ((CAP_LATITUDE + 90.0) / 180.0 * ny).round().min(ny - 1.0);
    // The columns of the two poles stay there.
    if j <= cap_row || i == 0.0 || 2.0 * i == nx {
        let lon = (FIRST_LONGITUDE + 360.0 * i / nx) % 360.0;
        return [lon, latitude(j.min(cap_row))].map(|degrees| system.angle(degrees));
    }
    // Mirrored columns share their sine and cosine, so that the fold closes to the bit.
    let (sin, cos) = (TAU * i.min(nx - i) / nx).sin_cos();
    let (rise, run) = (FRAC_PI_2 * (ny - j) / (ny - cap_row)).sin_cos();
    // Bipolar coordinates in the stereographic plane, where the cap has this radius.
    let radius = ((90.0 - latitude(cap_row)) / 2.0).to_radians().tan();
    let scale = radius / (1.0 + sin * run);
    let (x, y) = (scale * cos, scale * sin * rise * if 2.0 * i < nx { 1.0 } else { -1.0 });
    let (turn_sin, turn_cos) = FIRST_LONGITUDE.to_radians().sin_cos();
    system.lon_lat(Vec3::new(
        2.0 * (x * turn_cos - y * turn_sin),
        2.0 * (x * turn_sin + y * turn_cos),
        1.0 - x * x - y * y,
    ))
}

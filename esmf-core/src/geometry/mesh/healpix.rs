//! The HEALPix pixels of Górski and others (2005), as quadrilaterals.

use std::f64::consts::FRAC_PI_4;

use super::Mesh;
use crate::distribution::DistGrid;
use crate::geometry::CoordinateSystem;
use crate::geometry::points::{check_fits_in_memory, even_share, generate};
use crate::vm::Vm;
use crate::{Result, ResultExt, bail};

impl Mesh {
    /// Returns the 12 `side`² pixels of HEALPix in ring order. Collective.
    ///
    /// Centres and corners are HEALPix's own. As in any mesh the sides are great circles, so the
    /// areas differ a little from the equal ones of the true pixels.
    pub fn healpix(vm: &Vm, side: usize) -> Result<Self> {
        create(vm, side, false).with_context(|| format!("cannot build mesh `healpix{side}`"))
    }

    /// Returns the pixels of [`healpix`](Self::healpix) in nested order, for which `side` must be
    /// a power of two. Collective.
    pub fn healpix_nested(vm: &Vm, side: usize) -> Result<Self> {
        create(vm, side, true).with_context(|| format!("cannot build mesh `healpix{side}-nested`"))
    }
}

fn create(vm: &Vm, side: usize, nested: bool) -> Result<Mesh> {
    if side == 0 {
        bail!(InvalidArgument, "a face needs at least one pixel");
    }
    if nested && !side.is_power_of_two() {
        bail!(InvalidArgument, "nested order needs a power of two, not {side}");
    }
    check_fits_in_memory(vm, 12.0 * (side as f64).powi(2), 100)?;
    let rings = Rings { side: side as i64 };
    let count = 12 * (side as u64).pow(2);
    let pixels = DistGrid::from_counts(vm, even_share(vm, count))?;
    let vertices = DistGrid::from_counts(vm, even_share(vm, count + 2))?;
    let pixel = |id: u64| if nested { rings.nested_pixel(id) } else { rings.point(id, true) };
    let mut corners = Vec::with_capacity(4 * pixels.owned_len());
    corners.extend(pixels.owned_ids().flat_map(|id| rings.corners(pixel(id))));
    Mesh::builder(CoordinateSystem::SphericalDegrees)
        .name(format!("healpix{side}{}", if nested { "-nested" } else { "" }))
        .nodes(generate(&vertices, |id| rings.lon_lat(rings.vertex(id))))
        .elements_by_node_id((0..=pixels.owned_len()).map(|pixel| 4 * pixel).collect(), corners)
        .element_centers(generate(&pixels, |id| rings.lon_lat(pixel(id))))
        .create(vm)
}

/// The circles of latitude, numbered from 0 at the north pole to 4 `side` at the south pole.
/// Along each, pixel centres and vertices alternate.
struct Rings {
    side: i64,
}

/// A ring, and a number of half pixels east of longitude 0.
type Place = (i64, i64);

impl Rings {
    /// Returns the number of pixels in a quarter of a ring.
    fn quarter(&self, ring: i64) -> i64 {
        ring.min(self.side).min(4 * self.side - ring)
    }

    /// Returns the number of pixels north of a ring that is not a pole.
    fn before(&self, ring: i64) -> i64 {
        let (n, south) = (self.side, 4 * self.side - ring);
        if ring <= n {
            2 * ring * (ring - 1)
        } else if south >= n {
            2 * n * (n - 1) + 4 * n * (ring - n)
        } else {
            12 * n * n - 2 * south * (south + 1)
        }
    }

    /// Returns the pixel centre, or else the vertex off the poles, with this number in ring order.
    fn point(&self, number: u64, is_center: bool) -> Place {
        let (n, number) = (self.side, number as i64);
        let cap = 2 * n * (n - 1);
        let cap_ring = |number: i64| (1 + (1 + 2 * number).isqrt()) / 2;
        let ring = if number < cap {
            cap_ring(number)
        } else if number < 12 * n * n - cap {
            n + (number - cap) / (4 * n)
        } else {
            4 * n - cap_ring(12 * n * n - 1 - number)
        };
        let starts_on_vertex = self.quarter(ring) < n || (ring - n) % 2 == 0;
        (ring, 2 * (number - self.before(ring)) + i64::from(starts_on_vertex == is_center))
    }

    fn nested_pixel(&self, id: u64) -> Place {
        let n = self.side;
        let (face, within) = (id as i64 / (n * n), id as i64 % (n * n));
        let every_other_bit =
            |bits: i64| (0..n.ilog2()).map(|bit| (bits >> (2 * bit) & 1) << bit).sum::<i64>();
        let (x, y) = (every_other_bit(within), every_other_bit(within >> 1));
        let ring = (face / 4 + 2) * n - x - y - 1;
        let middle = 2 * (face % 4) + i64::from(face / 4 != 1);
        (ring, (middle * self.quarter(ring) + x - y).rem_euclid(8 * self.quarter(ring)))
    }

    fn vertex(&self, id: u64) -> Place {
        match id {
            0 => (0, 0),
            _ if id as i64 > 12 * self.side * self.side => (4 * self.side, 0),
            _ => self.point(id - 1, false),
        }
    }

    fn vertex_id(&self, (ring, east): Place) -> u64 {
        (match self.quarter(ring) {
            0 if ring == 0 => 0,
            0 => 12 * self.side * self.side + 1,
            quarter => 1 + self.before(ring) + east.rem_euclid(8 * quarter) / 2,
        }) as u64
    }

    /// Returns the northern, western, southern and eastern vertex of a pixel.
    fn corners(&self, (ring, east): Place) -> [u64; 4] {
        let quarter = self.quarter(ring);
        let middle = 2 * (east / (2 * quarter)) + 1;
        let on = |other: i64| (other, east + middle * (self.quarter(other) - quarter));
        [on(ring - 1), (ring, east - 1), on(ring + 1), (ring, east + 1)]
            .map(|place| self.vertex_id(place))
    }

    fn lon_lat(&self, (ring, east): Place) -> [f64; 2] {
        let (n, quarter) = (self.side as f64, self.quarter(ring) as f64);
        let north = (2 * self.side - ring) as f64;
        let latitude = if quarter < n {
            (2.0 * (FRAC_PI_4 - (quarter / (n * 6_f64.sqrt())).asin())).copysign(north)
        } else {
            (2.0 * north / (3.0 * n)).asin()
        };
        [45.0 * east as f64 / quarter.max(1.0), latitude.to_degrees()]
    }
}

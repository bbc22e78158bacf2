//! The gnomonic cubed sphere of GEOS and FV3, whose cells divide the cube's edges into equal arcs.

use super::{Contact, Side, Stagger};
use crate::sphere::Vec3;

/// How far an unstretched cube is turned west \[degree\], to keep a vertex off Japan.
const WESTWARD_TURN: f64 = 10.0;

/// The transformation of Schmidt (1977): it draws the points towards a target.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stretch {
    /// By how much cells at the target shrink \[1\].
    pub factor: f64,
    /// Longitude and latitude \[degree\].
    pub target: [f64; 2],
}

pub(super) struct CubedSphere {
    size: usize,
    /// Where the grid lines cross a face of the cube, from -1 to 1.
    lines: Vec<f64>,
    factor: f64,
    /// The images of the cube's three axes.
    axes: [Vec3; 3],
}

impl CubedSphere {
    pub fn new(size: usize, stretch: Option<Stretch>) -> Self {
        // ESMF takes this sine in single precision. It moves lines by 1e-7°, and we follow it so
        // that the two grids are one.
        let half_edge = f64::from(1.0 / 3_f32.sqrt()).asin();
        // Exactly antisymmetric, so that two tiles give a shared corner the same bits.
        let line = |index: usize| {
            let fraction = (2.0 * index as f64 - size as f64) / size as f64;
            ((half_edge * fraction.abs()).tan() / half_edge.tan()).copysign(fraction)
        };
        let axes = match stretch {
            None => {
                let (sin, cos) = (-WESTWARD_TURN).to_radians().sin_cos();
                [Vec3::new(cos, sin, 0.0), Vec3::new(-sin, cos, 0.0), Vec3::new(0.0, 0.0, 1.0)]
            }
            // The south pole, where the cells are finest, goes to the target.
            Some(Stretch { target: [lon, lat], .. }) => {
                let (sin, cos) = lon.to_radians().sin_cos();
                let (down, west) = (-Vec3::from_degrees(lon, lat), Vec3::new(sin, -cos, 0.0));
                [west.cross(down), west, down]
            }
        };
        let factor = stretch.map_or(1.0, |stretch| stretch.factor);
        Self { size, lines: (0..=size).map(line).collect(), factor, axes }
    }

    /// Returns the twelve edges of the cube, in ESMF's order.
    pub fn contacts() -> Vec<Contact> {
        let next = (0..5).map(|tile| match tile % 2 {
            0 => Contact::new((tile, Side::East), (tile + 1, Side::West)),
            _ => Contact::new((tile, Side::North), (tile + 1, Side::South)),
        });
        let turned = (0..6).map(|tile| match tile % 2 {
            0 => Contact::new((tile, Side::North), ((tile + 2) % 6, Side::West)).reversed(true),
            _ => Contact::new((tile, Side::East), ((tile + 2) % 6, Side::South)).reversed(true),
        });
        next.chain([Contact::new((0, Side::South), (5, Side::North))]).chain(turned).collect()
    }

    /// Returns the direction of the point with this id. Points between corners are their means.
    pub fn direction(&self, stagger: Stagger, id: u64) -> Vec3 {
        let offset = [0, 1].map(|dimension| usize::from(stagger.is_offset(dimension)));
        let [nx, ny] = offset.map(|extra| (self.size + extra) as u64);
        let (tile, j, i) = (id / (nx * ny), (id / nx % ny) as usize, (id % nx) as usize);
        let mut sum = Vec3::ZERO;
        for j in j..j + 2 - offset[1] {
            for i in i..i + 2 - offset[0] {
                sum += self.corner(tile, i, j);
            }
        }
        self.axes[0] * sum.x + self.axes[1] * sum.y + self.axes[2] * sum.z
    }

    fn corner(&self, tile: u64, i: usize, j: usize) -> Vec3 {
        let (a, b) = (self.lines[i], self.lines[j]);
        let on_cube = match tile {
            0 => Vec3::new(1.0, a, b),
            1 => Vec3::new(-a, 1.0, b),
            2 => Vec3::new(-a, -b, 1.0),
            3 => Vec3::new(-1.0, -b, -a),
            4 => Vec3::new(b, -1.0, -a),
            _ => Vec3::new(b, a, -1.0),
        };
        let point = on_cube.normalized();
        if self.factor == 1.0 {
            return point;
        }
        // A scaling of the stereographic plane around the south pole.
        let (sum, difference) = (1.0 + self.factor.powi(2), 1.0 - self.factor.powi(2));
        let across = 2.0 * self.factor;
        Vec3::new(across * point.x, across * point.y, difference + sum * point.z)
            / (sum + difference * point.z)
    }
}

//! The axes of uniform and Gaussian grids.

use std::f64::consts::PI;

/// Returns `count` points of a line from `lower` to `upper` that is cut into `cells` equal cells.
/// The first lies `first` half cells above `lower`.
pub(super) fn uniform(lower: f64, upper: f64, cells: usize, first: i64, count: usize) -> Vec<f64> {
    let halves = 2.0 * cells as f64;
    let point = |index: usize| {
        let at = (first + 2 * index as i64) as f64;
        // One rounding for the usual round bounds, and the last edge exact for any.
        if at == halves { upper } else { (lower * halves + (upper - lower) * at) / halves }
    };
    (0..count).map(point).map(|value| if value == 0.0 { 0.0 } else { value }).collect()
}

/// Returns the latitudes \[degree\] of the `2 * half` rows of a Gaussian grid from south to north,
/// and those of their edges, which give each row the area of its quadrature weight.
pub(super) fn gaussian(half: usize) -> (Vec<f64>, Vec<f64>) {
    let degree = 2 * half;
    let (mut centers, mut edges) = (vec![0.0; degree], vec![0.0; degree + 1]);
    (edges[0], edges[degree]) = (-90.0, 90.0);
    // One less the sine of the edge's latitude.
    let mut cap = 0.0;
    for row in 0..half {
        let (colatitude, weight) = legendre_root(degree, row);
        centers[degree - 1 - row] = 90.0 - colatitude.to_degrees();
        centers[row] = -centers[degree - 1 - row];
        cap += weight;
        if row + 1 < half {
            edges[degree - 1 - row] = 90.0 - 2.0 * f64::sqrt(cap / 2.0).asin().to_degrees();
            edges[row + 1] = -edges[degree - 1 - row];
        }
    }
    (centers, edges)
}

/// Returns the colatitude \[rad\] of a root of a Legendre polynomial, and its quadrature weight.
fn legendre_root(degree: usize, root: usize) -> (f64, f64) {
    /// The first guess is within 2% of the spacing, and Newton's method doubles the digits.
    const STEPS: usize = 5;
    let n = degree as f64;
    let mut angle = PI * (root as f64 + 0.75) / (n + 0.5);
    let mut slope = 1.0;
    for _ in 0..STEPS {
        let (sin, cos) = angle.sin_cos();
        let (previous, value) = (1..degree).fold((1.0, cos), |(previous, value), k| {
            let k = k as f64;
            (value, ((2.0 * k + 1.0) * cos * value - k * previous) / (k + 1.0))
        });
        slope = n * (cos * value - previous) / sin;
        angle -= value / slope;
    }
    (angle, 2.0 / (slope * slope))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn round_bounds_give_the_nearest_doubles() {
        assert_eq!(uniform(-90.0, 90.0, 1800, 1, 3), [-89.95, -89.85, -89.75]);
        assert_eq!(uniform(0.1, 0.7, 3, 0, 4)[3], 0.7);
    }

    #[test]
    fn four_gaussian_rows_are_the_textbook_quadrature() {
        let (centers, edges) = gaussian(2);
        let outer = (3.0 / 7.0 + 2.0 / 7.0 * 1.2_f64.sqrt()).sqrt();
        assert!((centers[3].to_radians().sin() - outer).abs() < 1e-15);
        let inner_weight = (18.0 + 30_f64.sqrt()) / 36.0;
        assert!((edges[3].to_radians().sin() - inner_weight).abs() < 1e-15);
        assert_eq!((edges[0], edges[2], edges[4]), (-90.0, 0.0, 90.0));
    }

    #[test]
    fn the_first_row_of_n80_is_the_published_one() {
        assert!((gaussian(80).0[159] - 89.141_519).abs() < 1e-6);
    }
}

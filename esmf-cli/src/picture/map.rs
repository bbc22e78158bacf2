//! Where on the picture a place is, and what outline a cell has there.

use esmf_core::sphere::Vec3;

use super::canvas::Point;

/// Sides are drawn as straight pieces of at most this much longitude \[degree\].
const STEP: f64 = 2.0;
/// Nearer to a pole than this \[degree\], a corner's longitude says nothing.
const AT_POLE: f64 = 1e-5;

/// A projection of the sphere.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum View {
    LonLat,
    North,
    South,
}

/// A projection, and the part of its plane that fills a frame of pixels.
pub struct Map {
    /// None on a plane.
    pub view: Option<View>,
    /// The range of each projected coordinate.
    pub window: [[f64; 2]; 2],
    /// The top left corner and the size \[pixel\].
    pub frame: [Point; 2],
}

fn extent(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
}

/// Returns the narrowest range of longitudes that holds the points, unless they go all round.
fn longitudes(points: &[Point]) -> Option<[f64; 2]> {
    const SECTORS: usize = 36;
    let longitudes = || points.iter().filter(|at| at[1].abs() < 90.0 - AT_POLE).map(|at| at[0]);
    let mut is_used = [false; SECTORS];
    longitudes().for_each(|lon| is_used[(lon.rem_euclid(360.0) / 10.0) as usize % SECTORS] = true);
    let free_from =
        |first: usize| (0..SECTORS).take_while(|k| !is_used[(first + k) % SECTORS]).count();
    let first = (0..SECTORS)
        .max_by_key(|&first| free_from(first))
        .filter(|&first| free_from(first) >= 9)?;
    let cut = 10.0 * first as f64;
    let [west, east] = extent(longitudes().map(|lon| cut + (lon - cut).rem_euclid(360.0)));
    let turns = 360.0 * ((west + 180.0) / 360.0).floor();
    (west <= east).then_some([west - turns, east - turns])
}

impl Map {
    /// Fits the points into a frame at `corner` that is at most `room` in size.
    pub fn fit(
        points: &[Point],
        is_spherical: bool,
        view: Option<View>,
        corner: Point,
        room: Point,
    ) -> Self {
        let [xs, ys] = [0, 1].map(|axis| extent(points.iter().map(|at| at[axis])));
        let region = longitudes(points);
        let view = is_spherical.then_some(view.unwrap_or(match region {
            None if ys[0] > 10.0 => View::North,
            None if ys[1] < -10.0 => View::South,
            _ => View::LonLat,
        }));
        let cap = |latitude: f64| {
            [[-1.0, 1.0].map(|side| side * (90.0 - latitude.clamp(10.0, 89.99))); 2]
        };
        let window = match (view, region) {
            (None, _) => [xs, ys],
            (Some(View::North), _) => cap(if ys[0] > 10.0 { ys[0] } else { 45.0 }),
            (Some(View::South), _) => cap(if ys[1] < -10.0 { -ys[1] } else { 45.0 }),
            (_, Some(region)) => [region, ys],
            (_, None) => [[-180.0, 180.0], [-90.0, 90.0]],
        };
        // A line or a single point still needs a frame.
        let least = window.map(|[low, high]| high - low).into_iter().fold(0.0, f64::max) / 8.0;
        let window = window.map(|[low, high]| {
            let margin = if least > 0.0 { (least - (high - low)).max(0.0) / 2.0 } else { 1.0 };
            [low - margin, high + margin]
        });
        let spans = window.map(|[low, high]| high - low);
        let scale = (room[0] / spans[0]).min(room[1] / spans[1]);
        Self { view, window, frame: [corner, spans.map(|span| (span * scale).round())] }
    }

    /// Returns the pixel of a point of the projection's plane.
    pub fn pixel(&self, [x, y]: Point) -> Point {
        let ([[left, right], [bottom, top]], [corner, size]) = (self.window, self.frame);
        [
            corner[0] + (x - left) / (right - left) * size[0],
            corner[1] + (top - y) / (top - bottom) * size[1],
        ]
    }

    /// Returns the pixel of a place, whose longitude is taken as it stands.
    fn project(&self, [lon, lat]: Point) -> Point {
        let polar = |north: f64| {
            let (sin, cos) = lon.to_radians().sin_cos();
            [sin, -north * cos].map(|along| along * (90.0 - north * lat))
        };
        self.pixel(match self.view {
            Some(View::North) => polar(1.0),
            Some(View::South) => polar(-1.0),
            _ => [lon, lat],
        })
    }

    /// Calls `draw` with the pixels of each copy of a path that shows in the frame.
    pub fn each_copy(&self, path: &[Point], mut draw: impl FnMut(&[Point])) {
        let [lons, lats] = [0, 1].map(|axis| extent(path.iter().map(|at| at[axis])));
        // The corners of the frame are this far from a pole in its middle [degree].
        let reach = 1.42 * self.window[0][1];
        let turns = match self.view {
            Some(View::North) if 90.0 - lats[1] > reach || lats[0] < -45.0 => return,
            Some(View::South) if 90.0 + lats[0] > reach || lats[1] > 45.0 => return,
            Some(View::LonLat) => {
                let [west, east] = self.window[0];
                ((west - lons[1]) / 360.0).ceil() as i64..=((east - lons[0]) / 360.0).floor() as i64
            }
            _ => 0..=0,
        };
        for shift in turns.take(4).map(|turns| 360.0 * turns as f64) {
            draw(
                &path
                    .iter()
                    .map(|&[lon, lat]| self.project([lon + shift, lat]))
                    .collect::<Vec<_>>(),
            );
        }
    }

    /// Returns the closed outline of a cell, with longitudes that never jump. Its sides are great
    /// circles, or else straight in longitude and latitude.
    pub fn outline(&self, corners: &[Point], has_arcs: bool) -> Vec<Point> {
        let is_at_pole = |at: &Point| self.view.is_some() && at[1].abs() > 90.0 - AT_POLE;
        let Some(first) = corners.iter().position(|at| !is_at_pole(at)) else {
            return corners.to_vec();
        };
        let (mut path, mut pole) = (vec![corners[first]], None);
        for &to in corners.iter().cycle().skip(first + 1).take(corners.len()) {
            let from = path[path.len() - 1];
            let near = |lon: f64, to: f64| lon - 360.0 * ((lon - to) / 360.0).round();
            if self.view.is_none() {
                path.push(to);
            } else if is_at_pole(&to) {
                pole = Some(to[1]);
            } else if let Some(pole) = pole.take() {
                let lon = near(to[0], from[0]);
                path.extend([[from[0], pole], [lon, pole], [lon, to[1]]]);
            } else {
                let (east, north) = (near(to[0], from[0]) - from[0], to[1] - from[1]);
                let pieces = (east.abs() / STEP).ceil();
                for along in (1..pieces as usize).map(|piece| piece as f64 / pieces) {
                    let [a, b] = [from, to].map(|[lon, lat]| Vec3::from_degrees(lon, lat));
                    let [lon, lat] = match has_arcs {
                        true => (a * (1.0 - along) + b * along).to_degrees(),
                        false => [from[0] + along * east, from[1] + along * north],
                    };
                    path.push([near(lon, from[0] + east / 2.0), lat]);
                }
                path.push([from[0] + east, to[1]]);
            }
        }
        // A cell that surrounds a pole comes back a turn from where it began.
        let (start, end) = (path[0], path[path.len() - 1]);
        if self.view.is_some() && (end[0] - start[0]).abs() > 180.0 {
            let pole = 90_f64.copysign(start[1]);
            path.extend([[end[0], pole], [start[0], pole], start]);
        }
        path
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_region_across_greenwich_is_one_window() {
        assert_eq!(longitudes(&[[350.0, 0.0], [25.0, 0.0], [180.0, 90.0]]), Some([-10.0, 25.0]));
        assert_eq!(longitudes(&[0, 1, 2, 3, 4].map(|k| [72.0 * f64::from(k), 0.0])), None);
    }

    #[test]
    fn a_cell_at_a_pole_or_across_the_date_line_is_a_box() {
        let map = Map::fit(&[[0.0, 0.0]], true, None, [0.0; 2], [9.0; 2]);
        let outline = map.outline(&[[179.0, 88.0], [-179.0, 88.0], [0.0, 90.0]], true);
        assert_eq!(
            outline,
            [[179.0, 88.0], [181.0, 88.0], [181.0, 90.0], [179.0, 90.0], [179.0, 88.0]]
        );
    }
}

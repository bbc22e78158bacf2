//! A disc of equilateral triangles.

use esmf_core::geometry::{CoordinateSystem, Mesh};
use esmf_core::sphere::Vec3;
use esmf_core::vm::Vm;
use esmf_core::{Result, bail};

use crate::constants::EARTH_RADIUS;

/// About 30 million triangles.
const MOST_ROWS: f64 = 4000.0;

/// Returns the triangles with sides of `spacing` \[m\] that lie within `radius` \[m\] of the centre of
/// one of them. With `centre` as longitude and latitude \[°\] the disc lies on the Earth, and without
/// it on a plane about the origin. Collective.
pub fn triangle_mesh(vm: &Vm, spacing: f64, radius: f64, centre: Option<[f64; 2]>) -> Result<Mesh> {
    let row_height = spacing * 0.75f64.sqrt();
    let reach = (radius / row_height).ceil() + 1.0;
    if !(spacing > 0.0 && radius > 0.0 && 2.0 * reach <= MOST_ROWS) {
        bail!(OutOfRange, "cannot fill a disc of {radius} m with triangles of {spacing} m");
    }
    let width = 2 * reach as usize + 1;
    let position = |node: usize| {
        let (row, column) = ((node / width) as f64 - reach, (node % width) as f64 - reach);
        [(column - 0.5 + row.rem_euclid(2.0) / 2.0) * spacing, (row - 1.0 / 3.0) * row_height]
    };
    let rows = width * vm.pet() / vm.pet_count()..width * (vm.pet() + 1) / vm.pet_count();
    let (mut corners, mut centres) = (Vec::new(), Vec::new());
    for row in rows.clone().filter(|row| row + 1 < width) {
        for node in row * width..(row + 1) * width - 1 {
            let above = node + width;
            let pair = if (row + reach as usize).is_multiple_of(2) {
                [[node, node + 1, above], [node + 1, above + 1, above]]
            } else {
                [[node, above + 1, above], [node, node + 1, above + 1]]
            };
            for triangle in pair {
                let middle = [0, 1].map(|axis| {
                    triangle.iter().map(|&node| position(node)[axis]).sum::<f64>() / 3.0
                });
                if middle[0].hypot(middle[1]) <= radius {
                    corners.extend(triangle.map(|node| node as u64));
                    centres.push(middle);
                }
            }
        }
    }
    let placed = |points: Vec<[f64; 2]>| {
        let points =
            points.into_iter().map(|point| centre.map_or(point, |centre| on_earth(centre, point)));
        let (x, y) = points.map(|[x, y]| (x, y)).unzip();
        vec![x, y]
    };
    Mesh::builder(
        centre.map_or(CoordinateSystem::Cartesian, |_| CoordinateSystem::SphericalDegrees),
    )
    .nodes(placed((rows.start * width..rows.end * width).map(position).collect()))
    .elements_by_node_id((0..=centres.len()).map(|cell| 3 * cell).collect(), corners)
    .element_centers(placed(centres))
    .create(vm)
}

/// Undoes the stereographic projection about `centre`, which keeps triangles equilateral.
fn on_earth([lon, lat]: [f64; 2], [x, y]: [f64; 2]) -> [f64; 2] {
    let (up, east) = (Vec3::from_degrees(lon, lat), Vec3::from_degrees(lon + 90.0, 0.0));
    let [x, y] = [x, y].map(|length| length / (2.0 * EARTH_RADIUS));
    (east * (2.0 * x) + up.cross(east) * (2.0 * y) + up * (1.0 - x * x - y * y))
        .normalized()
        .to_degrees()
}

//! Maps of fields on any geometry. The pixels are points, and the regridder finds their cells.

use std::f64::consts::PI;

use base64::Engine;
use esmf_core::geometry::{CoordinateSystem, Geom, LocStream};
use esmf_core::sphere::Vec3;
use esmf_core::vm::{ExactSum, Reduce};
use esmf_core::{Result, error};
use esmf_regrid::Regrid;

use super::rounded;
use crate::land_table::LandTable;
use crate::mapping::Mapping;
use crate::places;

const WIDTH: usize = 480;
const HEIGHT: usize = 240;
/// Nine steps of matplotlib's viridis.
const COLOURS: [[u8; 3]; 9] = [
    [68, 1, 84],
    [71, 45, 123],
    [59, 82, 139],
    [44, 114, 142],
    [33, 145, 140],
    [40, 174, 128],
    [94, 201, 98],
    [173, 220, 48],
    [253, 231, 37],
];
const NO_VALUE: [u8; 4] = [128, 134, 140, 60];
const COAST: [u8; 4] = [20, 24, 30, 255];

enum Projection {
    Mollweide,
    /// About a centre, out to an angle \[rad\].
    Azimuthal(Vec3, f64),
    /// The centre and the half-height of a plane.
    Plane([f64; 2], f64),
}

impl Projection {
    /// Returns the point under a pixel, if it is on the map.
    fn point(&self, pixel: usize) -> Option<[f64; 2]> {
        let x = (2 * (pixel % WIDTH) + 1) as f64 / HEIGHT as f64 - 2.0;
        let y = 1.0 - (2 * (pixel / WIDTH) + 1) as f64 / HEIGHT as f64;
        match *self {
            Self::Mollweide => {
                let (angle, lon) = (2.0 * y.asin(), 90.0 * x / (1.0 - y * y).sqrt());
                (lon.abs() <= 180.0)
                    .then(|| [lon, ((angle + angle.sin()) / PI).asin().to_degrees()])
            }
            Self::Azimuthal(centre, reach) => {
                let lon = if centre.z.abs() > 0.999 { 0.0 } else { centre.to_degrees()[0] };
                let (east, angle) = (Vec3::from_degrees(lon + 90.0, 0.0), reach * x.hypot(y));
                let outward = (east * x + centre.cross(east) * y).normalized();
                (angle <= reach).then(|| {
                    (centre * angle.cos() + outward * angle.sin()).normalized().to_degrees()
                })
            }
            Self::Plane(centre, half) => Some([centre[0] + half * x, centre[1] + half * y]),
        }
    }

    /// Collective.
    fn fitting(geom: &Geom, x: &[f64], y: &[f64]) -> Result<Self> {
        let vm = geom.vm();
        let most = |values: &mut dyn Iterator<Item = f64>| {
            vm.all_reduce_to_one(&[values.fold(f64::MIN, f64::max)], Reduce::Max)
        };
        if !places::is_on_earth(geom) {
            let range = |all: &[f64]| {
                Result::<_>::Ok((
                    -most(&mut all.iter().map(|x| -x))?,
                    most(&mut all.iter().copied())?,
                ))
            };
            let ((left, right), (bottom, top)) = (range(x)?, range(y)?);
            return Ok(Self::Plane(
                [(left + right) / 2.0, (bottom + top) / 2.0],
                0.52 * (top - bottom).max((right - left) / 2.0),
            ));
        }
        let points = || x.iter().zip(y).map(|(&lon, &lat)| Vec3::from_degrees(lon, lat));
        let sums = vm.sum_exact_each(
            (0..3).map(|axis| points().map(|point| point.to_array()[axis]).sum()).collect(),
        )?;
        let sum = Vec3::new(sums[0].to_f64(), sums[1].to_f64(), sums[2].to_f64());
        if sum.norm() < 0.6 * geom.distgrid().len() as f64 {
            return Ok(Self::Mollweide);
        }
        let centre = sum.normalized();
        Ok(Self::Azimuthal(
            centre,
            1.03 * most(&mut points().map(|point| point.angle_to(centre)))?.max(1e-6),
        ))
    }
}

pub(super) struct Canvas {
    geom: Geom,
    to_pixels: Mapping,
    /// For each of this PET's pixels on the map, whether a cell lies under it.
    is_covered: Vec<bool>,
    /// On PET 0, whether each pixel of the picture is land.
    is_land: Vec<Option<bool>>,
}

impl Canvas {
    /// Returns nothing for a geometry that is no surface. Collective.
    pub fn new(geom: &Geom, areas: Option<&[f64]>) -> Result<Option<Self>> {
        if !geom.has_coordinates() || geom.coordinate_count() != 2 || geom.distgrid().is_empty() {
            return Ok(None);
        }
        let (vm, is_round) = (geom.vm(), places::is_on_earth(geom));
        let (x, y) = (places::degrees(geom, 0)?, places::degrees(geom, 1)?);
        let projection = Projection::fitting(geom, &x, &y)?;
        let share = |pet: usize| WIDTH * HEIGHT * pet / vm.pet_count();
        let (xs, ys): (Vec<f64>, Vec<f64>) = (share(vm.pet())..share(vm.pet() + 1))
            .filter_map(|pixel| projection.point(pixel))
            .map(|[x, y]| (x, y))
            .unzip();
        let system =
            if is_round { CoordinateSystem::SphericalDegrees } else { CoordinateSystem::Cartesian };
        let pixels = Geom::from(
            &LocStream::builder(system).coordinates(vec![xs.clone(), ys.clone()]).create(vm)?,
        );
        let to_pixels = Mapping::new(
            Regrid::nearest().weights(geom, &pixels)?.matrix(),
            geom.distgrid(),
            pixels.distgrid(),
        )?;

        // A pixel more than a cell's width from the nearest centre lies off the grid.
        let radius = if is_round { crate::constants::EARTH_RADIUS } else { 1.0 };
        let mut is_covered = vec![true; xs.len()];
        if let Some(areas) = areas {
            let mean = vm.sum_exact(areas.iter().copied().sum::<ExactSum>())?.to_f64()
                / geom.distgrid().len() as f64;
            let (near_x, near_y, near_area) =
                (to_pixels.apply(&x)?, to_pixels.apply(&y)?, to_pixels.apply(areas)?);
            let place = |x, y| {
                if is_round { Vec3::from_degrees(x, y) * radius } else { Vec3::new(x, y, 0.0) }
            };
            let gap =
                |at: usize| (place(xs[at], ys[at]) - place(near_x[at], near_y[at])).norm_squared();
            is_covered = (0..xs.len()).map(|at| gap(at) <= near_area[at].max(mean)).collect();
        }
        let mut is_land = Vec::new();
        if is_round && vm.pet() == 0 {
            let land = LandTable::load()?;
            is_land = (0..WIDTH * HEIGHT)
                .map(|pixel| projection.point(pixel).map(|[lon, lat]| land.at(lon, lat) >= 0.5))
                .collect();
        }
        Ok(Some(Self { geom: geom.clone(), to_pixels, is_covered, is_land }))
    }

    /// Returns on PET 0 the picture of the first level of `values`, with its scale. Collective.
    pub fn paint(&self, values: &[f64], coverage: &[f64]) -> Result<String> {
        /// A cell that is mostly something else is left out.
        const LEAST_COVERAGE: f64 = 0.3;
        let shown: Vec<f64> = coverage
            .iter()
            .zip(values)
            .map(|(&share, &value)| if share >= LEAST_COVERAGE { value } else { f64::NAN })
            .collect();
        let mut own = self.to_pixels.apply(&shown)?;
        own.iter_mut()
            .zip(&self.is_covered)
            .filter(|(_, is_covered)| !**is_covered)
            .for_each(|(value, _)| *value = f64::NAN);
        let Some(all) = self.geom.vm().gather(0, &own)? else { return Ok(String::new()) };
        let (low, high) = usual_range(&all);

        let is_land = |pixel: usize| self.is_land.get(pixel).copied().flatten();
        let is_coast = |pixel: usize| {
            is_land(pixel) == Some(true)
                && [pixel + 1, pixel + WIDTH, pixel.saturating_sub(1), pixel.saturating_sub(WIDTH)]
                    .iter()
                    .any(|&next| is_land(next) == Some(false))
        };
        let mut values = all.iter();
        let colour_of = |pixel: usize| match self
            .is_land
            .get(pixel)
            .is_none_or(Option::is_some)
            .then(|| values.next())
            .flatten()
        {
            None => [0; 4],
            Some(_) if is_coast(pixel) => COAST,
            Some(value) if value.is_finite() => colour(if high - low > 1e-12 * high.abs() {
                (value - low) / (high - low)
            } else {
                0.5
            }),
            Some(_) => NO_VALUE,
        };
        let picture = base64::engine::general_purpose::STANDARD
            .encode(encode(&(0..WIDTH * HEIGHT).flat_map(colour_of).collect::<Vec<u8>>())?);
        let scale =
            COLOURS.map(|[red, green, blue]| format!("#{red:02x}{green:02x}{blue:02x}")).join(",");
        Ok(format!(
            "<img alt=\"map\" src=\"data:image/png;base64,{picture}\"><div class=\"scale\">{}<i style=\"background:linear-gradient(to right,{scale})\"></i>{}</div>",
            rounded(low, 3),
            rounded(high, 3)
        ))
    }
}

/// Leaves out the extreme half percent at each end, which would wash out the rest of the map.
fn usual_range(values: &[f64]) -> (f64, f64) {
    let mut sorted: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let within = |skip: usize| Some((*sorted.get(skip)?, sorted[sorted.len() - 1 - skip]));
    within(sorted.len() / 200).filter(|(low, high)| low < high).or(within(0)).unwrap_or_default()
}

/// `level` runs from 0 to 1.
fn colour(level: f64) -> [u8; 4] {
    let position = level.clamp(0.0, 1.0) * (COLOURS.len() - 1) as f64;
    let below = (position as usize).min(COLOURS.len() - 2);
    let mix = |channel: usize| {
        let (from, to) =
            (f64::from(COLOURS[below][channel]), f64::from(COLOURS[below + 1][channel]));
        (from + (to - from) * (position - below as f64)) as u8
    };
    [mix(0), mix(1), mix(2), 255]
}

fn encode(pixels: &[u8]) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, WIDTH as u32, HEIGHT as u32);
    encoder.set_color(png::ColorType::Rgba);
    let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(pixels));
    written.map_err(|cause| error!(FileWrite, "cannot draw a map: {cause}"))?;
    Ok(bytes)
}

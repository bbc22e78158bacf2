//! Where the points of a geometry are, and whether two geometries are the same.

use std::borrow::Cow;

use esmf_core::Result;
use esmf_core::geometry::{CoordinateSystem, Geom, Mesh};
use esmf_core::vm::Reduce;

/// Returns one coordinate of the points that this PET owns, in degrees if it is an angle.
pub(crate) fn degrees(geom: &Geom, dimension: usize) -> Result<Cow<'_, [f64]>> {
    let values = geom.coordinates(dimension)?;
    Ok(match geom.coordinate_system() {
        CoordinateSystem::SphericalRadians if dimension < 2 => {
            values.iter().map(|x| x.to_degrees()).collect()
        }
        _ => values,
    })
}

/// Whether the geometry has longitudes and latitudes.
pub(crate) fn is_on_earth(geom: &Geom) -> bool {
    geom.has_coordinates() && geom.coordinate_system() != CoordinateSystem::Cartesian
}

/// Names a point that this PET owns, for a message.
pub(crate) fn describe(geom: &Geom, point: usize) -> String {
    let id = geom.distgrid().owned_ids().nth(point).unwrap_or_default();
    let at =
        |dimension| degrees(geom, dimension).ok().and_then(|values| values.get(point).copied());
    match (at(0), at(1)) {
        (Some(x), Some(y)) if is_on_earth(geom) => {
            format!(
                "cell {id} ({:.2}° E, {:.2}° {})",
                x.rem_euclid(360.0),
                y.abs(),
                if y < 0.0 { 'S' } else { 'N' }
            )
        }
        (Some(x), Some(y)) => format!("cell {id} (x = {x}, y = {y})"),
        _ => format!("cell {id}"),
    }
}

/// SplitMix64's scrambler, folded over `words`.
pub(crate) fn hash(words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(0x9e37_79b9_7f4a_7c15, |state: u64, word| {
        let mixed = (state.rotate_left(23) ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (mixed ^ (mixed >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    })
}

/// Returns a digest of a hash for each point, which no layout changes. Collective.
fn digest(geom: &Geom, of_point: impl Fn(usize) -> u64) -> Result<u64> {
    // Two halves, so that the sums cannot overflow.
    let mut halves = [0u64; 2];
    for (point, id) in geom.distgrid().owned_ids().enumerate() {
        let hashed = hash([id, of_point(point)]);
        halves = [halves[0] + (hashed >> 40), halves[1] + (hashed & 0xff_ffff)];
    }
    geom.vm().all_reduce(&mut halves, Reduce::Sum)?;
    Ok(hash(halves))
}

/// Returns a number that two geometries share only if they have the same points. Collective.
pub(crate) fn fingerprint(geom: &Geom) -> Result<u64> {
    let count = if geom.has_coordinates() { geom.coordinate_count() } else { 0 };
    let axes = (0..count).map(|dimension| degrees(geom, dimension)).collect::<Result<Vec<_>>>()?;
    // Single precision, since another machine's sines may differ in the last bit.
    digest(geom, |point| hash(axes.iter().map(|axis| u64::from((axis[point] as f32).to_bits()))))
}

/// Like [`fingerprint`], but of all that weights depend on, to the bit. Collective.
pub(crate) fn full_fingerprint(geom: &Geom) -> Result<u64> {
    let cells = match (geom.has_cells(), geom.grid()) {
        (true, Some(grid)) => Some(Mesh::from_grid(grid)?),
        (true, None) => geom.mesh().cloned(),
        (false, _) => None,
    };
    let dimensions = 0..geom.coordinate_count();
    let axes = dimensions
        .clone()
        .map(|dimension| geom.coordinates(dimension))
        .collect::<Result<Vec<_>>>()?;
    let points = digest(geom, |point| {
        let centre = axes.iter().map(|axis| axis[point].to_bits());
        let corners = cells.iter().flat_map(|mesh| {
            let nodes = mesh.element_parts(point).flatten();
            nodes
                .flat_map(|&node| dimensions.clone().map(move |d| (node, d)))
                .map(|(node, d)| mesh.node_coordinates(d)[node as usize].to_bits())
        });
        hash(centre.chain(corners).chain(geom.mask().map(|mask| mask[point] as u64)))
    })?;
    let topology =
        geom.grid().map(|grid| format!("{:?}{:?}", grid.shape(), grid.distgrid().connections()));
    Ok(hash(
        [points, geom.coordinate_system() as u64]
            .into_iter()
            .chain(topology.unwrap_or_default().bytes().map(u64::from)),
    ))
}

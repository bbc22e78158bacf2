//! A mesh in another coordinate system.

use super::Mesh;
use crate::geometry::CoordinateSystem;
use crate::geometry::points::{Points, titled};
use crate::{Result, bail};

impl Mesh {
    /// Returns a spherical mesh with its nodes and centres in degrees, in radians, or as x, y and z.
    /// A mesh without a radius lies on the unit sphere. No message is sent.
    ///
    /// # Errors
    /// If the mesh is Cartesian and `system` is not.
    pub fn with_coordinate_system(&self, system: CoordinateSystem) -> Result<Self> {
        let own = self.coordinate_system();
        if own == system {
            return Ok(self.clone());
        }
        if !own.is_spherical() {
            let title = titled("mesh", self.name());
            bail!(Unsupported, "{title} is Cartesian, so it has no longitudes and latitudes");
        }
        Ok(self.changed(|mesh| {
            mesh.facts.system = system;
            convert(&mut mesh.nodes, own, system);
            convert(&mut mesh.elements, own, system);
        }))
    }
}

fn convert(points: &mut Points, from: CoordinateSystem, to: CoordinateSystem) {
    let (Some(lons), Some(lats), radii) = (points.stored(0), points.stored(1), points.stored(2))
    else {
        return;
    };
    let lists = if to.is_spherical() {
        let angles = |list: &[f64]| list.iter().map(|&at| to.angle(from.to_degrees(at))).collect();
        [angles(lons), angles(lats)].into_iter().chain(radii.map(Vec::from)).collect()
    } else {
        let mut lists = vec![Vec::new(); 3];
        for (point, (&lon, &lat)) in lons.iter().zip(lats).enumerate() {
            let position = from.position(lon, lat) * radii.map_or(1.0, |radii| radii[point]);
            lists.iter_mut().zip(position.to_array()).for_each(|(list, at)| list.push(at));
        }
        lists
    };
    points.coordinates = Points::new(lists, None, None).coordinates;
}

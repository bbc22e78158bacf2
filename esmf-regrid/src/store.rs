//! Weights stored as routes between fields.

use esmf_core::field::{AnyField, FieldBundle};
use esmf_core::geometry::Geom;
use esmf_core::route::{RouteHandle, SparseMatrix, SparseMultiply};
use esmf_core::sphere::Vec3;
use esmf_core::{Result, ResultExt, bail};

use crate::{Regrid, Weights};

impl Regrid {
    /// Computes the weights between the geometries of two fields, and stores them as a route,
    /// which also serves other fields on those geometries. Warnings go to the log. Collective.
    ///
    /// ```
    /// # use esmf_core::{field::Field, geometry::Geom, vm::Vm};
    /// # use esmf_regrid::Regrid;
    /// let vm = Vm::single();
    /// let air = Field::filled("air", Geom::named(&vm, "C8")?, 288.0)?;
    /// let sea = Field::<f64>::zeros("sea", Geom::named(&vm, "10x10")?)?;
    /// let route = Regrid::conservative().store(&air, &sea)?;
    /// route.apply(&air, &sea)?;
    /// assert!(sea.to_vec()?.iter().all(|kelvin| (kelvin - 288.0).abs() < 1e-11));
    /// # Ok::<(), esmf_core::Error>(())
    /// ```
    #[doc(alias("ESMF_FieldRegridStore", "ESMF_FieldRegrid", "ESMF_FieldRegridRelease"))]
    pub fn store(
        &self,
        source: impl Into<AnyField>,
        destination: impl Into<AnyField>,
    ) -> Result<RouteHandle> {
        let (source, destination) = (&source.into(), &destination.into());
        self.logged_weights(source, destination)?.route(source, destination)
    }

    /// Like [`store`](Self::store), for [`Weights::vector_route`].
    pub fn store_vectors(
        &self,
        source: impl Into<AnyField>,
        destination: impl Into<AnyField>,
    ) -> Result<RouteHandle> {
        let (source, destination) = (&source.into(), &destination.into());
        self.logged_weights(source, destination)?.vector_route(source, destination)
    }

    /// Stores one route from each field of a bundle to the field at the same place in another.
    /// Pairs on the same geometries share their weights, and all share their messages. Collective.
    #[doc(alias("ESMF_FieldBundleRegridStore", "ESMF_FieldBundleRegrid"))]
    #[doc(alias = "ESMF_FieldBundleRegridRelease")]
    pub fn store_bundles(
        &self,
        source: &FieldBundle,
        destination: &FieldBundle,
    ) -> Result<RouteHandle> {
        let (sources, destinations) = (source.members(), destination.members());
        if sources.len() != destinations.len() {
            let (from, to) = (sources.len(), destinations.len());
            bail!(Mismatch, "cannot regrid a bundle of {from} fields to one of {to}");
        }
        let mut known: Vec<Weights> = Vec::new();
        let mut routes = Vec::new();
        for (source, destination) in sources.iter().zip(&destinations) {
            let (from, to) = (source.geom()?, destination.geom()?);
            let found = known.iter().position(|at| at.source == from && at.destination == to);
            let at = found.unwrap_or(known.len());
            if found.is_none() {
                known.push(self.logged_weights(source, destination)?);
            }
            routes.push(known[at].route(source, destination)?);
        }
        RouteHandle::join(&routes)
    }

    fn logged_weights(&self, source: &AnyField, destination: &AnyField) -> Result<Weights> {
        let doing = || format!("regridding `{}` to `{}`", source.name(), destination.name());
        let weights = self.weights(&source.geom()?, &destination.geom()?).with_context(doing)?;
        let vm = weights.source.vm();
        for warning in weights.warnings().iter().filter(|_| vm.pet() == 0) {
            vm.log().warning(format!("{}: {warning}", doing()))?;
        }
        Ok(weights)
    }
}

impl Weights {
    /// Stores the weights as a route between two fields. Collective.
    pub fn route(
        &self,
        source: impl Into<AnyField>,
        destination: impl Into<AnyField>,
    ) -> Result<RouteHandle> {
        let (source, destination) = (&source.into(), &destination.into());
        self.require_sizes(source, destination)?;
        let route = RouteHandle::sparse_multiply(self.matrix(), source, destination)?;
        Ok(route.with_name(&format!("{} regridding", self.method)))
    }

    /// Stores the transposed weights, as an adjoint model needs them: the route goes from a field
    /// on the destination to one on the source. Collective.
    pub fn transposed_route(
        &self,
        destination: impl Into<AnyField>,
        source: impl Into<AnyField>,
    ) -> Result<RouteHandle> {
        let (destination, source) = (&destination.into(), &source.into());
        self.require_sizes(source, destination)?;
        let route = RouteHandle::sparse_multiply(&self.matrix().transposed(), destination, source)?;
        Ok(route.with_name(&format!("transposed {} regridding", self.method)))
    }

    /// Stores a route for vectors on the sphere. The first ungridded dimension of both fields holds
    /// the eastward and the northward component. They are regridded as vectors in space, so that
    /// directions stay right near the poles. Collective.
    pub fn vector_route(
        &self,
        source: impl Into<AnyField>,
        destination: impl Into<AnyField>,
    ) -> Result<RouteHandle> {
        let (source, destination) = (&source.into(), &destination.into());
        self.require_sizes(source, destination)?;
        for field in [source, destination] {
            if field.array()?.ungridded_shape().first() != Some(&2) {
                let name = field.name();
                bail!(
                    Mismatch,
                    "`{name}` needs a first ungridded dimension of 2, for east and north"
                );
            }
        }
        let route =
            SparseMultiply::new(&self.vector_matrix()?).mixing(1, 1).store(source, destination)?;
        Ok(route.with_name(&format!("{} regridding of vectors", self.method)))
    }

    /// Each weight as a block of two by two, in which component `c` of point `i` is `2 i + c`.
    #[doc(hidden)]
    pub fn vector_matrix(&self) -> Result<SparseMatrix> {
        if self.method.is_conservative() {
            bail!(Unsupported, "turning vectors would not conserve them; use a method on points");
        }
        let (matrix, destinations) = (self.matrix(), self.destination.distgrid());
        let from =
            self.source.distgrid().fetch(&east_and_north(&self.source)?, matrix.columns())?;
        let rows: Vec<u64> = matrix.rows().map(|row| row.0).collect();
        let to = destinations.fetch(&east_and_north(&self.destination)?, &rows)?;
        let mut blocks = SparseMatrix::with_capacity(2 * rows.len(), 4 * matrix.entry_count());
        let mut from = &from[..];
        for ((row, columns, values), axes) in matrix.rows().zip(to) {
            let sources = from.split_off(..columns.len()).unwrap_or_default();
            for (axis, component) in axes.into_iter().zip(0..) {
                let terms = columns.iter().zip(values).zip(sources).flat_map(
                    |((column, value), source)| {
                        [0, 1].map(|part| {
                            (2 * column + part, value * axis.dot(source[part as usize]))
                        })
                    },
                );
                blocks.push_row(2 * row + component, terms);
            }
        }
        Ok(blocks)
    }

    fn require_sizes(&self, source: &AnyField, destination: &AnyField) -> Result<()> {
        for (field, geom) in [(source, &self.source), (destination, &self.destination)] {
            let (name, given, wanted) =
                (field.name(), field.geom()?.distgrid().len(), geom.distgrid().len());
            if given != wanted {
                bail!(Mismatch, "`{name}` has {given} points, but the weights are for {wanted}");
            }
        }
        Ok(())
    }
}

/// The directions at each owned point. On a pole they follow the point's own longitude.
fn east_and_north(geom: &Geom) -> Result<Vec<[Vec3; 2]>> {
    let system = geom.coordinate_system();
    if !system.is_spherical() || geom.coordinate_count() != 2 {
        bail!(Unsupported, "only vectors on a sphere have an east and a north");
    }
    let (lons, lats) = (geom.coordinates(0)?, geom.coordinates(1)?);
    let axes = lons.iter().zip(lats.iter()).map(|(&lon, &lat)| {
        let [(sin_lon, cos_lon), (sin_lat, cos_lat)] =
            [lon, lat].map(|angle| system.to_degrees(angle).to_radians().sin_cos());
        [
            Vec3::new(-sin_lon, cos_lon, 0.0),
            Vec3::new(-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
        ]
    });
    Ok(axes.collect())
}

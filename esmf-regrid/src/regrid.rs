//! The options of a regridding, and the way from them to weights.

use esmf_core::geometry::Geom;
use esmf_core::{Result, ResultExt, bail};

use crate::kernel::space::Space;
use crate::method::{Job, conservative, interpolate};
use crate::side::Side;
use crate::{Degenerate, Extrapolation, LineType, Method, Normalization, Pole, Unmapped, Weights};

/// A way to move data between two geometries. Its defaults are ESMF's.
///
/// The weights have the same bits on any number of PETs and threads.
///
/// ```
/// # use esmf_core::{geometry::Geom, vm::Vm};
/// # use esmf_regrid::Regrid;
/// let vm = Vm::single();
/// let (fine, cube) = (Geom::named(&vm, "5x5")?, Geom::named(&vm, "C6")?);
/// let weights = Regrid::conservative().weights(&fine, &cube)?;
/// for (_, _, row) in weights.matrix().rows() {
///     assert!((row.iter().sum::<f64>() - 1.0).abs() < 1e-13);
/// }
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Regrid {
    pub(crate) method: Method,
    pub(crate) line_type: Option<LineType>,
    pub(crate) pole: Option<Pole>,
    pub(crate) extrapolation: Extrapolation,
    pub(crate) normalization: Normalization,
    pub(crate) unmapped: Unmapped,
    pub(crate) degenerate: Degenerate,
    pub(crate) user_areas: Option<bool>,
    pub(crate) check_overlaps: bool,
    pub(crate) full_status: bool,
    source_mask_values: Vec<i32>,
    destination_mask_values: Vec<i32>,
    fall_backs: Vec<Method>,
}

impl Regrid {
    /// Returns a regridding by this method.
    #[doc(alias = "regridmethod")]
    pub fn new(method: Method) -> Self {
        Self {
            method,
            line_type: None,
            pole: None,
            extrapolation: Extrapolation::None,
            normalization: Normalization::DestinationArea,
            unmapped: Unmapped::Fail,
            degenerate: Degenerate::Fail,
            user_areas: None,
            check_overlaps: false,
            full_status: false,
            source_mask_values: Vec::new(),
            destination_mask_values: Vec::new(),
            fall_backs: Vec::new(),
        }
    }

    /// Returns a regridding by [`Method::Bilinear`].
    pub fn bilinear() -> Self {
        Self::new(Method::Bilinear)
    }

    /// Returns a regridding by [`Method::Patch`].
    pub fn patch() -> Self {
        Self::new(Method::Patch)
    }

    /// Returns a regridding by [`Method::NearestSourceToDestination`].
    pub fn nearest() -> Self {
        Self::new(Method::NearestSourceToDestination)
    }

    /// Returns a regridding by [`Method::Conservative`].
    pub fn conservative() -> Self {
        Self::new(Method::Conservative)
    }

    /// Sets what joins two points of a sphere.
    #[doc(alias = "lineType")]
    pub fn line_type(self, line_type: LineType) -> Self {
        Self { line_type: Some(line_type), ..self }
    }

    /// Sets what covers the poles of a periodic source grid, for the bilinear and patch methods.
    #[doc(alias("polemethod", "regridPoleNPnts"))]
    pub fn pole(self, pole: Pole) -> Self {
        Self { pole: Some(pole), ..self }
    }

    /// Sets what fills the destinations that a method on points leaves unmapped.
    #[doc(alias = "extrapMethod")]
    pub fn extrapolate(self, extrapolation: Extrapolation) -> Self {
        Self { extrapolation, ..self }
    }

    /// Gives the destinations that are still unmapped to another method, with the same masks. It
    /// can be called again for a third. Areas and fractions stay those of the first method.
    pub fn or_else(mut self, method: Method) -> Self {
        self.fall_backs.push(method);
        self
    }

    /// Sets what a conservative weight is a share of.
    #[doc(alias = "normType")]
    pub fn normalization(self, normalization: Normalization) -> Self {
        Self { normalization, ..self }
    }

    /// Sets what to do about unmasked destinations that get no weights.
    #[doc(alias = "unmappedaction")]
    pub fn unmapped(self, unmapped: Unmapped) -> Self {
        Self { unmapped, ..self }
    }

    /// Sets what to do about unmasked cells that have collapsed.
    #[doc(alias = "ignoreDegenerate")]
    pub fn degenerate(self, degenerate: Degenerate) -> Self {
        Self { degenerate, ..self }
    }

    /// Sets whether conservative weights keep the integral by the areas that a geometry carries.
    /// By default they do.
    #[doc(alias = "useUserAreaFlag")]
    pub fn user_areas(self, is_used: bool) -> Self {
        Self { user_areas: Some(is_used), ..self }
    }

    /// Sets whether a conservative regridding first refuses geometries whose own cells overlap.
    pub fn check_overlaps(self, check_overlaps: bool) -> Self {
        Self { check_overlaps, ..self }
    }

    /// Sets whether [`Weights::status`] tells masked sources from the outside. That takes a search
    /// among the masked cells, and changes no weight.
    pub fn full_status(self, full_status: bool) -> Self {
        Self { full_status, ..self }
    }

    /// Masks the sources that have one of these mask values. As in ESMF, none is masked otherwise.
    /// In grid files, 0 marks what is masked.
    #[doc(alias = "srcMaskValues")]
    pub fn source_mask_values(self, values: impl IntoIterator<Item = i32>) -> Self {
        Self { source_mask_values: values.into_iter().collect(), ..self }
    }

    /// Masks the destinations that have one of these mask values.
    #[doc(alias = "dstMaskValues")]
    pub fn destination_mask_values(self, values: impl IntoIterator<Item = i32>) -> Self {
        Self { destination_mask_values: values.into_iter().collect(), ..self }
    }

    /// Returns the method.
    pub fn method(&self) -> Method {
        self.method
    }

    /// Iterates over the method and its fall-backs.
    pub(crate) fn methods(&self) -> impl Iterator<Item = Method> {
        [self.method].into_iter().chain(self.fall_backs.iter().copied())
    }

    /// Computes the weights from one geometry to another on the same VM. Collective.
    ///
    /// # Errors
    /// On every PET, if the options do not suit the geometries, a cell is degenerate or a
    /// destination is unmapped.
    pub fn weights(&self, source: &Geom, destination: &Geom) -> Result<Weights> {
        self.compute(source, destination).with_context(|| {
            let named = |word, geom: &Geom| match geom.name() {
                "" => String::new(),
                name => format!(" {word} `{name}`"),
            };
            let (from, to) = (named("from", source), named("to", destination));
            format!("cannot make {} weights{from}{to}", self.method)
        })
    }

    fn compute(&self, source: &Geom, destination: &Geom) -> Result<Weights> {
        let is_serial = source.vm().pet_count() == 1 && destination.vm().pet_count() == 1;
        if !is_serial && !source.vm().has_same_pets(destination.vm()) {
            bail!(
                Mismatch,
                "the two are on different VMs; reconcile their states in a coupler first"
            );
        }
        let source = Side::new(source, "source", &self.source_mask_values)?;
        let mut destination = Side::new(destination, "destination", &self.destination_mask_values)?;
        let warnings = self.check(&source, &destination)?;
        let mut weights = self.run(&source, &destination)?;
        weights.warnings.splice(0..0, warnings);
        for &method in &self.fall_backs {
            destination.masked = weights.status().iter().map(|s| !s.is_unmapped()).collect();
            let fall_back = Self {
                normalization: self.normalization,
                degenerate: self.degenerate,
                user_areas: self.user_areas,
                ..Self::new(method)
            };
            fall_back.check(&source, &destination)?;
            let added = fall_back.run(&source, &destination).with_context(|| method)?;
            weights.mapping.extend(&destination.ids, added.matrix());
        }
        if self.unmapped == Unmapped::Fail && self.method != Method::NearestDestinationToSource {
            weights.require_all_mapped(&destination)?;
        }
        Ok(weights)
    }

    fn run(&self, source: &Side, destination: &Side) -> Result<Weights> {
        let job = Job { options: self, source, destination };
        if self.method.is_conservative() { conservative::run(&job) } else { interpolate::run(&job) }
    }

    /// Refuses what cannot be done, and returns a warning for each option that has no effect.
    fn check(&self, source: &Side, destination: &Side) -> Result<Vec<String>> {
        let (method, space) = (self.method, source.space);
        if space != destination.space {
            let (from, to) = (space.coordinates(), destination.space.coordinates());
            bail!(Mismatch, "the source has {from} coordinates, but the destination {to} ones");
        }
        match (method, space) {
            (Method::Conservative, Space::Shell) => {
                bail!(
                    Unsupported,
                    "cells with a radius have no overlaps here; regrid level by level"
                )
            }
            (
                Method::ConservativeSecondOrder
                | Method::ConservativeQuadratic
                | Method::QuadraticPatch,
                _,
            ) if space.is_solid() => {
                bail!(Unsupported, "this method works in two dimensions only")
            }
            _ => {}
        }
        match self.line_type {
            Some(LineType::LatitudeCircle) if method != Method::Conservative => {
                bail!(Unsupported, "only first-order conservative weights can follow latitudes")
            }
            Some(LineType::GreatCircle) if method.uses_elements() && !space.is_spherical() => {
                bail!(InvalidArgument, "great circles need spherical coordinates")
            }
            _ => {}
        }
        let has_pole = self.pole.is_some_and(|pole| pole != Pole::None);
        if method.is_conservative() && has_pole {
            bail!(InvalidArgument, "cells reach the poles by themselves, so take no pole option");
        }
        if method.is_conservative() && self.extrapolation != Extrapolation::None {
            bail!(InvalidArgument, "extrapolation would not conserve; ask for a fall-back method");
        }
        let has_areas = source.geom.areas().or(destination.geom.areas()).is_some();
        let on_points = !method.is_conservative();
        let idle = [
            (has_pole && !method.uses_elements(), "the pole option"),
            (
                self.line_type == Some(LineType::Cartesian) && !on_points && space.is_spherical(),
                "the line type",
            ),
            (
                self.line_type == Some(LineType::GreatCircle)
                    && on_points
                    && !method.uses_elements(),
                "the line type",
            ),
            (
                self.normalization != Normalization::DestinationArea && on_points,
                "the normalization",
            ),
            (self.user_areas == Some(true) && (on_points || !has_areas), "asking for user areas"),
            (self.check_overlaps && on_points, "the check for overlaps"),
        ];
        let idle = idle.into_iter().filter(|(is_idle, _)| *is_idle);
        Ok(idle
            .map(|(_, what)| format!("{what} has no effect on these {method} weights"))
            .collect())
    }
}

//! Points without connections, such as observations.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::points::{Numbering, Points, check_length, check_same_points, on_pets, titled};
use super::{CoordinateSystem, Key};
use crate::distribution::{DistGrid, DistGridDescription, DistGridMatch};
use crate::info::Info;
use crate::vm::Vm;
use crate::{Result, ResultExt, bail, did_you_mean, error};

/// The keys that stand for coordinates and the mask in ESMF.
const RESERVED_KEYS: [&str; 7] =
    ["ESMF:Lon", "ESMF:Lat", "ESMF:Radius", "ESMF:X", "ESMF:Y", "ESMF:Z", "ESMF:Mask"];

/// A set of points, each with coordinates, perhaps a mask value, and any named keys.
///
/// It is immutable, and clones share it.
///
/// ```
/// # use esmf_core::{geometry::*, vm::Vm};
/// let buoys = LocStream::builder(CoordinateSystem::SphericalDegrees)
///     .coordinates(vec![vec![165.0, 220.0], vec![0.0, -2.0]])
///     .create(&Vm::single())?
///     .with_key(Key::new("depth", &[1.0, 10.0]).with_units("m"))?;
/// assert_eq!(buoys.key("depth")?.values::<f64>()?, [1.0, 10.0]);
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias("ESMF_LocStream", "ESMF_LocStreamGet", "ESMF_LocStreamDestroy"))]
#[doc(alias("ESMF_LocStreamIsCreated", "ESMF_LocStreamPrint", "ESMF_LocStreamValidate"))]
#[doc(alias("ESMF_LocStreamAssignment", "ESMF_LocStreamOperator"))]
#[derive(Clone)]
pub struct LocStream(Arc<LocStreamData>);

#[derive(Clone)]
struct LocStreamData {
    name: String,
    system: CoordinateSystem,
    info: Info,
    distgrid: DistGrid,
    points: Points,
    keys: Vec<Key>,
}

/// This PET's points of a new [`LocStream`]. A PET that has none may leave out every list.
#[must_use]
pub struct LocStreamBuilder {
    name: String,
    system: CoordinateSystem,
    points: Points,
    numbering: Numbering,
}

impl LocStreamBuilder {
    /// Names the point set, for messages.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Gives the points of this PET, as one list for each of up to three coordinates.
    #[doc(alias("ESMF:Lon", "ESMF:Lat", "ESMF:Radius", "ESMF:X", "ESMF:Y", "ESMF:Z"))]
    pub fn coordinates(mut self, coordinates: Vec<Vec<f64>>) -> Self {
        self.points.coordinates = Points::new(coordinates, None, None).coordinates;
        self
    }

    /// Gives each point a mask value.
    #[doc(alias = "ESMF:Mask")]
    pub fn mask(mut self, mask: Vec<i32>) -> Self {
        self.points.mask = Some(Arc::new(mask));
        self
    }

    /// Gives each point its id, from 0. Without ids the numbers run on from PET to PET.
    pub fn ids(self, ids: Vec<u64>) -> Self {
        Self { numbering: Numbering::Ids(ids), ..self }
    }

    /// Says that the points are the owned ones of this DistGrid, in place of ids.
    pub fn distgrid(self, distgrid: &DistGrid) -> Self {
        Self { numbering: Numbering::Given(distgrid.clone()), ..self }
    }

    /// Creates the point set. Collective.
    ///
    /// # Errors
    /// If the lists differ in length, a coordinate is not finite, a latitude is past a pole, or an
    /// id is repeated.
    pub fn create(self, vm: &Vm) -> Result<LocStream> {
        let title = titled("point set", &self.name);
        self.build(vm).with_context(|| format!("cannot build {title}"))
    }

    fn build(self, vm: &Vm) -> Result<LocStream> {
        let Self { name, system, mut points, numbering } = self;
        points.complete(vm)?;
        let given = points.coordinates.len();
        if given > 3 || given == 1 && system.is_spherical() {
            bail!(InvalidArgument, "{system} points cannot have {given} lists of coordinates");
        }
        let count = match (points.stored(0), &numbering) {
            (Some(first), _) => first.len(),
            (None, Numbering::Ids(ids)) => ids.len(),
            (None, Numbering::Given(distgrid)) => distgrid.owned_len(),
            (None, Numbering::Consecutive) => points.mask().map_or(0, <[i32]>::len),
        };
        let distgrid = numbering.create(vm, count, "point")?;
        let point = |at| format!("point {}", distgrid.owned_ids().nth(at).unwrap_or_default());
        vm.agree(points.check(system, count, "point", &point))?;
        let (info, keys) = Default::default();
        Ok(LocStream(Arc::new(LocStreamData { name, system, info, distgrid, points, keys })))
    }
}

impl LocStream {
    /// Starts a point set.
    #[doc(alias = "ESMF_LocStreamCreate")]
    pub fn builder(system: CoordinateSystem) -> LocStreamBuilder {
        let (name, points) = Default::default();
        LocStreamBuilder { name, system, points, numbering: Numbering::Consecutive }
    }

    /// Returns the name, which may be empty.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Returns the metadata, which point sets derived from this one share.
    pub fn info(&self) -> &Info {
        &self.0.info
    }

    /// Returns the VM that the points are spread over.
    pub fn vm(&self) -> &Vm {
        self.0.distgrid.vm()
    }

    /// Returns which PET owns which point.
    #[doc(alias = "ESMF_LocStreamGetBounds")]
    pub fn distgrid(&self) -> &DistGrid {
        &self.0.distgrid
    }

    /// Returns what the coordinates mean.
    pub fn coordinate_system(&self) -> CoordinateSystem {
        self.0.system
    }

    /// Returns the number of coordinates of a point.
    pub fn coordinate_count(&self) -> usize {
        self.0.points.coordinates.len()
    }

    /// Returns one coordinate of each owned point, or nothing if points have no such one.
    pub fn coordinates(&self, dimension: usize) -> &[f64] {
        self.0.points.stored(dimension).unwrap_or_default()
    }

    /// Returns the mask value of each owned point.
    pub fn mask(&self) -> Option<&[i32]> {
        self.0.points.mask()
    }

    /// Returns the keys, in the order in which they were added.
    pub fn keys(&self) -> &[Key] {
        &self.0.keys
    }

    /// Returns the key of this name.
    #[doc(alias = "ESMF_LocStreamGetKey")]
    pub fn key(&self, name: &str) -> Result<&Key> {
        self.keys().iter().find(|key| key.name() == name).ok_or_else(|| {
            let hint = did_you_mean(name, self.keys().iter().map(Key::name));
            error!(NotFound, "{} has no key `{name}`{hint}", titled("point set", self.name()))
        })
    }

    /// Returns the point set with one more key, or with new values for a key it has. Collective.
    #[doc(alias = "ESMF_LocStreamAddKey")]
    pub fn with_key(&self, key: Key) -> Result<Self> {
        let first = self.vm().broadcast_value(0, (self.vm().pet() == 0).then(|| key.emptied()))?;
        let checked = if RESERVED_KEYS.contains(&key.name()) {
            Err(error!(
                InvalidArgument,
                "`{}` would be a plain key here; use `with_coordinates` or `with_mask`",
                key.name()
            ))
        } else if first == key.emptied() {
            self.check_length(key.name(), key.len())
        } else {
            Err(error!(
                Mismatch,
                "PETs differ in the name, units or type of key `{}`",
                first.name()
            ))
        };
        self.changed(checked, |stream| {
            match stream.keys.iter_mut().find(|known| known.name() == key.name()) {
                Some(known) => *known = key,
                None => stream.keys.push(key),
            }
        })
    }

    /// Returns the same point set under another name.
    #[must_use]
    pub fn with_name(&self, name: impl Into<String>) -> Self {
        Self(Arc::new(LocStreamData { name: name.into(), ..LocStreamData::clone(&self.0) }))
    }

    /// Returns the point set with new positions for its owned points, as one list for each
    /// coordinate. The ids, the mask and the keys stay. Collective.
    pub fn with_coordinates(&self, coordinates: Vec<Vec<f64>>) -> Result<Self> {
        let builder = Self::builder(self.0.system).name(self.name()).distgrid(self.distgrid());
        let placed = builder.coordinates(coordinates).create(self.vm())?;
        let mut data = LocStreamData::clone(&self.0);
        data.points.coordinates.clone_from(&placed.0.points.coordinates);
        Ok(Self(Arc::new(data)))
    }

    /// Returns the point set with a new mask value for each owned point. Collective.
    pub fn with_mask(&self, mask: Vec<i32>) -> Result<Self> {
        let checked = self.check_length("mask", mask.len());
        self.changed(checked, |stream| stream.points.mask = Some(Arc::new(mask)))
    }

    /// Returns the same points and keys with a new distribution. Collective.
    pub fn redistribute(&self, distgrid: &DistGrid) -> Result<Self> {
        let (old, wanted) = (self.distgrid(), distgrid.owned_ids().collect::<Vec<_>>());
        let moved = || -> Result<Self> {
            check_same_points(old, distgrid, "point")?;
            let keys = self.keys().iter().map(|key| key.fetch(old, &wanted));
            Ok(Self(Arc::new(LocStreamData {
                distgrid: distgrid.clone(),
                keys: keys.collect::<Result<_>>()?,
                points: self.0.points.fetch(old, &wanted)?,
                ..LocStreamData::clone(&self.0)
            })))
        };
        moved().with_context(|| format!("cannot redistribute {}", titled("point set", self.name())))
    }

    /// Whether this PET's parts of two point sets are equal in all but name and metadata.
    #[doc(alias = "ESMF_LocStreamMatch")]
    pub fn matches(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.0, &other.0);
        self == other
            || ours.distgrid.compare(&theirs.distgrid) >= DistGridMatch::Exact
                && (ours.system, &ours.points, &ours.keys)
                    == (theirs.system, &theirs.points, &theirs.keys)
    }

    fn check_length(&self, what: &str, given: usize) -> Result<()> {
        check_length(what, given, self.distgrid().owned_len(), "point")
    }

    fn changed(&self, check: Result<()>, change: impl FnOnce(&mut LocStreamData)) -> Result<Self> {
        (self.vm().agree(check))
            .with_context(|| format!("cannot change {}", titled("point set", self.name())))?;
        let mut data = LocStreamData::clone(&self.0);
        change(&mut data);
        Ok(Self(Arc::new(data)))
    }

    pub(super) fn describe(&self) -> LocStreamDescription {
        LocStreamDescription {
            name: self.0.name.clone(),
            system: self.0.system,
            distgrid: self.0.distgrid.describe(),
            points: self.0.points.emptied(),
            keys: self.keys().iter().map(Key::emptied).collect(),
        }
    }

    pub(super) fn adopt(
        vm: &Vm,
        description: &LocStreamDescription,
        pets: &[usize],
        local: Option<&Self>,
    ) -> Result<Self> {
        let LocStreamDescription { name, system, distgrid, points, keys } = description.clone();
        let distgrid = DistGrid::adopt(vm, &distgrid, pets, local.map(Self::distgrid))?;
        Ok(Self(Arc::new(match local {
            Some(local) => LocStreamData { distgrid, ..LocStreamData::clone(&local.0) },
            None => LocStreamData { name, system, info: Info::default(), distgrid, points, keys },
        })))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct LocStreamDescription {
    name: String,
    system: CoordinateSystem,
    distgrid: DistGridDescription,
    points: Points,
    keys: Vec<Key>,
}

/// Holds for handles of one object.
impl PartialEq for LocStream {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for LocStream {}

impl fmt::Display for LocStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (title, count) = (titled("set", self.name()), self.distgrid().len());
        write!(f, "{title} of {count} points{}", on_pets(self.vm()))
    }
}

impl fmt::Debug for LocStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

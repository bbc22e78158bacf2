//! The handle of a stored route.

use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;

use super::apply::Workspace;
use super::plan::{Operation, Plan, Stage};
use super::{Halo, Redistribution, SparseMatrix, SparseMultiply};
use crate::array::{AnyArray, Distributed};
use crate::vm::{Reduce, Vm};
use crate::{Result, ResultExt, bail, error};

/// A pattern of communication that is worked out once and applied often.
///
/// It serves any arrays, fields or bundles that are distributed as those it was stored for,
/// whatever their element types, levels, halos and order of dimensions. A halo route needs halos
/// at least as wide. Clones share the route, and the last one frees it.
/// ```
/// # use esmf_core::{array::Array, distribution::DistGrid, route::RouteHandle, vm::Vm};
/// Vm::threads(2, |vm| {
///     let rows = Array::<f64>::zeros("rows", &DistGrid::regular(&[4, 2]).create(vm)?)?;
///     let columns = Array::<f64>::zeros("columns", &DistGrid::regular(&[4, 2]).cut_along(0).create(vm)?)?;
///     let route = RouteHandle::redistribute(&rows, &columns)?;
///     rows.fill(vm.pet() as f64)?;
///     route.apply(&rows, &columns)?;
///     assert_eq!(columns.to_vec()?, [0.0, 0.0, 1.0, 1.0]);
///     Ok(())
/// })?;
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias("ESMF_RouteHandle", "ESMF_RouteHandleGet", "ESMF_RouteHandleDestroy"))]
#[doc(alias("ESMF_RouteHandleIsCreated", "ESMF_RouteHandlePrint"))]
#[doc(alias("ESMF_ArrayHaloRelease", "ESMF_ArrayRedistRelease", "ESMF_ArraySMMRelease"))]
#[doc(alias("ESMF_FieldHaloRelease", "ESMF_FieldRedistRelease", "ESMF_FieldSMMRelease"))]
#[doc(alias("ESMF_ArrayBundleHaloRelease", "ESMF_ArrayBundleRedistRelease"))]
#[doc(alias("ESMF_FieldBundleHaloRelease", "ESMF_FieldBundleRedistRelease"))]
#[doc(alias("ESMF_ArrayBundleSMMRelease", "ESMF_FieldBundleSMMRelease"))]
#[doc(alias("ESMF_FieldRegridRelease", "ESMF_FieldBundleRegridRelease"))]
#[derive(Clone)]
pub struct RouteHandle {
    name: Arc<str>,
    pub(super) route: Arc<Route>,
}

pub(super) struct Route {
    pub vm: Vm,
    pub plans: Vec<Arc<Plan>>,
    /// The plan of each member of a bundle; empty if one plan serves any number.
    pub members: Vec<usize>,
    /// The PETs that any plan sends to, and those that it receives from, ascending.
    pub peers: [Vec<usize>; 2],
    /// One for each use that was ever under way at the same time.
    pub idle: Mutex<Vec<Workspace>>,
}

impl RouteHandle {
    /// Stores the update of the whole halo; [`Halo`] has options. Collective.
    pub fn halo(data: &impl Distributed) -> Result<Self> {
        Halo::new().store(data)
    }

    /// Stores a copy between points with the same sequence index; [`Redistribution`] has options.
    /// Collective.
    pub fn redistribute(source: &impl Distributed, destination: &impl Distributed) -> Result<Self> {
        Redistribution::new().store(source, destination)
    }

    /// Stores `destination = matrix × source`; [`SparseMultiply`] has options. Collective.
    pub fn sparse_multiply(
        matrix: &SparseMatrix,
        source: &impl Distributed,
        destination: &impl Distributed,
    ) -> Result<Self> {
        SparseMultiply::new(matrix).store(source, destination)
    }

    /// Returns one route for bundles whose members take these routes, in this order, and share
    /// their messages. No message is sent.
    pub fn join(routes: &[Self]) -> Result<Self> {
        let Some(first) =
            routes.first().filter(|one| routes.iter().all(|r| r.vm().has_same_pets(one.vm())))
        else {
            bail!(InvalidArgument, "joining needs one route or more, all on the same PETs");
        };
        let (mut plans, mut members) = (Vec::new(), Vec::new());
        for Self { route, .. } in routes {
            let own = if route.members.is_empty() { &[0][..] } else { &route.members };
            members.extend(own.iter().map(|plan| plan + plans.len()));
            plans.extend(route.plans.iter().cloned());
        }
        Ok(Self::assemble(first.name(), first.vm(), plans, members))
    }

    pub(super) fn assemble(
        name: &str,
        vm: &Vm,
        plans: Vec<Arc<Plan>>,
        mut members: Vec<usize>,
    ) -> Self {
        let peers = |stages: fn(&Plan) -> &[Stage]| {
            let mut pets: Vec<_> =
                plans.iter().flat_map(|plan| stages(plan)).map(|s| s.pet).collect();
            pets.sort_unstable();
            pets.dedup();
            pets
        };
        let peers = [peers(|plan| &plan.sends), peers(|plan| &plan.arrivals)];
        if plans.len() == 1 {
            members.clear();
        }
        let route = Route { vm: vm.clone(), plans, members, peers, idle: Mutex::default() };
        Self { name: name.into(), route: route.into() }
    }

    /// Plans each pair of members, but only once for pairs with the same `likeness`. Collective.
    pub(super) fn store(
        what: &str,
        [source, destination]: [&dyn Distributed; 2],
        likeness: &dyn Fn(&AnyArray) -> u64,
        plan: &dyn Fn([&AnyArray; 2]) -> Result<Plan>,
    ) -> Result<Self> {
        let doing = || format!("cannot store a {what}");
        let (sources, destinations) =
            (source.arrays().with_context(doing)?, destination.arrays().with_context(doing)?);
        let vm = common_vm(&sources, &destinations).with_context(doing)?;
        let pairs: Vec<[&AnyArray; 2]> =
            sources.iter().zip(&destinations).map(Into::into).collect();
        let key = |pair: &[&AnyArray; 2]| {
            pair.map(|array| (array.points().fingerprint(), likeness(array)))
        };
        let keys: Vec<_> = pairs.iter().map(key).collect();
        // A pair may reuse an earlier plan only if it does so on every PET.
        let first_alike = |key| keys.iter().position(|other| other == key).unwrap_or(0) as i64;
        let mut extremes: Vec<i64> = keys.iter().map(first_alike).flat_map(|k| [k, -k]).collect();
        if pairs.len() > 1 {
            vm.all_reduce(&mut extremes, Reduce::Max)?;
        }
        let (mut plans, mut members) = (Vec::new(), Vec::new());
        for (number, (pair, alike)) in pairs.iter().zip(extremes.chunks(2)).enumerate() {
            if alike[0] == -alike[1] && alike[0] < number as i64 {
                members.push(members[alike[0] as usize]);
                continue;
            }
            members.push(plans.len());
            plans.push(Arc::new(plan(*pair).with_context(|| match pair.map(AnyArray::name) {
                [name, _] if pair[0] == pair[1] => format!("{} for `{name}`", doing()),
                [from, to] => format!("{} from `{from}` to `{to}`", doing()),
            })?));
        }
        Ok(Self::assemble(what, vm, plans, members))
    }

    /// Returns its name, which at first says what it does.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the same route under another name.
    #[doc(alias = "ESMF_RouteHandleSet")]
    #[must_use]
    pub fn with_name(&self, name: &str) -> Self {
        Self { name: name.into(), route: self.route.clone() }
    }

    /// Returns the Vm whose PETs take part.
    pub fn vm(&self) -> &Vm {
        &self.route.vm
    }

    pub(super) fn is_only(&self, operation: Operation) -> bool {
        self.route.plans.iter().all(|plan| plan.operation == operation)
    }
}

fn common_vm<'a>(sources: &'a [AnyArray], destinations: &[AnyArray]) -> Result<&'a Vm> {
    let counts = [sources.len(), destinations.len()];
    let first = sources.first().filter(|_| counts[0] == counts[1]).ok_or_else(|| {
        error!(
            Mismatch,
            "it needs pairs, but has {} sources and {} destinations", counts[0], counts[1]
        )
    })?;
    if let Some(other) =
        sources.iter().chain(destinations).find(|a| !a.vm().has_same_pets(first.vm()))
    {
        let (a, b) = (first.name(), other.name());
        bail!(Mismatch, "`{a}` and `{b}` lie on different Vms; reconcile their States first");
    }
    Ok(first.vm())
}

/// Holds for handles of one object, whatever their names.
impl PartialEq for RouteHandle {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.route, &other.route)
    }
}

impl Eq for RouteHandle {}

impl fmt::Display for RouteHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [to, from] = self.route.peers.each_ref().map(Vec::len);
        let (name, pet) = (self.name(), self.vm().pet());
        write!(f, "route `{name}`, in which PET {pet} sends {to} and receives {from} messages")
    }
}

impl fmt::Debug for RouteHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "RouteHandle({self})")
    }
}

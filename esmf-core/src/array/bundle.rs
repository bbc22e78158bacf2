//! Named lists of arrays or fields that move together.

use std::fmt;
use std::sync::Arc;

use parking_lot::RwLock;
use serde::{Deserialize, Serialize};

use super::sealed::Sealed;
use super::{AnyArray, Array, Distributed, Element};
use crate::info::Info;
use crate::vm::Vm;
use crate::{Error, Result, bail, did_you_mean, error};

/// What a [`Bundle`] can hold: an [`AnyArray`] or an `AnyField`.
pub trait Member: Distributed + Clone + fmt::Display {
    /// The same with a known element type.
    type Typed<T: Element>;
    #[doc(hidden)]
    const NOUN: &'static str;

    #[doc(hidden)]
    fn label(&self) -> &str;
    #[doc(hidden)]
    fn home(&self) -> Option<Vm>;
    #[doc(hidden)]
    fn with_type<T: Element>(&self) -> Result<Self::Typed<T>>;
    #[doc(hidden)]
    fn layer(&self, name: &str, ungridded_dimension: usize, index: usize) -> Result<Self>;
}

impl Member for AnyArray {
    type Typed<T: Element> = Array<T>;
    const NOUN: &'static str = "array";

    fn label(&self) -> &str {
        self.name()
    }

    fn home(&self) -> Option<Vm> {
        Some(self.vm().clone())
    }

    fn with_type<T: Element>(&self) -> Result<Array<T>> {
        self.typed()
    }

    fn layer(&self, name: &str, ungridded_dimension: usize, index: usize) -> Result<Self> {
        self.slice(name, ungridded_dimension, index)
    }
}

/// A named list of arrays or fields. A route moves all of them in one message a peer, and pairs
/// the members of two bundles in the order that they were added. Clones share the list.
///
/// No call on a bundle sends a message.
/// ```
/// # use esmf_core::{array::*, distribution::DistGrid, vm::Vm};
/// let distgrid = DistGrid::regular(&[4, 3]).create(&Vm::single())?;
/// let tracers = Array::<f64>::builder("tracers", &distgrid).ungridded(&[2]).create()?;
/// let bundle = ArrayBundle::packed("tracers", &tracers, 0, &["salt", "oxygen"])?;
/// bundle.typed::<f64>("oxygen")?.fill(0.2)?;
/// assert_eq!(tracers.read()?[[0, 0, 1]], 0.2);
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Bundle<M>(Arc<Contents<M>>);

struct Contents<M> {
    name: String,
    info: Info,
    members: RwLock<Vec<M>>,
    /// What the members are slices of, and along which ungridded dimension.
    packed: Option<(M, usize)>,
    /// An empty field that carries the geometry given to a bundle of fields.
    pattern: RwLock<Option<M>>,
}

/// A [`Bundle`] of arrays.
#[doc(alias("ESMF_ArrayBundle", "ESMF_ArrayBundleDestroy", "ESMF_ArrayBundleIsCreated"))]
#[doc(alias("ESMF_ArrayBundlePrint", "ESMF_ArrayBundleLog"))]
#[doc(alias("ESMF_ArrayBundleAssignment", "ESMF_ArrayBundleOperator"))]
pub type ArrayBundle = Bundle<AnyArray>;

/// What a PET that holds none of a bundle needs to know of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct BundleDescription<D> {
    name: String,
    info: Info,
    members: Vec<D>,
    packed: Option<(D, usize)>,
    pattern: Option<D>,
}

impl<M: Member> Bundle<M> {
    fn assemble(name: &str, info: Info, members: Vec<M>, packed: Option<(M, usize)>) -> Self {
        let (members, pattern) = (members.into(), RwLock::default());
        Self(Arc::new(Contents { name: name.into(), info, members, packed, pattern }))
    }

    /// Returns an empty bundle.
    #[doc(alias("ESMF_ArrayBundleCreate", "ESMF_FieldBundleCreate"))]
    pub fn new(name: &str) -> Self {
        Self::assemble(name, Info::new(), Vec::new(), None)
    }

    /// Returns a bundle of these members.
    pub fn of(name: &str, members: impl IntoIterator<Item = impl Into<M>>) -> Result<Self> {
        let bundle = Self::new(name);
        members.into_iter().try_for_each(|member| bundle.add(member))?;
        Ok(bundle)
    }

    /// Returns a bundle whose members are the slices of `whole` along an ungridded dimension, one
    /// for each name. They share its memory, and cannot be added to or removed.
    pub fn packed(
        name: &str,
        whole: impl Into<M>,
        ungridded_dimension: usize,
        names: &[impl AsRef<str>],
    ) -> Result<Self> {
        let whole: M = whole.into();
        let arrays = whole.arrays()?;
        let len = arrays[0].ungridded_shape().get(ungridded_dimension);
        if len != Some(&names.len()) {
            let count = names.len();
            bail!(
                Mismatch,
                "cannot pack {count} names into ungridded dimension {ungridded_dimension} of {whole}"
            );
        }
        let loose = Self::new(name);
        for (index, name) in names.iter().enumerate() {
            loose.add(whole.layer(name.as_ref(), ungridded_dimension, index)?)?;
        }
        Ok(Self::assemble(name, Info::new(), loose.members(), Some((whole, ungridded_dimension))))
    }

    /// Returns its name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Returns its metadata.
    pub fn info(&self) -> &Info {
        &self.0.info
    }

    /// Returns the Vm of its first member that has one, or else of the geometry that it was given.
    pub fn vm(&self) -> Option<Vm> {
        self.0.members.read().iter().chain(&self.pattern()).find_map(M::home)
    }

    /// Returns what its members are slices of, if it is packed.
    pub fn whole(&self) -> Option<&M> {
        self.0.packed.as_ref().map(|(whole, _)| whole)
    }

    /// Returns the number of members.
    pub fn len(&self) -> usize {
        self.0.members.read().len()
    }

    /// Tells whether it has no member.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns the members, in the order that they were added.
    #[doc(alias("ESMF_ArrayBundleGet", "ESMF_FieldBundleGet", "ESMF_ITEMORDER_ADDORDER"))]
    pub fn members(&self) -> Vec<M> {
        self.0.members.read().clone()
    }

    /// Returns the members, by name.
    #[doc(alias("ESMF_ItemOrder_Flag", "ESMF_ITEMORDER_ABC"))]
    pub fn sorted_members(&self) -> Vec<M> {
        let mut members = self.members();
        members.sort_by(|a, b| a.label().cmp(b.label()));
        members
    }

    /// Returns the names of the members, in the order that they were added.
    pub fn names(&self) -> Vec<String> {
        self.0.members.read().iter().map(|member| member.label().into()).collect()
    }

    /// Tells whether a member has this name.
    pub fn contains(&self, name: &str) -> bool {
        self.0.members.read().iter().any(|member| member.label() == name)
    }

    /// Returns the one member of this name.
    pub fn get(&self, name: &str) -> Result<M> {
        let members = self.0.members.read();
        Ok(members[self.position(&members, name)?].clone())
    }

    /// Returns the one member of this name, which must hold `T`.
    pub fn typed<T: Element>(&self, name: &str) -> Result<M::Typed<T>> {
        self.get(name)?.with_type()
    }

    /// Returns every member of this name.
    pub fn get_all(&self, name: &str) -> Vec<M> {
        self.0.members.read().iter().filter(|member| member.label() == name).cloned().collect()
    }

    /// Adds a member, whose name must be new.
    #[doc(alias("ESMF_ArrayBundleAdd", "ESMF_FieldBundleAdd"))]
    pub fn add(&self, member: impl Into<M>) -> Result<()> {
        let (member, mut members): (M, _) = (member.into(), self.editable()?);
        if members.iter().any(|other| other.label() == member.label()) {
            bail!(AlreadyExists, "bundle `{}` has `{}` already", self.name(), member.label());
        }
        members.push(member);
        Ok(())
    }

    /// Adds a member, even if others have its name.
    #[doc(alias = "multiflag")]
    pub fn add_namesake(&self, member: impl Into<M>) -> Result<()> {
        self.editable()?.push(member.into());
        Ok(())
    }

    /// Puts a member in the place of the one that has its name, and returns that one.
    #[doc(alias("ESMF_ArrayBundleReplace", "ESMF_FieldBundleReplace"))]
    pub fn replace(&self, member: impl Into<M>) -> Result<M> {
        let (member, mut members): (M, _) = (member.into(), self.editable()?);
        let position = self.position(&members, member.label())?;
        Ok(std::mem::replace(&mut members[position], member))
    }

    /// Replaces the member that has this one's name, or adds it if none has.
    #[doc(alias("ESMF_ArrayBundleAddReplace", "ESMF_FieldBundleAddReplace"))]
    pub fn add_or_replace(&self, member: impl Into<M>) -> Result<()> {
        let member: M = member.into();
        if self.contains(member.label()) {
            self.replace(member).map(drop)
        } else {
            self.add(member)
        }
    }

    /// Removes the members of this name, of which there must be one at least.
    #[doc(alias("ESMF_ArrayBundleRemove", "ESMF_FieldBundleRemove"))]
    pub fn remove(&self, name: &str) -> Result<()> {
        let mut members = self.editable()?;
        if members.extract_if(.., |member| member.label() == name).count() == 0 {
            return Err(self.missing(&members, name));
        }
        Ok(())
    }

    pub(crate) fn pattern(&self) -> Option<M> {
        self.0.pattern.read().clone()
    }

    pub(crate) fn set_pattern(&self, pattern: M) {
        *self.0.pattern.write() = Some(pattern);
    }

    fn editable(&self) -> Result<parking_lot::RwLockWriteGuard<'_, Vec<M>>> {
        if self.0.packed.is_some() {
            bail!(InvalidState, "bundle `{}` is packed, so its members are fixed", self.name());
        }
        Ok(self.0.members.write())
    }

    fn position(&self, members: &[M], name: &str) -> Result<usize> {
        let mut found = (0..members.len()).filter(|&k| members[k].label() == name);
        match (found.next(), found.next()) {
            (Some(position), None) => Ok(position),
            (None, _) => Err(self.missing(members, name)),
            _ => bail!(InvalidState, "bundle `{}` has several members named `{name}`", self.name()),
        }
    }

    fn missing(&self, members: &[M], name: &str) -> Error {
        let hint = did_you_mean(name, members.iter().map(M::label));
        error!(NotFound, "bundle `{}` has no {} `{name}`{hint}", self.name(), M::NOUN)
    }

    /// Returns what [`adopt`](Self::adopt) needs, given how to describe a member.
    pub(crate) fn describe<D>(&self, mut describe: impl FnMut(&M) -> D) -> BundleDescription<D> {
        BundleDescription {
            name: self.name().into(),
            info: self.info().copy(),
            members: self.members().iter().map(&mut describe).collect(),
            packed: self.0.packed.as_ref().map(|(whole, along)| (describe(whole), *along)),
            pattern: self.pattern().as_ref().map(describe),
        }
    }

    /// Returns the described bundle, given how to make a proxy of a member and of its original
    /// on this PET.
    pub(crate) fn adopt<D>(
        description: &BundleDescription<D>,
        local: Option<&Self>,
        mut proxy: impl FnMut(&D, Option<&M>) -> Result<M>,
    ) -> Result<Self> {
        let own = local.map(Self::members).unwrap_or_default();
        let packed = description.packed.as_ref().map(|(whole, along)| {
            proxy(whole, local.and_then(Self::whole)).map(|whole| (whole, *along))
        });
        let members = description.members.iter().enumerate();
        let members = members.map(|(k, member)| proxy(member, own.get(k)));
        let info = local.map_or_else(|| description.info.copy(), |local| local.info().clone());
        let members = members.collect::<Result<_>>()?;
        let bundle = Self::assemble(&description.name, info, members, packed.transpose()?);
        if let Some(pattern) = &description.pattern {
            bundle.set_pattern(proxy(pattern, local.and_then(Self::pattern).as_ref())?);
        }
        Ok(bundle)
    }
}

impl<M: Member> Sealed for Bundle<M> {}

impl<M: Member> Distributed for Bundle<M> {
    fn visit_arrays(&self, visit: &mut dyn FnMut(&AnyArray) -> Result<()>) -> Result<()> {
        self.0.members.read_recursive().visit_arrays(visit)
    }
}

/// Holds for handles of one object.
impl<M> PartialEq for Bundle<M> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<M> Eq for Bundle<M> {}

impl<M: Member> fmt::Display for Bundle<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bundle `{}`", M::NOUN, self.name())?;
        self.members().iter().try_for_each(|member| write!(f, "\n  {member}"))
    }
}

impl<M: Member> fmt::Debug for Bundle<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Bundle(`{}` of {:?})", self.name(), self.names())
    }
}

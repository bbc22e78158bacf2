//! A field of any element type, which may still lack its geometry or its values.

use std::fmt;
use std::sync::Arc;

use parking_lot::RwLock;
use serde::{Deserialize, Serialize};

use super::{Field, FieldBuilder, Site};
use crate::array::sealed::Sealed;
use crate::array::{
    AnyArray, ArrayBuilder, ArrayDescription, Bundle, Distributed, Element, Member, TypeKind,
};
use crate::geometry::Geom;
use crate::info::Info;
use crate::vm::Vm;
use crate::{Error, Result, bail, error};

/// How much of a field exists.
#[doc(alias = "ESMF_FieldStatus_Flag")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum FieldStatus {
    /// Its name and its metadata.
    #[doc(alias = "ESMF_FIELDSTATUS_EMPTY")]
    Empty,
    /// Its geometry too.
    #[doc(alias = "ESMF_FIELDSTATUS_GRIDSET")]
    GeomSet,
    /// Its values too.
    #[doc(alias = "ESMF_FIELDSTATUS_COMPLETE")]
    Complete,
}

/// A [`Field`] whose element type is only known at run time, or that is not complete yet.
///
/// One component can name a field, another give it a geometry, and a third its values. Clones see
/// each step.
/// ```
/// # use esmf_core::{field::*, geometry::Grid, vm::Vm};
/// let wanted = AnyField::empty("salinity");
/// let in_state = wanted.clone();
/// wanted.set_geom(&Grid::lon_lat(36, 18).create(&Vm::single())?)?;
/// wanted.complete::<f32>()?.ungridded(&[40]).create()?;
/// assert_eq!(in_state.typed::<f32>()?.level_count(), 40);
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[derive(Clone)]
pub struct AnyField(Arc<Shell>);

struct Shell {
    name: String,
    info: Info,
    content: RwLock<Content>,
}

#[derive(Clone, Default)]
struct Content {
    geom: Option<Geom>,
    array: Option<AnyArray>,
}

/// A [`Bundle`] of fields.
#[doc(alias("ESMF_FieldBundle", "ESMF_FieldBundleDestroy", "ESMF_FieldBundleIsCreated"))]
#[doc(alias("ESMF_FieldBundlePrint", "ESMF_FieldBundleValidate"))]
#[doc(alias("ESMF_FieldBundleAssignment", "ESMF_FieldBundleOperator"))]
pub type FieldBundle = Bundle<AnyField>;

/// What a PET that holds none of a field needs to know of it, besides its geometry.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FieldDescription {
    name: String,
    info: Info,
    array: Option<ArrayDescription>,
}

impl AnyField {
    fn assemble(name: &str, info: Info, content: Content) -> Self {
        Self(Arc::new(Shell { name: name.into(), info, content: content.into() }))
    }

    /// Returns a field that has only a name.
    #[doc(alias = "ESMF_FieldEmptyCreate")]
    pub fn empty(name: &str) -> Self {
        Self::assemble(name, Info::new(), Content::default())
    }

    /// Returns a field that shares the values and the metadata of `array`; see [`Field::from_array`].
    pub fn from_array(geom: impl Into<Geom>, array: &AnyArray) -> Result<Self> {
        let field = Self::assemble(array.name(), array.info().clone(), Content::default());
        field.complete_with(geom, array)?;
        Ok(field)
    }

    /// Returns its name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Returns its metadata.
    pub fn info(&self) -> &Info {
        &self.0.info
    }

    /// Returns how much of it exists.
    pub fn status(&self) -> FieldStatus {
        match &*self.0.content.read() {
            Content { array: Some(_), .. } => FieldStatus::Complete,
            Content { geom: Some(_), .. } => FieldStatus::GeomSet,
            _ => FieldStatus::Empty,
        }
    }

    /// Returns its geometry, or an error if it has none yet.
    pub fn geom(&self) -> Result<Geom> {
        self.0.content.read().geom.clone().ok_or_else(|| self.lacks("geometry"))
    }

    /// Returns its values, or an error if it has none yet.
    pub fn array(&self) -> Result<AnyArray> {
        self.0.content.read().array.clone().ok_or_else(|| self.lacks("values"))
    }

    /// Returns the Vm of its geometry, if it has one.
    pub fn vm(&self) -> Option<Vm> {
        self.0.content.read().geom.as_ref().map(|geom| geom.vm().clone())
    }

    /// Returns the type of its values, if it has any.
    pub fn kind(&self) -> Option<TypeKind> {
        self.0.content.read().array.as_ref().map(AnyArray::kind)
    }

    /// Returns it as a complete field of `T`, or an error that says what it is instead.
    pub fn typed<T: Element>(&self) -> Result<Field<T>> {
        Ok(Field { array: self.array()?.typed()?, geom: self.geom()?, any: self.clone() })
    }

    /// Gives it a geometry, or another one, as long as it has no values.
    #[doc(alias = "ESMF_FieldEmptySet")]
    pub fn set_geom(&self, geom: impl Into<Geom>) -> Result<()> {
        self.fill_in(Content { geom: Some(geom.into()), array: None })
    }

    /// Starts to give it values, on the geometry that it has.
    #[doc(alias = "ESMF_FieldEmptyComplete")]
    pub fn complete<T: Element>(&self) -> Result<FieldBuilder<T>> {
        Ok(self.builder_on(self.geom()?))
    }

    /// Completes it with the values of an array that is distributed as `geom` is, without a copy.
    pub fn complete_with(&self, geom: impl Into<Geom>, array: &AnyArray) -> Result<()> {
        let geom: Geom = geom.into();
        let array = array.rehosted(self.name(), self.info(), geom.distgrid())?;
        self.fill_in(Content { geom: Some(geom), array: Some(array) })
    }

    /// Takes it back to an earlier status. Typed handles keep the values that they have.
    #[doc(alias = "ESMF_FieldEmptyReset")]
    pub fn reset(&self, status: FieldStatus) -> Result<()> {
        if status > self.status() {
            bail!(
                InvalidState,
                "cannot reset `{}` from {:?} on to {status:?}",
                self.name(),
                self.status()
            );
        }
        let mut content = self.0.content.write();
        content.array.take_if(|_| status < FieldStatus::Complete);
        content.geom.take_if(|_| status < FieldStatus::GeomSet);
        Ok(())
    }

    pub(super) fn builder_on<T: Element>(&self, geom: Geom) -> FieldBuilder<T> {
        ArrayBuilder::new(self.name(), self.info().clone(), Site { field: self.clone(), geom })
    }

    fn fill_in(&self, new: Content) -> Result<()> {
        let mut content = self.0.content.write();
        if content.array.is_some() {
            bail!(InvalidState, "field `{}` is complete already; reset it first", self.name());
        }
        *content = new;
        Ok(())
    }

    fn lacks(&self, what: &str) -> Error {
        error!(InvalidState, "field `{}` has no {what} yet", self.name())
    }

    /// Returns what [`adopt`](Self::adopt) needs.
    pub(crate) fn describe(&self) -> FieldDescription {
        let array = self.0.content.read().array.as_ref().map(AnyArray::describe);
        FieldDescription { name: self.name().into(), info: self.info().copy(), array }
    }

    /// Returns the described field on a proxy of its geometry; see [`AnyArray::adopt`].
    pub(crate) fn adopt(
        geom: Option<Geom>,
        description: &FieldDescription,
        local: Option<&Self>,
    ) -> Result<Self> {
        let own = local.map(|local| local.0.content.read().clone()).unwrap_or_default();
        let info = local.map_or_else(|| description.info.copy(), |local| local.info().clone());
        let field = Self::assemble(&description.name, info, Content::default());
        if let Some(geom) = geom {
            match &description.array {
                Some(array) => field.complete_with(
                    &geom,
                    &AnyArray::adopt(geom.distgrid(), array, own.array.as_ref())?,
                )?,
                None => field.set_geom(geom)?,
            }
        }
        Ok(field)
    }
}

impl From<&AnyField> for AnyField {
    fn from(field: &AnyField) -> Self {
        field.clone()
    }
}

impl Sealed for AnyField {}

impl Distributed for AnyField {
    fn visit_arrays(&self, visit: &mut dyn FnMut(&AnyArray) -> Result<()>) -> Result<()> {
        visit(&self.array()?)
    }
}

impl Member for AnyField {
    type Typed<T: Element> = Field<T>;
    const NOUN: &'static str = "field";

    fn label(&self) -> &str {
        self.name()
    }

    fn home(&self) -> Option<Vm> {
        self.vm()
    }

    fn with_type<T: Element>(&self) -> Result<Field<T>> {
        self.typed()
    }

    fn layer(&self, name: &str, ungridded_dimension: usize, index: usize) -> Result<Self> {
        Self::from_array(self.geom()?, &self.array()?.slice(name, ungridded_dimension, index)?)
    }
}

impl FieldBundle {
    /// Gives it a geometry, so that whoever is handed the bundle knows where to create its fields.
    /// The fields are not checked against it, since they may sit at other places of that geometry.
    #[doc(alias = "ESMF_FieldBundleSet")]
    pub fn set_geom(&self, geom: impl Into<Geom>) {
        let content = Content { geom: Some(geom.into()), array: None };
        self.set_pattern(AnyField::assemble(self.name(), Info::new(), content));
    }

    /// Returns the geometry that it was given, or else that of its first field that has one.
    pub fn geom(&self) -> Option<Geom> {
        self.pattern().into_iter().chain(self.members()).find_map(|field| field.geom().ok())
    }
}

/// Holds for handles of one object.
impl PartialEq for AnyField {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for AnyField {}

impl fmt::Display for AnyField {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.0.content.read() {
            Content { geom: Some(geom), array: Some(array) } => array.describe_on(f, geom),
            Content { geom: Some(geom), .. } => {
                write!(f, "`{}`: no values yet, on {geom}", self.name())
            }
            _ => write!(f, "`{}`: empty", self.name()),
        }
    }
}

impl fmt::Debug for AnyField {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Field({self})")
    }
}

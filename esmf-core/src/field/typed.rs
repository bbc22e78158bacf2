//! The typed handle of a complete field.

use std::fmt;
use std::ops::Deref;

use super::AnyField;
use crate::array::sealed::Sealed;
use crate::array::{AnyArray, Array, ArrayBuilder, Distributed, Element, Host};
use crate::distribution::DistGrid;
use crate::geometry::Geom;
use crate::{Result, ResultExt};

/// A named quantity on the points of a geometry. Clones share its values and its metadata.
///
/// It dereferences to its [`Array`], which has the methods that read, write and gather it.
/// ```
/// # use esmf_core::{field::Field, geometry::Grid, vm::Vm};
/// let grid = Grid::lon_lat(36, 18).create(&Vm::single())?;
/// let sst = Field::filled("sst", &grid, 288.0)?;
/// let warming = Field::filled("warming", &grid, 0.5)?;
/// sst.write()?.scaled_add(2.0, &warming.read()?);
/// assert_eq!(sst.read()?[[35, 17]], 289.0);
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias("ESMF_Field", "ESMF_FieldGet", "ESMF_FieldDestroy", "ESMF_FieldIsCreated"))]
#[doc(alias("ESMF_FieldPrint", "ESMF_FieldLog", "ESMF_FieldValidate"))]
#[doc(alias("ESMF_FieldAssignment", "ESMF_FieldOperator"))]
#[derive(Clone)]
pub struct Field<T> {
    pub(super) any: AnyField,
    pub(super) geom: Geom,
    pub(super) array: Array<T>,
}

/// The options of a [`Field`].
pub type FieldBuilder<T> = ArrayBuilder<T, Site>;

/// Where a [`FieldBuilder`] puts its field. It only tells that builder from an array's.
pub struct Site {
    pub(super) field: AnyField,
    pub(super) geom: Geom,
}

impl Sealed for Site {}

impl Host for Site {
    type Built<T: Element> = Field<T>;
    const NOUN: &'static str = "field";

    fn points(&self) -> &DistGrid {
        self.geom.distgrid()
    }

    fn adorn<T: Element>(self, array: Array<T>) -> Result<Field<T>> {
        self.field.complete_with(self.geom, &array)?;
        self.field.typed()
    }
}

impl<T: Element> Field<T> {
    /// Starts a field with options, such as a halo or levels.
    #[doc(alias = "ESMF_FieldCreate")]
    pub fn builder(name: &str, geom: impl Into<Geom>) -> FieldBuilder<T> {
        AnyField::empty(name).builder_on(geom.into())
    }

    /// Returns a zero on each point. No message is sent.
    pub fn zeros(name: &str, geom: impl Into<Geom>) -> Result<Self> {
        Self::builder(name, geom).create_locally()
    }

    /// Returns `value` on each point. No message is sent.
    pub fn filled(name: &str, geom: impl Into<Geom>, value: T) -> Result<Self> {
        let field = Self::zeros(name, geom)?;
        field.fill(value)?;
        Ok(field)
    }

    /// Returns a function of each point's coordinates. No message is sent.
    pub fn from_coordinates(
        name: &str,
        geom: impl Into<Geom>,
        value: impl Fn(&[f64]) -> T,
    ) -> Result<Self> {
        let field = Self::zeros(name, geom)?;
        let count = field.geom.coordinate_count().max(1);
        let coordinates = (0..count).map(|dimension| field.geom.coordinates(dimension));
        let coordinates: Vec<_> =
            coordinates.collect::<Result<_>>().with_context(|| format!("cannot fill `{name}`"))?;
        let mut position = vec![0.0; count];
        for (point, slot) in field.values_mut()?.iter_mut().enumerate() {
            position.iter_mut().zip(&coordinates).for_each(|(x, all)| *x = all[point]);
            *slot = value(&position);
        }
        drop(coordinates);
        Ok(field)
    }

    /// Returns a field that shares the values and the metadata of `array`, which must be
    /// distributed as the geometry is. No message is sent.
    pub fn from_array(geom: impl Into<Geom>, array: &Array<T>) -> Result<Self> {
        AnyField::from_array(geom, array)?.typed()
    }

    /// Returns its geometry, and where on that it sits.
    pub fn geom(&self) -> &Geom {
        &self.geom
    }

    /// Returns its values without the geometry.
    pub fn array(&self) -> &Array<T> {
        &self.array
    }

    /// Returns it as a field of any type.
    pub fn as_any(&self) -> &AnyField {
        &self.any
    }

    /// Returns a field with the same values and metadata under another name.
    #[doc(alias = "ESMF_FieldSet")]
    pub fn with_name(&self, name: &str) -> Result<Self> {
        Self::from_array(&self.geom, &self.array.with_name(name))
    }

    /// Returns one index of an ungridded dimension, sharing the values; see [`AnyArray::slice`].
    pub fn slice(&self, name: &str, ungridded_dimension: usize, index: usize) -> Result<Self> {
        Self::from_array(&self.geom, &self.array.slice(name, ungridded_dimension, index)?)
    }

    /// Returns a copy of the values and the metadata, in memory of its own. No message is sent.
    pub fn duplicate(&self, name: &str) -> Result<Self> {
        Self::from_array(&self.geom, &self.array.duplicate(name)?)
    }
}

impl<T> Deref for Field<T> {
    type Target = Array<T>;

    fn deref(&self) -> &Array<T> {
        &self.array
    }
}

impl<T> From<Field<T>> for AnyField {
    fn from(field: Field<T>) -> Self {
        field.any
    }
}

impl<T> From<&Field<T>> for AnyField {
    fn from(field: &Field<T>) -> Self {
        field.any.clone()
    }
}

impl<T> Sealed for Field<T> {}

impl<T> Distributed for Field<T> {
    fn visit_arrays(&self, visit: &mut dyn FnMut(&AnyArray) -> Result<()>) -> Result<()> {
        visit(&self.array)
    }
}

/// Holds for handles of one object. It compares no values.
impl<T> PartialEq for Field<T> {
    fn eq(&self, other: &Self) -> bool {
        self.any == other.any
    }
}

impl<T> Eq for Field<T> {}

impl<T> fmt::Display for Field<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.array.describe_on(f, &self.geom)
    }
}

impl<T> fmt::Debug for Field<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Field({self})")
    }
}

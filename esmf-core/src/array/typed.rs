//! The typed handle of an array.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

use super::sealed::Sealed;
use super::{AnyArray, ArrayBuilder, Distributed, Element};
use crate::Result;
use crate::distribution::DistGrid;
use crate::info::Info;

/// Values of type `T` on the points of a [`DistGrid`]. Clones share the values, which never move.
///
/// Guards give access to them. Many may read at once, but a guard that writes excludes all others,
/// and a conflict is an error.
/// ```
/// # use esmf_core::{array::Array, distribution::DistGrid, vm::Vm};
/// let distgrid = DistGrid::regular(&[4, 3]).create(&Vm::single())?;
/// let ice = Array::<f32>::builder("ice", &distgrid).ungridded(&[5]).create()?;
/// ice.write()?[[3, 2, 4]] = 0.5;
/// assert_eq!(ice.read()?.sum(), 0.5);
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias("ESMF_Array", "ESMF_ArrayGet", "ESMF_ArrayDestroy", "ESMF_ArrayIsCreated"))]
#[doc(alias("ESMF_ArrayPrint", "ESMF_ArrayLog", "ESMF_ArrayValidate"))]
#[doc(alias("ESMF_ArrayAssignment", "ESMF_ArrayOperator"))]
#[derive(Clone)]
pub struct Array<T> {
    any: AnyArray,
    element: PhantomData<T>,
}

impl<T: Element> Array<T> {
    pub(super) fn wrap(any: AnyArray) -> Self {
        assert_eq!(any.kind(), T::KIND);
        Self { any, element: PhantomData }
    }

    /// Starts an array with options.
    #[doc(alias = "ESMF_ArrayCreate")]
    pub fn builder(name: &str, distgrid: &DistGrid) -> ArrayBuilder<T> {
        ArrayBuilder::new(name, Info::new(), distgrid.clone())
    }

    /// Returns a zero on each point. No message is sent.
    #[doc(alias = "ESMF_DATACOPY_ALLOC")]
    pub fn zeros(name: &str, distgrid: &DistGrid) -> Result<Self> {
        Self::builder(name, distgrid).create_locally()
    }

    /// Returns `value` on each point. No message is sent.
    pub fn filled(name: &str, distgrid: &DistGrid, value: T) -> Result<Self> {
        let array = Self::zeros(name, distgrid)?;
        array.fill(value)?;
        Ok(array)
    }

    /// Sets every value on this PET, halos included.
    #[doc(alias = "ESMF_FieldFill")]
    pub fn fill(&self, value: T) -> Result<()> {
        self.fill_as(value)
    }

    /// Sets each owned value to a function of its point's sequence index and its level, which gives
    /// the same array on any layout.
    pub fn fill_with(&self, mut value: impl FnMut(u64, usize) -> T) -> Result<()> {
        let mut values = self.values_mut()?;
        let mut slots = values.iter_mut();
        for level in 0..self.level_count() {
            self.owned_ids().zip(&mut slots).for_each(|(id, slot)| *slot = value(id, level));
        }
        Ok(())
    }

    /// Returns this PET's values: the points in owned order, level after level.
    pub fn to_vec(&self) -> Result<Vec<T>> {
        self.to_vec_as()
    }

    /// Sets this PET's values from a list like that of [`to_vec`](Self::to_vec).
    pub fn assign(&self, values: &[T]) -> Result<()> {
        self.assign_from(values)
    }
}

impl<T> Deref for Array<T> {
    type Target = AnyArray;

    fn deref(&self) -> &AnyArray {
        &self.any
    }
}

impl<T> From<Array<T>> for AnyArray {
    fn from(array: Array<T>) -> Self {
        array.any
    }
}

impl<T> From<&Array<T>> for AnyArray {
    fn from(array: &Array<T>) -> Self {
        array.any.clone()
    }
}

impl From<&AnyArray> for AnyArray {
    fn from(array: &AnyArray) -> Self {
        array.clone()
    }
}

impl<T> Sealed for Array<T> {}

impl<T> Distributed for Array<T> {
    fn visit_arrays(&self, visit: &mut dyn FnMut(&AnyArray) -> Result<()>) -> Result<()> {
        visit(&self.any)
    }
}

/// Holds for handles of one object, whatever their names. It compares no values.
impl<T> PartialEq for Array<T> {
    fn eq(&self, other: &Self) -> bool {
        self.any == other.any
    }
}

impl<T> Eq for Array<T> {}

impl<T> fmt::Display for Array<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.any, f)
    }
}

impl<T> fmt::Debug for Array<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.any, f)
    }
}

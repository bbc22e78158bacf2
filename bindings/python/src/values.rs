//! Lists that cross between the languages as NumPy arrays of one dimension.

use std::convert::Infallible;

use esmf_core::{Result, error};
use numpy::{Element, PyArray1, PyArrayMethods};
use pyo3::prelude::*;

/// It is copied on the way in, and moved on the way out.
pub struct Values<T>(pub Vec<T>);

impl<T: Clone> From<&[T]> for Values<T> {
    fn from(values: &[T]) -> Self {
        Self(values.to_vec())
    }
}

impl<'py, T: Element> FromPyObject<'_, 'py> for Values<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self(object.cast::<PyArray1<T>>()?.to_vec()?))
    }
}

impl<'py, T: Element> IntoPyObject<'py> for Values<T> {
    type Target = PyArray1<T>;
    type Output = Bound<'py, PyArray1<T>>;
    type Error = Infallible;

    fn into_pyobject(self, py: Python<'py>) -> Result<Self::Output, Infallible> {
        Ok(PyArray1::from_vec(py, self.0))
    }
}

/// Returns the choice that has this number in ESMPy's enumeration.
pub fn numbered<T: Copy>(choices: &[T], number: usize) -> Result<T> {
    let choice = choices.get(number).copied();
    choice.ok_or_else(|| error!(InvalidArgument, "no choice has the number {number}"))
}

/// The inverse of [`numbered`].
pub fn number_of<T: PartialEq + std::fmt::Debug>(choices: &[T], choice: T) -> Result<usize> {
    let number = choices.iter().position(|known| *known == choice);
    number.ok_or_else(|| error!(Unsupported, "ESMPy has no name for {choice:?}"))
}

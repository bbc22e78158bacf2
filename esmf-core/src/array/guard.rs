//! Guards over the owned values: as a slice, or as an `ndarray` array.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use ndarray::{ArrayRef, ArrayView, ArrayViewMut, IxDyn, RawArrayViewMut, ShapeBuilder};

use super::memory::{Address, dense_strides};
use super::{Access, Array, Element, Lease};
use crate::Result;
use crate::distribution::Dims;

/// This PET's values as one slice: the points in owned order, level after level.
///
/// It is the array's own memory if that has no halo and its levels come last, as long as the PET
/// has one DE or the array one level. Otherwise it is a copy.
pub struct Values<T: Element> {
    lease: Lease,
    start: Address,
    len: usize,
    copy: Option<Vec<T>>,
}

/// Like [`Values`], for writing. A copy is written back when the guard is dropped.
pub struct ValuesMut<T: Element>(Values<T>);

impl<T: Element> Values<T> {
    fn new(lease: Lease) -> Self {
        let array = lease.array();
        let (pieces, len) = (array.pieces(), array.owned_len());
        let start = pieces.first().map_or(std::ptr::null_mut(), |piece| piece.start());
        let in_place = len > 0
            && (pieces.len() == 1 || (array.level_count() == 1 && array.is_one_allocation()))
            && pieces.iter().enumerate().all(|(local_de, piece)| {
                let offset = array.points().owned_range(local_de).start * size_of::<T>();
                piece.is_dense() && piece.start() == start.wrapping_add(offset)
            });
        let mut copy = (!in_place).then(|| lease.copy_out::<T>());
        let start = Address(copy.as_mut().map_or(start, |copy| copy.as_mut_ptr().cast()));
        Self { lease, start, len, copy }
    }

    /// Returns the shape `[points, ungridded…]`.
    fn flat_shape(&self) -> Dims<usize> {
        let array = self.lease.array();
        [array.points().owned_len()].iter().chain(array.ungridded_shape()).copied().collect()
    }
}

impl<T: Element> Drop for Values<T> {
    fn drop(&mut self) {
        if let (Some(copy), Access::Write) = (&self.copy, self.lease.access()) {
            self.lease.copy_in(copy);
        }
    }
}

impl<T: Element> Deref for Values<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: these are leased values of `T`, or our own copy of them.
        unsafe { std::slice::from_raw_parts(self.start.0.cast(), self.len) }
    }
}

impl<T: Element> Deref for ValuesMut<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Element> DerefMut for ValuesMut<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as for reading, and the lease is for writing.
        unsafe { std::slice::from_raw_parts_mut(self.0.start.0.cast(), self.0.len) }
    }
}

/// Reads owned values as an `ndarray` array; see [`Array::read`].
pub struct ReadGuard<T: Element> {
    view: ArrayView<'static, T, IxDyn>,
    _hold: Hold<T>,
}

/// Writes owned values as an `ndarray` array; see [`Array::read`].
pub struct WriteGuard<T: Element> {
    view: ArrayViewMut<'static, T, IxDyn>,
    _hold: Hold<T>,
}

/// Keeps a view's memory alive and claimed.
enum Hold<T: Element> {
    Block { _lease: Lease },
    Flat { _values: Values<T> },
}

type Opened<T> = (RawArrayViewMut<T, IxDyn>, Hold<T>);

/// Returns a view of values that exist if the shape has any.
pub(super) fn raw_view<T>(
    start: *mut u8,
    shape: &[usize],
    strides: &[usize],
) -> RawArrayViewMut<T, IxDyn> {
    // SAFETY: every offset stays inside one piece, whose size was checked when it was made.
    unsafe {
        match shape.contains(&0) {
            true => RawArrayViewMut::from_shape_ptr(IxDyn(shape), NonNull::dangling().as_ptr()),
            false => {
                RawArrayViewMut::from_shape_ptr(IxDyn(shape).strides(IxDyn(strides)), start.cast())
            }
        }
    }
}

impl<T: Element> ReadGuard<T> {
    fn new((view, hold): Opened<T>) -> Self {
        // SAFETY: the hold keeps writers away, and the view is only lent out for as long.
        Self { view: unsafe { view.deref_into_view() }, _hold: hold }
    }
}

impl<T: Element> WriteGuard<T> {
    fn new((view, hold): Opened<T>) -> Self {
        // SAFETY: the hold keeps all others away, and the view is only lent out for as long.
        Self { view: unsafe { view.deref_into_view_mut() }, _hold: hold }
    }
}

impl<T: Element> Array<T> {
    /// Lends this PET's values as one slice, for work that treats each point alone.
    pub fn values(&self) -> Result<Values<T>> {
        Ok(Values::new(self.lease(None, Access::Read)?))
    }

    /// Like [`values`](Self::values), for writing.
    pub fn values_mut(&self) -> Result<ValuesMut<T>> {
        Ok(ValuesMut(Values::new(self.lease(None, Access::Write)?)))
    }

    /// Lends this PET's owned values as an `ndarray` array, indexed from 0.
    ///
    /// It has the array's dimensions if the PET has one DE, or none. If it has several, their
    /// points are joined in owned order into `[points, ungridded…]`, so that arithmetic on whole
    /// arrays works on any layout. Note that `ndarray` iterates with the *last* index fastest;
    /// [`values`](Self::values) gives owned order.
    pub fn read(&self) -> Result<ReadGuard<T>> {
        self.open(Access::Read).map(ReadGuard::new)
    }

    /// Like [`read`](Self::read), for writing.
    pub fn write(&self) -> Result<WriteGuard<T>> {
        self.open(Access::Write).map(WriteGuard::new)
    }

    /// Lends the owned values of each local DE, with the array's dimensions.
    pub fn read_blocks(&self) -> Result<Vec<ReadGuard<T>>> {
        let open = |local_de| self.open_block(local_de, Access::Read).map(ReadGuard::new);
        (0..self.local_de_count()).map(open).collect()
    }

    /// Like [`read_blocks`](Self::read_blocks), for writing.
    pub fn write_blocks(&self) -> Result<Vec<WriteGuard<T>>> {
        let open = |local_de| self.open_block(local_de, Access::Write).map(WriteGuard::new);
        (0..self.local_de_count()).map(open).collect()
    }

    fn open(&self, access: Access) -> Result<Opened<T>> {
        if self.local_de_count() == 1 {
            return self.open_block(0, access);
        }
        let values = Values::new(self.lease(None, access)?);
        let mut shape = values.flat_shape();
        if self.local_de_count() == 0 {
            let level = |axis: &usize| axis.checked_sub(self.gridded_axes());
            let len = |axis| level(axis).map_or(0, |level| self.ungridded_shape()[level]);
            let own: Dims<usize> = self.axis_order().iter().map(len).collect();
            shape = if own.contains(&0) { own } else { shape };
        }
        Ok((
            raw_view(values.start.0, &shape, &dense_strides(&shape)),
            Hold::Flat { _values: values },
        ))
    }

    fn open_block(&self, local_de: usize, access: Access) -> Result<Opened<T>> {
        let (lease, piece) = (self.lease(Some(local_de), access)?, &self.pieces()[local_de]);
        let axes = self.axis_order().iter().map(|&axis| &piece.axes[axis]);
        let (shape, strides): (Dims<_>, Dims<_>) =
            axes.map(|axis| (axis.owned, axis.stride)).unzip();
        Ok((raw_view(piece.owned_start(T::KIND), &shape, &strides), Hold::Block { _lease: lease }))
    }
}

impl<T: Element> Deref for ReadGuard<T> {
    type Target = ArrayRef<T, IxDyn>;

    fn deref(&self) -> &Self::Target {
        &self.view
    }
}

impl<T: Element> Deref for WriteGuard<T> {
    type Target = ArrayRef<T, IxDyn>;

    fn deref(&self) -> &Self::Target {
        &self.view
    }
}

impl<T: Element> DerefMut for WriteGuard<T> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.view
    }
}

macro_rules! debug_as_target {
    ($($guard:ident),*) => {$(
        impl<T: Element> fmt::Debug for $guard<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(&**self, f)
            }
        }
    )*};
}
debug_as_target!(Values, ValuesMut, ReadGuard, WriteGuard);

//! Memory that we allocate, are given or are lent.

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::ptr::NonNull;

use ndarray::Dimension;

use super::Element;
use crate::distribution::Dims;
use crate::{Result, error};

/// An address that may pass between threads, because claims guard what it points to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Address(pub *mut u8);

// SAFETY: the memory is only reached through a `Lease`.
unsafe impl Send for Address {}
// SAFETY: as for `Send`.
unsafe impl Sync for Address {}

/// Whatever keeps some memory alive.
pub(super) type Owner = Box<dyn Send + Sync>;

/// Zeroed memory of our own.
pub(super) struct Allocation {
    pub address: Address,
    layout: Layout,
}

impl Allocation {
    pub fn new(bytes: usize) -> Result<Self> {
        let refused = || error!(OutOfRange, "there is no memory for {bytes} bytes");
        // A larger alignment would make the allocator write the zeros, and so touch every page.
        let layout = Layout::from_size_align(bytes.max(1), 16).map_err(|_| refused())?;
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { alloc::alloc_zeroed(layout) }).ok_or_else(refused)?;
        advise_huge_pages(start.as_ptr(), bytes);
        Ok(Self { address: Address(start.as_ptr()), layout })
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        // SAFETY: `new` allocated it with this layout.
        unsafe { alloc::dealloc(self.address.0, self.layout) }
    }
}

/// Halos and sparse products stride across rows and levels, and would miss the TLB on each.
#[cfg(target_os = "linux")]
fn advise_huge_pages(start: *mut u8, bytes: usize) {
    const HUGE_PAGE: usize = 2 << 20;
    let skipped = start.align_offset(HUGE_PAGE);
    let len = bytes.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        // SAFETY: the range lies inside the allocation, and advice changes no content.
        unsafe { libc::madvise(start.add(skipped).cast(), len, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise_huge_pages(_: *mut u8, _: usize) {}

/// The user's memory for one DE, halo included, which an array then uses without a copy.
///
/// It comes from a `Vec` with the first index fastest, from an owned `ndarray` array in any order,
/// or from [`lent`](Self::lent) memory.
#[doc(alias("ESMF_LocalArray", "ESMF_LocalArrayCreate", "ESMF_LocalArrayGet"))]
#[doc(alias("ESMF_LocalArrayDestroy", "ESMF_LocalArrayIsCreated", "ESMF_DataCopy_Flag"))]
pub struct LocalArray<T> {
    pub(super) memory: UserMemory,
    element: PhantomData<T>,
}

pub(super) struct UserMemory {
    pub address: Address,
    /// With no strides, it is one dimension that stands for any shape of its length.
    pub shape: Dims<usize>,
    pub strides: Option<Dims<usize>>,
    pub owner: Owner,
}

impl<T: Element> LocalArray<T> {
    fn new(start: *mut T, shape: &[usize], strides: Option<Dims<usize>>, owner: Owner) -> Self {
        let memory =
            UserMemory { address: Address(start.cast()), shape: shape.into(), strides, owner };
        Self { memory, element: PhantomData }
    }

    /// Lends memory that C, Fortran or NumPy owns. `strides` count values; without them the first
    /// index is fastest. `owner` is dropped when the last handle goes, and may be `()`.
    ///
    /// # Safety
    /// Until then, every index within `shape` must lead from `start` to a value of its own. Other
    /// code must not write those values while a guard or a call of this library uses them, nor read
    /// them while one writes.
    #[doc(alias = "ESMF_DATACOPY_REFERENCE")]
    pub unsafe fn lent(
        start: *mut T,
        shape: &[usize],
        strides: Option<&[usize]>,
        owner: impl Send + Sync + 'static,
    ) -> Self {
        let strides = strides.map_or_else(|| dense_strides(shape), Dims::from);
        Self::new(start, shape, Some(strides), Box::new(owner))
    }
}

/// Returns the strides that put the first index fastest.
pub(super) fn dense_strides(shape: &[usize]) -> Dims<usize> {
    let mut next = 1usize;
    let stride = |&len: &usize| {
        let stride = next;
        next = next.saturating_mul(len);
        stride
    };
    shape.iter().map(stride).collect()
}

impl<T: Element> From<Vec<T>> for LocalArray<T> {
    fn from(mut values: Vec<T>) -> Self {
        Self::new(values.as_mut_ptr(), &[values.len()], None, Box::new(values))
    }
}

impl<T: Element, D: Dimension + 'static> From<ndarray::Array<T, D>> for LocalArray<T> {
    fn from(mut values: ndarray::Array<T, D>) -> Self {
        if values.strides().iter().any(|&stride| stride < 0) {
            values = values.as_standard_layout().into_owned();
        }
        let shape = Dims::from(values.shape());
        let strides = values.strides().iter().map(|&stride| stride as usize).collect();
        Self::new(values.as_mut_ptr(), &shape, Some(strides), Box::new(values))
    }
}

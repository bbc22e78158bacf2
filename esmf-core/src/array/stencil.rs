//! Views of fixed rank with signed indices, halo included.

use std::marker::PhantomData;
use std::ops::{Deref, Index, IndexMut, Range};

use ndarray::{ArrayViewD, ArrayViewMutD};

use super::guard::raw_view;
use super::memory::Address;
use super::{Access, AnyArray, Array, Element, Lease};
use crate::{Result, bail};

/// Reads one DE, halo included, by `N` signed indices: Fortran's `a(i-1,j)` is `a[[i - 1, j]]`.
///
/// An index outside the total region panics, as a slice's does.
/// ```
/// # use esmf_core::{array::Array, distribution::DistGrid, route::RouteHandle, vm::Vm};
/// let ring = DistGrid::regular(&[8]).periodic(0).create(&Vm::single())?;
/// let height = Array::<f64>::builder("height", &ring).halo(1).create()?;
/// height.fill_with(|id, _| id as f64)?;
/// RouteHandle::halo(&height)?.exchange(&height)?;
/// let h = height.stencil()?;
/// let slopes: Vec<f64> = h.range(0).map(|i| h[[i + 1]] - h[[i - 1]]).collect();
/// assert_eq!(slopes[..2], [-6.0, 2.0]);
/// # Ok::<(), esmf_core::Error>(())
/// ```
pub struct Stencil<T, const N: usize> {
    start: Address,
    first: [isize; N],
    shape: [usize; N],
    strides: [usize; N],
    exclusive: [Range<isize>; N],
    computational: [Range<isize>; N],
    _lease: Lease,
    element: PhantomData<T>,
}

/// Like [`Stencil`], for writing.
pub struct StencilMut<T, const N: usize>(pub(super) Stencil<T, N>);

impl<T: Element, const N: usize> Stencil<T, N> {
    /// Opens a local DE, or nothing on a PET that has none.
    pub(super) fn open(array: &AnyArray, local_de: usize, access: Access) -> Result<Self> {
        if array.rank() != N {
            bail!(Mismatch, "`{}` has {} dimensions, not {N}", array.name(), array.rank());
        }
        let piece = array.pieces().get(local_de);
        let ranges: [_; N] =
            std::array::from_fn(|d| piece.map(|_| array.ranges(local_de, d)).unwrap_or_default());
        Ok(Self {
            _lease: array.lease(Some(local_de), access)?,
            start: Address(piece.map_or(std::ptr::null_mut(), |piece| piece.start())),
            first: ranges.each_ref().map(|[_, _, total]| total.start),
            shape: ranges.each_ref().map(|[_, _, total]| total.len()),
            strides: std::array::from_fn(|d| {
                piece.map_or(0, |p| p.axes[array.axis_order()[d]].stride)
            }),
            exclusive: ranges.each_ref().map(|[exclusive, ..]| exclusive.clone()),
            computational: ranges.map(|[_, computational, _]| computational),
            element: PhantomData,
        })
    }

    /// Returns the owned indices along a dimension.
    pub fn range(&self, dimension: usize) -> Range<isize> {
        self.exclusive[dimension].clone()
    }

    /// Returns the indices of the computational region along a dimension.
    pub fn computational_range(&self, dimension: usize) -> Range<isize> {
        self.computational[dimension].clone()
    }

    /// Returns all indices along a dimension, the halo's too.
    pub fn total_range(&self, dimension: usize) -> Range<isize> {
        self.first[dimension]..self.first[dimension] + self.shape[dimension] as isize
    }

    /// Returns a value, or `None` outside the total region.
    #[inline]
    pub fn get(&self, index: [isize; N]) -> Option<&T> {
        // SAFETY: the address lies in the leased piece.
        self.address(index).map(|value| unsafe { &*value })
    }

    /// Returns the total region as an `ndarray` view, indexed from 0.
    pub fn total(&self) -> ArrayViewD<'_, T> {
        // SAFETY: the lease outlives the view.
        unsafe { raw_view(self.start.0, &self.shape, &self.strides).deref_into_view() }
    }

    #[inline]
    fn address(&self, index: [isize; N]) -> Option<*mut T> {
        let mut offset = 0;
        for (d, index) in index.into_iter().enumerate() {
            let from_first = index.wrapping_sub(self.first[d]) as usize;
            if from_first >= self.shape[d] {
                return None;
            }
            offset += from_first * self.strides[d];
        }
        // SAFETY: each index is within its dimension, so the offset is within the piece.
        Some(unsafe { self.start.0.cast::<T>().add(offset) })
    }

    #[inline]
    #[track_caller]
    fn checked_address(&self, index: [isize; N]) -> *mut T {
        match self.address(index) {
            Some(address) => address,
            // Arguments by value let the compiler keep the view's fields in registers.
            None => outside(index, self.first, self.shape),
        }
    }
}

#[cold]
#[inline(never)]
#[track_caller]
fn outside<const N: usize>(index: [isize; N], first: [isize; N], shape: [usize; N]) -> ! {
    let total: [_; N] = std::array::from_fn(|d| first[d]..first[d] + shape[d] as isize);
    panic!("index {index:?} is outside {total:?}, which includes the halo")
}

impl<T: Element, const N: usize> StencilMut<T, N> {
    /// Returns the total region as an `ndarray` view, indexed from 0.
    pub fn total_mut(&mut self) -> ArrayViewMutD<'_, T> {
        // SAFETY: the lease is for writing, and outlives the view.
        unsafe { raw_view(self.start.0, &self.shape, &self.strides).deref_into_view_mut() }
    }
}

impl<T: Element, const N: usize> Index<[isize; N]> for Stencil<T, N> {
    type Output = T;

    #[inline]
    #[track_caller]
    fn index(&self, index: [isize; N]) -> &T {
        // SAFETY: the address lies in the leased piece.
        unsafe { &*self.checked_address(index) }
    }
}

impl<T, const N: usize> Deref for StencilMut<T, N> {
    type Target = Stencil<T, N>;

    fn deref(&self) -> &Stencil<T, N> {
        &self.0
    }
}

impl<T: Element, const N: usize> Index<[isize; N]> for StencilMut<T, N> {
    type Output = T;

    #[inline]
    #[track_caller]
    fn index(&self, index: [isize; N]) -> &T {
        &self.0[index]
    }
}

impl<T: Element, const N: usize> IndexMut<[isize; N]> for StencilMut<T, N> {
    #[inline]
    #[track_caller]
    fn index_mut(&mut self, index: [isize; N]) -> &mut T {
        // SAFETY: the address lies in a piece that is leased for writing.
        unsafe { &mut *self.0.checked_address(index) }
    }
}

impl<T: Element> Array<T> {
    /// Lends this PET's one DE for reading by signed indices. Its ranges are empty on a PET with no
    /// DE; a PET with several needs [`stencils`](Self::stencils).
    #[doc(alias = "farrayPtr")]
    pub fn stencil<const N: usize>(&self) -> Result<Stencil<T, N>> {
        Stencil::open(self, self.only_de()?, Access::Read)
    }

    /// Like [`stencil`](Self::stencil), for writing.
    pub fn stencil_mut<const N: usize>(&self) -> Result<StencilMut<T, N>> {
        Stencil::open(self, self.only_de()?, Access::Write).map(StencilMut)
    }

    /// Lends each local DE for reading by signed indices.
    pub fn stencils<const N: usize>(&self) -> Result<Vec<Stencil<T, N>>> {
        (0..self.local_de_count()).map(|de| Stencil::open(self, de, Access::Read)).collect()
    }

    /// Like [`stencils`](Self::stencils), for writing.
    pub fn stencils_mut<const N: usize>(&self) -> Result<Vec<StencilMut<T, N>>> {
        let open = |de| Stencil::open(self, de, Access::Write).map(StencilMut);
        (0..self.local_de_count()).map(open).collect()
    }

    fn only_de(&self) -> Result<usize> {
        match self.local_de_count() {
            0 | 1 => Ok(0),
            count => bail!(
                InvalidState,
                "`{}` has {count} DEs on this PET; loop over `stencils` or `stencils_mut`",
                self.name()
            ),
        }
    }
}

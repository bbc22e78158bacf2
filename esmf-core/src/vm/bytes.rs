//! A buffer that takes over a vector of any element type, and gives it back without a copy.

use std::alloc::Layout;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use bytemuck::Pod;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Result, bail, error};

/// The content of a message.
pub(super) struct Bytes {
    start: NonNull<u8>,
    /// The initialised part of the allocation \[B\].
    len: usize,
    allocation: Layout,
}

// SAFETY: the buffer is plain data with one owner.
unsafe impl Send for Bytes {}
// SAFETY: shared access only reads.
unsafe impl Sync for Bytes {}

impl Bytes {
    pub fn from_vec<T: Pod>(values: Vec<T>) -> Self {
        let mut values = ManuallyDrop::new(values);
        Self {
            len: size_of_val(values.as_slice()),
            allocation: Layout::array::<T>(values.capacity()).expect("the vector has this layout"),
            start: NonNull::new(values.as_mut_ptr().cast()).expect("a vector is never null"),
        }
    }

    pub fn copy_of<T: Pod>(values: &[T]) -> Self {
        Self::from_vec(values.to_vec())
    }

    pub fn encode<T: Serialize + ?Sized>(value: &T) -> Result<Self> {
        let encoded = postcard::to_stdvec(value).map_err(|cause| {
            error!(Unsupported, "cannot send a `{}`: {cause}", std::any::type_name::<T>())
        })?;
        Ok(Self::from_vec(encoded))
    }

    /// Returns zeros that a vector of elements with this alignment can take over.
    #[cfg(feature = "mpi")]
    pub fn zeroed(len: usize, align: usize) -> Self {
        match align {
            8 if len.is_multiple_of(8) => Self::from_vec(vec![0_u64; len / 8]),
            4 if len.is_multiple_of(4) => Self::from_vec(vec![0_u32; len / 4]),
            _ => Self::from_vec(vec![0_u8; len]),
        }
    }

    #[cfg(feature = "mpi")]
    pub fn align(&self) -> usize {
        self.allocation.align()
    }

    pub fn capacity(&self) -> usize {
        self.allocation.size()
    }

    /// Makes this at least `len` bytes of any content, aligned for every number type. It allocates only
    /// to grow.
    pub fn resize(&mut self, len: usize) {
        if len > self.len || self.allocation.align() < align_of::<u64>() {
            *self = Self::from_vec(vec![0_u64; len.div_ceil(size_of::<u64>())]);
        }
    }

    pub fn into_vec<T: Pod>(self) -> Result<Vec<T>> {
        let size = size_of::<T>();
        let fits = self.allocation.align() == align_of::<T>()
            && size > 0
            && self.allocation.size().is_multiple_of(size)
            && self.len.is_multiple_of(size);
        if !fits {
            return to_vec(&self);
        }
        let this = ManuallyDrop::new(self);
        let (len, capacity) = (this.len / size, this.allocation.size() / size);
        // SAFETY: the allocation has the layout of `capacity` values of `T`, `len` of which are
        // initialised, and any bits are a valid `T`.
        Ok(unsafe { Vec::from_raw_parts(this.start.as_ptr().cast(), len, capacity) })
    }
}

/// Copies bytes of any alignment into a vector.
pub(super) fn to_vec<T: Pod>(bytes: &[u8]) -> Result<Vec<T>> {
    if bytes.is_empty() {
        return Ok(Vec::new());
    }
    if !bytes.len().is_multiple_of(size_of::<T>()) {
        let name = std::any::type_name::<T>();
        bail!(WrongType, "a message of {} bytes is no whole number of `{name}`", bytes.len());
    }
    Ok(bytemuck::pod_collect_to_vec(bytes))
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|cause| {
        error!(WrongType, "cannot read a message as `{}`: {cause}", std::any::type_name::<T>())
    })
}

impl Default for Bytes {
    fn default() -> Self {
        Self::from_vec(Vec::<u64>::new())
    }
}

impl std::ops::Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: `len` bytes are initialised, since `Pod` types have no padding.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl std::ops::DerefMut for Bytes {
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as in `deref`, and the borrow is exclusive.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

impl Drop for Bytes {
    fn drop(&mut self) {
        if self.allocation.size() > 0 {
            // SAFETY: a vector made the allocation with this layout.
            unsafe { std::alloc::dealloc(self.start.as_ptr(), self.allocation) }
        }
    }
}

//! Writes values straight to their place in a classic file, so that threads and PETs can fill one
//! file side by side.

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::classic::{self, Layout, swap_big_endian};
use super::{Format, Number, Schema};
use crate::{Result, bail, error};

/// The bytes written at once. Linux caches a write in one block of memory of its size. Small blocks
/// come from memory that was just in use, where large ones may have to be asked of a hypervisor,
/// which takes ten times as long as the write.
const BUFFER: usize = 32 << 10;

/// A classic file whose header is final, open for writing variables without records.
pub(crate) struct DirectFile {
    file: fs::File,
    schema: Schema,
    layout: Layout,
}

impl DirectFile {
    pub fn open(path: &Path, format: Format) -> Result<Self> {
        let opened = fs::File::options().read(true).write(true).open(path);
        let (size, file) = (opened.and_then(|file| Ok((file.metadata()?.len(), file))))
            .map_err(|cause| error!(FileWrite, "{cause}; all PETs must see the same folder"))?;
        let (schema, layout) = classic::read_header(&file, size, format)?;
        Ok(Self { file, schema, layout })
    }

    /// Reserves the file's blocks on the disk, which spares the writes from finding them one by one.
    pub fn reserve(&self) {
        #[cfg(target_os = "linux")]
        if let Ok(found) = self.file.metadata() {
            let descriptor = std::os::fd::AsRawFd::as_raw_fd(&self.file);
            // SAFETY: the descriptor is open. If the file system declines, the writes still tell.
            unsafe { libc::fallocate(descriptor, 0, 0, found.len() as libc::off_t) };
        }
    }

    /// Starts writing a variable of type `T`. What is never written reads as 0.
    pub fn sink<T: Number>(&self, name: &str) -> Result<Sink<'_, T>> {
        let (position, variable) = self.schema.find(name)?;
        if variable.stored != T::TYPE {
            bail!(WrongType, "variable `{name}` does not hold {:?}", T::TYPE);
        }
        let (begin, len) = (self.layout.begin(position), variable.value_count() as u64);
        let buffer = Vec::new();
        Ok(Sink { file: &self.file, begin, len, first: 0, written: 0, buffer, due: 0 })
    }
}

/// Gathers consecutive values of one variable into large writes. End it with `finish`.
pub(crate) struct Sink<'a, T> {
    file: &'a fs::File,
    begin: u64,
    len: u64,
    /// The flat index of the first value in the buffer.
    first: u64,
    /// The bytes of that value that are written already.
    written: usize,
    buffer: Vec<T>,
    /// How many values take the buffer to the next multiple of `BUFFER` in the file, where the
    /// kernel's blocks begin.
    due: usize,
}

impl<T: Number> Sink<'_, T> {
    fn offset(&self) -> u64 {
        self.begin + self.first * size_of::<T>() as u64
    }

    fn bytes_to_boundary(&self) -> usize {
        self.written + BUFFER - ((self.offset() + self.written as u64) % BUFFER as u64) as usize
    }

    /// Moves to a flat index.
    #[inline]
    pub fn seek(&mut self, index: u64) -> Result<()> {
        if index != self.first + self.buffer.len() as u64 {
            self.write(size_of_val(&self.buffer[..]))?;
            (self.first, self.due) = (index, 0);
        }
        Ok(())
    }

    #[inline]
    pub fn extend(&mut self, values: impl IntoIterator<Item = T>) -> Result<()> {
        self.buffer.extend(values);
        if self.buffer.len() >= self.due { self.write_to_boundary() } else { Ok(()) }
    }

    fn write_to_boundary(&mut self) -> Result<()> {
        let next = self.bytes_to_boundary();
        if let Some(beyond) = size_of_val(&self.buffer[..]).checked_sub(next) {
            self.write(next + beyond / BUFFER * BUFFER)?;
        }
        self.due = self.bytes_to_boundary().div_ceil(size_of::<T>());
        Ok(())
    }

    /// Writes the buffer up to byte `end`, which may lie inside a value.
    fn write(&mut self, end: usize) -> Result<()> {
        let (size, offset) = (size_of::<T>(), self.offset());
        let (whole, touched) = (end / size, end.div_ceil(size));
        if touched > 0 && self.first.saturating_add(touched as u64) > self.len {
            bail!(Mismatch, "values were given past the {} of a variable", self.len);
        }
        let bytes = bytemuck::cast_slice_mut(&mut self.buffer[..touched]);
        swap_big_endian(bytes, size);
        let (mut at, mut result) = (self.written, Ok(()));
        while at < end && result.is_ok() {
            let place = offset + at as u64;
            let next = end.min(at + BUFFER - (place % BUFFER as u64) as usize);
            (result, at) = (self.file.write_all_at(&bytes[at..next], place), next);
        }
        swap_big_endian(&mut bytes[whole * size..], size);
        self.buffer.drain(..whole);
        (self.first, self.written) = (self.first + whole as u64, end % size);
        result.map_err(|cause| error!(FileWrite, "{cause}"))
    }

    pub fn finish(mut self) -> Result<()> {
        self.write(size_of_val(&self.buffer[..]))
    }
}

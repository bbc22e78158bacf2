//! Writes values straight to their place in a classic file, so that threads and PETs can fill one
//! file side by side.

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::classic::{self, Layout, swap_big_endian};
use super::{Format, Number, Schema};
use crate::{Result, bail, error};

/// The bytes written at once: enough to hide the system call, and few enough to stay in cache.
const BUFFER: usize = 256 << 10;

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

    /// Starts writing a variable of type `T`. What is never written reads as 0.
    pub fn sink<T: Number>(&self, name: &str) -> Result<Sink<'_, T>> {
        let (position, variable) = self.schema.find(name)?;
        if variable.stored != T::TYPE {
            bail!(WrongType, "variable `{name}` does not hold {:?}", T::TYPE);
        }
        let (begin, len) = (self.layout.begin(position), variable.value_count() as u64);
        let buffer = Vec::with_capacity(BUFFER / size_of::<T>());
        Ok(Sink { file: &self.file, begin, len, first: 0, buffer })
    }
}

/// Gathers consecutive values of one variable into large writes. End it with `finish`.
pub(crate) struct Sink<'a, T> {
    file: &'a fs::File,
    begin: u64,
    len: u64,
    /// The flat index of the first value in the buffer.
    first: u64,
    buffer: Vec<T>,
}

impl<T: Number> Sink<'_, T> {
    /// Moves to a flat index.
    #[inline]
    pub fn seek(&mut self, index: u64) -> Result<()> {
        if index != self.first + self.buffer.len() as u64 {
            self.flush()?;
            self.first = index;
        }
        Ok(())
    }

    #[inline]
    pub fn extend(&mut self, values: impl IntoIterator<Item = T>) -> Result<()> {
        self.buffer.extend(values);
        if size_of_val(&self.buffer[..]) >= BUFFER { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let count = self.buffer.len() as u64;
        if count > 0 && self.first.saturating_add(count) > self.len {
            bail!(Mismatch, "values were given past the {} of a variable", self.len);
        }
        let bytes = bytemuck::cast_slice_mut(&mut self.buffer);
        swap_big_endian(bytes, size_of::<T>());
        let written =
            self.file.write_all_at(bytes, self.begin + self.first * size_of::<T>() as u64);
        self.first += count;
        self.buffer.clear();
        written.map_err(|cause| error!(FileWrite, "{cause}"))
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush()
    }
}

//! Files open for writing.

use std::fs;
use std::path::{Path, PathBuf};

use super::library::Handle;
use super::value::encode;
use super::{File, Format, Number, Schema, Type, Variable};
use crate::atomic_file::AtomicFile;
use crate::{Result, ResultExt, bail, error};

/// A netCDF file being written. It takes its name at [`commit`](Self::commit); dropping it before
/// leaves nothing behind.
#[derive(Debug)]
pub struct Writer {
    // Declared first, so that it is closed before the draft is removed.
    handle: Handle,
    draft: Option<AtomicFile>,
    path: PathBuf,
    schema: Schema,
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

impl Writer {
    /// Starts a file with this header. It is not filled beforehand, so write every value.
    pub fn create(path: impl AsRef<Path>, format: Format, schema: &Schema) -> Result<Self> {
        let path = path.as_ref().to_owned();
        let draft = AtomicFile::create(&path)?;
        let handle = Handle::create(draft.path(), format)
            .and_then(|handle| handle.define(schema).map(|()| handle))
            .with_context(|| cannot_write(&path))?;
        Ok(Self { handle, draft: Some(draft), path, schema: schema.clone() })
    }

    /// Starts a new version of an existing file, as a copy with the `additions` to its header.
    pub fn amend(path: impl AsRef<Path>, additions: &Schema) -> Result<Self> {
        let old = File::open(&path)?;
        let draft = AtomicFile::create(&path)?;
        fs::copy(&path, draft.path())
            .map_err(|cause| error!(FileWrite, "{}: {cause}", cannot_write(path.as_ref())))?;
        Self::reopen(old, Some(draft), additions)
    }

    /// Like [`amend`](Self::amend) with no copy, to add a record to a long file. A crash can
    /// leave that record incomplete.
    pub fn amend_in_place(path: impl AsRef<Path>, additions: &Schema) -> Result<Self> {
        Self::reopen(File::open(path)?, None, additions)
    }

    fn reopen(old: File, draft: Option<AtomicFile>, additions: &Schema) -> Result<Self> {
        let (path, format, mut schema) =
            (old.path().to_owned(), old.format(), old.schema().clone());
        drop(old);
        let mut open = || {
            for new in additions.dimensions() {
                match schema.dimension(&new.name) {
                    Some(old) if old.len != new.len && !old.unlimited => {
                        let (name, old, new) = (&new.name, old.len, new.len);
                        bail!(Mismatch, "its dimension `{name}` has length {old}, not {new}");
                    }
                    _ => {}
                }
            }
            let handle =
                Handle::open(draft.as_ref().map_or(&path, |draft| draft.path()), format, true)?;
            if *additions != Schema::new() {
                handle.redefine()?;
                handle.define(additions)?;
            }
            for variable in additions.variables() {
                schema.insert_variable(variable.clone());
            }
            Ok(handle)
        };
        let handle = open().with_context(|| cannot_write(&path))?;
        Ok(Self { handle, draft, path, schema })
    }

    /// Returns the header as it was defined. Unlimited dimensions keep their first length.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    fn with_variable(&self, name: &str, write: &dyn Fn(&Variable) -> Result<()>) -> Result<()> {
        let (_, variable) = self.schema.find(name).with_context(|| cannot_write(&self.path))?;
        write(variable).with_context(|| format!("{}: variable `{name}`", cannot_write(&self.path)))
    }

    fn put(
        &self,
        variable: &Variable,
        start: &[usize],
        count: &[usize],
        bytes: &[u8],
    ) -> Result<()> {
        let (len, size) = (variable.slab_len(start, count, true)?, variable.stored.size());
        if size == 0 || len.saturating_mul(size) != bytes.len() {
            bail!(
                Mismatch,
                "the values given are not a slab of {count:?} of {:?}",
                variable.stored
            );
        }
        if len == 0 { Ok(()) } else { self.handle.write(variable, start, count, bytes) }
    }

    /// Writes a slab of values of the variable's own type, in native byte order.
    pub fn write_bytes(
        &self,
        name: &str,
        start: &[usize],
        count: &[usize],
        bytes: &[u8],
    ) -> Result<()> {
        self.with_variable(name, &|variable| self.put(variable, start, count, bytes))
    }

    /// Writes a slab, converting to the variable's type.
    pub fn write<T: Number>(
        &self,
        name: &str,
        start: &[usize],
        count: &[usize],
        values: &[T],
    ) -> Result<()> {
        self.with_variable(name, &|variable| match variable.stored {
            stored if stored == T::TYPE => {
                self.put(variable, start, count, bytemuck::cast_slice(values))
            }
            stored => match encode(values, stored) {
                Some(bytes) => self.put(variable, start, count, &bytes),
                None => bail!(OutOfRange, "a value does not fit in its type, {stored:?}"),
            },
        })
    }

    /// Writes all values of a variable, converting to its type.
    pub fn write_all<T: Number>(&self, name: &str, values: &[T]) -> Result<()> {
        let shape = self.schema.variable(name).map(Variable::shape).unwrap_or_default();
        self.write(name, &vec![0; shape.len()], &shape, values)
    }

    /// Copies the values of a variable of `from` to the one of that name here, piece by piece.
    pub fn copy_values(&self, from: &File, variable: &Variable) -> Result<()> {
        /// Values to move at once.
        const PIECE: usize = 1 << 20;
        from.check_size(variable)?;
        if variable.stored == Type::String {
            let strings = from.read_strings(variable)?;
            return self.with_variable(&variable.name, &|own| {
                if own.stored != Type::String || own.shape() != variable.shape() {
                    bail!(Mismatch, "it differs in type or shape from the one to copy");
                }
                self.handle.write_strings(own, &strings)
            });
        }
        let shape = variable.shape();
        let rows = shape.first().copied().unwrap_or(1);
        let step = (PIECE / (variable.value_count() / rows.max(1)).max(1)).max(1);
        for row in (0..rows).step_by(step) {
            let (mut start, mut count) = (vec![0; shape.len()], shape.clone());
            if !shape.is_empty() {
                (start[0], count[0]) = (row, step.min(rows - row));
            }
            let bytes = from.read_bytes(variable, &start, &count)?;
            self.write_bytes(&variable.name, &start, &count, &bytes)?;
        }
        Ok(())
    }

    /// Closes a file that `create` started, and returns it still under its hidden name.
    pub(crate) fn into_draft(mut self) -> Result<Option<AtomicFile>> {
        self.handle.close().with_context(|| cannot_write(&self.path))?;
        Ok(self.draft)
    }

    /// Closes the file and gives it its name.
    pub fn commit(self) -> Result<()> {
        self.into_draft()?.map_or(Ok(()), AtomicFile::commit)
    }
}

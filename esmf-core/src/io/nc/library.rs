//! Every call into libnetcdf, under the lock that the `netcdf` and `hdf5` crates also take.

use std::cell::Cell;
use std::ffi::{CStr, CString, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::null_mut;

use netcdf_sys as sys;

use super::schema::product;
use super::value::text_from;
use super::{Attributes, Dimension, Format, Schema, Type, Value, Variable};
use crate::{Error, ErrorKind, Result, ResultExt, bail, error};

/// The I/O buffer of a classic file \[bytes\]. The default, one disk block, is several times slower.
const BUFFER: usize = 256 << 10;

type Name = [u8; sys::NC_MAX_NAME as usize + 1];

/// An open file. Dropping it closes it.
#[derive(Debug)]
pub(super) struct Handle {
    id: c_int,
    failure: ErrorKind,
    is_hdf5: bool,
}

/// Returns the version of libnetcdf.
pub fn library_version() -> String {
    // SAFETY: the library returns a static C string.
    let text = unsafe { CStr::from_ptr(sys::nc_inq_libvers()) }.to_string_lossy();
    text.split(' ').next().unwrap_or_default().to_owned()
}

fn c_text(text: impl AsRef<[u8]>) -> Result<CString> {
    CString::new(text.as_ref()).map_err(|_| error!(InvalidArgument, "a name holds a NUL character"))
}

/// A canonical path starts with one slash and holds no `://`, so it cannot be taken for a URL.
fn c_path(path: &Path, failure: ErrorKind) -> Result<CString> {
    let path = path.canonicalize().map_err(|cause| Error::new(failure, cause))?;
    c_text(path.as_os_str().as_bytes())
}

impl Handle {
    fn call(&self, call: impl FnOnce(c_int) -> c_int) -> Result<()> {
        thread_local!(static IS_QUIET: Cell<bool> = const { Cell::new(false) });
        let _lock = sys::libnetcdf_lock.lock();
        // HDF5 prints a trace for each harmless failure, unless told otherwise on every thread.
        if self.is_hdf5 && !IS_QUIET.replace(true) {
            hdf5::silence_errors(true);
        }
        match call(self.id) {
            sys::NC_NOERR => Ok(()),
            sys::NC_EVARSIZE | sys::NC_EDIMSIZE => {
                bail!(OutOfRange, "the data are too large for this netCDF container; use netCDF-4")
            }
            status => {
                // SAFETY: the library returns a static C string for any status.
                let text = unsafe { CStr::from_ptr(sys::nc_strerror(status)) };
                Err(Error::new(self.failure, text.to_string_lossy()))
            }
        }
    }

    fn start(
        path: &Path,
        format: Format,
        failure: ErrorKind,
        open: impl FnOnce(&CStr, &mut usize, &mut c_int) -> c_int,
    ) -> Result<Self> {
        let is_hdf5 = matches!(format, Format::Netcdf4 | Format::Netcdf4Classic);
        let mut handle = Self { id: -1, failure, is_hdf5 };
        let (path, mut buffer, mut id) = (c_path(path, failure)?, BUFFER, -1);
        handle.call(|_| open(&path, &mut buffer, &mut id))?;
        handle.id = id;
        Ok(handle)
    }

    pub(super) fn open(path: &Path, format: Format, writable: bool) -> Result<Self> {
        let (mode, failure) = match writable {
            true => (sys::NC_WRITE, ErrorKind::FileWrite),
            false => (sys::NC_NOWRITE, ErrorKind::FileRead),
        };
        // SAFETY: all pointers are live for the call.
        Self::start(path, format, failure, |path, buffer, id| unsafe {
            sys::nc__open(path.as_ptr(), mode, buffer, id)
        })
    }

    /// Replaces the file at `path`, which exists, and leaves it ready for `define`.
    pub(super) fn create(path: &Path, format: Format) -> Result<Self> {
        let mode = match format {
            Format::Classic => 0,
            Format::Offset64 => sys::NC_64BIT_OFFSET,
            Format::Data64 => sys::NC_64BIT_DATA,
            Format::Netcdf4 => sys::NC_NETCDF4,
            Format::Netcdf4Classic => sys::NC_NETCDF4 | sys::NC_CLASSIC_MODEL,
        };
        // SAFETY: all pointers are live for the call.
        let handle = Self::start(path, format, ErrorKind::FileWrite, |path, buffer, id| unsafe {
            sys::nc__create(path.as_ptr(), mode, 0, buffer, id)
        })?;
        // SAFETY: the old mode goes to a live integer.
        handle.call(|id| unsafe { sys::nc_set_fill(id, sys::NC_NOFILL, &mut 0) })?;
        Ok(handle)
    }

    pub(super) fn format(&self) -> Result<Format> {
        let mut code = 0;
        // SAFETY: the answer goes to a live integer.
        self.call(|id| unsafe { sys::nc_inq_format(id, &mut code) })?;
        Ok(if code == sys::NC_FORMAT_NETCDF4_CLASSIC {
            Format::Netcdf4Classic
        } else {
            Format::Netcdf4
        })
    }

    /// Asks for a list of ids twice: for its length, then for its items.
    fn ids(&self, ask: impl Fn(c_int, *mut c_int, *mut c_int) -> c_int) -> Result<Vec<c_int>> {
        let mut count = 0;
        self.call(|id| ask(id, &mut count, null_mut()))?;
        let mut ids = vec![0; count.max(0) as usize];
        self.call(|id| ask(id, &mut count, ids.as_mut_ptr()))?;
        Ok(ids)
    }

    pub(super) fn group_count(&self) -> Result<usize> {
        // SAFETY: `ids` passes null or room for the whole list.
        Ok(self.ids(|id, n, ids| unsafe { sys::nc_inq_grps(id, n, ids) })?.len())
    }

    pub(super) fn schema(&self) -> Result<Schema> {
        // SAFETY: here and below, `ids` passes null or room for the whole list.
        let unlimited = self.ids(|id, n, ids| unsafe { sys::nc_inq_unlimdims(id, n, ids) })?;
        // SAFETY: as above.
        let dimension_ids = self.ids(|id, n, ids| unsafe { sys::nc_inq_dimids(id, n, ids, 0) })?;
        // SAFETY: as above.
        let variable_ids = self.ids(|id, n, ids| unsafe { sys::nc_inq_varids(id, n, ids) })?;
        let mut schema = Schema::new();
        let mut dimensions = Vec::new();
        for &dimension in &dimension_ids {
            let (mut name, mut len): (Name, _) = ([0; _], 0);
            // SAFETY: `name` has room for the longest name.
            self.call(|id| unsafe {
                sys::nc_inq_dim(id, dimension, name.as_mut_ptr().cast(), &mut len)
            })?;
            let found = Dimension {
                name: text_from(&name),
                len,
                unlimited: unlimited.contains(&dimension),
            };
            schema.insert_dimension(found.clone());
            dimensions.push(found);
        }
        for variable in variable_ids {
            let (mut name, mut code): (Name, _) = ([0; _], 0);
            // SAFETY: `name` has room for the longest name, and `ids` for the list.
            let used = self.ids(|id, rank, ids| unsafe {
                sys::nc_inq_var(id, variable, null_mut(), null_mut(), rank, ids, null_mut())
            })?;
            // SAFETY: as above.
            self.call(|id| unsafe {
                let name = name.as_mut_ptr().cast();
                sys::nc_inq_var(id, variable, name, &mut code, null_mut(), null_mut(), null_mut())
            })?;
            let find =
                |id| Some(dimensions[dimension_ids.iter().position(|known| known == id)?].clone());
            let Some(used) = used.iter().map(find).collect() else {
                bail!(InvalidData, "variable `{}` has an unknown dimension", text_from(&name));
            };
            let found = Variable::new(text_from(&name), Type::from_code(code), used);
            schema.insert_variable(Variable { attributes: self.attributes(variable)?, ..found });
        }
        schema.attributes = self.attributes(sys::NC_GLOBAL)?;
        Ok(schema)
    }

    fn attributes(&self, variable: c_int) -> Result<Attributes> {
        let (mut attributes, mut count) = (Attributes::default(), 0);
        // SAFETY: the answer goes to a live integer.
        self.call(|id| unsafe { sys::nc_inq_varnatts(id, variable, &mut count) })?;
        for position in 0..count {
            let (mut name, mut code, mut len): (Name, _, _) = ([0; _], 0, 0);
            let c_name: *mut c_char = name.as_mut_ptr().cast();
            // SAFETY: `name` has room for the longest name.
            self.call(|id| unsafe { sys::nc_inq_attname(id, variable, position, c_name) })?;
            // SAFETY: `name` now holds a C string.
            self.call(|id| unsafe { sys::nc_inq_att(id, variable, c_name, &mut code, &mut len) })?;
            let value = match Type::from_code(code) {
                Type::UserDefined => continue,
                Type::String => {
                    // SAFETY: `strings` passes room for `len` pointers.
                    let get =
                        |id, out| unsafe { sys::nc_get_att_string(id, variable, c_name, out) };
                    let mut strings = self.strings(len, get)?;
                    if len == 1 { Value::Text(strings.remove(0)) } else { Value::Strings(strings) }
                }
                stored => {
                    let mut bytes = vec![0u8; len * stored.size()];
                    // SAFETY: `bytes` has room for `len` values of this type.
                    self.call(|id| unsafe {
                        sys::nc_get_att(id, variable, c_name, bytes.as_mut_ptr().cast())
                    })?;
                    Value::from_bytes(stored, bytes)
                }
            };
            attributes.set(&text_from(&name), value);
        }
        Ok(attributes)
    }

    fn strings(
        &self,
        len: usize,
        get: impl FnOnce(c_int, *mut *mut c_char) -> c_int,
    ) -> Result<Vec<String>> {
        let mut pointers = vec![null_mut(); len];
        self.call(|id| get(id, pointers.as_mut_ptr()))?;
        let copy = |&pointer: &*mut c_char| match pointer.is_null() {
            true => String::new(),
            // SAFETY: the library filled the list with C strings.
            false => text_from(unsafe { CStr::from_ptr(pointer) }.to_bytes()),
        };
        let strings = pointers.iter().map(copy).collect();
        // SAFETY: the library allocated these strings, and they are not used again.
        self.call(|_| unsafe { sys::nc_free_string(len, pointers.as_mut_ptr()) })?;
        Ok(strings)
    }

    fn variable_id(&self, name: &str) -> Result<c_int> {
        let (name, mut variable) = (c_text(name)?, 0);
        // SAFETY: all pointers are live for the call.
        self.call(|id| unsafe { sys::nc_inq_varid(id, name.as_ptr(), &mut variable) })?;
        Ok(variable)
    }

    /// Checks what the calls that move a slab rely on, and returns the variable's id.
    fn slab_id(
        &self,
        variable: &Variable,
        start: &[usize],
        count: &[usize],
        bytes: usize,
    ) -> Result<c_int> {
        assert_eq!(variable.slab_len(start, count, true)? * variable.stored.size(), bytes);
        self.variable_id(&variable.name)
    }

    /// Makes room to keep the chunks that a slab uses only a part of. Otherwise each piece of a
    /// large compressed variable would inflate them again.
    fn cache_chunks_under(
        &self,
        variable: c_int,
        size: usize,
        start: &[usize],
        count: &[usize],
    ) -> Result<()> {
        /// The most that is kept for one variable \[bytes\].
        const LARGEST_CACHE: usize = 1 << 30;
        let (mut storage, mut chunk) = (0, vec![1; count.len()]);
        // SAFETY: `chunk` has the variable's rank.
        self.call(|id| unsafe {
            sys::nc_inq_var_chunking(id, variable, &mut storage, chunk.as_mut_ptr())
        })?;
        if storage != sys::NC_CHUNKED || chunk.contains(&0) {
            return Ok(());
        }
        let spanned = |((start, count), chunk): ((&usize, &usize), &usize)| {
            ((start + count).div_ceil(*chunk) - start / chunk) * chunk
        };
        let touched = product(&Vec::from_iter(start.iter().zip(count).zip(&chunk).map(spanned)));
        let (mut bytes, mut slots, mut preemption) = (0, 0, 0.0);
        // SAFETY: the answers go to live numbers.
        self.call(|id| unsafe {
            sys::nc_get_var_chunk_cache(id, variable, &mut bytes, &mut slots, &mut preemption)
        })?;
        let wanted = touched.saturating_mul(size).min(LARGEST_CACHE);
        if wanted <= bytes || touched / 2 < product(count) {
            return Ok(());
        }
        // SAFETY: no pointer is passed.
        self.call(|id| unsafe {
            sys::nc_set_var_chunk_cache(id, variable, wanted, slots, preemption)
        })
    }

    /// `variable` must come from this file's own header, as for the next three.
    pub(super) fn read(
        &self,
        variable: &Variable,
        start: &[usize],
        count: &[usize],
        out: &mut [u8],
    ) -> Result<()> {
        let size = variable.stored.size();
        let variable = self.slab_id(variable, start, count, out.len())?;
        self.cache_chunks_under(variable, size, start, count)?;
        // SAFETY: the slab has the variable's rank, and `out` has the slab's size.
        self.call(|id| unsafe {
            sys::nc_get_vara(id, variable, start.as_ptr(), count.as_ptr(), out.as_mut_ptr().cast())
        })
    }

    pub(super) fn write(
        &self,
        variable: &Variable,
        start: &[usize],
        count: &[usize],
        bytes: &[u8],
    ) -> Result<()> {
        let variable = self.slab_id(variable, start, count, bytes.len())?;
        // SAFETY: the slab has the variable's rank, and `bytes` has the slab's size.
        self.call(|id| unsafe {
            sys::nc_put_vara(id, variable, start.as_ptr(), count.as_ptr(), bytes.as_ptr().cast())
        })
    }

    pub(super) fn read_strings(&self, variable: &Variable) -> Result<Vec<String>> {
        let (start, count) = (vec![0; variable.rank()], variable.shape());
        let number = self.variable_id(&variable.name)?;
        // SAFETY: `strings` passes room for every value.
        self.strings(variable.value_count(), |id, out| unsafe {
            sys::nc_get_vara_string(id, number, start.as_ptr(), count.as_ptr(), out)
        })
    }

    pub(super) fn write_strings(&self, variable: &Variable, strings: &[String]) -> Result<()> {
        assert_eq!(strings.len(), variable.value_count());
        let (start, count) = (vec![0; variable.rank()], variable.shape());
        let number = self.variable_id(&variable.name)?;
        let strings = strings.iter().map(c_text).collect::<Result<Vec<_>>>()?;
        let mut pointers: Vec<_> = strings.iter().map(|string| string.as_ptr()).collect();
        // SAFETY: there is a live C string for every value.
        self.call(|id| unsafe {
            sys::nc_put_vara_string(
                id,
                number,
                start.as_ptr(),
                count.as_ptr(),
                pointers.as_mut_ptr(),
            )
        })
    }

    pub(super) fn redefine(&self) -> Result<()> {
        // SAFETY: no pointer is passed.
        self.call(|id| unsafe { sys::nc_redef(id) })
    }

    /// Adds all of `new`, whose dimensions may exist already, and ends the definition.
    pub(super) fn define(&self, new: &Schema) -> Result<()> {
        let mut dimension_ids = Vec::new();
        for dimension in new.dimensions() {
            let (name, mut number) = (c_text(&dimension.name)?, 0);
            let len = if dimension.unlimited { 0 } else { dimension.len };
            // SAFETY: all pointers are live for the calls.
            self.call(|id| unsafe {
                match sys::nc_inq_dimid(id, name.as_ptr(), &mut number) {
                    sys::NC_NOERR => sys::NC_NOERR,
                    _ => sys::nc_def_dim(id, name.as_ptr(), len, &mut number),
                }
            })
            .with_context(|| format!("dimension `{}`", dimension.name))?;
            dimension_ids.push(number);
        }
        for variable in new.variables() {
            let positions =
                variable.dimensions.iter().filter_map(|d| new.dimensions.get_index_of(&d.name));
            let used: Vec<c_int> = positions.map(|position| dimension_ids[position]).collect();
            self.define_variable(variable, &used)
                .with_context(|| format!("variable `{}`", variable.name))?;
        }
        self.put_attributes(sys::NC_GLOBAL, &new.attributes)?;
        // SAFETY: no pointer is passed.
        self.call(|id| unsafe { sys::nc_enddef(id) })
    }

    fn define_variable(&self, variable: &Variable, dimensions: &[c_int]) -> Result<()> {
        let (name, code, mut number) = (c_text(&variable.name)?, variable.stored.code(), 0);
        // SAFETY: all pointers are live for the call.
        self.call(|id| unsafe {
            sys::nc_def_var(
                id,
                name.as_ptr(),
                code,
                dimensions.len() as c_int,
                dimensions.as_ptr(),
                &mut number,
            )
        })?;
        if variable.deflate > 0 && !dimensions.is_empty() {
            // SAFETY: no pointer is passed.
            self.call(|id| unsafe {
                sys::nc_def_var_deflate(id, number, 1, 1, variable.deflate.into())
            })?;
        }
        self.put_attributes(number, &variable.attributes)
    }

    fn put_attributes(&self, variable: c_int, attributes: &Attributes) -> Result<()> {
        for (name, value) in attributes.iter() {
            let c_name = c_text(name)?;
            let put = |stored: Type, len: usize, values: *const u8| {
                // SAFETY: each caller below passes `len` live values of type `stored`.
                self.call(|id| unsafe {
                    sys::nc_put_att(
                        id,
                        variable,
                        c_name.as_ptr(),
                        stored.code(),
                        len,
                        values.cast(),
                    )
                })
            };
            match value {
                Value::Text(text) => put(Type::Char, text.len(), text.as_ptr()),
                Value::Numbers(stored, bytes) => put(
                    *stored,
                    bytes.len().checked_div(stored.size()).unwrap_or(0),
                    bytes.as_ptr(),
                ),
                Value::Strings(strings) => {
                    let strings = strings.iter().map(c_text).collect::<Result<Vec<_>>>()?;
                    let pointers: Vec<_> = strings.iter().map(|string| string.as_ptr()).collect();
                    put(Type::String, pointers.len(), pointers.as_ptr().cast())
                }
            }
            .with_context(|| format!("attribute `{name}`"))?;
        }
        Ok(())
    }

    pub(super) fn close(&mut self) -> Result<()> {
        if self.id < 0 {
            return Ok(());
        }
        // SAFETY: no pointer is passed, and the id is forgotten below.
        let closed = self.call(|id| unsafe { sys::nc_close(id) });
        self.id = -1;
        closed
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // A file whose content matters was closed before, where the error can be returned.
        let _ = self.close();
    }
}

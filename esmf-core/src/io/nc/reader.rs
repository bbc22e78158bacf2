//! Files open for reading.

use std::fs;
use std::io::ErrorKind::NotFound;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::classic::{self, Layout};
use super::library::Handle;
use super::value::{decode, text_from};
use super::{Attributes, Dimension, Format, Number, Packing, Schema, Type, Variable};
use crate::{Error, Result, ResultExt, bail, error};

/// How many times larger than its file a slab may be. Deflate cannot pass 1032.
const MOST_COMPRESSION: u64 = 1100;
/// A slab of this size is read from any file \[bytes\], as variables never written take no room.
const ALWAYS_PLAUSIBLE: u64 = 64 << 20;

#[derive(Debug)]
enum Storage {
    Classic(fs::File, Layout),
    Hdf5(Handle),
}

/// A local netCDF file of any container, open for reading.
#[derive(Debug)]
pub struct File {
    path: PathBuf,
    size: u64,
    format: Format,
    schema: Schema,
    storage: Storage,
}

impl File {
    /// Opens a file and reads its header. A URL, a truncated file or another format is refused.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::open_unnamed(path).with_context(|| format!("cannot read {}", path.display()))
    }

    fn open_unnamed(path: &Path) -> Result<Self> {
        let size = match fs::metadata(path) {
            Ok(found) if found.is_file() => found.len(),
            Ok(_) => bail!(FileRead, "it is a folder, a pipe or a device, not a file"),
            Err(_) if path.to_string_lossy().contains("://") => {
                bail!(FileRead, "only local files are read; download it first")
            }
            Err(cause) if cause.kind() == NotFound => bail!(FileRead, "there is no such file"),
            Err(cause) => bail!(FileRead, "{cause}"),
        };
        let file = fs::File::open(path).map_err(|cause| error!(FileRead, "{cause}"))?;
        let (format, schema, storage) = match container(&file, size)? {
            Format::Netcdf4 => {
                let handle = Handle::open(path, Format::Netcdf4, false)
                    .context("it is damaged, in use by a writer, or HDF5 that is not netCDF")?;
                (handle.format()?, handle.schema()?, Storage::Hdf5(handle))
            }
            format => {
                let (schema, layout) = classic::read_header(&file, size, format)?;
                (format, schema, Storage::Classic(file, layout))
            }
        };
        Ok(Self { path: path.to_owned(), size, format, schema, storage })
    }

    /// Returns the path that the file was opened by.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Returns the container.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Returns the header.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Returns the number of groups below the root, none of which is in the header.
    pub fn group_count(&self) -> Result<usize> {
        if let Storage::Hdf5(handle) = &self.storage { handle.group_count() } else { Ok(0) }
    }

    /// Returns the global attributes.
    pub fn attributes(&self) -> &Attributes {
        &self.schema.attributes
    }

    /// Returns the dimension of this name.
    pub fn dimension(&self, name: &str) -> Option<&Dimension> {
        self.schema.dimension(name)
    }

    /// Returns the variable of this name.
    pub fn variable(&self, name: &str) -> Option<&Variable> {
        self.schema.variable(name)
    }

    /// Iterates over the variables.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = &Variable> + Clone {
        self.schema.variables()
    }

    /// Returns the variable of this name, or an error that names the file and suggests another.
    pub fn require(&self, name: &str) -> Result<&Variable> {
        Ok(self.schema.find(name).context(self.path.display())?.1)
    }

    /// Returns an error for bad content, with the names of the file and the variable in front.
    pub fn invalid(&self, variable: &Variable, what: impl std::fmt::Display) -> Error {
        self.blame(variable, error!(InvalidData, "{what}"))
    }

    fn blame(&self, variable: &Variable, cause: Error) -> Error {
        cause.context(format_args!("{}: variable `{}`", self.path.display(), variable.name))
    }

    /// Refuses a variable that claims far more values than this file can hold. Call it before
    /// sizing anything by the variable's shape.
    pub fn check_size(&self, variable: &Variable) -> Result<()> {
        self.check_len(variable, variable.value_count())
    }

    fn check_len(&self, variable: &Variable, len: usize) -> Result<()> {
        let bytes = (len as u64).saturating_mul(variable.stored.size().max(1) as u64);
        if bytes <= self.size.saturating_mul(MOST_COMPRESSION).max(ALWAYS_PLAUSIBLE) {
            return Ok(());
        }
        let (shape, size) = (variable.shape(), self.size);
        let cause = error!(
            OutOfRange,
            "its shape {shape:?} is far too large for a file of {size} bytes; its values were \
             never written, or its dimensions are wrong"
        );
        Err(self.blame(variable, cause))
    }

    /// Returns zeros for a slab, `width` to a value.
    fn room<T: Number>(
        &self,
        variable: &Variable,
        start: &[usize],
        count: &[usize],
        width: usize,
    ) -> Result<Vec<T>> {
        let len = variable.slab_len(start, count, false).map_err(|e| self.blame(variable, e))?;
        self.check_len(variable, len)?;
        bytemuck::try_zeroed_vec(len * width).map_err(|()| {
            self.blame(variable, error!(OutOfRange, "its {len} values do not fit in memory"))
        })
    }

    fn fill(
        &self,
        variable: &Variable,
        start: &[usize],
        count: &[usize],
        out: &mut [u8],
    ) -> Result<()> {
        let mut read = || {
            let (position, own) = self.schema.find(&variable.name)?;
            if own.stored.size() == 0 {
                bail!(WrongType, "it holds strings or a user-defined type, not numbers");
            }
            let len = own.slab_len(start, count, false)?;
            if len.saturating_mul(own.stored.size()) != out.len() {
                bail!(Mismatch, "the buffer does not have the size of a slab of {count:?}");
            }
            match &self.storage {
                _ if len == 0 => Ok(()),
                Storage::Hdf5(handle) => handle.read(own, start, count, out),
                Storage::Classic(file, layout) => layout
                    .read(file, (position, own), (start, count), out)
                    .map_err(|cause| error!(FileRead, "{cause}")),
            }
        };
        read().map_err(|cause| self.blame(variable, cause))
    }

    /// Reads a slab as it is stored, in native byte order, for copying to another file.
    pub fn read_bytes(
        &self,
        variable: &Variable,
        start: &[usize],
        count: &[usize],
    ) -> Result<Vec<u8>> {
        let mut bytes = self.room(variable, start, count, variable.stored.size())?;
        self.fill(variable, start, count, &mut bytes)?;
        Ok(bytes)
    }

    /// Reads a slab of stored numbers into `out`, converting their type.
    pub fn read_into<T: Number>(
        &self,
        variable: &Variable,
        start: &[usize],
        count: &[usize],
        out: &mut [T],
    ) -> Result<()> {
        if variable.stored == T::TYPE {
            return self.fill(variable, start, count, bytemuck::cast_slice_mut(out));
        }
        let mut bytes = vec![0; out.len() * variable.stored.size()];
        self.fill(variable, start, count, &mut bytes)?;
        if decode(variable.stored, &bytes, out) {
            return Ok(());
        }
        let cause =
            error!(WrongType, "its {:?} values do not all fit in {:?}", variable.stored, T::TYPE);
        Err(self.blame(variable, cause))
    }

    /// Reads a slab of stored numbers, converting their type.
    pub fn read<T: Number>(
        &self,
        variable: &Variable,
        start: &[usize],
        count: &[usize],
    ) -> Result<Vec<T>> {
        let mut values = self.room(variable, start, count, 1)?;
        self.read_into(variable, start, count, &mut values)?;
        Ok(values)
    }

    /// Reads all stored numbers of a variable.
    pub fn read_all<T: Number>(&self, variable: &Variable) -> Result<Vec<T>> {
        self.read(variable, &vec![0; variable.rank()], &variable.shape())
    }

    /// Reads a slab of physical values: scaled, and NaN where missing. See [`Packing`].
    pub fn read_unpacked(
        &self,
        variable: &Variable,
        start: &[usize],
        count: &[usize],
    ) -> Result<Vec<f64>> {
        let mut values = self.read(variable, start, count)?;
        Packing::of(variable).unpack(&mut values);
        Ok(values)
    }

    /// Reads all strings of a variable, or the rows of a variable of characters.
    pub fn read_strings(&self, variable: &Variable) -> Result<Vec<String>> {
        let variable = self.require(&variable.name)?;
        self.check_size(variable)?;
        match (&self.storage, variable.stored) {
            (Storage::Hdf5(handle), Type::String) => {
                handle.read_strings(variable).map_err(|cause| self.blame(variable, cause))
            }
            (_, Type::Char) => {
                let shape = variable.shape();
                let bytes = self.read_bytes(variable, &vec![0; shape.len()], &shape)?;
                let rows = bytes.chunks(shape.last().map_or(1, |&width| width.max(1)));
                Ok(rows.map(|row| text_from(row).trim_end().to_owned()).collect())
            }
            _ => Err(self.invalid(variable, "it should hold text")),
        }
    }
}

/// Tells the container by the first bytes, and refuses an HDF5 file that lacks its end.
fn container(file: &fs::File, size: u64) -> Result<Format> {
    let head_at = |offset| {
        let mut head = [0; 64];
        let len = head.len().min((size - offset) as usize);
        let read = file.read_exact_at(&mut head[..len], offset);
        read.map(|()| head).map_err(|cause| error!(FileRead, "{cause}"))
    };
    let head = head_at(0)?;
    // HDF5's superblock lies at byte 0, 512, 1024, 2048…
    let later = (9..63).map(|power| 1 << power).take_while(|&offset| offset < size);
    match head {
        [b'C', b'D', b'F', 1, ..] => return Ok(Format::Classic),
        [b'C', b'D', b'F', 2, ..] => return Ok(Format::Offset64),
        [b'C', b'D', b'F', 5, ..] => return Ok(Format::Data64),
        _ if size == 0 => bail!(InvalidData, "the file is empty"),
        _ => {}
    }
    for offset in [0].into_iter().chain(later) {
        let block = head_at(offset)?;
        if block.starts_with(b"\x89HDF\r\n\x1a\n") {
            // The end of the file is the third address, of 8 bytes in all but exotic files.
            let (width, at) = match block[8] {
                0 => (block[13], 40),
                1 => (block[13], 44),
                _ => (block[9], 28),
            };
            let end = u64::from_le(bytemuck::pod_read_unaligned(&block[at..at + 8]));
            if width == 8 && end > size {
                bail!(
                    InvalidData,
                    "it is truncated: it has {size} of its {end} bytes; copy or make the file again"
                );
            }
            return Ok(Format::Netcdf4);
        }
    }
    let hint = match head {
        [0x1f, 0x8b, ..] => "; it is compressed, so run gunzip first",
        [b'G', b'R', b'I', b'B', ..] => "; it is GRIB, which `cdo -f nc copy` converts",
        _ if head.starts_with(b"netcdf ") => "; it is CDL text, which `ncgen` converts",
        _ if head.starts_with(b"version https://git-lfs") => {
            "; it is a pointer, so run `git lfs pull`"
        }
        _ => "",
    };
    bail!(InvalidData, "it is not a netCDF file{hint}")
}

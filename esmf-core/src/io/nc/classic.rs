//! The header and the layout of CDF-1, CDF-2 and CDF-5 files.
//!
//! libnetcdf trusts a header's counts and reads zeros past the end of a truncated file, so these
//! containers are checked and read here. Source: the netCDF file format specification.

use std::fs;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;

use super::schema::product;
use super::value::text_from;
use super::{Attributes, Dimension, Format, Schema, Type, Value, Variable};
use crate::{Error, Result, bail, error};

const DIMENSIONS_TAG: u64 = 0x0A;
const VARIABLES_TAG: u64 = 0x0B;
const ATTRIBUTES_TAG: u64 = 0x0C;
/// libnetcdf's `NC_MAX_VAR_DIMS`.
const MOST_DIMENSIONS: usize = 1024;

/// Where the values of each variable lie.
#[derive(Debug)]
pub(super) struct Layout {
    /// The first byte of each variable.
    begins: Vec<u64>,
    /// The bytes from one record to the next.
    record_stride: u64,
}

struct Cursor<'a> {
    input: BufReader<&'a fs::File>,
    left: u64,
    /// The bytes of a count.
    count_width: usize,
}

fn damaged(what: &str) -> Error {
    error!(InvalidData, "its header is damaged or truncated ({what}); copy or make the file again")
}

impl Cursor<'_> {
    /// Reads `len` bytes, and skips their padding.
    fn bytes(&mut self, len: usize) -> Result<Vec<u8>> {
        let padded = len.checked_next_multiple_of(4).filter(|&padded| padded as u64 <= self.left);
        let mut bytes = vec![0; padded.ok_or_else(|| damaged("it ends early"))?];
        self.input.read_exact(&mut bytes).map_err(|cause| error!(FileRead, "{cause}"))?;
        self.left -= bytes.len() as u64;
        bytes.truncate(len);
        Ok(bytes)
    }

    fn integer(&mut self, width: usize) -> Result<u64> {
        Ok(self.bytes(width)?.iter().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    fn count(&mut self) -> Result<usize> {
        Ok(usize::try_from(self.integer(self.count_width)?).unwrap_or(usize::MAX))
    }

    fn name(&mut self) -> Result<String> {
        match self.count()? {
            len @ 1..=1024 => Ok(text_from(&self.bytes(len)?)),
            _ => Err(damaged("a name has an impossible length")),
        }
    }

    fn stored_type(&mut self) -> Result<Type> {
        let stored = Type::from_code(self.integer(4)? as i32);
        if stored.size() == 0 { Err(damaged("a type is unknown")) } else { Ok(stored) }
    }

    fn list_len(&mut self, tag: u64) -> Result<usize> {
        match (self.integer(4)?, self.count()?) {
            (0, 0) => Ok(0),
            (found, len) if found == tag => Ok(len),
            _ => Err(damaged("a list is out of place")),
        }
    }

    fn attributes(&mut self) -> Result<Attributes> {
        let mut attributes = Attributes::default();
        for _ in 0..self.list_len(ATTRIBUTES_TAG)? {
            let (name, stored, count) = (self.name()?, self.stored_type()?, self.count()?);
            let mut bytes = self.bytes(count.saturating_mul(stored.size()))?;
            swap_big_endian(&mut bytes, stored.size());
            attributes.set(&name, Value::from_bytes(stored, bytes));
        }
        Ok(attributes)
    }

    fn variable(&mut self, schema: &Schema) -> Result<Variable> {
        let (name, rank) = (self.name()?, self.count()?);
        if rank > MOST_DIMENSIONS {
            return Err(damaged("a variable has an impossible rank"));
        }
        let mut dimensions = Vec::new();
        for position in 0..rank {
            match schema.dimensions.get_index(self.count()?) {
                Some((_, found)) if position == 0 || !found.unlimited => {
                    dimensions.push(found.clone());
                }
                _ => return Err(damaged("a variable has an impossible dimension")),
            }
        }
        let attributes = self.attributes()?;
        let variable = Variable::new(name, self.stored_type()?, dimensions);
        self.count()?; // its size, which follows from its shape and is wrong past 4 GiB
        Ok(Variable { attributes, ..variable })
    }
}

fn has_records(variable: &Variable) -> bool {
    variable.dimensions.first().is_some_and(|dimension| dimension.unlimited)
}

/// Returns the bytes of one record, or of the whole of a variable that has none.
fn record_bytes(variable: &Variable) -> u64 {
    let values = product(&variable.shape()[usize::from(has_records(variable))..]);
    (values as u64).saturating_mul(variable.stored.size() as u64)
}

/// Reads the header of a file of `size` bytes, and checks that all its values are there.
pub(super) fn read_header(file: &fs::File, size: u64, format: Format) -> Result<(Schema, Layout)> {
    let count_width = if format == Format::Data64 { 8 } else { 4 };
    let mut cursor = Cursor { input: BufReader::new(file), left: size, count_width };
    cursor.bytes(4)?;
    let records = cursor.count()?;
    let mut schema = Schema::new();
    for position in 0..cursor.list_len(DIMENSIONS_TAG)? {
        let (name, len) = (cursor.name()?, cursor.count()?);
        let unlimited = len == 0;
        schema.insert_dimension(Dimension {
            name,
            len: if unlimited { records } else { len },
            unlimited,
        });
        if schema.dimensions.len() <= position {
            return Err(damaged("two dimensions have one name"));
        }
    }
    schema.attributes = cursor.attributes()?;
    let mut begins = Vec::new();
    for _ in 0..cursor.list_len(VARIABLES_TAG)? {
        let variable = cursor.variable(&schema)?;
        begins.push(cursor.integer(if format == Format::Classic { 4 } else { 8 })?);
        schema.insert_variable(variable);
        if schema.variables.len() < begins.len() {
            return Err(damaged("two variables have one name"));
        }
    }
    let in_record: Vec<u64> =
        schema.variables().filter(|v| has_records(v)).map(record_bytes).collect();
    let record_stride = match in_record[..] {
        [only] => only, // a lone record variable is not padded
        _ => in_record
            .iter()
            .fold(0u64, |sum, bytes| sum.saturating_add(bytes.saturating_add(3) & !3)),
    };
    for (variable, begin) in schema.variables().zip(&begins) {
        let earlier = match records.checked_sub(1) {
            _ if !has_records(variable) => 0,
            Some(earlier) => record_stride.saturating_mul(earlier as u64),
            None => continue,
        };
        let end = begin.saturating_add(earlier).saturating_add(record_bytes(variable));
        if end > size {
            bail!(
                InvalidData,
                "it is truncated: variable `{}` of shape {:?} ends at byte {end}, but the file has \
                 {size} bytes; copy or make the file again",
                variable.name,
                variable.shape()
            );
        }
    }
    Ok((schema, Layout { begins, record_stride }))
}

/// Converts values of `size` bytes between big-endian and native, either way.
pub(super) fn swap_big_endian(bytes: &mut [u8], size: usize) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2(bytes: &mut [u8], size: usize) {
            swap_values(bytes, size);
        }
        // SAFETY: the processor has AVX2.
        return unsafe { with_avx2(bytes, size) };
    }
    swap_values(bytes, size);
}

#[inline(always)]
fn swap_values(bytes: &mut [u8], size: usize) {
    #[inline(always)]
    fn swap<const N: usize>(bytes: &mut [u8], swapped: impl Fn([u8; N]) -> [u8; N]) {
        bytes.as_chunks_mut().0.iter_mut().for_each(|value| *value = swapped(*value));
    }
    match size {
        2 => swap(bytes, |value| u16::from_be_bytes(value).to_ne_bytes()),
        4 => swap(bytes, |value| u32::from_be_bytes(value).to_ne_bytes()),
        8 => swap(bytes, |value| u64::from_be_bytes(value).to_ne_bytes()),
        _ => {}
    }
}

impl Layout {
    pub(super) fn begin(&self, position: usize) -> u64 {
        self.begins[position]
    }

    /// Fills `out` with a slab, which is not empty, of the variable at `position`.
    pub(super) fn read(
        &self,
        file: &fs::File,
        (position, variable): (usize, &Variable),
        (start, count): (&[usize], &[usize]),
        out: &mut [u8],
    ) -> io::Result<()> {
        let (shape, size) = (variable.shape(), variable.stored.size());
        let mut strides: Vec<u64> =
            (1..=shape.len()).map(|after| (product(&shape[after..]) * size) as u64).collect();
        if has_records(variable) {
            strides[0] = self.record_stride;
        }
        // The fastest dimensions that lie side by side in the file are read as one run.
        let (mut outer, mut run) = (shape.len(), size);
        while outer > 0 && strides[outer - 1] == run as u64 {
            outer -= 1;
            run *= count[outer];
        }
        let first: u64 = start.iter().zip(&strides).map(|(&at, stride)| at as u64 * stride).sum();
        for (mut rest, bytes) in out.chunks_exact_mut(run).enumerate() {
            let mut offset = self.begins[position] + first;
            for axis in (0..outer).rev() {
                offset += (rest % count[axis]) as u64 * strides[axis];
                rest /= count[axis];
            }
            file.read_exact_at(bytes, offset)?;
            swap_big_endian(bytes, size);
        }
        Ok(())
    }
}

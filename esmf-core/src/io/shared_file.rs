//! One netCDF file that all PETs fill side by side, each its own values, with no messages.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rayon::prelude::*;

use super::nc::{DirectFile, File, Format, Schema, Writer};
use crate::vm::Vm;
use crate::{Result, ResultExt};

/// Writes some of this PET's values.
pub(super) type Task<'a> = Box<dyn Fn(&DirectFile) -> Result<()> + Sync + 'a>;

/// Creates a file of variables without records, and runs every PET's tasks on it. Returns its
/// container, which is a larger one than `format` if that is too small. Collective.
pub(super) fn write(
    vm: &Vm,
    path: &Path,
    format: Format,
    schema: &Schema,
    tasks: &[Task],
) -> Result<Format> {
    let format = schema.roomy_format(format);
    // HDF5 has no fixed places to write to, so its content is staged in a classic file.
    let is_staged = matches!(format, Format::Netcdf4 | Format::Netcdf4Classic);
    let direct_format = if is_staged { Format::Data64 } else { format };
    let create = || {
        let draft = Writer::create(path, direct_format, schema)?.into_draft()?;
        draft
            .iter()
            .flat_map(|draft| DirectFile::open(draft.path(), direct_format))
            .for_each(|file| file.reserve());
        Ok(draft)
    };
    let draft = vm.agree(if vm.pet() == 0 { create() } else { Ok(None) })?;
    let name = vm.broadcast_value(
        0,
        draft.as_ref().map(|draft| draft.path().as_os_str().as_bytes().to_vec()),
    )?;
    let filled =
        DirectFile::open(Path::new(OsStr::from_bytes(&name)), direct_format).and_then(|file| {
            let results: Vec<Result<()>> =
                tasks.par_iter().with_max_len(1).map(|task| task(&file)).collect();
            results.into_iter().collect::<Result<()>>()
        });
    vm.agree(filled.with_context(|| format!("cannot write {}", path.display())))?;
    vm.agree(match draft {
        Some(draft) if is_staged => convert(draft.path(), path, format),
        Some(draft) => draft.commit(),
        None => Ok(()),
    })?;
    Ok(format)
}

fn convert(staged: &Path, target: &Path, format: Format) -> Result<()> {
    let staged = File::open(staged)?;
    let writer = Writer::create(target, format, staged.schema())?;
    staged.variables().try_for_each(|variable| writer.copy_values(&staged, variable))?;
    writer.commit()
}

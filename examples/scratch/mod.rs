//! A place for the files that an example writes.

use std::path::{Path, PathBuf};

use esmf::{Result, Vm, error};

/// Runs `work` with a new folder that all PETs share, and then removes it. Collective.
pub fn in_folder(vm: &Vm, work: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let made = (vm.pet() == 0).then(|| tempfile::tempdir_in(".")).transpose();
    let folder = vm.agree(made.map_err(|cause| error!(FileWrite, "no scratch folder: {cause}")))?;
    let path: PathBuf = vm.broadcast_value(0, folder.as_ref().map(|own| own.path().into()))?;
    work(&path)?;
    vm.barrier()
}

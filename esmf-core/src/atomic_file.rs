//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use tempfile::TempPath;

use crate::{Error, Result, bail, error};

/// The drafts of this process that may still be there.
static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// A file written beside its target under a hidden name. Dropping it removes it.
#[derive(Debug)]
pub struct AtomicFile {
    draft: TempPath,
    target: PathBuf,
}

impl AtomicFile {
    /// Creates an empty draft of `target`.
    pub fn create(target: impl AsRef<Path>) -> Result<Self> {
        let given = target.as_ref();
        // Renaming onto a link would replace the link, not the file it names.
        let target = fs::canonicalize(given).unwrap_or_else(|_| given.to_owned());
        if fs::metadata(&target).is_ok_and(|found| !found.is_file()) {
            bail!(FileWrite, "cannot write {}: it is a folder or a device", given.display());
        }
        let folder = target.parent().filter(|parent| !parent.as_os_str().is_empty());
        let mut drafts = DRAFTS.lock();
        drafts.retain(|path| path.exists());
        let draft = tempfile::Builder::new()
            .prefix(".esmf-draft-")
            // Opened by us, so that the umask decides its permissions as for any other file.
            .make_in(folder.unwrap_or(Path::new(".")), |path| File::create_new(path))
            .map_err(|cause| write_error(given, cause))?;
        drafts.push(draft.path().to_owned());
        Ok(Self { draft: draft.into_temp_path(), target })
    }

    /// Returns where to write.
    pub fn path(&self) -> &Path {
        &self.draft
    }

    /// Gives the finished draft its target's name.
    pub fn commit(self) -> Result<()> {
        self.draft.persist(&self.target).map_err(|cause| write_error(&self.target, cause.error))
    }

    /// Like [`commit`](Self::commit), but first waits for the disk, so that a power cut cannot
    /// cost both the old content and the new.
    pub fn commit_durably(self) -> Result<()> {
        File::open(&self.draft)
            .and_then(|file| file.sync_all())
            .map_err(|cause| write_error(&self.target, cause))?;
        self.commit()
    }
}

/// Replaces the content of `target` with `bytes`, whole or not at all.
pub fn write(target: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> Result<()> {
    let file = AtomicFile::create(&target)?;
    fs::write(file.path(), bytes).map_err(|cause| write_error(target.as_ref(), cause))?;
    file.commit()
}

/// Removes all drafts, and lets no new one start until `end`, which ends the process, returns.
#[doc(hidden)]
pub fn abandon_all(end: impl FnOnce()) {
    let drafts = DRAFTS.lock();
    drafts.iter().for_each(|path| drop(fs::remove_file(path)));
    end();
}

fn write_error(target: &Path, cause: io::Error) -> Error {
    if cause.kind() == io::ErrorKind::NotFound {
        return error!(FileWrite, "cannot write {}: its folder does not exist", target.display());
    }
    error!(FileWrite, "cannot write {}: {cause}", target.display())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_abandoned_draft_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let target = folder.path().join("weights.nc");
        write(&target, "old").unwrap();
        let draft = AtomicFile::create(&target).unwrap();
        fs::write(draft.path(), "half").unwrap();
        drop(draft);
        assert_eq!(fs::read_to_string(&target).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}

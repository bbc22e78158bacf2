//! The output folder, which a run that fails to start leaves as it was.

use std::cell::Cell;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use esmf_core::vm::Vm;
use esmf_core::{Error, Result, error};

use super::application::{Application, plain_name};

/// Logs are open while the components are built, so they start in a hidden folder.
const STAGING: &str = ".esmf-starting";

pub(super) struct Folder {
    path: PathBuf,
    /// On PET 0, until the run has started: the folders that it made, innermost first.
    undo: Cell<Option<Vec<PathBuf>>>,
}

fn cannot_write(path: &Path, cause: &io::Error) -> Error {
    error!(FileWrite, "cannot write to the folder {}: {cause}", path.display())
}

impl Folder {
    /// A restart goes on with the logs that are there. Collective.
    pub fn prepare(
        vm: &Vm,
        path: &Path,
        application: &Application,
        is_restart: bool,
    ) -> Result<Self> {
        let folder = Self { path: path.into(), undo: Cell::new(None) };
        let make = || {
            let missing = path.ancestors().take_while(|folder| !folder.exists());
            folder.undo.set(Some(missing.map(PathBuf::from).collect()));
            let _ = fs::remove_dir_all(path.join(STAGING));
            fs::create_dir_all(path.join(STAGING))?;
            for entry in application.components.iter().filter(|_| is_restart) {
                let names = entry
                    .streams
                    .iter()
                    .flatten()
                    .cloned()
                    .chain([format!("{}.log", plain_name(&entry.label))]);
                let of_each_pet = |name: String| {
                    (0..vm.pet_count()).map(move |pet| name.replace('*', &pet.to_string()))
                };
                for name in names
                    .flat_map(of_each_pet)
                    .filter(|name| !name.contains('/') && path.join(name).is_file())
                {
                    fs::copy(path.join(&name), folder.staged(&name))?;
                }
            }
            Ok(())
        };
        vm.agree(if vm.pet() == 0 {
            make().map_err(|cause| cannot_write(path, &cause))
        } else {
            Ok(())
        })?;
        Ok(folder)
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// Returns where to write, before the run has started, a file that is to end up in the folder.
    pub fn staged(&self, name: &str) -> PathBuf {
        if name.contains('/') { self.file(name) } else { self.path.join(STAGING).join(name) }
    }

    /// Another run's files are the user's to delete, but a wildcard would mix them with ours.
    pub fn warn_of_older_history(&self, application: &Application, since: SystemTime) {
        // File times come from a coarser clock.
        let since = since - Duration::from_secs(1);
        let is_older_history = |file: &fs::DirEntry| {
            let name = file.file_name().to_string_lossy().into_owned();
            let label = name.strip_suffix(".nc").and_then(|stem| Some(stem.split_once('.')?.0));
            application
                .components
                .iter()
                .any(|entry| Some(plain_name(&entry.label).as_str()) == label)
                && file
                    .metadata()
                    .and_then(|found| found.modified())
                    .is_ok_and(|written| written < since)
        };
        let older =
            fs::read_dir(&self.path).into_iter().flatten().flatten().filter(is_older_history);
        if let Some(first) = older.map(|file| file.path()).min() {
            eprintln!(
                "warning: the folder also holds history from an earlier run, such as {}",
                first.display()
            );
        }
    }

    /// Moves the staged files into the folder; those that are open stay so. Collective.
    pub fn open(&self, vm: &Vm) -> Result<()> {
        vm.barrier()?;
        let staging = self.path.join(STAGING);
        let publish = |_| {
            for file in fs::read_dir(&staging)? {
                let file = file?;
                fs::rename(file.path(), self.path.join(file.file_name()))?;
            }
            fs::remove_dir(&staging)
        };
        vm.agree(
            self.undo
                .take()
                .map_or(Ok(()), publish)
                .map_err(|cause| cannot_write(&self.path, &cause)),
        )
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        if let Some(made) = self.undo.take() {
            let _ = fs::remove_dir_all(self.path.join(STAGING));
            made.iter().for_each(|folder| drop(fs::remove_dir(folder)));
        }
    }
}

//! Messages and timers of one PET. What needs all the PETs is in `vm::diagnostics`.

mod bridge;
mod profile;
mod profiler;

use std::collections::VecDeque;
use std::fmt::{self, Display};
use std::fs::{File, OpenOptions};
use std::io::Write;
use std::panic::Location;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
pub use profile::{Profile, RegionSummary, RegionTimes, Summary};
pub(crate) use profiler::Trace;
pub use profiler::{Profiler, Region};
use serde::{Deserialize, Serialize};

use crate::{Error, ErrorKind, Result, error};

/// How many entries a [`LogKind::OnError`] log keeps, to write ahead of its first error.
const KEPT_UNTIL_ERROR: usize = 1000;

/// The type of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
#[doc(alias = "ESMF_LogMsg_Flag")]
pub enum Level {
    /// The flow of calls.
    #[doc(alias = "ESMF_LOGMSG_TRACE")]
    Trace,
    /// Detail for whoever hunts a fault.
    #[doc(alias = "ESMF_LOGMSG_DEBUG")]
    Debug,
    /// A JSON text, for programs to pick out.
    #[doc(alias = "ESMF_LOGMSG_JSON")]
    Json,
    /// Progress.
    #[doc(alias = "ESMF_LOGMSG_INFO")]
    Info,
    /// Something doubtful.
    #[doc(alias = "ESMF_LOGMSG_WARNING")]
    Warning,
    /// A failure.
    #[doc(alias = "ESMF_LOGMSG_ERROR")]
    Error,
}

impl Level {
    /// Returns this level and the graver ones.
    #[doc(alias("ESMF_LOGMSG_ALL", "ESMF_LOGMSG_NOTRACE", "ESMF_LOGMSG_NONE"))]
    pub fn and_above(self) -> Vec<Self> {
        let all = [Self::Trace, Self::Debug, Self::Json, Self::Info, Self::Warning, Self::Error];
        all.into_iter().filter(|&level| level >= self).collect()
    }
}

/// Where the entries of a log go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[doc(alias = "ESMF_LogKind_Flag")]
pub enum LogKind {
    /// To the standard error stream, as they do until a file is opened.
    Stderr,
    /// To a file for each PET, with `PET<n>.` in front of its name.
    #[doc(alias = "ESMF_LOGKIND_MULTI")]
    PerPet,
    /// To one file for all the PETs. Entries never tear.
    #[doc(alias = "ESMF_LOGKIND_SINGLE")]
    Single,
    /// Like `PerPet`, but a PET makes its file only at its first error. The 1000 entries before
    /// that are written too.
    #[doc(alias = "ESMF_LOGKIND_MULTI_ON_ERROR")]
    OnError,
    /// Nowhere.
    #[doc(alias = "ESMF_LOGKIND_NONE")]
    None,
}

/// The settings of a [`Log`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LogOptions {
    /// The levels that are written; by default `Json` and above.
    pub levels: Vec<Level>,
    /// The levels whose writing returns an error, which ends the run; by default none.
    pub fail_on: Vec<Level>,
    /// The errors that [`Log::check`] does not write.
    pub unlogged_errors: Vec<ErrorKind>,
    /// How many entries a file buffers; by default 10. An error is always written at once.
    pub flush_every: usize,
    /// Whether an entry begins with the time in UTC, its level and the PET; by default it does.
    pub prefix: bool,
    /// Whether the prefix also holds the seconds since the log was made.
    pub elapsed_time: bool,
    /// The number of blanks before a message.
    pub indent: u8,
}

struct Sink {
    options: LogOptions,
    kind: LogKind,
    path: Option<PathBuf>,
    file: Option<File>,
    pending: VecDeque<String>,
}

struct Shared {
    pet: usize,
    /// The digits of the last PET's number, to which all are padded.
    width: usize,
    born: Instant,
    sink: Mutex<Sink>,
}

/// A handle to one PET's log. `vm.log()` is the default one.
///
/// Every entry is also a `tracing` event with the target `esmf`, and under `esmf::run` the events of
/// a program that has no subscriber of its own become entries.
///
/// ```
/// # use esmf_core::{log::LogKind, vm::Vm};
/// # let folder = tempfile::tempdir().unwrap();
/// let vm = Vm::single();
/// vm.log().open(&vm, folder.path().join("run.log"), LogKind::PerPet)?;
/// vm.log().warning("the ice is thin")?;
/// vm.log().flush()?;
/// let text = std::fs::read_to_string(folder.path().join("PET0.run.log")).unwrap();
/// assert!(text.ends_with("WARNING PET0 the ice is thin\n"));
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias("ESMF_Log", "ESMF_LogAssignment", "ESMF_LogOperator"))]
pub struct Log(Arc<Shared>);

impl Log {
    pub(crate) fn of_pet(pet: usize, pet_count: usize) -> Self {
        let options = LogOptions {
            levels: Level::Json.and_above(),
            fail_on: Vec::new(),
            unlogged_errors: Vec::new(),
            flush_every: 10,
            prefix: true,
            elapsed_time: false,
            indent: 0,
        };
        let sink = Sink {
            options,
            kind: LogKind::Stderr,
            path: None,
            file: None,
            pending: VecDeque::new(),
        };
        let width = pet_count.saturating_sub(1).to_string().len();
        Self(Arc::new(Shared { pet, width, born: Instant::now(), sink: Mutex::new(sink) }))
    }

    /// Returns this PET's number, padded so that names sort.
    pub(crate) fn pet_label(&self) -> String {
        format!("{:0width$}", self.0.pet, width = self.0.width)
    }

    /// Returns the file that this PET writes for a log of this name and kind.
    pub(crate) fn file_for(&self, name: &Path, kind: LogKind) -> Option<PathBuf> {
        let mut own = std::ffi::OsString::from(format!("PET{}.", self.pet_label()));
        own.push(name.file_name().unwrap_or_default());
        match kind {
            LogKind::PerPet | LogKind::OnError => Some(name.with_file_name(own)),
            LogKind::Single => Some(name.to_owned()),
            LogKind::Stderr | LogKind::None => None,
        }
    }

    /// Sends later entries to the end of another file. A failure leaves the log as it was.
    pub(crate) fn redirect(&self, path: Option<PathBuf>, kind: LogKind) -> Result<()> {
        let file =
            path.as_deref().filter(|_| kind != LogKind::OnError).map(append_to).transpose()?;
        let mut sink = self.0.sink.lock();
        sink.flush()?;
        sink.pending.clear();
        (sink.kind, sink.path, sink.file) = (kind, path, file);
        Ok(())
    }

    /// Flushes and closes the file. Later entries go to the standard error stream.
    #[doc(alias = "ESMF_LogClose")]
    pub fn close(&self) -> Result<()> {
        self.redirect(None, LogKind::Stderr)
    }

    /// Writes out the buffered entries, as dropping the last handle does too.
    #[doc(alias = "ESMF_LogFlush")]
    pub fn flush(&self) -> Result<()> {
        self.0.sink.lock().flush()
    }

    /// Returns where the entries go.
    pub fn kind(&self) -> LogKind {
        self.0.sink.lock().kind
    }

    /// Returns this PET's file.
    pub fn path(&self) -> Option<PathBuf> {
        self.0.sink.lock().path.clone()
    }

    /// Returns the settings.
    #[doc(alias = "ESMF_LogGet")]
    pub fn options(&self) -> LogOptions {
        self.0.sink.lock().options.clone()
    }

    /// Changes the settings: `log.configure(|options| options.flush_every = 1)`.
    #[doc(alias = "ESMF_LogSet")]
    pub fn configure(&self, change: impl FnOnce(&mut LogOptions)) {
        let mut options = self.options();
        change(&mut options);
        self.0.sink.lock().options = options;
    }

    /// Writes an entry. That of an error names the caller's file and line.
    #[track_caller]
    #[doc(alias = "ESMF_LogWrite")]
    pub fn write(&self, level: Level, message: impl Display) -> Result<()> {
        let caller = Some(Location::caller()).filter(|_| level == Level::Error);
        self.write_from(level, &message, caller.map(|caller| (caller.file(), caller.line())))
    }

    /// Like [`write`](Self::write), naming the given source file and line, if any.
    #[doc(hidden)]
    pub fn write_from(
        &self,
        level: Level,
        message: &dyn Display,
        source: Option<(&str, u32)>,
    ) -> Result<()> {
        bridge::emit(level, self.0.pet, message);
        self.record(level, message, source)
    }

    /// Writes an entry at [`Level::Debug`].
    pub fn debug(&self, message: impl Display) -> Result<()> {
        self.write(Level::Debug, message)
    }

    /// Writes an entry at [`Level::Info`].
    pub fn info(&self, message: impl Display) -> Result<()> {
        self.write(Level::Info, message)
    }

    /// Writes an entry at [`Level::Warning`].
    pub fn warning(&self, message: impl Display) -> Result<()> {
        self.write(Level::Warning, message)
    }

    /// Writes an entry at [`Level::Error`].
    #[track_caller]
    pub fn error(&self, message: impl Display) -> Result<()> {
        self.write(Level::Error, message)
    }

    /// Passes `result` on, and writes its error, or at [`Level::Trace`] that it had none.
    #[track_caller]
    #[doc(alias("ESMF_LogFoundError", "ESMF_LogFoundNetCDFError", "ESMF_LOGERR_PASSTHRU"))]
    #[doc(alias("ESMF_LogFoundAllocError", "ESMF_LogFoundDeallocError"))]
    pub fn check<T>(&self, result: Result<T>) -> Result<T> {
        let source = Some((Location::caller().file(), Location::caller().line()));
        match &result {
            Ok(_) => self.write_from(Level::Trace, &"no error", source)?,
            Err(error) if self.options().unlogged_errors.contains(&error.kind()) => {}
            // The error in hand says more than a failure to write it down would.
            Err(error) => drop(self.write_from(Level::Error, error, source)),
        }
        result
    }

    fn record(
        &self,
        level: Level,
        message: &dyn Display,
        source: Option<(&str, u32)>,
    ) -> Result<()> {
        let (wanted, fatal) = {
            let Sink { options, kind, .. } = &*self.0.sink.lock();
            (
                *kind != LogKind::None && options.levels.contains(&level),
                options.fail_on.contains(&level),
            )
        };
        if !wanted && !fatal {
            return Ok(());
        }
        // Outside the lock, since printing the message may log in its turn.
        let message = message.to_string();
        let mut sink = self.0.sink.lock();
        if wanted {
            let entry = self.entry(&sink.options, level, &message, source);
            sink.accept(entry, level == Level::Error, fatal)?;
        }
        if fatal {
            Err(error!(Model, "the log is set to stop at this message: {message}"))
        } else {
            Ok(())
        }
    }

    /// Every line gets the prefix, so that a search by PET or level finds all of a message.
    fn entry(
        &self,
        options: &LogOptions,
        level: Level,
        message: &str,
        source: Option<(&str, u32)>,
    ) -> String {
        let mut prefix = String::new();
        if options.prefix {
            let level = format!("{level:?}").to_uppercase();
            prefix = format!("{} {level:7} PET{} ", timestamp(), self.pet_label());
            if options.elapsed_time {
                prefix += &format!("{:.6} ", self.0.born.elapsed().as_secs_f64());
            }
            if let Some((file, line)) = source {
                prefix += &format!("{file}:{line} ");
            }
        }
        let indent = usize::from(options.indent);
        let lines = message.trim_end_matches('\n').split('\n');
        lines.map(|line| format!("{prefix}{:indent$}{}\n", "", printable(line))).collect()
    }
}

/// Keeps a terminal's control codes out of what is shown to people.
fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() && c != '\t' { ' ' } else { c }).collect()
}

fn timestamp() -> String {
    use chrono::{Datelike, Timelike};
    let now = chrono::Utc::now();
    let date = format!("{:04}{:02}{:02}", now.year(), now.month(), now.day());
    format!(
        "{date} {:02}{:02}{:02}.{:06}",
        now.hour(),
        now.minute(),
        now.second(),
        now.timestamp_subsec_micros()
    )
}

pub(crate) fn unwritable(path: &Path, cause: std::io::Error) -> Error {
    error!(FileWrite, "cannot write the log {}: {cause}", path.display())
}

fn append_to(path: &Path) -> Result<File> {
    OpenOptions::new().append(true).create(true).open(path).map_err(|cause| unwritable(path, cause))
}

impl Sink {
    fn accept(&mut self, entry: String, is_error: bool, fatal: bool) -> Result<()> {
        let Some(path) = &self.path else {
            // A closed stream is no reason to end a run.
            let _ = std::io::stderr().write_all(entry.as_bytes());
            return Ok(());
        };
        if self.file.is_none() && is_error {
            self.file = Some(append_to(path)?);
        } else if self.file.is_none() && self.pending.len() == KEPT_UNTIL_ERROR {
            self.pending.pop_front();
        }
        self.pending.push_back(entry);
        if is_error || fatal || self.pending.len() >= self.options.flush_every {
            self.flush()
        } else {
            Ok(())
        }
    }

    fn flush(&mut self) -> Result<()> {
        let (Some(file), Some(path)) = (&mut self.file, &self.path) else { return Ok(()) };
        let text: String = self.pending.drain(..).collect();
        // Appending is not atomic on network file systems. Those that have no locks do without.
        let locked = self.kind == LogKind::Single && !text.is_empty() && file.lock().is_ok();
        let written = file.write_all(text.as_bytes());
        written
            .and(if locked { file.unlock() } else { Ok(()) })
            .map_err(|cause| unwritable(path, cause))
    }
}

impl Drop for Sink {
    fn drop(&mut self) {
        if let Err(error) = self.flush() {
            let _ = writeln!(std::io::stderr(), "warning: {error}");
        }
    }
}

impl PartialEq for Log {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Log {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Log").field("kind", &self.kind()).field("path", &self.path()).finish()
    }
}

//! The one error type of the framework.

use std::fmt::Display;

use serde::{Deserialize, Serialize};

/// The result of any call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The class of an [`Error`], for programs to match on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument has a value that the call cannot take.
    InvalidArgument,
    /// Objects that must fit each other, in shape, layout or calendar, do not.
    Mismatch,
    /// A value or an object has another type than the one asked for.
    WrongType,
    /// Nothing has that name.
    NotFound,
    /// Something has that name already.
    AlreadyExists,
    /// A call came out of order, or its object is incomplete or in use.
    InvalidState,
    /// A number or a size is past a stated limit.
    OutOfRange,
    /// The options or the input ask for something that is not offered.
    Unsupported,
    /// A file could not be opened or read.
    FileRead,
    /// A file could not be created or written.
    FileWrite,
    /// The content of a file or a text is malformed.
    InvalidData,
    /// A cell or a coordinate is unusable.
    InvalidGeometry,
    /// A destination of a regridding has no source.
    Unmapped,
    /// A message could not be passed, or PETs wait for each other in a cycle.
    Communication,
    /// A wait reached its time limit.
    Timeout,
    /// The user stopped the work.
    Interrupted,
    /// A model reported a failure of its own.
    Model,
    /// Code on some PET panicked.
    Panic,
}

/// What failed, on which object, and what to try. It prints as one line.
#[derive(Clone, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: Box<str>,
}

impl Error {
    /// Returns an error of this kind.
    pub fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string().into() }
    }

    /// Returns the class of the original cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Puts what was being done in front of the cause.
    #[must_use]
    pub fn context(self, doing: impl Display) -> Self {
        Self::new(self.kind, format_args!("{doing}: {}", self.message))
    }
}

// `unwrap` and a `main` that returns `Result` print with `Debug`, and should read as well.
impl std::fmt::Debug for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} ({:?})", self.message, self.kind)
    }
}

impl From<esmf_time::Error> for Error {
    fn from(error: esmf_time::Error) -> Self {
        let kind = match error.kind() {
            esmf_time::ErrorKind::Syntax => ErrorKind::InvalidData,
            esmf_time::ErrorKind::Overflow => ErrorKind::OutOfRange,
            esmf_time::ErrorKind::MixedCalendars => ErrorKind::Mismatch,
            esmf_time::ErrorKind::NotFound => ErrorKind::NotFound,
            _ => ErrorKind::InvalidArgument,
        };
        Self::new(kind, error)
    }
}

/// Adds context to the error of a [`Result`].
pub trait ResultExt<T>: Sized {
    /// Puts what was being done in front of the cause, building the text only on failure.
    fn with_context<D: Display>(self, doing: impl FnOnce() -> D) -> Result<T>;

    /// Puts what was being done in front of the cause.
    fn context(self, doing: impl Display) -> Result<T> {
        self.with_context(|| doing)
    }
}

impl<T, E: Into<Error>> ResultExt<T> for Result<T, E> {
    fn with_context<D: Display>(self, doing: impl FnOnce() -> D) -> Result<T> {
        self.map_err(|error| error.into().context(doing()))
    }
}

/// Builds an [`Error`] from the name of an [`ErrorKind`] and a format string.
#[macro_export]
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::Error::new($crate::ErrorKind::$kind, format!($($message)+))
    };
}

/// Returns early with an [`Error`], built from the name of an [`ErrorKind`] and a format string.
#[macro_export]
macro_rules! bail {
    ($kind:ident, $($message:tt)+) => {
        return Err($crate::error!($kind, $($message)+))
    };
}

/// Returns the end of a message about an unknown `name`: the nearest known name if one is close,
/// else the known names. It starts with "; ", and is empty if no name is known.
pub fn did_you_mean<S: AsRef<str>>(name: &str, known: impl IntoIterator<Item = S>) -> String {
    const MOST_LISTED: usize = 12;
    // Edit distance is quadratic, and nobody mistypes a name this long.
    const LONGEST_COMPARED: usize = 128;
    let folded =
        |text: &str| text.chars().take(LONGEST_COMPARED).collect::<String>().to_lowercase();
    let known: Vec<S> = known.into_iter().collect();
    let wanted = folded(name);
    let nearest = known
        .iter()
        .map(|candidate| {
            let candidate = candidate.as_ref();
            (strsim::osa_distance(&wanted, &folded(candidate)), candidate)
        })
        .min();
    match nearest {
        None => String::new(),
        Some((edits, candidate)) if edits <= wanted.chars().count().div_ceil(3) => {
            format!("; did you mean `{candidate}`?")
        }
        Some(_) => {
            let listed: Vec<String> =
                known.iter().take(MOST_LISTED).map(|name| format!("`{}`", name.as_ref())).collect();
            let more = if known.len() > MOST_LISTED { ", …" } else { "" };
            format!("; the choices are {}{more}", listed.join(", "))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn context_goes_in_front_and_keeps_the_kind() {
        let failed: Result<()> = Err(error!(NotFound, "no field `{}`", "sst"));
        let error = failed.context("in `ocean`").unwrap_err();
        assert_eq!(error.to_string(), "in `ocean`: no field `sst`");
        assert_eq!(error.kind(), ErrorKind::NotFound);
    }

    #[test]
    fn a_typo_gets_the_nearest_name_and_a_stranger_the_list() {
        assert_eq!(did_you_mean("conserv", ["patch", "conserve"]), "; did you mean `conserve`?");
        assert_eq!(did_you_mean("cubic", ["patch", "near"]), "; the choices are `patch`, `near`");
        assert_eq!(did_you_mean("cubic", [""; 0]), "");
    }
}

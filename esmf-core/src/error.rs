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
    #[doc(alias("ESMF_RC_ARG_VALUE", "ESMF_RC_ARG_OPT", "ESMF_RC_ARG_CORRUPT"))]
    #[doc(alias("ESMF_RC_DIV_ZERO"))]
    InvalidArgument,
    /// Objects that must fit each other, in shape, layout or calendar, do not.
    #[doc(alias("ESMF_RC_ARG_INCOMP", "ESMF_RC_ARG_RANK", "ESMF_RC_ARG_SIZE"))]
    #[doc(alias("ESMF_RC_ARG_SAMECOMM", "ESMF_RC_ATTR_ITEMSOFF"))]
    Mismatch,
    /// A value or an object has another type than the one asked for.
    #[doc(alias("ESMF_RC_ARG_WRONG", "ESMF_RC_ARG_SAMETYPE", "ESMF_RC_ATTR_WRONGTYPE"))]
    WrongType,
    /// Nothing has that name.
    #[doc(alias("ESMF_RC_NOT_FOUND", "ESMF_RC_NOT_SET", "ESMF_RC_ATTR_NOTSET"))]
    #[doc(alias("ESMF_RC_CANNOT_GET"))]
    NotFound,
    /// Something has that name already.
    #[doc(alias("ESMF_RC_DUP_NAME", "ESMF_RC_ARG_DUP", "ESMF_RC_FILE_EXISTS"))]
    AlreadyExists,
    /// A call came out of order, or its object is incomplete or in use.
    #[doc(alias("ESMF_RC_OBJ_WRONG", "ESMF_RC_OBJ_BAD", "ESMF_RC_OBJ_CREATE"))]
    #[doc(alias("ESMF_RC_CANNOT_SET", "ESMF_RC_BUSY"))]
    InvalidState,
    /// A number or a size is past a stated limit.
    #[doc(alias("ESMF_RC_ARG_OUTOFRANGE", "ESMF_RC_VAL_OUTOFRANGE"))]
    OutOfRange,
    /// The options or the input ask for something that is not offered.
    #[doc(alias("ESMF_RC_NOT_IMPL", "ESMF_RC_LIB_NOT_PRESENT"))]
    Unsupported,
    /// A file could not be opened or read.
    #[doc(alias("ESMF_RC_FILE_READ", "ESMF_RC_FILE_OPEN", "ESMF_RC_NETCDF_ERROR"))]
    FileRead,
    /// A file could not be created or written.
    #[doc(alias("ESMF_RC_FILE_WRITE", "ESMF_RC_FILE_CREATE", "ESMF_RC_FILE_CLOSE"))]
    #[doc(alias("ESMF_RC_FILE_ACTIVE", "ESMF_RC_FILE_NOTDIR"))]
    FileWrite,
    /// The content of a file or a text is malformed.
    #[doc(alias("ESMF_RC_FILE_UNEXPECTED"))]
    InvalidData,
    /// A cell or a coordinate is unusable.
    #[doc(alias("ESMF_RC_NOT_VALID"))]
    InvalidGeometry,
    /// A destination of a regridding has no source.
    #[doc(alias("ESMF_RC_ARG_BAD"))]
    Unmapped,
    /// A message could not be passed, or PETs wait for each other in a cycle.
    Communication,
    /// A wait reached its time limit.
    #[doc(alias("ESMF_RC_TIMEOUT"))]
    Timeout,
    /// The user stopped the work.
    Interrupted,
    /// A model reported a failure of its own.
    #[doc(alias("ESMF_RC_VAL_WRONG", "ESMF_RC_VAL_ERRBOUND"))]
    Model,
    /// Code on some PET panicked.
    #[doc(alias("ESMF_RC_INTNRL_BAD", "ESMF_RC_INTNRL_INCONS", "ESMF_RC_INTNRL_LIST"))]
    Panic,
    /// A call of [`std::io`] in a model's own code failed.
    #[doc(alias("ESMF_RC_SYS", "ESMF_RC_LIB"))]
    Io,
}

impl ErrorKind {
    /// Returns the `ESMF_RC_…` number that C and Fortran callers get for this kind.
    #[doc(alias("rc", "userRc", "ESMF_SUCCESS"))]
    pub fn return_code(self) -> i32 {
        match self {
            Self::InvalidArgument => 9,
            Self::Mismatch => 13,
            Self::WrongType => 15,
            Self::NotFound => 41,
            Self::AlreadyExists => 34,
            Self::InvalidState => 5,
            Self::OutOfRange => 16,
            Self::Unsupported => 18,
            Self::FileRead => 21,
            Self::FileWrite => 22,
            Self::InvalidData => 23,
            Self::InvalidGeometry => 42,
            Self::Unmapped => 6,
            Self::Timeout => 62,
            Self::Model => 54,
            Self::Panic => 45,
            Self::Communication | Self::Interrupted | Self::Io => 46,
        }
    }
}

/// What failed, on which object, and what to try. It prints as one line.
///
/// ```
/// # use esmf_core::{ErrorKind, Result, ResultExt};
/// fn depth(text: &str) -> Result<f64> {
///     text.parse().context("cannot read the depth")
/// }
/// let error = depth("deep").unwrap_err();
/// assert_eq!(error.to_string(), "cannot read the depth: invalid float literal");
/// assert_eq!(error.kind(), ErrorKind::InvalidData);
/// ```
#[derive(Clone, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: Box<str>,
}

impl Error {
    /// Returns an error of this kind.
    #[doc(alias = "ESMF_LogSetError")]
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

/// Lets a model's own code use `?`, and [`ResultExt::context`], on the errors that it meets most.
macro_rules! conversions {
    ($($cause:ty => $kind:ident,)*) => {$(
        impl From<$cause> for Error {
            fn from(cause: $cause) -> Self {
                Self::new(ErrorKind::$kind, cause)
            }
        }
    )*};
}

conversions! {
    std::io::Error => Io,
    std::num::ParseIntError => InvalidData,
    std::num::ParseFloatError => InvalidData,
    ndarray::ShapeError => Mismatch,
}

mod sealed {
    pub trait Sealed {}
    impl<T, E> Sealed for Result<T, E> {}
}

/// Adds context to the error of a [`Result`].
pub trait ResultExt<T>: Sized + sealed::Sealed {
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
///
/// ```
/// # use esmf_core::{Result, bail};
/// fn check(thickness: f64) -> Result<()> {
///     if thickness < 0.0 {
///         bail!(Model, "the ice is {thickness} m thick");
///     }
///     Ok(())
/// }
/// assert_eq!(check(-2.0).unwrap_err().to_string(), "the ice is -2 m thick");
/// ```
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

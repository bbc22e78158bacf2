//! What can go wrong with times.

/// The result of a call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The class of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A date, a divisor or a setting is impossible.
    Invalid,
    /// A text is malformed.
    Syntax,
    /// The exact result is too large, or too fine, to hold.
    Overflow,
    /// The operands are on different calendars.
    MixedCalendars,
    /// The calendar lacks the unit, or the answer depends on a start time that is not known.
    Undefined,
    /// A clock has no alarm of that name.
    NotFound,
}

/// What failed, and what to try. It prints as one line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: Box<str>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: String) -> Self {
        Self { kind, message: message.into() }
    }

    /// Returns the class of this error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn context(self, doing: std::fmt::Arguments<'_>) -> Self {
        Self::new(self.kind, format!("{doing}: {}", self.message))
    }
}

macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::Error::new($crate::ErrorKind::$kind, format!($($message)+))
    };
}
pub(crate) use error;

/// Ends an operator: like those of the standard library, ours panic where their checked forms fail.
#[track_caller]
pub(crate) fn or_panic<T>(result: Result<T>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("{error}"),
    }
}

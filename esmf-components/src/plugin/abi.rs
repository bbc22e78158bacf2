//! Pointers, codes and errors where C meets Rust.
//!
//! Only a foreign caller can make the pointer types here. It promises that one which is not null
//! leads to as much memory as the header says, so their methods are safe.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int};
use std::fmt::Display;

use esmf_core::array::TypeKind;
use esmf_core::{Error, ErrorKind, Result, bail, error};

/// An entry point or an attached method.
pub type Entry = unsafe extern "C" fn(super::handles::Handle, *mut std::ffi::c_void) -> c_int;

thread_local!(static LAST_ERROR: RefCell<Option<(Error, CString)>> = const { RefCell::new(None) });

/// Runs one function of the table, and returns its code.
pub fn answer(function: &str, work: &mut dyn FnMut() -> Result<()>) -> c_int {
    let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    let Err(mut cause) = result.unwrap_or_else(|_| Err(error!(Panic, "esmf panicked"))) else {
        return 0;
    };
    if cause.kind() != ErrorKind::Model {
        cause = cause.context(format_args!("`{function}`"));
    }
    let (code, text) = (cause.kind().return_code(), cause.to_string().replace('\0', " "));
    LAST_ERROR.set(Some((cause, CString::new(text).unwrap_or_default())));
    code
}

/// Returns the cause of this thread's last failure, which lasts until its next.
pub extern "C" fn last_error() -> *const c_char {
    LAST_ERROR.with_borrow(|last| last.as_ref().map_or(c"".as_ptr(), |(_, text)| text.as_ptr()))
}

/// Returns the error that a main program passes on with this code.
pub fn passed_on(code: c_int) -> Result<()> {
    let last = LAST_ERROR.with_borrow(|last| last.as_ref().map(|(cause, _)| cause.clone()));
    match last.filter(|cause| code == cause.kind().return_code()) {
        None if code == 0 => Ok(()),
        last => {
            Err(last.unwrap_or_else(|| error!(Model, "the program failed with the code {code}")))
        }
    }
}

/// Calls into a plug-in, and turns its code into the error that it passes on.
pub(super) fn ask(call: impl FnOnce() -> c_int) -> Result<()> {
    LAST_ERROR.set(None);
    match (call(), LAST_ERROR.take()) {
        (0, _) => Ok(()),
        (code, Some((cause, _))) if code == cause.kind().return_code() => Err(cause),
        (code, _) => bail!(Model, "the plug-in returned the code {code}"),
    }
}

/// Returns the choice that a constant of the header names. They count from 1.
pub fn choose<T: Copy>(code: c_int, what: &str, choices: &[T]) -> Result<T> {
    let choice = usize::try_from(code).ok().and_then(|code| choices.get(code.checked_sub(1)?));
    choice.copied().ok_or_else(|| error!(InvalidArgument, "{code} names no {what}"))
}

/// Returns the element type that a constant names.
pub fn type_kind(code: c_int) -> Result<TypeKind> {
    choose(code, "type", &[TypeKind::I32, TypeKind::I64, TypeKind::F32, TypeKind::F64])
}

/// Returns a number that is at least `least`, less `least`: 0 for a count, 1 for an index.
pub fn counted_from(least: i64, number: impl Into<i64>, what: &str) -> Result<usize> {
    let number = number.into();
    let offset = number.checked_sub(least).and_then(|offset| usize::try_from(offset).ok());
    offset.ok_or_else(|| error!(InvalidArgument, "{what} is {number}, and must be {least} or more"))
}

/// A C string.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Text(*const c_char);

impl Text {
    /// Returns the text, or `None` for a null pointer.
    pub fn optional(&self) -> Result<Option<&str>> {
        // SAFETY: see the module's head.
        let text = (!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) }.to_str());
        text.transpose().map_err(|_| error!(InvalidArgument, "a text is not UTF-8"))
    }

    /// Returns the text, which must be there.
    pub fn get(&self) -> Result<&str> {
        self.optional()?.ok_or_else(|| error!(InvalidArgument, "a text that is needed is NULL"))
    }
}

/// The caller's values, for reading or for writing.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Ptr<T>(*mut T);

impl<T: Copy> Ptr<T> {
    /// Tells if the caller left it out.
    pub fn is_null(&self) -> bool {
        self.0.is_null()
    }

    /// Returns the address of `len` values, after the checks that are possible.
    pub fn checked(&self, len: usize) -> Result<*mut T> {
        if len == 0 {
            return Ok(std::ptr::dangling_mut());
        }
        if self.0.is_null() || !self.0.is_aligned() || std::alloc::Layout::array::<T>(len).is_err()
        {
            bail!(InvalidArgument, "an array of {len} values is NULL, misaligned or too long");
        }
        Ok(self.0)
    }

    /// Returns the same memory as another type.
    pub fn cast<U>(self) -> Ptr<U> {
        Ptr(self.0.cast())
    }

    /// Returns `len` values.
    pub fn slice(&self, len: usize) -> Result<&[T]> {
        // SAFETY: see the module's head.
        Ok(unsafe { std::slice::from_raw_parts(self.checked(len)?, len) })
    }

    /// Returns `len` values, or `None` for a null pointer.
    pub fn optional(&self, len: usize) -> Result<Option<&[T]>> {
        (!self.is_null()).then(|| self.slice(len)).transpose()
    }

    /// Fills the caller's array.
    pub fn fill(&self, values: &[T]) -> Result<()> {
        // SAFETY: see the module's head.
        unsafe { self.checked(values.len())?.copy_from(values.as_ptr(), values.len()) };
        Ok(())
    }

    /// Gives results, unless the caller wants none.
    pub fn put_all(&self, values: &[T]) -> Result<()> {
        if self.is_null() { Ok(()) } else { self.fill(values) }
    }

    /// Gives a result, unless the caller wants none.
    pub fn put(&self, value: T) -> Result<()> {
        self.put_all(&[value])
    }
}

impl Ptr<u8> {
    /// Fills a buffer of `size` bytes with a C string.
    pub fn put_text(&self, size: usize, text: impl Display) -> Result<()> {
        let text = text.to_string();
        if size > 0 {
            self.fill(&[&text.as_bytes()[..text.len().min(size - 1)], &[0]].concat())?;
        }
        if text.len() >= size {
            bail!(OutOfRange, "the text needs {} bytes, and the buffer has {size}", text.len() + 1);
        }
        Ok(())
    }
}

impl Ptr<c_int> {
    /// Passes a value on to `give`. If the caller has this flag, it hears of a missing value there
    /// and not as an error.
    pub fn if_found<T>(&self, value: Result<T>, give: impl FnOnce(T) -> Result<()>) -> Result<()> {
        match value {
            Err(cause) if cause.kind() == ErrorKind::NotFound && !self.is_null() => self.put(0),
            value => give(value?).and_then(|()| self.put(1)),
        }
    }
}

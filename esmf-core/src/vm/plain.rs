//! What a message can hold.

mod sealed {
    pub trait Sealed: bytemuck::Pod {}
    impl<T: bytemuck::Pod> Sealed for T {}
}

/// A value that travels between PETs as its bytes: an integer, a float, or an array of them.
///
/// Anything else, such as a text, a truth value or a struct, goes through the `_value` calls.
pub trait Plain: sealed::Sealed {}

// Our own crates send their records this way too, which is no part of the promise above.
#[doc(hidden)]
impl<T: sealed::Sealed> Plain for T {}

//! The manual's pages, so that their snippets run as doctests.

#[doc = include_str!("../README.md")]
mod readme {}

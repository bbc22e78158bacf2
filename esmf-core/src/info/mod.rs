//! Metadata as a tree of typed values.

//! Distributed storage.

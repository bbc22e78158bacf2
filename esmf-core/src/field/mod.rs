//! Arrays on geometries.

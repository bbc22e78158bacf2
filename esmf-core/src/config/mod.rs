//! Resource files and YAML documents.

//! Components and their phases.

//! Which PET holds which index.

//! The `esmf` command.

fn main() {}

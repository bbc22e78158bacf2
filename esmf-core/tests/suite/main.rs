//! The integration tests of `esmf-core`, one module a topic.

#[global_allocator]
static ALLOCATOR: esmf_core::vm::testing::CountingAllocator =
    esmf_core::vm::testing::CountingAllocator;

mod distribution;
mod geometry_memory;
mod grid;
mod grid_tables;
mod locstream;
mod mesh;
mod recorded;
mod vm;
mod vm_failures;

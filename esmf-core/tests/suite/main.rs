//! The integration tests of `esmf-core`, one module a topic.

#[global_allocator]
static ALLOCATOR: esmf_core::vm::testing::CountingAllocator =
    esmf_core::vm::testing::CountingAllocator;

mod config;
mod config_table;
mod distribution;
mod geometry_memory;
mod grid;
mod grid_tables;
mod info;
mod locstream;
mod logs;
mod mesh;
mod recorded;
mod vm;
mod vm_failures;

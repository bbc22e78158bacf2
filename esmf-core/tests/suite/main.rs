//! The integration tests of `esmf-core`, one module a topic.

#[global_allocator]
static ALLOCATOR: esmf_core::vm::testing::CountingAllocator =
    esmf_core::vm::testing::CountingAllocator;

mod array;
mod component;
mod config;
mod config_table;
mod distribution;
mod drafts;
mod field_io;
mod geometry_memory;
mod grid;
mod grid_files;
mod grid_files_broken;
mod grid_tables;
mod halo;
mod info;
mod layouts;
mod locstream;
mod logs;
mod mesh;
mod netcdf_layer;
mod recorded;
mod route;
mod route_properties;
mod state;
mod vm;
mod vm_failures;

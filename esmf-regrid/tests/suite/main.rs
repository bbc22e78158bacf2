//! The regridding tests that need only the crate's public items.

mod accuracy;
mod awkward;
mod background;
mod data_files;
mod exchange;
mod fields;
mod grid_areas;
mod grid_files;
mod laws;
mod layouts;
mod recorded;
mod shapes;

#[global_allocator]
static ALLOCATOR: esmf_core::vm::testing::CountingAllocator =
    esmf_core::vm::testing::CountingAllocator;

//! The manual's pages, so that their snippets run as doctests.

#[doc = include_str!("../README.md")]
mod readme {}

#[doc = include_str!("../docs/time.md")]
mod time {}

#[doc = include_str!("../docs/configuration.md")]
mod configuration {}

#[doc = include_str!("../docs/logging.md")]
mod logging {}

#[doc = include_str!("../docs/geometries.md")]
mod geometries {}

#[doc = include_str!("../docs/regridding-files.md")]
mod regridding_files {}
#[doc = include_str!("../docs/sea-ice-iau.md")]
mod sea_ice_iau {}

#[doc = include_str!("../docs/fields.md")]
mod fields {}

#[doc = include_str!("../docs/routes.md")]
mod routes {}

#[doc = include_str!("../docs/vm.md")]
mod vm {}

#[doc = include_str!("../docs/components.md")]
mod components {}

#[doc = include_str!("../docs/plugins.md")]
mod plugins {}

#[doc = include_str!("../docs/remote.md")]
mod remote {}

#[doc = include_str!("../docs/driver.md")]
mod driver {}

#[doc = include_str!("../docs/regridding.md")]
mod regridding {}

#[doc = include_str!("../docs/grid-files.md")]
mod grid_files {}

#[doc = include_str!("../docs/porting.md")]
mod porting {}

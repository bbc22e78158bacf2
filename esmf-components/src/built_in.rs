//! The models that every application may name, and the application that comes built in.

use esmf_core::Result;

use crate::driver::{Driver, Turn};
use crate::issm::Guest;
use crate::mediator::Mediator;
use crate::mitgcm::{self, IceOcean};
use crate::models::{Atmosphere, Data, IceSheet, Land, Ocean, SeaIce, Stub};

pub(crate) fn register(driver: Driver) -> Driver {
    driver
        .model("atmosphere", Atmosphere::new)
        .model("ocean", Ocean::new)
        .model("sea_ice", SeaIce::new)
        .model("land", Land::new)
        .model("ice_sheet", IceSheet::new)
        .model(mitgcm::NAME, |setup| IceOcean::new(setup, None))
        .model("issm", Guest::new)
        .model("data", Data::new)
        .model("ESMX_Data", Stub::esmx_data)
        .model_in_turn(Turn::StandIn, "stub", Stub::new)
        .model_in_turn(Turn::Mediator, "mediator", Mediator::new)
}

impl Driver {
    /// The text of the built-in application, which couples all the built-in models.
    pub const DEMO: &str = include_str!("../data/earth.yaml");

    /// Returns the built-in application, which needs no file.
    pub fn demo() -> Result<Self> {
        Self::from_text(Self::DEMO, "earth.yaml")
    }
}

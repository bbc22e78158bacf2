//! The fields that the built-in models and the mediator know by name.

/// What a field means.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub units: &'static str,
    /// The value that a stub sends.
    pub typical: f64,
    pub long_name: &'static str,
    /// From the CF table; empty if it has none that fits.
    pub standard_name: &'static str,
}

const HEAT: &str = "W m-2";
const WATER: &str = "kg m-2 s-1";

/// A key that starts with `F_` stands for every flux with its suffix. All fluxes are downward.
#[rustfmt::skip]
const ENTRIES: &[(&str, &str, f64, &str, &str)] = &[
    ("Sa_tbot", "K", 287.0, "air temperature", "air_temperature"),
    ("Sa_ptem", "K", 287.0, "potential temperature", "air_potential_temperature"),
    ("Sa_shum", "kg kg-1", 0.007, "specific humidity", "specific_humidity"),
    ("Sa_dens", "kg m-3", 1.2, "air density", "air_density"),
    ("Sa_z", "m", 10.0, "height of the lowest level", "height"),
    ("Sa_u", "m s-1", 5.0, "eastward wind", "eastward_wind"),
    ("Sa_v", "m s-1", 0.0, "northward wind", "northward_wind"),
    ("Sa_gust", "m s-1", 0.0, "unresolved wind", ""),
    ("Sa_co2prog", "1e-6 mol/mol", 370.0, "predicted carbon dioxide", ""),
    ("Sa_co2diag", "1e-6 mol/mol", 370.0, "prescribed carbon dioxide", ""),
    ("Sx_t", "K", 287.0, "surface temperature", "surface_temperature"),
    ("Sf_lfrac", "1", 0.0, "land fraction", "land_area_fraction"),
    ("Sf_ifrac", "1", 0.0, "sea-ice fraction", "sea_ice_area_fraction"),
    ("Sf_ofrac", "1", 0.0, "open-water fraction", ""),
    ("Sl_t", "K", 287.0, "land temperature", "surface_temperature"),
    ("Sl_water", "kg m-2", 75.0, "soil water", "mass_content_of_water_in_soil"),
    ("Sl_snow", "kg m-2", 0.0, "snow on land", "surface_snow_amount"),
    ("So_t", "K", 290.0, "sea surface temperature", "sea_surface_temperature"),
    ("So_s", "g kg-1", 34.7, "sea surface salinity", "sea_surface_salinity"),
    ("So_u", "m s-1", 0.0, "eastward current", "eastward_sea_water_velocity"),
    ("So_v", "m s-1", 0.0, "northward current", "northward_sea_water_velocity"),
    ("So_omask", "1", 1.0, "share of sea", "sea_area_fraction"),
    ("So_ustar", "m s-1", 0.2, "friction velocity", ""),
    ("So_avsdr", "1", 0.06, "albedo of the sea, visible direct", ""),
    ("So_avsdf", "1", 0.06, "albedo of the sea, visible diffuse", ""),
    ("So_anidr", "1", 0.06, "albedo of the sea, near-infrared direct", ""),
    ("So_anidf", "1", 0.06, "albedo of the sea, near-infrared diffuse", ""),
    ("Si_ifrac", "1", 0.0, "sea-ice concentration", "sea_ice_area_fraction"),
    ("Si_t", "K", 271.35, "sea-ice surface temperature", "sea_ice_surface_temperature"),
    ("Si_vice", "m", 0.0, "sea-ice volume per area", ""),
    ("Si_vsno", "m", 0.0, "snow volume on sea ice per area", ""),
    ("Si_vpond", "m", 0.0, "melt-pond volume per area", ""),
    ("Si_age", "s", 0.0, "age of sea ice", "age_of_sea_ice"),
    ("Si_enthalpy", "J m-2", 0.0, "enthalpy of sea ice and its snow", ""),
    ("Ss_tsrf", "K", 260.0, "ice-sheet surface temperature", ""),
    ("Ss_topo", "m", 0.0, "height of the elevation class", ""),
    ("Sg_frac", "1", 0.0, "ice-sheet cover", "land_ice_area_fraction"),
    ("Sg_topo", "m", 0.0, "ice-sheet surface height", "surface_altitude"),
    ("Sg_thickness", "m", 0.0, "ice-sheet thickness", "land_ice_thickness"),
    ("Sg_icemask", "1", 0.0, "where the ice sheet takes a mass balance", ""),
    ("Sg_shelf", "1", 0.0, "ice-shelf cover", "floating_ice_shelf_area_fraction"),
    ("Sg_base", "m", 0.0, "height of the ice base", ""),
    ("F_lwdn", HEAT, 330.0, "downwelling longwave", "surface_downwelling_longwave_flux_in_air"),
    ("F_lwup", HEAT, -385.0, "emitted longwave", ""),
    ("F_swvdr", HEAT, 55.0, "visible direct sunlight", ""),
    ("F_swvdf", HEAT, 35.0, "visible diffuse sunlight", ""),
    ("F_swndr", HEAT, 65.0, "near-infrared direct sunlight", ""),
    ("F_swndf", HEAT, 30.0, "near-infrared diffuse sunlight", ""),
    ("F_swnet", HEAT, 150.0, "absorbed sunlight", "surface_net_downward_shortwave_flux"),
    ("F_swpen", HEAT, 0.0, "sunlight through sea ice", ""),
    ("F_sen", HEAT, 0.0, "sensible heat", "surface_downward_sensible_heat_flux"),
    ("F_lat", HEAT, 0.0, "latent heat", "surface_downward_latent_heat_flux"),
    ("F_melth", HEAT, 0.0, "heat from sea ice", ""),
    ("F_q", HEAT, 0.0, "heat of freezing in open water", ""),
    ("F_hflx", HEAT, 0.0, "heat from the ice sheet", ""),
    ("F_evap", WATER, 0.0, "evaporation, negative upward", ""),
    ("F_rain", WATER, 0.0, "rain", "rainfall_flux"),
    ("F_snow", WATER, 0.0, "snowfall", "snowfall_flux"),
    ("F_prec", WATER, 0.0, "precipitation", "precipitation_flux"),
    ("F_meltw", WATER, 0.0, "fresh water from sea ice", ""),
    ("F_rofl", WATER, 0.0, "liquid runoff", ""),
    ("F_rofi", WATER, 0.0, "frozen runoff", ""),
    ("F_qice", WATER, 0.0, "surface mass balance", "land_ice_surface_specific_mass_balance_flux"),
    ("F_shelfmelt", WATER, 0.0, "melt under ice shelves", ""),
    ("F_taux", "N m-2", 0.0, "eastward stress", "surface_downward_eastward_stress"),
    ("F_tauy", "N m-2", 0.0, "northward stress", "surface_downward_northward_stress"),
    ("F_fco2_lnd", "mol m-2 s-1", 0.0, "carbon dioxide into the land", ""),
    ("F_fco2_ocn", "mol m-2 s-1", 0.0, "carbon dioxide into the ocean", ""),
    ("F_fdms_ocn", "mol m-2 s-1", 0.0, "dimethyl sulphide into the ocean", ""),
];

/// Returns what is known of a field, which may end in the number of an elevation class.
pub(crate) fn find(name: &str) -> Option<Entry> {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let flux = stem.split_once('_').filter(|_| stem.starts_with('F'));
    let key = flux.map_or(stem.into(), |(_, suffix)| format!("F_{suffix}"));
    let &(_, units, typical, long_name, standard_name) =
        ENTRIES.iter().find(|entry| entry.0 == key)?;
    Some(Entry { units, typical, long_name, standard_name })
}

/// Returns the units of a field, or nothing for a stranger.
pub(crate) fn units(name: &str) -> &'static str {
    find(name).map_or("", |entry| entry.units)
}

//! Components that export constants: stand-ins for any model, and ESMX's own `ESMX_Data`.

use esmf_core::component::Context;
use esmf_core::field::Field;
use esmf_core::geometry::{CoordinateSystem, Geom, Grid};
use esmf_core::{Result, bail, did_you_mean};
use indexmap::IndexMap;
use serde::Deserialize;

use super::coastline::{unmasked, with_sea_mask};
use super::ports::Interface;
use super::{Atmosphere, IceSheet, Land, Ocean, SeaIce};
use crate::driver::{Model, Setup};
use crate::mediator::{Realm, Settings};
use crate::{catalog, places};

/// The built-in models: name, realm, usual label, and the options that a stub passes over.
const MODELS: [(&str, Realm, &str, &str); 5] = [
    ("atmosphere", Realm::Atmosphere, "ATM", "wind diffusion solarConstant obliquity"),
    ("land", Realm::Land, "LND", "capacity drainageDays"),
    ("sea_ice", Realm::Ice, "ICE", "kcatbound initialThickness iauDump iauIncrements"),
    ("ocean", Realm::Ocean, "OCN", "depth current diffusivity initialTemperature shelfMelt"),
    ("ice_sheet", Realm::Glacier, "GLC", "softness calvingSpeed"),
];

/// A component whose exports never change, and which checks the range of its imports.
pub(crate) struct Stub {
    checked: Vec<(Field<f64>, [f64; 2])>,
}

/// An entry of `exportFields`.
#[derive(Default, Deserialize)]
struct Export {
    dim: Option<u8>,
    val: Option<f64>,
    units: Option<String>,
}

/// An entry of `importFields`.
#[derive(Default, Deserialize)]
struct Import {
    dim: Option<u8>,
    min: Option<f64>,
    max: Option<f64>,
    units: Option<String>,
}

#[derive(Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct EsmxGeometry {
    nx: usize,
    ny: usize,
    nz: usize,
    coord_sys: String,
    minx: f64,
    maxx: f64,
    miny: f64,
    maxy: f64,
}

impl Default for EsmxGeometry {
    fn default() -> Self {
        let coord_sys = "ESMF_COORDSYS_SPH_DEG".into();
        Self { nx: 64, ny: 32, nz: 4, coord_sys, minx: -126.0, maxx: -64.0, miny: 22.0, maxy: 50.0 }
    }
}

#[derive(Deserialize)]
struct EsmxOutput {
    write_final: Option<bool>,
}

/// The fields that a stub has without being told, with their units and levels.
#[derive(Default)]
struct Implied {
    imports: IndexMap<String, (String, Vec<usize>)>,
    exports: IndexMap<String, (String, Vec<usize>)>,
}

impl Stub {
    /// Builds a stand-in. With `standsFor`, or beside a mediator under a label such as `OCN`, it has
    /// the fields of that built-in model. Otherwise it takes what its neighbours export and gives
    /// what they lack. Collective.
    pub fn new(setup: &Setup) -> Result<Self> {
        let model = match setup.option::<String>("standsFor")? {
            Some(name) => match MODELS.iter().find(|model| model.0.eq_ignore_ascii_case(&name)) {
                Some(model) => Some(model),
                None => bail!(
                    NotFound,
                    "{}: no model `{name}`{}",
                    setup.place("standsFor"),
                    did_you_mean(&name, MODELS.map(|model| model.0))
                ),
            },
            None if setup.mediator_options().is_none() => None,
            None => MODELS.iter().find(|model| {
                [model.0, model.2].iter().any(|name| name.eq_ignore_ascii_case(setup.label()))
            }),
        };
        let Some(&(_, realm, _, options)) = model else {
            return Self::build(
                setup,
                &setup.grid("5x5")?,
                EsmxGeometry::default().nz,
                fill_the_gaps(setup)?,
            );
        };
        options.split(' ').for_each(|key| _ = setup.options().node(key));
        let settings = Settings::of_application(setup)?;
        let (cells, Interface { imports, mut optional, mut exports }) = match realm {
            Realm::Atmosphere => (setup.grid(Atmosphere::GRID)?, Atmosphere::interface()),
            Realm::Land => (setup.grid(Atmosphere::GRID)?, Land::interface(&settings.classes)),
            Realm::Ice => (setup.grid(Ocean::GRID)?, SeaIce::interface()),
            Realm::Ocean => (with_sea_mask(&setup.grid(Ocean::GRID)?, setup)?, Ocean::interface()),
            _ => (IceSheet::mesh(setup)?, IceSheet::interface()),
        };
        // CESM's ice sheet also sends the land these fluxes, of which the built-in land has no use.
        for flux in ["Fsgg_rofi", "Fsgg_rofl", "Fsgg_hflx"] {
            optional
                .extend(settings.classes.names(flux).into_iter().filter(|_| realm == Realm::Land));
            exports.extend((realm == Realm::Glacier).then(|| flux.into()));
        }
        let implied = |mut names: Vec<String>, to_mediator| {
            names.extend(settings.added(realm, to_mediator).map(ToString::to_string));
            names
                .into_iter()
                .map(|name| (name.clone(), (catalog::units(&name).into(), Vec::new())))
                .collect()
        };
        let implied = Implied {
            imports: implied([imports, optional].concat(), false),
            exports: implied(exports, true),
        };
        Self::build(setup, &cells, EsmxGeometry::default().nz, implied)
    }

    /// Builds ESMX's data component from its `geom`, `importFields` and `exportFields`. Collective.
    pub fn esmx_data(setup: &Setup) -> Result<Self> {
        let EsmxGeometry { nx, ny, nz, coord_sys, minx, maxx, miny, maxy } =
            setup.option("geom")?.unwrap_or_default();
        let systems = [
            ("ESMF_COORDSYS_CART", CoordinateSystem::Cartesian),
            ("ESMF_COORDSYS_SPH_DEG", CoordinateSystem::SphericalDegrees),
            ("ESMF_COORDSYS_SPH_RAD", CoordinateSystem::SphericalRadians),
        ];
        let place = setup.place("geom");
        let Some(&(_, system)) =
            systems.iter().find(|system| system.0.eq_ignore_ascii_case(&coord_sys))
        else {
            bail!(
                InvalidData,
                "{place}: unknown `coordSys` `{coord_sys}`{}",
                did_you_mean(&coord_sys, systems.map(|system| system.0))
            );
        };
        if !(1..=1 << 30).contains(&nx.saturating_mul(ny).saturating_mul(nz)) {
            bail!(OutOfRange, "{place}: `nx` by `ny` by `nz` must make from 1 to 2^30 values");
        }
        if setup
            .option::<EsmxOutput>("output")?
            .and_then(|output| output.write_final)
            .unwrap_or(true)
        {
            setup.keep_imports();
        }
        let grid = Grid::uniform(&[nx, ny], &[minx, miny], &[maxx, maxy])
            .coordinate_system(system)
            .create(setup.vm());
        Self::build(
            setup,
            &Geom::from(&grid.map_err(|cause| cause.context(place))?),
            nz,
            Implied::default(),
        )
    }

    fn build(setup: &Setup, cells: &Geom, levels: usize, mut implied: Implied) -> Result<Self> {
        let listed = |key, name: &str, dim: Option<u8>, units: Option<String>| {
            let shape = match dim {
                None | Some(2) => Vec::new(),
                Some(3) => vec![levels],
                Some(other) => bail!(
                    InvalidData,
                    "{}: `dim` of `{name}` is {other}, but must be 2 or 3",
                    setup.place(key)
                ),
            };
            Ok((units.unwrap_or_else(|| catalog::units(name).into()), shape))
        };
        let field = |name: &str, shape: &[usize]| {
            Field::<f64>::builder(name, cells).ungridded(shape).create()
        };

        let mut values = IndexMap::new();
        for (name, export) in
            setup.option::<IndexMap<String, Option<Export>>>("exportFields")?.unwrap_or_default()
        {
            let Export { dim, val, units } = export.unwrap_or_default();
            implied.exports.insert(name.clone(), listed("exportFields", &name, dim, units)?);
            values.insert(name, val.unwrap_or(0.0));
        }
        for (name, (units, shape)) in &implied.exports {
            let export = setup.export_field(field(name, shape)?, units)?;
            match values.get(name) {
                Some(&value) => export.fill(value)?,
                None if name == "So_omask" && shape.is_empty() => {
                    export.assign(&unmasked(cells))?
                }
                None => export.fill(catalog::find(name).map_or(0.0, |known| known.typical))?,
            }
        }

        let mut checked = Vec::new();
        for (name, import) in
            setup.option::<IndexMap<String, Option<Import>>>("importFields")?.unwrap_or_default()
        {
            let Import { dim, min, max, units } = import.unwrap_or_default();
            let (units, shape) = listed("importFields", &name, dim, units)?;
            implied.imports.shift_remove(&name);
            let import = setup.import_field(field(&name, &shape)?, &units)?;
            checked
                .push((import, [min.unwrap_or(f64::NEG_INFINITY), max.unwrap_or(f64::INFINITY)]));
        }
        for (name, (units, shape)) in &implied.imports {
            setup.optional_import_field(field(name, shape)?, units)?;
        }
        Ok(Self { checked })
    }
}

fn fill_the_gaps(setup: &Setup) -> Result<Implied> {
    // Between two stubs nothing else would flow, and their connector would go untried.
    let marker =
        |label: &str| (format!("stub_{label}").replace('/', "_"), ("1".to_owned(), Vec::new()));
    let mut implied = Implied::default();
    implied.exports.extend([marker(setup.label())]);
    implied.imports.extend(setup.stand_in_sources().iter().map(|label| marker(label)));
    let peers = setup.peers();
    for peer in peers {
        let is_provided = |name: &str| {
            let mut others = peers.iter().filter(|other| peer.sources.contains(&other.label));
            others.any(|other| other.exports.iter().any(|export| export.standard_name == name))
        };
        let is_offered_twice = |name: &str| {
            let mut others =
                peers.iter().filter(|other| other.is_source && other.label != peer.label);
            others.any(|other| other.exports.iter().any(|export| export.standard_name == name))
        };
        let taken = peer
            .exports
            .iter()
            .filter(|port| peer.is_source && !is_offered_twice(&port.standard_name));
        let lacking = peer.imports.iter().filter(|port| {
            peer.is_destination && !port.is_optional && !is_provided(&port.standard_name)
        });
        for (ports, own) in [
            (taken.collect::<Vec<_>>(), &mut implied.imports),
            (lacking.collect(), &mut implied.exports),
        ] {
            for port in ports {
                own.insert(
                    port.standard_name.clone(),
                    (port.units.clone(), port.field.array()?.ungridded_shape().to_vec()),
                );
            }
        }
    }
    Ok(implied)
}

impl Model for Stub {
    fn phases(&self) -> &[&str] {
        &["*"]
    }

    fn run(&mut self, _: &Context) -> Result<()> {
        for (import, [least, most]) in &self.checked {
            let (values, used) = (import.values()?, unmasked(import.geom()));
            let is_outside =
                |&at: &usize| used[at % used.len()] > 0.0 && !is_within(values[at], *least, *most);
            if let Some(at) = (0..values.len()).find(is_outside) {
                let cell = places::describe(import.geom(), at % used.len());
                bail!(
                    OutOfRange,
                    "`{}` is {} in {cell}, outside {least} to {most}",
                    import.name(),
                    values[at]
                );
            }
        }
        Ok(())
    }
}

/// Regridding a constant gives it back only to round-off.
fn is_within(value: f64, least: f64, most: f64) -> bool {
    const ROUND_OFF: f64 = 1e-12;
    (least - ROUND_OFF * least.abs()..=most + ROUND_OFF * most.abs()).contains(&value)
}

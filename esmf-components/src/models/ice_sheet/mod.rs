//! An ice sheet with shelves, which takes its mass balance from the land and its melt from the sea.

mod flow;
mod mesh;

use esmf_core::Result;
use esmf_core::component::Context;
use esmf_core::geometry::Geom;
use esmf_core::vm::Reduce;
pub(crate) use flow::IceFlow;
pub use mesh::triangle_mesh;

use super::cells::{Cells, on_earth};
use super::coastline::land_fraction;
use super::ports::{Interface, Ports};
use crate::constants::{ICE_DENSITY, LATENT_FUSION, YEAR};
use crate::driver::{Books, Model, Quantity, Setup, Snapshot};
use crate::mapping::zip_with;

/// Under land and under the sea \[m\].
const BED: (f64, f64) = (0.0, -700.0);
/// The first surface is that of plastic ice, `sqrt(2 * this * distance from the coast)` \[m\].
const YIELD_HEIGHT: f64 = 4.0;
/// The first shelves reach this far from the coast, or else one cell, and are this thick \[m\].
const SHELF: (f64, f64) = (150e3, 350.0);

/// A shallow-ice sheet on the land poleward of 60° that its mesh covers: Antarctica by default.
pub struct IceSheet {
    ports: Ports,
    ice: IceFlow,
    /// \[m/s\]
    calving_speed: f64,
}

impl IceSheet {
    pub(super) fn interface() -> Interface {
        Interface::new(
            "",
            "Fgss_qice Ss_tsrf Fogo_shelfmelt",
            "Sg_frac Sg_topo Sg_thickness Sg_icemask Sg_shelf Sg_base Fogg_rofi",
        )
    }

    pub(super) fn mesh(setup: &Setup) -> Result<Geom> {
        match setup.optional_grid()? {
            Some(given) => on_earth(setup, given),
            None => {
                let spacing = setup.number("spacing", 150e3, 2e3..=1e6)?;
                Ok(Geom::from(&triangle_mesh(setup.vm(), spacing, 3200e3, Some([0.0, -90.0]))?))
            }
        }
    }

    /// Builds the model from its options. Collective.
    pub fn new(setup: &Setup) -> Result<Self> {
        let softness = setup.number("softness", 1e-17, 0.0..=1e-14)? / YEAR;
        let mesh = Self::mesh(setup)?;
        let cells = Cells::new(&mesh)?;
        let is_land: Vec<bool> = land_fraction(&mesh)?.iter().map(|&share| share >= 0.5).collect();
        let is_polar: Vec<bool> = cells.sines_of_latitude().map(|x| x * x > 0.75).collect();
        let is_sheet = |cell: usize| is_land[cell] && is_polar[cell];
        let (inland, offshore) =
            (distance_from(&cells, |cell| !is_sheet(cell))?, distance_from(&cells, is_sheet)?);
        let thickness = |cell: usize| match is_sheet(cell) {
            true => (2.0 * YIELD_HEIGHT * inland[cell].min(2000e3)).sqrt(),
            false if !is_land[cell] && offshore[cell] <= SHELF.0.max(cells.mean_area.sqrt()) => {
                SHELF.1
            }
            false => 0.0,
        };
        let thickness = (0..cells.len()).map(thickness).collect();
        let bed = is_land.iter().map(|&is_land| if is_land { BED.0 } else { BED.1 }).collect();
        let model = Self {
            ports: Ports::advertise(setup, &mesh, &Self::interface())?,
            ice: IceFlow::on_cells(cells, bed, thickness)?.with_material(ICE_DENSITY, softness),
            calving_speed: setup.number("calvingSpeed", 200.0, 0.0..=1e5)? / YEAR,
        };
        model.export_state()?;
        Ok(model)
    }

    fn export_state(&self) -> Result<()> {
        let Self { ports, ice, .. } = self;
        let cells = || 0..ice.thickness().len();
        let has_ice = |cell: usize| ice.thickness()[cell] > 0.0;
        ports.export("Sg_thickness", ice.thickness().iter().copied())?;
        ports.export("Sg_frac", cells().map(|cell| f64::from(has_ice(cell))))?;
        ports.export(
            "Sg_icemask",
            cells().map(|cell| f64::from(has_ice(cell) || ice.bed()[cell] >= 0.0)),
        )?;
        ports.export("Sg_shelf", cells().map(|cell| f64::from(ice.is_floating(cell))))?;
        ports.export("Sg_topo", cells().map(|cell| ice.surface(cell)))?;
        ports.export("Sg_base", cells().map(|cell| ice.base(cell)))
    }
}

/// Returns how far \[m\] each cell is from the nearest origin, from centre to centre. Collective.
fn distance_from(cells: &Cells, is_origin: impl Fn(usize) -> bool) -> Result<Vec<f64>> {
    /// Farther than anything on Earth \[m\].
    const UNREACHED: f64 = 1e9;
    let mut distances: Vec<f64> =
        (0..cells.len()).map(|cell| if is_origin(cell) { 0.0 } else { UNREACHED }).collect();
    let mut changed = [1u64];
    while changed[0] > 0 {
        let far = cells.across(&distances)?;
        changed[0] = 0;
        for (cell, distance) in distances.iter_mut().enumerate() {
            let nearest = cells
                .sides_of(cell)
                .map(|side| far[side] + cells.sides[side].distance)
                .fold(*distance, f64::min);
            changed[0] += u64::from(nearest < *distance);
            *distance = nearest;
        }
        cells.geom.vm().all_reduce(&mut changed, Reduce::Max)?;
    }
    Ok(distances)
}

impl Model for IceSheet {
    fn run(&mut self, cx: &Context) -> Result<()> {
        let step = cx.clock().time_step().as_seconds()?;
        let imports = self.ports.imports()?;
        let [balance, melt] = imports.several(["Fgss_qice", "Fogo_shelfmelt"])?;
        let owed =
            self.ice.add_mass(&zip_with(balance, melt, |balance, melt| (balance - melt) * step));
        self.ice.flow(step)?;
        let calved = self.ice.calve(self.calving_speed, step)?;
        // Others have already melted the ice that was not there; the sea pays it back.
        self.ports
            .export("Fogg_rofi", zip_with(&calved, &owed, |calved, owed| (calved - owed) / step))?;
        self.export_state()
    }

    fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        let mesh = self.ice.geom().clone();
        snapshot.cells("thickness", &mesh, self.ice.thickness_mut())
    }

    fn books(&self) -> Option<Books> {
        let mut books = Books::default();
        for (thickness, area) in self.ice.thickness().iter().zip(self.ice.areas()) {
            books.hold(Quantity::Heat, -LATENT_FUSION * ICE_DENSITY * thickness * area);
            books.hold(Quantity::Water, ICE_DENSITY * thickness * area);
        }
        Some(books)
    }
}

//! The shape, topology, distribution and first coordinates of a grid.

use std::sync::Arc;

use super::cubed_sphere::{CubedSphere, Stretch};
use super::padding::Padding;
use super::topology::is_periodic;
use super::{Contact, Grid, GridData, PoleKind, Stagger, axes, tripolar};
use crate::distribution::{Connection, Decomposition, DistGrid, DistGridBuilder, Tile};
use crate::geometry::CoordinateSystem;
use crate::geometry::points::{Points, check_fits_in_memory, generate, titled};
use crate::vm::Vm;
use crate::{Result, ResultExt, bail, error};

/// The options of a new [`Grid`]. Every PET gives the same.
#[doc(alias("ESMF_GridEmptyCreate", "ESMF_GridStatus_Flag"))]
#[doc(alias = "ESMF_GRIDSTATUS_EMPTY")]
#[derive(Clone, Debug)]
#[must_use]
pub struct GridBuilder {
    name: String,
    system: CoordinateSystem,
    cells: Cells,
    is_cyclic: bool,
    periodic: Vec<usize>,
    poles: Option<[PoleKind; 2]>,
    pole_dimension: Option<usize>,
    contacts: Vec<Contact>,
    padding: Option<Padding>,
    stagger_paddings: Vec<(Stagger, Padding)>,
    recipe: Recipe,
    staggers: Option<Vec<Stagger>>,
    stretch: Option<Stretch>,
    allows_partial_turn: bool,
    axes: Vec<(Stagger, Vec<Vec<f64>>)>,
}

#[derive(Clone, Debug)]
enum Cells {
    Planned(Box<DistGridBuilder>),
    Given(DistGrid),
    /// A DistGrid was given, and options for making one too.
    Conflicting,
}

/// Where the coordinates come from.
#[derive(Clone, Debug, PartialEq)]
enum Recipe {
    User,
    Uniform { lower: Vec<f64>, upper: Vec<f64> },
    LonLat,
    Gaussian,
    CubedSphere,
    Tripolar,
}

impl Grid {
    /// Starts a grid of one tile with this many cells along each of 1 to 7 dimensions.
    #[doc(alias("ESMF_GridCreate", "ESMF_GridCreateNoPeriDim"))]
    pub fn builder(shape: &[usize]) -> GridBuilder {
        GridBuilder::new(Cells::Planned(DistGrid::regular(shape).into()))
    }

    /// Starts a mosaic of 2-D tiles, which [`contacts`](GridBuilder::contacts) join.
    pub fn tiles(shapes: &[[usize; 2]]) -> GridBuilder {
        let tiles = DistGrid::tiles(shapes.iter().map(|shape| Tile::new(shape)));
        GridBuilder::new(Cells::Planned(tiles.into()))
    }

    /// Starts a grid whose cells are the points of a DistGrid, with its connections.
    pub fn on(distgrid: &DistGrid) -> GridBuilder {
        GridBuilder::new(Cells::Given(distgrid.clone()))
    }

    /// Starts a grid of equal cells between two opposite corners.
    #[doc(alias("ESMF_GridCreateNoPeriDimUfrm", "ESMF_GridCreate1PeriDimUfrm"))]
    pub fn uniform(shape: &[usize], lower: &[f64], upper: &[f64]) -> GridBuilder {
        let recipe = Recipe::Uniform { lower: lower.into(), upper: upper.into() };
        GridBuilder { recipe, ..Self::builder(shape) }
    }

    /// Starts a global grid of equal steps, with edges at 0° E and 90° S.
    pub fn lon_lat(nx: usize, ny: usize) -> GridBuilder {
        GridBuilder { recipe: Recipe::LonLat, ..Self::builder(&[nx, ny]).periodic(0) }
    }

    /// Starts the regular Gaussian grid of 4 `rows` by 2 `rows` cells, from south to north and with
    /// centres at 0° E. Each row has the area of its quadrature weight.
    pub fn gaussian(rows: usize) -> GridBuilder {
        let shape = [rows.saturating_mul(4), rows.saturating_mul(2)];
        GridBuilder { recipe: Recipe::Gaussian, ..Self::builder(&shape).periodic(0) }
    }

    /// Starts the cubed sphere of GEOS and FV3: six tiles of `size` by `size` cells.
    #[doc(alias("ESMF_GridCreateCubedSphere", "ESMF_CubedSphereCalc_Flag"))]
    #[doc(alias("ESMF_CUBEDSPHERECALC_LOCAL", "ESMF_CUBEDSPHERECALC_1TILE"))]
    pub fn cubed_sphere(size: usize) -> GridBuilder {
        let tiles = Self::tiles(&[[size; 2]; 6]).contacts(CubedSphere::contacts());
        GridBuilder { recipe: Recipe::CubedSphere, ..tiles }
    }

    /// Starts a global grid that has equal steps up to about 65° N, and then folds between poles
    /// at 80° E and 100° W. `nx` is even.
    pub fn tripolar(nx: usize, ny: usize) -> GridBuilder {
        let poles = [PoleKind::Monopole, PoleKind::Bipole];
        GridBuilder {
            recipe: Recipe::Tripolar,
            ..Self::builder(&[nx, ny]).periodic(0).poles(poles)
        }
    }
}

impl GridBuilder {
    fn new(cells: Cells) -> Self {
        Self {
            name: String::new(),
            system: CoordinateSystem::default(),
            cells,
            is_cyclic: false,
            periodic: Vec::new(),
            poles: None,
            pole_dimension: None,
            contacts: Vec::new(),
            padding: None,
            stagger_paddings: Vec::new(),
            recipe: Recipe::User,
            staggers: None,
            stretch: None,
            allows_partial_turn: false,
            axes: Vec::new(),
        }
    }

    /// Names the grid, for messages.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Says what the coordinates mean. The default is longitude and latitude in degrees.
    #[doc(alias = "coordSys")]
    pub fn coordinate_system(self, system: CoordinateSystem) -> Self {
        Self { system, ..self }
    }

    /// Joins the two ends of a dimension. A grid with just one such dimension has two monopoles,
    /// unless [`poles`](Self::poles) says otherwise.
    #[doc(alias("ESMF_GridCreate1PeriDim", "ESMF_GridCreate2PeriDim", "ESMF_GRIDCONN_PERIODIC"))]
    pub fn periodic(mut self, dimension: usize) -> Self {
        self.periodic.retain(|&known| known != dimension);
        self.periodic.push(dimension);
        self
    }

    /// Says what closes the lower and the upper end of the pole dimension.
    #[doc(alias = "polekindflag")]
    pub fn poles(self, poles: [PoleKind; 2]) -> Self {
        Self { poles: Some(poles), ..self }
    }

    /// Says which dimension ends in poles. The default is the first that is not periodic.
    #[doc(alias = "poleDim")]
    pub fn pole_dimension(self, dimension: usize) -> Self {
        Self { pole_dimension: Some(dimension), ..self }
    }

    /// Joins sides of tiles.
    pub fn contacts(mut self, contacts: impl IntoIterator<Item = Contact>) -> Self {
        self.contacts.extend(contacts);
        self
    }

    /// Cuts each tile into this many blocks along each dimension.
    #[doc(alias = "regDecomp")]
    pub fn parts(self, parts: &[usize]) -> Self {
        self.distribution(|cells| cells.parts(parts))
    }

    /// Sets how each dimension is shared among its parts. A grid's cannot be cyclic.
    #[doc(alias = "decompflag")]
    pub fn decomposition(self, rules: &[Decomposition]) -> Self {
        let is_cyclic = rules.contains(&Decomposition::Cyclic);
        Self { is_cyclic, ..self.distribution(|cells| cells.decomposition(rules)) }
    }

    /// Sets any option of the cells' DistGrid: irregular counts, listed points, blocks, a layout.
    pub fn distribution(
        mut self,
        options: impl FnOnce(DistGridBuilder) -> DistGridBuilder,
    ) -> Self {
        self.cells = match self.cells {
            Cells::Planned(cells) => Cells::Planned(options(*cells).into()),
            _ => Cells::Conflicting,
        };
        self
    }

    /// Sets how many more points than cells a stagger has before and after each dimension along
    /// which it is offset. The default is one after; a periodic dimension has none.
    #[doc(alias("gridEdgeLWidth", "gridEdgeUWidth", "gridAlign"))]
    pub fn padding(self, lower: &[usize], upper: &[usize]) -> Self {
        Self { padding: Some(Padding { lower: lower.into(), upper: upper.into() }), ..self }
    }

    /// Sets the padding of one stagger, along all dimensions.
    #[doc(alias("staggerEdgeLWidth", "staggerEdgeUWidth", "staggerAlign"))]
    pub fn stagger_padding(mut self, stagger: Stagger, lower: &[usize], upper: &[usize]) -> Self {
        self.stagger_paddings.push((stagger, Padding { lower: lower.into(), upper: upper.into() }));
        self
    }

    /// Gives a stagger's coordinates as one whole axis for each dimension.
    pub fn axes(mut self, stagger: Stagger, axes: Vec<Vec<f64>>) -> Self {
        self.axes.push((stagger, axes));
        self
    }

    /// Chooses the staggers whose coordinates a generated grid computes. The default is all where
    /// they are axes, and otherwise centres and corners.
    #[doc(alias = "staggerLocList")]
    pub fn staggers(self, staggers: &[Stagger]) -> Self {
        Self { staggers: Some(staggers.into()), ..self }
    }

    /// Stretches a cubed sphere by Schmidt's transformation: its sixth tile moves to the `target`
    /// longitude and latitude \[degree\], where cells shrink by `factor`.
    #[doc(alias = "ESMF_CubedSphereTransform_Args")]
    pub fn stretch(self, factor: f64, target: [f64; 2]) -> Self {
        Self { stretch: Some(Stretch { factor, target }), ..self }
    }

    /// Lets the periodic longitude of a uniform grid span less or more than a full turn.
    #[doc(alias = "ignoreNonPeriCoord")]
    pub fn allow_partial_turn(self) -> Self {
        Self { allows_partial_turn: true, ..self }
    }

    /// Creates the grid. Collective.
    #[doc(alias("ESMF_GridEmptyComplete", "ESMF_GridValidate"))]
    pub fn create(mut self, vm: &Vm) -> Result<Grid> {
        let mut grid = (self.build(vm))
            .with_context(|| format!("cannot build {}", titled("grid", &self.name)))?;
        for (stagger, axes) in self.axes {
            grid = grid.with_axes(stagger, axes)?;
        }
        Ok(grid)
    }

    fn build(&mut self, vm: &Vm) -> Result<Grid> {
        let cells = match std::mem::replace(&mut self.cells, Cells::Conflicting) {
            Cells::Planned(cells) => cells.create(vm)?,
            Cells::Given(cells) if cells.vm().has_same_pets(vm) => cells,
            Cells::Given(_) => bail!(Mismatch, "its DistGrid is on another VM"),
            Cells::Conflicting => bail!(InvalidArgument, "its DistGrid is already distributed"),
        };
        let cells = vm.agree(self.connect(cells))?;
        let paddings = vm.agree(self.check_recipe(&cells).and_then(|()| self.paddings(&cells)))?;
        let mut grid = GridData::new(self.name.clone(), self.system, cells, paddings)?;
        self.generate(&mut grid)?;
        Ok(Grid(Arc::new(grid)))
    }

    fn connect(&self, cells: DistGrid) -> Result<DistGrid> {
        let (rank, shape) = (cells.rank(), cells.tile_shape(0));
        if (0..cells.tile_count()).any(|tile| cells.tile_shape(tile).contains(&0)) {
            bail!(InvalidArgument, "a tile needs at least one cell along each dimension");
        }
        if self.is_cyclic || !(cells.is_arbitrary() || cells.has_boxes()) {
            bail!(
                Unsupported,
                "its cells cannot be dealt cyclically; list each PET's points instead"
            );
        }
        if let Some(d) = self.periodic.iter().chain(&self.pole_dimension).find(|&&d| d >= rank) {
            bail!(InvalidArgument, "it has no dimension {d}; its {rank} count from 0");
        }
        if !self.periodic.is_empty() && cells.tile_count() > 1 {
            bail!(InvalidArgument, "a grid of several tiles is joined by contacts, not periodic");
        }
        let mut added: Vec<_> =
            self.periodic.iter().map(|&d| Connection::periodic(shape, d)).collect();
        let across = self.pole_dimension.or((0..rank).find(|d| !self.periodic.contains(d)));
        let wants_poles = self.poles.is_some_and(|poles| poles != [PoleKind::None; 2]);
        match (&self.periodic[..], across) {
            (&[around], Some(across)) if around != across => {
                let poles = self.poles.unwrap_or([PoleKind::Monopole; 2]).into_iter().enumerate();
                added.extend(
                    poles.filter_map(|(end, at)| at.connection(shape, [around, across], end)),
                );
            }
            _ if wants_poles || self.pole_dimension.is_some() => {
                bail!(
                    InvalidArgument,
                    "poles need one periodic dimension, and another to end in them"
                )
            }
            _ => {}
        }
        for contact in &self.contacts {
            added.push(contact.connection(&cells)?);
        }
        added.retain(|connection| !cells.connections().contains(connection));
        if added.is_empty() {
            return Ok(cells);
        }
        cells.with_connections(added.into_iter().chain(cells.connections().iter().cloned()))
    }

    fn paddings(&self, cells: &DistGrid) -> Result<Vec<Padding>> {
        let common = self.padding.clone().unwrap_or_else(|| Padding::usual(cells));
        common.check(cells)?;
        let count = 1 << cells.rank();
        let mut paddings: Vec<_> =
            (0..count).map(|bits| common.of(Stagger::from_bits(bits))).collect();
        for (stagger, padding) in &self.stagger_paddings {
            padding.check(cells)?;
            paddings[stagger.bits() % count] = padding.clone();
        }
        Ok(paddings)
    }

    fn check_recipe(&self, cells: &DistGrid) -> Result<()> {
        /// Finding the latitudes takes time that grows as the square of this.
        const MOST_GAUSSIAN_ROWS: usize = 16_000;
        let (shape, recipe) = (cells.tile_shape(0), &self.recipe);
        let is_padded = self.padding.is_some() || !self.stagger_paddings.is_empty();
        let fault = match (recipe, self.stretch) {
            (Recipe::CubedSphere, Some(Stretch { factor, target: [lon, lat] }))
                if !((1e-3..=1e3).contains(&factor) && lon.is_finite() && lat.abs() <= 90.0) =>
            {
                "a stretch needs a factor from 0.001 to 1000, and a longitude and a latitude"
            }
            (_, Some(_)) if *recipe != Recipe::CubedSphere => {
                "only a cubed sphere can be stretched"
            }
            (Recipe::Uniform { lower, upper }, _) => return self.check_bounds(cells, lower, upper),
            _ if self.allows_partial_turn => "only a uniform grid can span a partial turn",
            (Recipe::User, _) if self.staggers.is_some() => "it has no coordinates to generate",
            (Recipe::User, _) => return Ok(()),
            _ if !self.system.is_spherical() => "a global grid cannot be Cartesian",
            _ if is_padded => "a global grid has the usual padding",
            (Recipe::Tripolar, _) if shape[0] % 2 == 1 || shape[0] < 4 || shape[1] < 3 => {
                "a tripolar grid needs an even number of columns, and at least 4 x 3 cells"
            }
            (Recipe::Gaussian, _) if shape[1] / 2 > MOST_GAUSSIAN_ROWS => {
                bail!(OutOfRange, "the finest Gaussian grid is N{MOST_GAUSSIAN_ROWS}")
            }
            _ => return Ok(()),
        };
        Err(error!(InvalidArgument, "{fault}"))
    }

    fn check_bounds(&self, cells: &DistGrid, lower: &[f64], upper: &[f64]) -> Result<()> {
        /// Room for a full turn that was rounded to single precision \[degree\].
        const TURN_SLACK: f64 = 1e-4;
        let rank = cells.rank();
        if lower.len() != rank || upper.len() != rank {
            bail!(Mismatch, "the corners {lower:?} and {upper:?} need {rank} coordinates each");
        }
        for d in 0..rank {
            let corner = |end: usize| ["the first corner", "the last corner"][end].to_owned();
            self.system.check(d, &[lower[d], upper[d]], &corner)?;
            if lower[d] == upper[d] {
                let name = self.system.coordinate_name(d);
                bail!(InvalidGeometry, "both of its corners have {name} {}", lower[d]);
            }
        }
        let span = self.system.to_degrees((upper[0] - lower[0]).abs());
        let wraps = self.system.is_spherical() && is_periodic(cells, 0);
        if wraps && !self.allows_partial_turn && (span - 360.0).abs() > TURN_SLACK {
            bail!(InvalidGeometry, "it is periodic, but its longitudes span {span}°, not 360°");
        }
        Ok(())
    }

    fn generate(&self, grid: &mut GridData) -> Result<()> {
        let (system, shape) = (self.system, grid.cells.tile_shape(0).to_vec());
        let is_curvilinear = matches!(self.recipe, Recipe::CubedSphere | Recipe::Tripolar);
        let count = grid.staggers.len();
        let staggers = match &self.staggers {
            Some(chosen) => chosen.clone(),
            None if is_curvilinear => vec![Stagger::Center, Stagger::Corner],
            None => (0..count).map(Stagger::from_bits).collect(),
        };
        if is_curvilinear {
            let bytes = staggers.len() * size_of::<[f64; 2]>();
            check_fits_in_memory(grid.cells.vm(), grid.cells.len() as f64, bytes)?;
        }
        let gaussian = (self.recipe == Recipe::Gaussian).then(|| axes::gaussian(shape[1] / 2));
        for stagger in staggers.iter().map(|stagger| Stagger::from_bits(stagger.bits() % count)) {
            let at = &mut grid.staggers[stagger.bits()];
            let axis = |d: usize, lower: f64, upper: f64, shift: i64| {
                let first = at.padding.first_point(stagger, d) + shift;
                axes::uniform(lower, upper, shape[d], first, at.distgrid.tile_shape(0)[d])
            };
            let in_system = |axes: [Vec<f64>; 2]| {
                Points::from_axes(axes.map(|axis| axis.iter().map(|&a| system.angle(a)).collect()))
            };
            at.points = match (&self.recipe, &gaussian) {
                (Recipe::Uniform { lower, upper }, _) => {
                    Points::from_axes((0..shape.len()).map(|d| axis(d, lower[d], upper[d], 0)))
                }
                (Recipe::LonLat, _) => in_system([axis(0, 0.0, 360.0, 0), axis(1, -90.0, 90.0, 0)]),
                (_, Some((centers, edges))) => {
                    let latitudes = if stagger.is_offset(1) { edges } else { centers };
                    in_system([axis(0, 0.0, 360.0, -1), latitudes.clone()])
                }
                (Recipe::CubedSphere, _) => {
                    let cube = CubedSphere::new(shape[0], self.stretch);
                    let point = |id| system.lon_lat(cube.direction(stagger, id));
                    Points::new(generate(&at.distgrid, point), None, None)
                }
                (Recipe::Tripolar, _) => {
                    let point = |id| tripolar::point([shape[0], shape[1]], system, stagger, id);
                    Points::new(generate(&at.distgrid, point), None, None)
                }
                _ => return Ok(()),
            };
        }
        Ok(())
    }
}

//! The exchange grid: the cells that two sets of geometries cut each other into.

mod cut; // the exchange cells, and how much of each side they cover
mod given; // an exchange grid from the user's own matrices
mod mesh; // ids and shared nodes for the exchange cells

use std::fmt;
use std::sync::Arc;

use esmf_core::field::AnyField;
use esmf_core::geometry::{Geom, Mesh};
use esmf_core::info::Info;
use esmf_core::route::{RouteHandle, SparseMatrix};
use esmf_core::{Result, ResultExt, bail, error};

pub use self::given::XGridMatrices;

/// One of the two sides of an [`XGrid`].
#[doc(alias = "ESMF_XGridSide_Flag")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum XGridSide {
    /// The first side, often the atmosphere.
    #[doc(alias = "ESMF_XGRIDSIDE_A")]
    A,
    /// The second side, often land, ocean and ice.
    #[doc(alias = "ESMF_XGRIDSIDE_B")]
    B,
}

/// The cells in which the geometries of two sides overlap. Each lies in one cell of each side, so
/// that a flux computed on it reaches both without loss.
///
/// Where geometries of one side overlap, the earlier one wins. A field is put on it as on any
/// geometry, and [`Regrid`](crate::Regrid) takes it to and from any other.
///
/// ```
/// # use esmf_core::{field::Field, geometry::Geom, vm::Vm};
/// # use esmf_regrid::XGrid;
/// let vm = Vm::single();
/// let (air, sea) = (Geom::named(&vm, "C4")?, Geom::named(&vm, "30x30")?);
/// let xgrid = XGrid::builder([&air], [&sea]).create()?;
/// let (flux, received) = (Field::filled("flux", &xgrid, 5.0)?, Field::<f64>::zeros("flux", &sea)?);
/// xgrid.store(&flux, &received)?.apply(&flux, &received)?;
/// assert!(received.to_vec()?.iter().all(|flux| (flux - 5.0).abs() < 1e-13));
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias(
    "ESMF_XGridGet",
    "ESMF_XGridDestroy",
    "ESMF_XGridIsCreated",
    "ESMF_XGRIDSIDE_BALANCED"
))]
#[doc(alias("ESMF_XGridAssignment", "ESMF_XGridOperator", "ESMF_XGrid"))]
#[derive(Clone)]
pub struct XGrid {
    data: Arc<Data>,
    /// The cells of `data`, which lead back to it.
    geom: Geom,
}

struct Data {
    cells: Geom,
    areas: Vec<f64>,
    members: [Vec<Member>; 2],
    info: Info,
}

/// One geometry of a side.
struct Member {
    geom: Geom,
    to_exchange: Option<SparseMatrix>,
    from_exchange: Option<SparseMatrix>,
    fractions: Vec<f64>,
    merge_fractions: Vec<f64>,
}

/// The options of an [`XGrid`] that is cut from its sides.
#[must_use]
#[derive(Clone, Debug)]
pub struct XGridBuilder {
    name: String,
    sides: [Vec<Geom>; 2],
    mask_values: [Vec<i32>; 2],
}

impl XGridBuilder {
    /// Names the exchange grid, for messages.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Leaves out the cells of a side that have one of these mask values.
    pub fn mask_values(mut self, side: XGridSide, values: impl IntoIterator<Item = i32>) -> Self {
        self.mask_values[side as usize] = values.into_iter().collect();
        self
    }

    /// Cuts the exchange cells. Their ids and bits do not depend on the layout. Collective.
    #[doc(alias = "ESMF_XGridCreate")]
    pub fn create(self) -> Result<XGrid> {
        let data = check_sides(&self.sides).and_then(|()| cut::exchange_grid(&self));
        Ok(XGrid::new(data.context("cannot build the exchange grid")?.into()))
    }
}

fn geoms(side: impl IntoIterator<Item = impl Into<Geom>>) -> Vec<Geom> {
    side.into_iter().map(Into::into).collect()
}

fn check_sides(sides: &[Vec<Geom>; 2]) -> Result<()> {
    if sides.iter().any(Vec::is_empty) {
        bail!(InvalidArgument, "each side needs a geometry");
    }
    let all = sides.concat();
    if all.iter().any(|geom| !geom.vm().has_same_pets(all[0].vm())) {
        bail!(
            Mismatch,
            "its geometries are on different VMs; reconcile their states in a coupler first"
        );
    }
    if (0..all.len()).any(|at| all[..at].contains(&all[at])) {
        bail!(InvalidArgument, "one geometry is given twice, so a field's side would be unknown");
    }
    Ok(())
}

impl XGrid {
    /// Starts an exchange grid between the cells of two lists of grids or meshes.
    pub fn builder(
        side_a: impl IntoIterator<Item = impl Into<Geom>>,
        side_b: impl IntoIterator<Item = impl Into<Geom>>,
    ) -> XGridBuilder {
        let sides = [geoms(side_a), geoms(side_b)];
        XGridBuilder { name: String::new(), sides, mask_values: Default::default() }
    }

    /// Returns the exchange grid whose cells these points are, as a field on it has them. The proxy
    /// in a reconciled State has only the cells.
    #[doc(alias = "ESMF_GEOMTYPE_XGRID")]
    pub fn of(geom: &Geom) -> Option<Self> {
        geom.owner().map(Self::new)
    }

    fn new(data: Arc<Data>) -> Self {
        Self { geom: data.cells.with_owner(data.clone()), data }
    }

    /// Returns the name, which may be empty.
    pub fn name(&self) -> &str {
        self.geom.name()
    }

    /// Returns the exchange cells, as the place for a field's values.
    pub fn geom(&self) -> &Geom {
        &self.geom
    }

    /// Returns the exchange cells as a mesh, unless the exchange grid was made from matrices.
    pub fn mesh(&self) -> Option<&Mesh> {
        self.data.cells.mesh()
    }

    /// Returns the metadata.
    pub fn info(&self) -> &Info {
        &self.data.info
    }

    /// Returns the area of each owned exchange cell \[sr, or the coordinates' unit squared\].
    pub fn areas(&self) -> &[f64] {
        &self.data.areas
    }

    /// Iterates over the geometries of a side.
    pub fn side(&self, side: XGridSide) -> impl ExactSizeIterator<Item = &Geom> {
        self.data.members[side as usize].iter().map(|member| &member.geom)
    }

    /// Returns for each owned cell of one of the geometries the share \[1\] that earlier geometries
    /// of its side leave to it. It is empty if the exchange grid was made from matrices.
    #[doc(alias("srcMergeFracField", "dstMergeFracField"))]
    pub fn merge_fractions(&self, geom: &Geom) -> Result<&[f64]> {
        Ok(&self.member(geom)?.merge_fractions)
    }

    /// Returns how much \[1\] of that [share](Self::merge_fractions) the exchange cells cover.
    pub fn fractions(&self, geom: &Geom) -> Result<&[f64]> {
        Ok(&self.member(geom)?.fractions)
    }

    /// Returns this PET's share of the weights from a geometry of a side to the exchange cells, or
    /// from those to it.
    pub fn matrix(&self, source: &Geom, destination: &Geom) -> Result<&SparseMatrix> {
        let matrix = match (source == self.geom(), destination == self.geom()) {
            (false, true) => &self.member(source)?.to_exchange,
            (true, false) => &self.member(destination)?.from_exchange,
            _ => bail!(
                InvalidArgument,
                "one end must be on the exchange grid, and the other on a side"
            ),
        };
        matrix
            .as_ref()
            .ok_or_else(|| error!(NotFound, "the exchange grid was given no such matrix"))
    }

    /// Stores the conservative route from a field on a side to one on the exchange grid, or back.
    /// Collective.
    ///
    /// To add up several geometries of a side, apply their routes with `ZeroRegion::Select`. For
    /// second order, use [`Regrid::store`](crate::Regrid::store).
    pub fn store(
        &self,
        source: impl Into<AnyField>,
        destination: impl Into<AnyField>,
    ) -> Result<RouteHandle> {
        let (source, destination) = (&source.into(), &destination.into());
        let doing = || format!("cannot regrid `{}` to `{}`", source.name(), destination.name());
        let matrix = self.matrix(&source.geom()?, &destination.geom()?).with_context(doing)?;
        RouteHandle::sparse_multiply(matrix, source, destination).with_context(doing)
    }

    /// Whether this PET's parts of two exchange grids are equal in all but name and metadata.
    #[doc(alias = "ESMF_XGridMatch")]
    pub fn matches(&self, other: &Self) -> bool {
        let same =
            |(a, b): (&Member, &Member)| a.geom.matches(&b.geom) && a.to_exchange == b.to_exchange;
        let mut sides = self.data.members.iter().zip(&other.data.members);
        self.geom().matches(other.geom())
            && sides.all(|(a, b)| a.len() == b.len() && a.iter().zip(b).all(same))
    }

    fn member(&self, geom: &Geom) -> Result<&Member> {
        let found = self.data.members.iter().flatten().find(|member| member.geom == *geom);
        found.ok_or_else(|| {
            error!(NotFound, "the exchange grid was not built from this geometry: {geom}")
        })
    }
}

impl From<&XGrid> for Geom {
    fn from(xgrid: &XGrid) -> Self {
        xgrid.geom().clone()
    }
}

/// Holds for handles of one object.
impl PartialEq for XGrid {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.data, &other.data)
    }
}

impl Eq for XGrid {}

impl fmt::Display for XGrid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([a, b], cells) =
            (self.data.members.each_ref().map(Vec::len), self.geom().distgrid().len());
        write!(f, "exchange grid of {cells} cells, between {a} and {b} geometries")
    }
}

impl fmt::Debug for XGrid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

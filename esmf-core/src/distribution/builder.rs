//! The options of a logically rectangular DistGrid.

use super::cuts::Cuts;
use super::distgrid::Blueprint;
use super::layout::MOST_DES;
use super::partition::{Lattice, Partition};
use super::space::{LONGEST, Space};
use super::{
    Block, Connection, DELayout, Decomposition, Dims, DistGrid, balanced_parts, check_unanimous,
    fingerprint, listed, shape_text,
};
use crate::vm::Vm;
use crate::{Result, ResultExt, bail, error};

/// One tile of an index space, and how to cut it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Tile {
    shape: Dims<usize>,
    origin: Option<Dims<i64>>,
    parts: Option<Dims<usize>>,
    rules: Option<Vec<Decomposition>>,
    counts: Vec<(usize, Vec<usize>)>,
}

impl Tile {
    /// Returns a tile with this many indices along each dimension.
    pub fn new(shape: &[usize]) -> Self {
        Self { shape: shape.into(), origin: None, parts: None, rules: None, counts: Vec::new() }
    }

    /// Cuts it into this many parts along each dimension.
    #[doc(alias = "regDecomp")]
    pub fn parts(self, parts: &[usize]) -> Self {
        Self { parts: Some(parts.into()), ..self }
    }

    /// Sets how each dimension is shared among its parts.
    #[doc(alias = "decompflag")]
    pub fn decomposition(self, rules: &[Decomposition]) -> Self {
        Self { rules: Some(rules.into()), ..self }
    }

    /// Cuts one dimension into parts of exactly these sizes.
    #[doc(alias = "countsPerDEDim1")]
    pub fn counts(mut self, dimension: usize, counts: &[usize]) -> Self {
        self.counts.push((dimension, counts.into()));
        self
    }

    /// Sets what stencil views call its first point. All else counts from 0.
    #[doc(alias = "minIndex")]
    pub fn origin(self, origin: &[i64]) -> Self {
        Self { origin: Some(origin.into()), ..self }
    }

    fn is_cut(&self) -> bool {
        self.parts.is_some() || !self.counts.is_empty()
    }

    fn cuts(&self, default_parts: Dims<usize>) -> Result<Vec<Cuts>> {
        let rank = self.shape.len();
        let whole = || self.shape.iter().map(|_| 1).collect();
        let parts =
            self.parts.clone().unwrap_or(if self.is_cut() { whole() } else { default_parts });
        let rules = self.rules.clone().unwrap_or(vec![Decomposition::Balanced; rank]);
        if parts.len() != rank || rules.len() != rank {
            bail!(Mismatch, "it has {rank} dimensions, so it needs {rank} part counts and rules");
        }
        let blocks = parts.iter().fold(1usize, |blocks, &count| blocks.saturating_mul(count));
        if !(1..=MOST_DES).contains(&blocks) {
            bail!(OutOfRange, "{} parts are not 1 to {MOST_DES} DEs", shape_text(&parts));
        }
        let mut cuts: Vec<_> =
            (0..rank).map(|d| Cuts::new(self.shape[d], parts[d], rules[d])).collect();
        for (dimension, counts) in &self.counts {
            let Some(&len) = self.shape.get(*dimension) else {
                bail!(InvalidArgument, "it has no dimension {dimension}");
            };
            let sum = counts.iter().fold(0usize, |sum, &count| sum.saturating_add(count));
            if sum != len || counts.is_empty() {
                bail!(Mismatch, "the parts of dimension {dimension} add up to {sum}, not {len}");
            }
            cuts[*dimension] = Cuts::from_counts(counts);
        }
        Ok(cuts)
    }
}

#[derive(Clone, Copy, Debug)]
enum DefaultCut {
    Slowest,
    Along(usize),
    Balanced,
}

/// The options of a [`DistGrid`] of tiles. Those of [`Tile`] apply here to every tile.
///
/// Left alone, it makes one DE a PET, or one a tile if those are more, and cuts each tile along
/// its last dimension.
#[derive(Clone, Debug)]
#[must_use]
pub struct DistGridBuilder {
    tiles: Vec<Tile>,
    /// A tile that was given options, but does not exist.
    missing_tile: Option<usize>,
    connections: Vec<Connection>,
    periodic: Vec<usize>,
    default_cut: Option<DefaultCut>,
    boxes: Vec<Block>,
    points: Option<Vec<u64>>,
    labels: Option<Vec<usize>>,
    layout: Option<DELayout>,
}

impl DistGrid {
    /// Starts an index space of one tile.
    #[doc(alias = "ESMF_DistGridCreate")]
    pub fn regular(shape: &[usize]) -> DistGridBuilder {
        Self::tiles([Tile::new(shape)])
    }

    /// Gives this PET `count` points of a line; sequence indices run on from PET to PET. Collective.
    pub fn from_counts(vm: &Vm, count: usize) -> Result<Self> {
        let counts = vm.all_gather(&[count])?;
        let len = counts.iter().fold(0usize, |sum, &count| sum.saturating_add(count));
        Self::regular(&[len]).counts(0, &counts).create(vm)
    }

    /// Starts an index space of several tiles.
    pub fn tiles(tiles: impl IntoIterator<Item = Tile>) -> DistGridBuilder {
        DistGridBuilder {
            tiles: tiles.into_iter().collect(),
            missing_tile: None,
            connections: Vec::new(),
            periodic: Vec::new(),
            default_cut: None,
            boxes: Vec::new(),
            points: None,
            labels: None,
            layout: None,
        }
    }
}

impl DistGridBuilder {
    fn each_tile(self, change: impl Fn(Tile) -> Tile) -> Self {
        Self { tiles: self.tiles.into_iter().map(change).collect(), ..self }
    }

    /// Cuts every tile into this many parts along each dimension.
    pub fn parts(self, parts: &[usize]) -> Self {
        self.each_tile(|tile| tile.parts(parts))
    }

    /// Sets how each dimension of every tile is shared among its parts.
    pub fn decomposition(self, rules: &[Decomposition]) -> Self {
        self.each_tile(|tile| tile.decomposition(rules))
    }

    /// Cuts one dimension of every tile into parts of exactly these sizes.
    pub fn counts(self, dimension: usize, counts: &[usize]) -> Self {
        self.each_tile(|tile| tile.counts(dimension, counts))
    }

    /// Sets what stencil views call the first point of every tile. All else counts from 0.
    pub fn origin(self, origin: &[i64]) -> Self {
        self.each_tile(|tile| tile.origin(origin))
    }

    /// Changes the options of one tile, such as a face of a cubed sphere.
    #[doc(alias("regDecompPTile", "decompflagPTile", "countsPerDEDim1PTile"))]
    pub fn tile(mut self, number: usize, options: impl FnOnce(Tile) -> Tile) -> Self {
        match self.tiles.get_mut(number) {
            Some(tile) => *tile = options(tile.clone()),
            None => self.missing_tile = Some(number),
        }
        self
    }

    /// Cuts tiles that have no parts of their own along this dimension. ESMF's default is 0.
    pub fn cut_along(self, dimension: usize) -> Self {
        Self { default_cut: Some(DefaultCut::Along(dimension)), ..self }
    }

    /// Cuts tiles that have no parts of their own into blocks that are as square as they can be.
    pub fn balanced(self) -> Self {
        Self { default_cut: Some(DefaultCut::Balanced), ..self }
    }

    /// Adds a DE that owns this box. Boxes replace regular cuts; they may leave holes, but may
    /// not overlap.
    #[doc(alias = "deBlockList")]
    pub fn block(mut self, tile: usize, start: &[usize], shape: &[usize]) -> Self {
        self.boxes.push(Block::dense(self.boxes.len(), tile, start, shape));
        self
    }

    /// Gives this PET the points with these sequence indices, as one 1-D block. The tiles keep
    /// their shapes and connections.
    pub fn points(self, ids: Vec<u64>) -> Self {
        Self { points: Some(ids), ..self }
    }

    /// Numbers the DEs: the `k`th block, in index order, becomes DE `labels[k]`.
    #[doc(alias = "deLabelList")]
    pub fn labels(self, labels: &[usize]) -> Self {
        Self { labels: Some(labels.into()), ..self }
    }

    /// Places the DEs as this layout says, instead of dealing them to the PETs in turn.
    pub fn layout(self, layout: &DELayout) -> Self {
        Self { layout: Some(layout.clone()), ..self }
    }

    /// Joins the ends of this dimension, in every tile.
    pub fn periodic(mut self, dimension: usize) -> Self {
        self.periodic.push(dimension);
        self
    }

    /// Adds a connection.
    pub fn connection(self, connection: Connection) -> Self {
        self.connections([connection])
    }

    /// Adds connections.
    pub fn connections(mut self, connections: impl IntoIterator<Item = Connection>) -> Self {
        self.connections.extend(connections);
        self
    }

    /// Creates the DistGrid. Collective.
    pub fn create(self, vm: &Vm) -> Result<DistGrid> {
        self.build(vm).context("cannot create a DistGrid")
    }

    fn build(mut self, vm: &Vm) -> Result<DistGrid> {
        let (blueprint, layout) = vm.agree(self.plan(vm))?;
        check_unanimous(vm, fingerprint(&(&blueprint, layout.pet_map(), self.points.is_some())))?;
        match self.points.take() {
            Some(ids) => listed::scatter(vm, blueprint.space, blueprint.origins, ids),
            None => Ok(DistGrid::assemble(blueprint.into(), layout, None)),
        }
    }

    fn plan(&self, vm: &Vm) -> Result<(Blueprint, DELayout)> {
        if let Some(tile) = self.missing_tile {
            bail!(InvalidArgument, "it has no tile {tile}; its {} count from 0", self.tiles.len());
        }
        let space = self.space()?;
        let mut origins = Vec::new();
        for tile in &self.tiles {
            let origin = tile.origin.clone().unwrap_or(tile.shape.iter().map(|_| 0).collect());
            if origin.len() != space.rank()
                || origin.iter().any(|o| o.unsigned_abs() > LONGEST as u64)
            {
                bail!(InvalidArgument, "{origin:?} is not an origin in {}-D", space.rank());
            }
            origins.push(origin);
        }
        let cuts_regularly = self.default_cut.is_some()
            || self.labels.is_some()
            || self.tiles.iter().any(|tile| tile.is_cut() || tile.rules.is_some());
        let ways = [cuts_regularly, !self.boxes.is_empty(), self.points.is_some()];
        if ways.iter().filter(|&&used| used).count() > 1 || (ways[2] && self.layout.is_some()) {
            bail!(
                InvalidArgument,
                "choose one of regular parts, blocks, and points without a layout"
            );
        }
        let partition = match self.boxes.is_empty() {
            true => Partition::Regular(self.lattice(vm)?),
            false => Partition::Boxes(self.boxes.clone()),
        };
        let layout = match &self.layout {
            Some(layout) => layout.clone(),
            None => DELayout::builder().de_count(partition.de_count()).create(vm)?,
        };
        if !layout.vm().has_same_pets(vm) || layout.de_count() != partition.de_count() {
            bail!(Mismatch, "it needs {} DEs on its own Vm, not {layout}", partition.de_count());
        }
        self.check_boxes(&space, &layout)?;
        Ok((Blueprint::new(space, origins, partition), layout))
    }

    fn space(&self) -> Result<Space> {
        let mut connections = Vec::new();
        for &dimension in &self.periodic {
            for (number, tile) in self.tiles.iter().enumerate() {
                if dimension >= tile.shape.len() {
                    bail!(InvalidArgument, "it has no dimension {dimension} to make periodic");
                }
                connections
                    .push(Connection::periodic(&tile.shape, dimension).between(number, number));
            }
        }
        connections.extend_from_slice(&self.connections);
        Space::new(self.tiles.iter().map(|tile| tile.shape.clone()).collect(), connections)
    }

    fn lattice(&self, vm: &Vm) -> Result<Lattice> {
        let tile_count = self.tiles.len();
        let de_count = self.layout.as_ref().map_or(vm.pet_count(), DELayout::de_count);
        let mut cuts = Vec::new();
        for (number, tile) in self.tiles.iter().enumerate() {
            let share =
                (de_count / tile_count + usize::from(number < de_count % tile_count)).max(1);
            let rank = tile.shape.len();
            let along = |cut| (0..rank).map(|d| if d == cut { share } else { 1 }).collect();
            let default_parts = match self.default_cut.unwrap_or(DefaultCut::Slowest) {
                DefaultCut::Slowest => along(rank - 1),
                DefaultCut::Along(d) if d < rank => along(d),
                DefaultCut::Along(d) => bail!(InvalidArgument, "it has no dimension {d} to cut"),
                DefaultCut::Balanced => balanced_parts(&tile.shape, share).into(),
            };
            cuts.push(tile.cuts(default_parts).with_context(|| format!("tile {number}"))?);
        }
        let lattice = Lattice::new(cuts);
        let last = lattice.de_count() - 1;
        match &self.labels {
            None => Ok(lattice),
            Some(labels) => lattice.labelled(labels).ok_or_else(|| {
                error!(InvalidArgument, "the labels must name each of the DEs 0 to {last} once")
            }),
        }
    }

    fn check_boxes(&self, space: &Space, layout: &DELayout) -> Result<()> {
        for Block { de, tile, start, shape, .. } in &self.boxes {
            let fits = space.shapes.get(*tile).is_some_and(|whole| {
                [start.len(), shape.len()] == [whole.len(); 2]
                    && (0..whole.len()).all(|d| start[d].saturating_add(shape[d]) <= whole[d])
            });
            if !fits {
                let shape = shape_text(shape);
                bail!(OutOfRange, "block {de}, {shape} from {start:?}, is not inside tile {tile}");
            }
        }
        // Each PET checks its own, so that the work grows with the DE count and not its square.
        for own in layout.local_des().iter().filter_map(|&de| self.boxes.get(de)) {
            for other in self.boxes[..own.de].iter().filter(|other| other.tile == own.tile) {
                if let Some(common) = own.region().overlap(&other.region()) {
                    let (a, b) = (other.de, own.de);
                    bail!(InvalidArgument, "blocks {a} and {b} both hold index {:?}", common.start);
                }
            }
        }
        Ok(())
    }
}

//! DistGrids whose points the user lists.

use std::sync::Arc;

use super::directory::Directory;
use super::distgrid::{Blueprint, Listing};
use super::partition::Partition;
use super::space::Space;
use super::{DELayout, Dims, DistGrid, Pinning, check_unanimous, fingerprint, scramble};
use crate::vm::Vm;
use crate::{Result, ResultExt, bail};

const CREATING: &str = "cannot create a DistGrid";

impl DistGrid {
    /// Gives this PET one DE, whose points have these sequence indices. They may come in any order
    /// and have gaps, but no two PETs may list the same. Collective.
    #[doc(alias = "ESMF_DistGridSet")]
    #[doc(alias = "arbSeqIndexList")]
    pub fn arbitrary(vm: &Vm, ids: Vec<u64>) -> Result<Self> {
        let counts = vec![ids.len()];
        List::line(ids, counts).create(vm, None).context(CREATING)
    }

    /// Like [`arbitrary`](Self::arbitrary), with one DE for each list; a PET may give none.
    /// Collective.
    pub fn arbitrary_blocks(vm: &Vm, lists: &[Vec<u64>]) -> Result<Self> {
        let counts = lists.iter().map(Vec::len).collect();
        List::line(lists.concat(), counts).create(vm, None).context(CREATING)
    }

    /// Gives this PET the listed indices of one `dimension`, and all of the `others`, such as whole
    /// columns of a set of points. The tile reaches to the largest listed index. Collective.
    #[doc(alias("arbDim", "ESMF_DIM_ARB"))]
    pub fn arbitrary_along(
        vm: &Vm,
        dimension: usize,
        listed: &[u64],
        others: &[usize],
    ) -> Result<Self> {
        let build = || {
            check_unanimous(vm, fingerprint(&(dimension, others)))?;
            if dimension > others.len() {
                bail!(InvalidArgument, "it has no dimension {dimension} to list");
            }
            let bounds =
                vm.all_gather(&[listed.iter().max().map_or(0, |id| id.saturating_add(1))])?;
            let mut shape = Dims::from(others);
            shape.insert(dimension, bounds.into_iter().max().unwrap_or(0) as usize);
            let space = Space::new(vec![shape.clone()], Vec::new())?;
            let faster = others[..dimension].iter().product::<usize>() as u64;
            let slower = others[dimension..].iter().product::<usize>() as u64;
            let mut ids = Vec::new();
            for outer in 0..slower {
                let rows = listed.iter().map(|id| (outer * shape[dimension] as u64 + id) * faster);
                ids.extend(rows.flat_map(|first| first..first + faster));
            }
            let origins = vec![shape.iter().map(|_| 0).collect()];
            List { ids, counts: vec![listed.len()], shape, dimension }
                .create(vm, Some((space, origins)))
        };
        build().context(CREATING)
    }
}

/// Gives this PET the listed points of an index space.
pub(super) fn scatter(
    vm: &Vm,
    space: Space,
    origins: Vec<Dims<i64>>,
    ids: Vec<u64>,
) -> Result<DistGrid> {
    let counts = vec![ids.len()];
    List::line(ids, counts).create(vm, Some((space, origins)))
}

/// One PET's points.
struct List {
    ids: Vec<u64>,
    /// Each local DE's length along `dimension`.
    counts: Vec<usize>,
    shape: Dims<usize>,
    dimension: usize,
}

impl List {
    fn line(ids: Vec<u64>, counts: Vec<usize>) -> Self {
        Self { ids, counts, shape: [0][..].into(), dimension: 0 }
    }

    fn create(self, vm: &Vm, tiles: Option<(Space, Vec<Dims<i64>>)>) -> Result<DistGrid> {
        let directory = Directory::new(vm, &self.ids)?;
        let seed = scramble(vm.pet() as u64 + 1);
        let hash = self
            .ids
            .iter()
            .fold(seed, |hash, &id| (hash.rotate_left(23) ^ id).wrapping_mul(seed | 1));
        let all = vm.all_gather_value(&(self.counts, scramble(hash)))?;
        let id_hash = all.iter().fold(0, |sum, (_, hash)| scramble(sum) ^ hash);
        let pets = all.iter().enumerate().flat_map(|(pet, (des, _))| des.iter().map(move |_| pet));
        let layout = DELayout::assemble(vm, pets.collect(), Pinning::Pet);
        let counts: Vec<usize> = all.into_iter().flat_map(|(counts, _)| counts).collect();

        let mut id_bound = directory.id_bound();
        let (space, origins) = match tiles {
            Some((space, _)) if id_bound > space.len() => {
                let (id, len) = (id_bound - 1, space.len());
                bail!(OutOfRange, "sequence index {id} is listed, but the tiles have {len} points");
            }
            Some(tiles) => {
                id_bound = tiles.0.len();
                tiles
            }
            None => {
                let len: usize = counts.iter().sum();
                (Space::new(vec![[len][..].into()], Vec::new())?, vec![[0][..].into()])
            }
        };
        let partition = Partition::Listed { counts, shape: self.shape, dimension: self.dimension };
        let blueprint = Blueprint { space, origins, partition, id_bound, id_hash };
        let listing = Listing { ids: Arc::new(self.ids), directory };
        Ok(DistGrid::assemble(blueprint.into(), layout, Some(listing)))
    }
}

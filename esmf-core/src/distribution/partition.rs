//! Which DE holds which part of an index space.

use serde::{Deserialize, Serialize};

use super::cuts::Cuts;
use super::region::{ravel, unravel};
use super::{Block, Dims, Region};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Partition {
    Regular(Lattice),
    /// Boxes that do not overlap, by DE.
    Boxes(Vec<Block>),
    /// Each DE lists its points. All its dimensions but `dimension` are as in `shape`.
    Listed {
        counts: Vec<usize>,
        shape: Dims<usize>,
        dimension: usize,
    },
}

/// Tiles that are cut straight through along each dimension.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Lattice {
    pub cuts: Vec<Vec<Cuts>>,
    /// The number of each tile's first block, and then the number of blocks.
    first_blocks: Vec<usize>,
    /// Each block's DE and each DE's block, if they differ.
    labels: Option<(Vec<usize>, Vec<usize>)>,
}

impl Lattice {
    pub fn new(cuts: Vec<Vec<Cuts>>) -> Self {
        let mut first_blocks = vec![0];
        for (tile, axes) in cuts.iter().enumerate() {
            let blocks: usize = axes.iter().map(Cuts::part_count).product();
            first_blocks.push(first_blocks[tile] + blocks);
        }
        Self { cuts, first_blocks, labels: None }
    }

    pub fn de_count(&self) -> usize {
        self.first_blocks[self.cuts.len()]
    }

    /// Renumbers the DEs; `None` unless `labels` is a permutation of them.
    pub fn labelled(self, labels: &[usize]) -> Option<Self> {
        let mut blocks = vec![usize::MAX; self.de_count()];
        for (block, &de) in labels.iter().enumerate() {
            *blocks.get_mut(de)? = block;
        }
        let complete = labels.len() == blocks.len() && !blocks.contains(&usize::MAX);
        complete.then(|| Self { labels: Some((labels.to_vec(), blocks)), ..self })
    }

    pub fn parts(&self, tile: usize) -> Dims<usize> {
        self.cuts[tile].iter().map(Cuts::part_count).collect()
    }

    fn de_of_parts(&self, tile: usize, parts: impl DoubleEndedIterator<Item = usize>) -> usize {
        let block = self.first_blocks[tile] + ravel(parts, &self.parts(tile)) as usize;
        self.labels.as_ref().map_or(block, |(des, _)| des[block])
    }

    pub fn de_at(&self, tile: usize, index: &[usize]) -> usize {
        self.de_of_parts(tile, self.cuts[tile].iter().zip(index).map(|(cuts, &i)| cuts.part_of(i)))
    }

    fn block(&self, de: usize) -> Block {
        let number = self.labels.as_ref().map_or(de, |(_, blocks)| blocks[de]);
        let tile = self.first_blocks.partition_point(|&first| first <= number) - 1;
        let parts = unravel((number - self.first_blocks[tile]) as u64, &self.parts(tile));
        let mut block = Block::dense(de, tile, &parts, &parts);
        for (d, cuts) in self.cuts[tile].iter().enumerate() {
            (block.start[d], block.shape[d], block.step[d]) = cuts.part(parts[d]);
        }
        block
    }
}

impl Partition {
    pub fn de_count(&self) -> usize {
        match self {
            Self::Regular(lattice) => lattice.de_count(),
            Self::Boxes(blocks) => blocks.len(),
            Self::Listed { counts, .. } => counts.len(),
        }
    }

    pub fn block(&self, de: usize) -> Block {
        match self {
            Self::Regular(lattice) => lattice.block(de),
            Self::Boxes(blocks) => blocks[de].clone(),
            Self::Listed { counts, shape, dimension } => {
                let mut block = Block::dense(de, 0, &vec![0; shape.len()], shape);
                block.shape[*dimension] = counts[de];
                block
            }
        }
    }

    /// Tells whether every block is a box of its tile.
    pub fn has_boxes(&self) -> bool {
        match self {
            Self::Regular(lattice) => {
                lattice.cuts.iter().flatten().all(|cuts| matches!(cuts, Cuts::Edges(_)))
            }
            Self::Boxes(_) => true,
            Self::Listed { .. } => false,
        }
    }

    /// Returns the blocks that may meet a box inside a tile, if blocks are boxes.
    pub fn blocks_near(&self, tile: usize, region: &Region) -> Vec<Block> {
        match self {
            Self::Regular(lattice) => {
                let mut parts = region.clone();
                for (d, cuts) in lattice.cuts[tile].iter().enumerate() {
                    parts.start[d] = cuts.part_of(region.start[d] as usize) as i64;
                    parts.end[d] = cuts.part_of(region.end[d] as usize - 1) as i64 + 1;
                }
                let mut blocks = Vec::new();
                parts.for_each(|part| {
                    let de = lattice.de_of_parts(tile, part.iter().map(|&p| p as usize));
                    blocks.push(lattice.block(de));
                });
                blocks
            }
            Self::Boxes(blocks) => {
                let meets = |b: &&Block| b.tile == tile && b.region().overlap(region).is_some();
                blocks.iter().filter(meets).cloned().collect()
            }
            Self::Listed { .. } => Vec::new(),
        }
    }
}

//! Index spaces and how they are cut: section 37.3 of the ESMF manual. Try it with `ESMF_PETS=4`.

use esmf::DELayout;
use esmf::distribution::{Connection, Decomposition, DistGridMatch, End, Tile, balanced_parts};
use esmf::prelude::*;

fn main() -> ExitCode {
    esmf::run(|vm| {
        regular_cuts(vm)?;
        on_a_layout(vm)?;
        boxes(vm)?;
        several_tiles(vm)?;
        listed_points(vm)?;
        fortran_connection(vm)?;
        poles(vm)?;
        joined_tiles(vm)
    })
}

/// 37.3.1: `maxIndex` is the shape, `regDecomp` the parts, and `decompflag` the rules.
fn regular_cuts(vm: &Vm) -> Result<()> {
    let line = DistGrid::regular(&[1000]).create(vm)?;
    assert_eq!(line.layout().de_count(), vm.pet_count());

    let rules = [Decomposition::Cyclic, Decomposition::RestLast];
    let square = DistGrid::regular(&[5, 5]).parts(&[2, 3]).decomposition(&rules).create(vm)?;
    let last = square.block(5).expect("there are six DEs");
    assert!(last.indices(0).eq([1, 3]) && last.indices(1).eq([2, 3, 4]));

    let parts = balanced_parts(&[360, 180], 8);
    let globe = DistGrid::regular(&[360, 180]).parts(&parts).create(vm)?;
    assert!(globe.local_blocks().iter().all(|block| block.shape() == [90, 90]));
    Ok(())
}

/// 37.3.2: a layout places the DEs, and labels say which block each DE gets.
fn on_a_layout(vm: &Vm) -> Result<()> {
    let layout = DELayout::from_pet_map(vm, &[0, 0, 0, vm.pet_count() - 1])?;
    let quarters = DistGrid::regular(&[4, 4]).parts(&[2, 2]).layout(&layout);
    let plain = quarters.clone().create(vm)?;
    let labelled = quarters.labels(&[3, 2, 1, 0]).create(vm)?;
    assert_eq!(labelled.block(3).expect("there are four DEs").start(), [0, 0]);
    assert_eq!(plain.compare(&labelled), DistGridMatch::Topology);
    Ok(())
}

/// 37.3.3: nobody owns the upper right corner, as where an ocean model leaves out land.
fn boxes(vm: &Vm) -> Result<()> {
    let sea = DistGrid::regular(&[5, 5]).block(0, &[0, 0], &[5, 2]).block(0, &[0, 2], &[3, 3]);
    assert_eq!(sea.create(vm)?.len(), 19);
    Ok(())
}

/// 37.3.4: each tile has its own shape, first index and parts. DEs are numbered tile by tile.
fn several_tiles(vm: &Vm) -> Result<()> {
    let mosaic = DistGrid::tiles([
        Tile::new(&[10, 10]).origin(&[11, 1]).parts(&[2, 2]),
        Tile::new(&[10, 10]).origin(&[11, 11]).parts(&[1, 3]),
        Tile::new(&[10, 5]).origin(&[1, 11]).parts(&[2, 1]),
    ])
    .create(vm)?;
    assert_eq!(mosaic.block(7).map(|block| block.tile()), Some(2));
    assert_eq!(mosaic.index_of(203), Some((2, vec![3, 0])));
    if vm.pet() == 0 {
        println!("{mosaic}");
    }
    Ok(())
}

/// 37.3.5: each PET lists its points, less one since they count from 0, or its whole columns.
fn listed_points(vm: &Vm) -> Result<()> {
    let dealt: Vec<u64> = (0..10).map(|k| (k * vm.pet_count() + vm.pet()) as u64).collect();
    assert!(DistGrid::arbitrary(vm, dealt.clone())?.owned_ids().eq(dealt.clone()));

    let halves = DistGrid::arbitrary_blocks(vm, &[dealt[..4].into(), dealt[4..].into()])?;
    assert!(halves.ids_of(1).eq(dealt[4..].to_vec()));

    let columns = DistGrid::arbitrary_along(vm, 0, &dealt, &[5, 7])?;
    assert_eq!(columns.local_blocks()[0].shape(), [10, 5, 7]);
    Ok(())
}

/// 37.3.6: a position and an orientation that were worked out for indices from 1 carry over.
fn fortran_connection(vm: &Vm) -> Result<()> {
    // From 1, the fold of a 50 x 20 tile takes (i, j) to (51 - i, 41 - j).
    let fold = Connection::new(0, 0, &[51, 41]).oriented(&[-1, -2]).counted_from(&[1, 1], &[1, 1]);
    let folded = DistGrid::regular(&[50, 20]).connection(fold).create(vm)?;
    assert_eq!(folded.resolve(0, &[0, 20]), Some(19 * 50 + 49));
    Ok(())
}

/// 37.3.7: a torus, and a sphere with a pole in the south and a fold in the north.
fn poles(vm: &Vm) -> Result<()> {
    let shape = [50, 20];
    let torus = DistGrid::regular(&shape).periodic(0).periodic(1).create(vm)?;
    assert_eq!(torus.resolve(0, &[50, 20]), Some(0));

    let tripole = DistGrid::regular(&shape)
        .periodic(0)
        .connection(Connection::monopole(&shape, 0, 1, End::Lower))
        .connection(Connection::bipole(&shape, 0, 1, End::Upper))
        .create(vm)?;
    assert_eq!(tripole.resolve(0, &[3, -1]), Some(28));
    assert_eq!(tripole.resolve(0, &[3, 20]), Some(19 * 50 + 46));
    Ok(())
}

/// 37.3.8: beyond the first tile's right edge lies the second's lower edge, a quarter turn round.
fn joined_tiles(vm: &Vm) -> Result<()> {
    let turn = Connection::new(0, 1, &[9, -10]).oriented(&[-2, 1]);
    let tiles = [Tile::new(&[10, 10]), Tile::new(&[10, 10])];
    let pair = DistGrid::tiles(tiles).connection(turn).create(vm)?;
    assert_eq!(pair.resolve(0, &[10, 2]), Some(100 + 7));
    assert_eq!(pair.resolve(1, &[7, -1]), Some(2 * 10 + 9));
    Ok(())
}

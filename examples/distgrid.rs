//! Index spaces and where their blocks go: the scenarios of sections 37.3 (DistGrid) and 51.3
//! (DELayout) of the ESMF manual. Try it with `ESMF_PETS=4`.

use esmf::distribution::{Connection, DELayout, Decomposition, Pinning, End, Tile, WorkQueue};
use esmf::prelude::*;

fn main() -> ExitCode {
    esmf::run(|vm| {
        layouts(vm)?;
        regular_cuts(vm)?;
        blocks_and_lists(vm)?;
        connections(vm)?;
        work_queue(vm)
    })
}

fn layouts(vm: &Vm) -> Result<()> {
    let pets = vm.pet_count();
    assert!(DELayout::builder().create(vm)?.is_one_to_one());
    let grouped = DELayout::builder().groups((0..4 * pets).map(|de| de / 4)).create(vm)?;
    assert_eq!(grouped.local_des(), [0, 1, 2, 3].map(|k| 4 * vm.pet() + k));
    let backwards = DELayout::builder().pets((0..pets).rev()).create(vm)?;
    assert_eq!(backwards.local_des(), [pets - 1 - vm.pet()]);
    let weighted = DELayout::builder().weights([1.0, 5.0, 1.0, 1.0]).create(vm)?;
    assert!(pets == 1 || weighted.pet_map().iter().filter(|&&pet| pet == 0).count() == 1);
    Ok(())
}

fn regular_cuts(vm: &Vm) -> Result<()> {
    let rules = [Decomposition::Cyclic, Decomposition::RestLast];
    let square = DistGrid::regular(&[5, 5]).parts(&[2, 3]).decomposition(&rules).create(vm)?;
    let last = square.block(5).expect("there are six DEs");
    assert!(last.indices(0).eq([1, 3]) && last.indices(1).eq([2, 3, 4]));

    let tile = |parts| Tile::new(&[10, 10]).parts(parts);
    let mosaic = DistGrid::tiles([tile(&[2, 2]), tile(&[1, 3]), tile(&[2, 1])]).create(vm)?;
    assert_eq!(mosaic.block(7).map(|block| block.tile()), Some(2));
    if vm.pet() == 0 {
        println!("{square}\n{mosaic}");
    }
    Ok(())
}

fn blocks_and_lists(vm: &Vm) -> Result<()> {
    // Nobody owns the upper right corner, as where an ocean model leaves out land.
    let sea = DistGrid::regular(&[5, 5]).block(0, &[0, 0], &[5, 2]).block(0, &[0, 2], &[3, 3]);
    assert_eq!(sea.create(vm)?.len(), 19);

    let dealt: Vec<u64> = (0..10).map(|k| (k * vm.pet_count() + vm.pet()) as u64).collect();
    let columns = DistGrid::arbitrary_along(vm, 0, &dealt, &[5, 7])?;
    assert_eq!(columns.local_blocks()[0].shape(), [10, 5, 7]);
    assert!(DistGrid::arbitrary(vm, dealt.clone())?.owned_ids().eq(dealt));
    Ok(())
}

fn connections(vm: &Vm) -> Result<()> {
    let shape = [50, 20];
    let tripole = DistGrid::regular(&shape)
        .periodic(0)
        .connection(Connection::monopole(&shape, 0, 1, End::Lower))
        .connection(Connection::bipole(&shape, 0, 1, End::Upper))
        .create(vm)?;
    assert_eq!(tripole.resolve(0, &[3, -1]), tripole.resolve(0, &[28, 0]));
    assert_eq!(tripole.resolve(0, &[3, 20]), tripole.resolve(0, &[46, 19]));

    // Beyond the first tile's right edge lies the second's lower edge, a quarter turn round.
    let turn = Connection::new(0, 1, &[9, -10]).oriented(&[-2, 1]);
    let pair = DistGrid::tiles([Tile::new(&[10, 10]), Tile::new(&[10, 10])])
        .connection(turn)
        .create(vm)?;
    assert_eq!(pair.resolve(0, &[10, 2]), pair.resolve(1, &[7, 0]));
    assert_eq!(pair.resolve(1, &[7, -1]), pair.resolve(0, &[9, 2]));
    Ok(())
}

fn work_queue(vm: &Vm) -> Result<()> {
    let layout =
        DELayout::builder().de_count(vm.pet_count() + 2).pinning(Pinning::Node).create(vm)?;
    let mut queue = WorkQueue::new(&layout)?;
    let served: Vec<usize> = std::iter::from_fn(|| queue.take()).collect();
    let mut all = vm.all_gather(&served)?;
    all.sort_unstable();
    assert!(all.into_iter().eq(0..layout.de_count()));
    Ok(())
}

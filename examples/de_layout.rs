//! Which PET holds which DE: section 51.3 of the ESMF manual. Try it with `ESMF_PETS=4`.

use esmf::DELayout;
use esmf::distribution::{Pinning, WorkQueue};
use esmf::prelude::*;

fn main() -> ExitCode {
    esmf::run(|vm| {
        one_a_pet(vm)?;
        counted_and_grouped(vm)?;
        weighted(vm)?;
        from_a_map(vm)?;
        loop_over_local_des(vm)?;
        work_queue(vm)
    })
}

/// 51.3.1 and 51.3.6: a model that cannot handle several DEs a PET checks that it has one.
fn one_a_pet(vm: &Vm) -> Result<()> {
    let layout = DELayout::builder().create(vm)?;
    assert!(layout.is_one_to_one());
    assert_eq!(layout.local_des(), [vm.pet()]);
    Ok(())
}

/// 51.3.2: DEs are dealt to the PETs in turn, or to some of them, or in groups.
fn counted_and_grouped(vm: &Vm) -> Result<()> {
    let (pet, pets) = (vm.pet(), vm.pet_count());
    let dealt = DELayout::builder().de_count(2 * pets).create(vm)?;
    assert_eq!(dealt.local_des(), [pet, pet + pets]);

    let on_the_last = DELayout::builder().de_count(3).pets([pets - 1]).create(vm)?;
    assert_eq!(on_the_last.pet_map(), [pets - 1; 3]);

    let grouped = DELayout::builder().groups((0..4 * pets).map(|de| de / 4)).create(vm)?;
    assert_eq!(grouped.local_des(), [0, 1, 2, 3].map(|k| 4 * pet + k));
    Ok(())
}

/// 51.3.3: weights balance the work, and a group keeps together the DEs that exchange most.
fn weighted(vm: &Vm) -> Result<()> {
    let layout = DELayout::builder()
        .weights([1.0, 5.0, 1.0, 1.0])
        .groups([Some(0), None, None, Some(0)])
        .create(vm)?;
    let pets = layout.pet_map();
    assert_eq!(pets[0], pets[3]);
    let beside_the_dearest = pets.iter().filter(|&&pet| pet == pets[1]).count() - 1;
    assert_eq!(beside_the_dearest, if vm.pet_count() == 1 { 3 } else { 0 });
    Ok(())
}

/// 51.3.4 and 51.3.5: the model names the PET of each DE.
fn from_a_map(vm: &Vm) -> Result<()> {
    let last = vm.pet_count() - 1;
    let backwards: Vec<usize> = (0..=last).rev().collect();
    assert_eq!(DELayout::from_pet_map(vm, &backwards)?.local_des(), [last - vm.pet()]);

    let twice = DELayout::from_pet_map(vm, &backwards.repeat(2))?;
    assert_eq!(twice.local_des(), [last - vm.pet(), 2 * last + 1 - vm.pet()]);
    Ok(())
}

/// 51.3.7: a loop over the local DEs suits any layout, even one that leaves a PET without work.
fn loop_over_local_des(vm: &Vm) -> Result<()> {
    let layout = DELayout::from_pet_map(vm, &[0, vm.pet_count() - 1, 0])?;
    let distgrid = DistGrid::regular(&[6]).layout(&layout).create(vm)?;
    let owner = Array::<i32>::zeros("owner", &distgrid)?;
    for (mut values, &de) in owner.write_blocks()?.into_iter().zip(layout.local_des()) {
        values.fill(de as i32);
    }
    assert!(owner.gather(0)?.is_none_or(|all| all == [0, 0, 1, 1, 2, 2]));
    Ok(())
}

/// 51.3.8: whichever PET of a node is free takes the next DE, and each DE is done once a round.
fn work_queue(vm: &Vm) -> Result<()> {
    let de_count = vm.pet_count() + 2;
    let layout = DELayout::builder().de_count(de_count).pinning(Pinning::Node).create(vm)?;
    let distgrid = DistGrid::regular(&[de_count]).layout(&layout).create(vm)?;
    let visits = Array::<i32>::builder("visits", &distgrid).create()?;
    let (node, mut queue) = (visits.node_view()?, WorkQueue::new(&layout)?);
    for _round in 0..3 {
        while let Some(de) = queue.take() {
            node.stencil_mut(de)?[[de as isize]] += 1;
        }
        queue.restart()?;
    }
    assert!(visits.gather(0)?.is_none_or(|all| all == vec![3; de_count]));
    Ok(())
}

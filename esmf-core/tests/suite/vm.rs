//! Messages and collectives, on threads and on MPI.

use std::time::Duration;

use esmf_core::vm::testing::{on_every_layout, on_mpi, split_messages_at};
use esmf_core::vm::{ExactSum, Neighbours, Reduce, Request, Vm};
use esmf_core::{ErrorKind, Result};

/// What `from` has for `to`. Some parts are empty, and some too long to travel with a header.
fn part(from: usize, to: usize) -> Vec<u64> {
    (0..(from + 2 * to) % 4 * 400).map(|at| (from * 1_000_000 + to * 10_000 + at) as u64).collect()
}

fn each<T>(vm: &Vm, value: impl Fn(usize) -> T) -> Vec<T> {
    (0..vm.pet_count()).map(value).collect()
}

fn move_data_every_way(vm: &Vm) -> Result<()> {
    let me = vm.pet();
    let (outgoing, incoming) = (each(vm, |to| part(me, to)), each(vm, |from| part(from, me)));
    for root in 0..vm.pet_count() {
        let on_root = (me == root).then(|| incoming.clone());
        let given = (me == root).then_some(&outgoing[..]);
        let mut values = if me == root { part(root, 1) } else { vec![0; part(root, 1).len()] };
        vm.broadcast(root, &mut values)?;
        assert_eq!(values, part(root, 1));
        assert_eq!(vm.broadcast_value(root, Some(me.to_string()))?, root.to_string());
        assert_eq!(vm.gather_parts(root, &outgoing[root])?, on_root);
        assert_eq!(vm.scatter_parts(root, given)?, incoming[root]);
        assert_eq!(vm.scatter(root, Some(&each(vm, |pet| 7 * pet)))?, [7 * me]);
        let started = (
            vm.start_broadcast(root, &part(me, 1))?,
            vm.start_gather(root, &outgoing[root])?,
            vm.start_scatter(root, given)?,
        );
        assert_eq!(started.2.wait()?, incoming[root]);
        assert_eq!(started.1.wait()?, on_root);
        assert_eq!(started.0.wait()?, part(root, 1));
    }
    let all = each(vm, |pet| part(pet, 0));
    assert_eq!(vm.all_gather(&all[me])?, all.concat());
    assert_eq!(vm.all_gather_parts(&all[me])?, all);
    assert_eq!(vm.start_all_gather(&all[me])?.wait()?, all);
    assert_eq!(vm.all_gather_value(&all[me])?, all);
    assert_eq!(vm.all_to_all(&each(vm, |to| [me, to]))?, each(vm, |from| [from, me]));
    assert_eq!(vm.all_to_all_parts(&outgoing)?, incoming);
    assert_eq!(vm.start_all_to_all(&outgoing)?.wait()?, incoming);
    let expected: Vec<_> =
        incoming.into_iter().enumerate().filter(|(_, p)| !p.is_empty()).collect();
    assert_eq!(vm.exchange(outgoing.into_iter().enumerate().rev().collect())?, expected);
    vm.start_barrier()?.wait()
}

#[test]
fn collectives_deliver_each_part_to_its_pet() {
    on_every_layout(move_data_every_way);
}

#[test]
fn reductions_match_closed_forms_and_have_one_set_of_bits() {
    on_every_layout(|vm| {
        let (me, count) = (vm.pet() as i64, vm.pet_count() as i64);
        for (how, expected) in [
            (Reduce::Sum, [count * (count - 1) / 2, -count * (count - 1) / 2]),
            (Reduce::Min, [0, 1 - count]),
            (Reduce::Max, [count - 1, 0]),
        ] {
            let mut values = [me, -me];
            vm.all_reduce(&mut values, how)?;
            assert_eq!(values, expected);
        }
        let (rough, last) = ([0.1 + 1e7 / (3.0 + me as f64).powi(9)], vm.pet_count() - 1);
        let mut sum = rough;
        vm.all_reduce(&mut sum, Reduce::Sum)?;
        assert_eq!(vm.all_gather(&sum)?, vec![sum[0]; vm.pet_count()]);
        assert_eq!(vm.start_all_reduce(&rough, Reduce::Sum)?.wait()?, sum);
        let started = vm.start_reduce(last, &rough, Reduce::Sum)?;
        assert_eq!(vm.reduce(last, &rough, Reduce::Sum)?, started.wait()?);

        let terms = [1e300, 0.25, -1e300, 1e-300, 3.0, -1e-300];
        let mine: Vec<f64> = terms.into_iter().skip(vm.pet()).step_by(vm.pet_count()).collect();
        assert_eq!(vm.sum_exact(mine.iter().copied().sum::<ExactSum>())?.to_f64(), 3.25);
        assert_eq!(vm.all_reduce_to_one(&mine, Reduce::Sum)?, 3.25);
        assert_eq!(vm.all_reduce_to_one(&mine, Reduce::Min)?, -1e300);
        Ok(())
    });
}

fn pass_around_a_ring(vm: &Vm) -> Result<()> {
    let (me, count) = (vm.pet(), vm.pet_count());
    let (next, previous) = ((me + 1) % count, (me + count - 1) % count);
    let mut early = [vm.start_receive::<usize>(previous, 1)?, vm.start_receive(previous, 1)?];
    assert!(!early[0].is_ready_within(Duration::from_millis(2))?);
    vm.barrier()?;
    // Everyone sends first, and more than MPI would buffer.
    vm.send(next, 2, &vec![me; 50_000])?;
    vm.epoch(|| (0..3).try_for_each(|order| vm.send(next, 1, &[me, order])))?;
    early.reverse();
    assert_eq!(Request::wait_all(early)?, [[previous, 1], [previous, 0]]);
    assert_eq!(vm.receive_any::<usize>(1)?, (previous, vec![previous, 2]));
    assert_eq!(vm.receive_vec::<usize>(previous, 2)?, vec![previous; 50_000]);

    let mut ring = Neighbours::new(vm, vec![next, previous], vec![previous, next])?;
    for (step, len) in [3, 20_000, 0, 5, 5, 5, 5, 5].into_iter().enumerate() {
        ring.start(|_| len, |_| len, |side, out| out.fill([me, side, step]))?;
        ring.wait()?;
        assert_eq!(ring.received::<[usize; 3]>(0), vec![[previous, 0, step]; len]);
        assert_eq!(ring.received::<[usize; 3]>(1), vec![[next, 1, step]; len]);
        ring.finish()?;
    }
    vm.barrier()
}

#[test]
fn messages_keep_their_order_and_their_tags() {
    on_every_layout(pass_around_a_ring);
}

#[test]
fn long_messages_are_split_and_joined_again() {
    on_mpi(2, |vm| {
        split_messages_at(vm, 1001)?;
        pass_around_a_ring(vm).and_then(|()| move_data_every_way(vm))
    });
    Vm::threads(2, pass_around_a_ring).unwrap();
}

#[test]
fn a_subset_numbers_its_pets_in_the_order_of_the_list() {
    on_every_layout(|vm| {
        let pets: Vec<usize> = (0..vm.pet_count()).rev().step_by(2).collect();
        let subset = vm.subset(&pets)?;
        assert_eq!(subset.as_ref().map(Vm::pet), pets.iter().position(|&pet| pet == vm.pet()));
        if let Some(subset) = subset {
            assert_eq!(subset.all_gather(&[vm.pet()])?, pets);
            assert_eq!(subset.pets_in(vm).as_ref(), Some(&pets));
            assert_eq!(subset.mpi_communicator().is_ok(), vm.is_mpi());
            move_data_every_way(&subset)?;
        }
        let twin = vm.subset(&each(vm, |pet| pet))?.unwrap();
        assert!(twin.has_same_pets(vm) && twin != *vm);
        assert_eq!(vm.subset(&[0, 0]).unwrap_err().to_string(), "the PET list holds PET 0 twice");
        assert_eq!(vm.subset(&[99]).unwrap_err().kind(), ErrorKind::OutOfRange);
        assert_eq!(vm.subset(&[vm.pet()]).is_err(), vm.pet_count() > 1);
        Ok(())
    });
}

#[test]
fn pets_of_a_node_read_each_others_memory() {
    on_every_layout(|vm| {
        assert_eq!(vm.pets_on_node()?, each(vm, |pet| pet));
        let memory = vm.shared_memory::<usize>(vm.pet() * 100)?;
        // SAFETY: each PET writes its own part, and reads only after the barrier.
        unsafe { &mut *memory.of(vm.pet()).unwrap() }.fill(vm.pet());
        vm.barrier()?;
        for pet in 0..vm.pet_count() {
            // SAFETY: nobody writes any more.
            assert_eq!(unsafe { &*memory.of(pet).unwrap() }, vec![pet; pet * 100]);
        }
        assert_eq!(
            vm.shared_memory::<f64>(usize::MAX).err().unwrap().kind(),
            ErrorKind::OutOfRange
        );
        Ok(())
    });
}

#[test]
fn a_collective_on_1024_pets_takes_a_logarithm_of_messages() {
    type Collective = fn(&Vm) -> Result<()>;
    let collectives: [(Collective, u64); 5] = [
        (Vm::barrier, 10),
        (|vm| vm.all_gather(&[vm.pet()]).map(|all| assert!(all.into_iter().eq(0..1024))), 10),
        (|vm| vm.all_reduce_to_one(&[1.0], Reduce::Sum).map(|sum| assert_eq!(sum, 1024.0)), 10),
        (|vm| vm.scatter(5, Some(&[1_u8; 1024])).map(|mine| assert_eq!(mine, [1])), 10),
        (
            |vm| vm.exchange(vec![(vm.pet() ^ 1, vec![0_u8])]).map(|all| assert_eq!(all.len(), 1)),
            11,
        ),
    ];
    Vm::threads(1024, |vm| {
        collectives.iter().try_for_each(|(collective, most)| {
            let before = vm.traffic();
            collective(vm).map(|()| assert!((vm.traffic() - before).messages <= *most))
        })
    })
    .unwrap();
}

#[test]
fn among_threads_an_exchanged_part_is_moved() {
    Vm::threads(2, |vm| {
        let part = vec![1.5; 1000];
        let addresses = vm.all_gather(&[part.as_ptr() as usize])?;
        let received = vm.exchange(vec![(0, part)])?;
        assert!(received.iter().all(|(pet, part)| part.as_ptr() as usize == addresses[*pet]));
        assert_eq!(received.len(), 2 - 2 * vm.pet());
        Ok(())
    })
    .unwrap();
}

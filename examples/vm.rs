//! PETs and their messages. Try it with `ESMF_PETS=4`, and under `mpirun`.

use esmf::prelude::*;
use esmf::vm::Request;

fn main() -> ExitCode {
    esmf::run(|vm| {
        global(vm)?;
        in_a_component(vm)?;
        communicator(vm)?;
        send_and_receive(vm)?;
        scatter_and_gather(vm)?;
        reduce(vm)?;
        overlap(vm)
    })
}

fn global(vm: &Vm) -> Result<()> {
    println!("{}", vm.describe_system()?);
    assert!(vm.pets_on_node()?.contains(&vm.pet()));
    // Anything but plain numbers goes through the `_value` calls.
    let case = vm.broadcast_value(0, (vm.pet() == 0).then(|| "control run".to_owned()))?;
    assert_eq!(case, "control run");
    Ok(())
}

struct Census;

impl Component for Census {
    fn set_services(&self, services: &mut Services<Self>) {
        services.run(|_, cx| cx.info().set("own number", cx.vm().pet() as i64));
    }
}

/// A phase gets the component's own Vm, which numbers the PETs in the order of its list.
fn in_a_component(vm: &Vm) -> Result<()> {
    let mut census = GridComp::builder("census").pets((0..vm.pet_count()).rev()).create(vm)?;
    census.set_services(Census)?;
    let state = State::new("unused");
    census.run(&state, &state, &Clock::new("2000-01-01".parse()?, TimeInterval::hours(1)))?;
    assert_eq!(census.info().get::<usize>("own number")?, vm.pet_count() - 1 - vm.pet());
    Ok(())
}

/// The handle is Fortran's: the integer of `use mpi`, and the `MPI_VAL` of `use mpi_f08`.
fn communicator(vm: &Vm) -> Result<()> {
    if vm.is_mpi() {
        println!("older code can use the communicator {}", vm.mpi_communicator()?);
    } else {
        assert_eq!(vm.mpi_communicator().unwrap_err().kind(), ErrorKind::Unsupported);
    }
    Ok(())
}

/// Data of any rank travel as a slice.
fn send_and_receive(vm: &Vm) -> Result<()> {
    let (last, table) = (vm.pet_count() - 1, [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    if vm.pet() == 0 {
        vm.send(last, 0, table.as_flattened())?;
    }
    if vm.pet() == last {
        let mut copy = [[0.0; 3]; 2];
        vm.receive(0, 0, copy.as_flattened_mut())?;
        assert_eq!(copy, table);
    }
    Ok(())
}

fn scatter_and_gather(vm: &Vm) -> Result<()> {
    let whole: Option<Vec<usize>> = (vm.pet() == 0).then(|| (0..2 * vm.pet_count()).collect());
    let mine = vm.scatter(0, whole.as_deref())?;
    assert_eq!(mine, [2 * vm.pet(), 2 * vm.pet() + 1]);
    assert_eq!(vm.gather(0, &mine)?, whole);
    Ok(())
}

fn reduce(vm: &Vm) -> Result<()> {
    let mut counts = [1, 2];
    assert_eq!(vm.all_reduce_to_one(&counts, Reduce::Sum)?, 3 * vm.pet_count());
    vm.all_reduce(&mut counts, Reduce::Sum)?;
    assert_eq!(counts, [vm.pet_count(), 2 * vm.pet_count()]);
    Ok(())
}

/// Calls that do not wait, in an epoch that makes one message of the two.
fn overlap(vm: &Vm) -> Result<()> {
    let count = vm.pet_count();
    let (next, previous) = ((vm.pet() + 1) % count, (vm.pet() + count - 1) % count);
    let receives = [vm.start_receive::<usize>(previous, 1)?, vm.start_receive(previous, 2)?];
    vm.epoch(|| {
        vm.send(next, 1, &[vm.pet()])?;
        vm.send(next, 2, &[100 + vm.pet()])
    })?;
    assert_eq!(Request::wait_all(receives)?, [[previous], [100 + previous]]);
    Ok(())
}

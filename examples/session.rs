//! The framework inside a program that has its own `main`, and perhaps its own MPI. Try it under
//! `mpirun -n 4`, and with `ESMF_RUNTIME_MPI_THREAD_SUPPORT=MPI_THREAD_MULTIPLE`.

use esmf::prelude::*;
use esmf::vm::Session;

fn main() -> Result<()> {
    // It joins MPI if the program has started that, and then leaves it running at the end.
    let session = Session::start()?;
    let result = ensemble(session.vm());
    session.finish(result)
}

/// Runs two members side by side, on the even and on the odd PETs.
fn ensemble(world: &Vm) -> Result<()> {
    let mut own = None;
    for first in 0..world.pet_count().min(2) {
        let pets: Vec<usize> = (first..world.pet_count()).step_by(2).collect();
        own = world.subset(&pets)?.or(own);
    }
    let own = own.expect("every PET is even or odd");
    let rain = (1 + world.pet() % 2) as f64;
    // The handle stands for one that a host makes with `MPI_Comm_split`.
    let total = match own.is_mpi() {
        true => on_a_communicator(own.mpi_communicator()?, rain)?,
        false => total_rain(&own, rain)?,
    };
    assert_eq!(total, 72.0 * rain);
    Ok(())
}

/// Only the ranks of this communicator take part, so other sessions can run beside this one.
fn on_a_communicator(handle: i32, rain: f64) -> Result<f64> {
    let session = Session::on_communicator(handle)?;
    let result = total_rain(session.vm(), rain);
    session.finish(result)
}

fn total_rain(vm: &Vm, rain: f64) -> Result<f64> {
    let field = Field::filled("rain", &Grid::lon_lat(12, 6).create(vm)?, rain)?;
    vm.all_reduce_to_one(&field.values()?, Reduce::Sum)
}

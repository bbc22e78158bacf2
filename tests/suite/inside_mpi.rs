//! The framework inside an MPI program that is not ours.

use esmf::prelude::*;
use esmf::vm::testing::mpi::topology::Color;
use esmf::vm::testing::mpi::traits::*;
use esmf::vm::testing::{mpi, under_mpirun};
use esmf::vm::{Launch, Session};

use crate::models::{Integrator, assert_risen, hourly_clock, states};

fn fortran_handle(communicator: &impl Communicator) -> i32 {
    // SAFETY: the communicator is alive.
    unsafe { mpi::ffi::RSMPI_Comm_c2f(communicator.as_raw()) }
}

fn integrate(vm: &Vm) -> Result<()> {
    let (clock, [import, export]) = (hourly_clock(), states());
    let mut model = GridComp::builder("model").pets((0..vm.pet_count()).rev()).create(vm)?;
    model.set_services(Integrator { gain: 3.0 })?;
    model.initialize(&import, &export, &clock)?;
    model.run(&import, &export, &clock)?;
    let (own, mut rank) = (model.vm().unwrap(), -1);
    // SAFETY: the handle is that of a live communicator.
    unsafe {
        mpi::ffi::MPI_Comm_rank(mpi::ffi::RSMPI_Comm_f2c(own.mpi_communicator()?), &mut rank)
    };
    assert_eq!((rank as usize, vm.pet_count()), (1 - vm.pet(), 2));
    assert_risen(&export.field("level")?, 3.0)
}

fn assert_success(output: Option<std::process::Output>) {
    if let Some(output) = output {
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
}

#[test]
fn sessions_on_some_ranks_leave_the_world_and_mpi_to_their_caller() {
    assert_success(under_mpirun(3, || {
        let universe = mpi::initialize().unwrap();
        let world = universe.world();
        let color = if world.rank() == 1 { Color::undefined() } else { Color::with_value(0) };
        if let Some(ours) = world.split_by_color(color) {
            let failing = Session::on_communicator(fortran_handle(&ours)).unwrap();
            let vm = failing.vm();
            let result =
                if vm.pet() == 1 { Err(esmf::error!(Model, "no luck")) } else { vm.barrier() };
            assert_eq!(failing.finish(result).unwrap_err().to_string(), "no luck");

            let session = Session::on_communicator(fortran_handle(&ours)).unwrap();
            let result = integrate(session.vm());
            session.finish(result).unwrap();
        }
        let mut ranks = [0; 3];
        world.all_gather_into(&world.rank(), &mut ranks[..]);
        ranks == [0, 1, 2]
    }));
}

#[test]
fn a_program_shares_its_job_with_another_that_splits_the_world_first() {
    assert_success(under_mpirun(3, || {
        let split = |color| {
            mpi::topology::SimpleCommunicator::world().split_by_color(Color::with_value(color))
        };
        let rank = ["OMPI_COMM_WORLD_RANK", "PMI_RANK"]
            .into_iter()
            .find_map(|name| std::env::var(name).ok());
        if rank.unwrap() == "0" {
            let _universe = mpi::initialize().unwrap();
            return split(0).unwrap().size() == 1;
        }
        let ours = |_| Ok(fortran_handle(&*std::mem::ManuallyDrop::new(split(1).unwrap())));
        Launch::new().split_world(ours).run(integrate) == ExitCode::SUCCESS
    }));
}

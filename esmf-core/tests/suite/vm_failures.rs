//! A failure on one PET ends the others with its cause, and nothing hangs.

use std::process::ExitCode;
use std::time::Duration;

use esmf_core::array::Array;
use esmf_core::distribution::DistGrid;
use esmf_core::route::RouteHandle;
use esmf_core::vm::testing::{on_every_layout, under_mpirun};
use esmf_core::vm::{Neighbours, Reduce, Vm};
use esmf_core::{ErrorKind, Result, bail, error};

/// Returns the one line that a failing program prints, on threads, and checks it on MPI.
#[track_caller]
fn failure_of(program: impl Fn(&Vm) -> Result<()> + Sync, expected: &str) -> String {
    let on_mpi = under_mpirun(3, || esmf_core::vm::run(&program) == ExitCode::SUCCESS);
    if let Some(output) = on_mpi {
        let said = String::from_utf8_lossy(&output.stderr);
        let lines: Vec<&str> = said.lines().filter(|line| line.starts_with("error: ")).collect();
        assert!(matches!(lines[..], [line] if line.contains(expected)), "{said}");
        assert_eq!(output.status.code(), Some(1), "{said}");
    }
    let line = Vm::threads(3, program).unwrap_err().to_string();
    assert!(line.contains(expected), "{line}");
    line
}

fn deadlock(pets: usize, program: impl Fn(&Vm) -> Result<()> + Sync) -> String {
    Vm::threads(pets, program).unwrap_err().to_string()
}

#[test]
fn an_error_ends_pets_that_wait_in_a_subset_or_a_route() {
    let program = |vm: &Vm| {
        let pair = vm.subset(&[0, 2])?;
        match vm.pet() {
            0 => pair.unwrap().barrier(),
            1 => {
                let mut route = Neighbours::new(vm, vec![2], vec![2])?;
                route.start(|_| 100_000, |_| 100_000, |_, out| out.fill(1.0))?;
                route.wait()
            }
            _ => bail!(Model, "the ice is too thin"),
        }
    };
    assert_eq!(failure_of(program, "the ice is too thin"), "the ice is too thin");
}

#[test]
fn an_error_ends_pets_that_wait_for_whole_rows_of_a_halo() {
    let program = |vm: &Vm| {
        let slabs = DistGrid::regular(&[10_000, 6]).periodic(0).parts(&[1, 3]).create(vm)?;
        let array = Array::<f64>::builder("a", &slabs).halo(1).create()?;
        let route = RouteHandle::halo(&array)?;
        if vm.pet() == 1 {
            Err(error!(Model, "the wind has dropped"))
        } else {
            route.exchange(&array)
        }
    };
    failure_of(program, "the wind has dropped");
}

#[test]
fn a_panic_ends_the_others_with_its_message() {
    let program = |vm: &Vm| if vm.pet() == 1 { panic!("no land here") } else { vm.barrier() };
    failure_of(program, "PET 1 panicked: no land here");
}

#[test]
fn a_rank_that_never_looks_up_is_aborted() {
    let program = |vm: &Vm| {
        if vm.pet() == 0 && vm.is_mpi() {
            std::thread::sleep(Duration::from_secs(100));
        }
        if vm.pet() == 2 { Err(error!(Model, "the sea has boiled")) } else { Ok(()) }
    };
    failure_of(program, "the sea has boiled");
}

#[test]
fn mismatched_collectives_name_both_calls() {
    let program = |vm: &Vm| match vm.pet() {
        1 => vm.all_reduce(&mut [1], Reduce::Max),
        _ => vm.barrier(),
    };
    let expected = "mismatched collectives: PET 0 waits in `barrier` for PET 1, \
                    which called `all_reduce` (Max)";
    assert_eq!(failure_of(program, expected), expected);
}

#[test]
fn a_route_message_of_another_length_is_an_error() {
    for (expected, sent) in [(4, 3), (3, 4)] {
        let program = |vm: &Vm| {
            let only_on = |pet, peer| if vm.pet() == pet { vec![peer] } else { vec![] };
            let mut route = Neighbours::new(vm, only_on(0, 1), only_on(1, 0))?;
            route.start(|_| expected, |_| sent, |_, out| out.fill(1.0))?;
            route.wait()
        };
        failure_of(program, "all PETs must apply the same routes in the same order");
    }
}

#[test]
fn a_deadlock_says_who_waits_for_what() {
    assert_eq!(
        deadlock(2, |vm| vm.receive(1 - vm.pet(), vm.pet() as u32, &mut [0])),
        "deadlock: PET 0 waits in `receive` with tag 0 for PET 1; \
         PET 1 waits in `receive` with tag 1 for PET 0"
    );
    assert_eq!(
        deadlock(64, |vm| if vm.pet() == 5 { Ok(()) } else { vm.barrier() }),
        "deadlock: PETs 0-4, 6-63 wait in `barrier` for PET 5; PET 5 has ended"
    );
    assert_eq!(
        deadlock(2, |vm| vm.broadcast(vm.pet(), &mut [0])),
        "mismatched collectives: PET 0 never joined `broadcast` from PET 1"
    );
    assert_eq!(Vm::single().receive(0, 0, &mut [0]).unwrap_err().kind(), ErrorKind::Communication);
}

#[test]
fn agreement_gives_every_pet_the_first_error_and_leaves_the_vm_usable() {
    on_every_layout(|vm| {
        let first = vm.pet_count() / 2;
        let mine =
            if vm.pet() >= first { Err(error!(NotFound, "on {}", vm.pet())) } else { Ok(()) };
        assert_eq!(vm.agree(mine), Err(error!(NotFound, "on {first}")));
        assert_eq!(vm.agree(Ok(vm.pet()))?, vm.pet());
        Ok(())
    });
}

#[test]
fn a_poisoned_subset_spares_its_parent() {
    on_every_layout(|vm| {
        let child = vm.subset(&(0..vm.pet_count()).collect::<Vec<_>>())?.unwrap();
        let stopped = child.guard(|| match child.pet() {
            0 => bail!(Model, "no convergence"),
            _ => child.barrier(),
        });
        assert_eq!(stopped, Err(error!(Model, "no convergence")));
        vm.barrier()
    });
}

#[test]
fn a_number_of_pets_past_the_limit_is_refused() {
    for count in [0, 1_000_000] {
        assert_eq!(Vm::threads(count, Vm::barrier).unwrap_err().kind(), ErrorKind::OutOfRange);
    }
}

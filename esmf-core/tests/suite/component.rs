//! Phases, their order, their errors and their resources.

use esmf_core::component::{Component, Context, GridComp, Services, Stage, Status};
use esmf_core::field::Field;
use esmf_core::geometry::Grid;
use esmf_core::state::State;
use esmf_core::vm::Vm;
use esmf_core::vm::testing::{on_every_layout, shared_directory};
use esmf_core::{Result, bail};
use esmf_time::{Clock, TimeInterval};

fn clock() -> Clock {
    Clock::new("2000-01-01T06:00:00".parse().unwrap(), TimeInterval::hours(1))
}

/// Runs its closure as the phase `work`.
struct Ocean(fn(&Context) -> Result<()>);

impl Component for Ocean {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(|_, cx| {
            cx.export().add(Field::filled("sst", &Grid::lon_lat(4, 3).create(cx.vm())?, 288.0)?)
        });
        services.phase(Stage::Run, "work", |ocean, cx| ocean.0(cx));
        services.phase(Stage::Run, 5, |_, cx| cx.export().info().set("phase", cx.phase().number()));
    }
}

fn started(
    builder: esmf_core::component::CompBuilder<GridComp>,
    vm: &Vm,
    ocean: Ocean,
) -> Result<(GridComp, State)> {
    let (mut comp, state) = (builder.clock(clock()).create(vm)?, State::new("export"));
    comp.set_services(ocean)?;
    comp.initialize(&state, &state, None)?;
    Ok((comp, state))
}

#[test]
fn misuse_names_the_component_the_phase_the_time_and_the_nearest_name() -> Result<()> {
    let (vm, state, clock) = (Vm::single(), State::new("export"), clock());
    let check = |result: Result<()>, phase: &str, cause: &str| {
        let expected = format!("component `ocean`, {phase} at 2000-01-01T06:00:00: {cause}");
        assert_eq!(result.unwrap_err().to_string(), expected);
    };
    let mut ocean = GridComp::builder("ocean").create(&vm)?;
    check(
        ocean.run(&state, &state, &clock),
        "run",
        "it has no entry points; call `set_services` first",
    );
    ocean.set_services(Ocean(|cx| cx.export().field::<f64>("ssst").map(drop)))?;
    check(
        ocean.run(&state, &state, &clock),
        "run",
        "it is not initialized; call `initialize` first",
    );
    ocean.initialize(&state, &state, &clock)?;
    let call = |name| ocean.call(Stage::Run, name, &state, &state, &clock);
    check(call("wrok"), "run phase `wrok`", "it has no such phase; did you mean `work`?");
    let third = ocean.call(Stage::Run, 3, &state, &state, &clock);
    check(third, "run phase 3", "it has no such phase; its run phases are 1, 5");
    let saved = ocean.write_restart(&state, &state, &clock);
    check(
        saved,
        "write_restart",
        "it has no such phase; it registers no write_restart phase at all",
    );
    ocean.start(Stage::Run, 5, &state, &state, &clock)?;
    check(call("work"), "run phase `work`", "an earlier call was started; call `wait` first");
    ocean.wait()?;
    assert_eq!(state.info().get::<i64>("phase")?, 5);
    check(
        call("work"),
        "run phase `work`",
        "State `export` has no item `ssst`; did you mean `sst`?",
    );
    check(call("work"), "run phase `work`", "an earlier phase failed");

    let wrong_type = Ocean(|cx| cx.export().field::<f32>("sst").map(drop));
    let (ocean, state) = started(GridComp::builder("ocean"), &vm, wrong_type)?;
    check(
        ocean.run(&state, &state, None),
        "run phase `work`",
        "in State `export`: `sst` holds f64, not f32",
    );
    Ok(())
}

#[test]
fn a_failure_in_a_phase_stops_its_component_and_spares_the_parent() {
    on_every_layout(|vm| {
        let ocean = Ocean(|cx| match cx.vm().pet() {
            0 => panic!("the tide went out"),
            _ => cx.vm().barrier(),
        });
        let (ocean, state) = started(GridComp::builder("ocean"), vm, ocean)?;
        vm.barrier()?;
        assert_eq!(
            ocean.run(&state, &state, None).unwrap_err().to_string(),
            "component `ocean`, run phase `work` at 2000-01-01T06:00:00: PET 0 panicked: the tide went out"
        );
        assert_eq!(ocean.status(), Status::Failed);
        vm.barrier()
    });
}

#[test]
fn a_deadlock_names_the_component_that_waits() {
    let said = Vm::threads(2, |vm| {
        let lopsided = Ocean(|cx| if cx.vm().pet() == 0 { cx.vm().barrier() } else { Ok(()) });
        let (ocean, state) = started(GridComp::builder("ocean"), vm, lopsided)?;
        ocean.run(&state, &state, None)
    });
    let expected = "deadlock: PET 0 waits in `barrier` of `ocean` for PET 1; PET 1 has ended";
    assert_eq!(said.unwrap_err().to_string(), expected);
}

#[test]
fn pets_are_traded_for_threads_and_the_sleepers_hear_the_result() {
    on_every_layout(|vm| {
        let ocean = Ocean(|cx| {
            let threads = cx.in_parallel(rayon::current_num_threads)?;
            bail!(
                Model,
                "{:?}",
                cx.vm().all_gather(&[threads]).and_then(|all| cx.vm().barrier().map(|()| all))?
            )
        });
        let (ocean, state) = started(GridComp::builder("ocean").cores_per_pet(3), vm, ocean)?;
        assert_eq!(ocean.is_local(), vm.pet() % 3 == 0);
        let teams: Vec<usize> = vec![(); vm.pet_count()].chunks(3).map(<[()]>::len).collect();
        let said = ocean.run(&state, &state, None).unwrap_err().to_string();
        assert!(said.ends_with(&format!("{teams:?}")), "{said}");
        Ok(())
    });
}

#[test]
fn output_goes_to_a_file_for_each_pet() {
    on_every_layout(|vm| {
        let directory = shared_directory(vm)?;
        let ocean = Ocean(|cx| {
            cx.println(format_args!("I am PET {}", cx.vm().pet()))?;
            if cx.vm().is_mpi() {
                // SAFETY: the text is a C string.
                unsafe { libc::puts(c"and so says C".as_ptr()) };
            }
            Ok(())
        });
        let builder = GridComp::builder("ocean").pets((0..vm.pet_count()).rev());
        let (ocean, state) = started(builder.stdout(directory.path().join("out.*")), vm, ocean)?;
        ocean.run(&state, &state, None)?;
        let written = std::fs::read_to_string(directory.path().join(format!("out.{}", vm.pet())));
        let from_c = if vm.is_mpi() { "and so says C\n" } else { "" };
        assert_eq!(
            written.unwrap(),
            format!("I am PET {}\n{from_c}", vm.pet_count() - 1 - vm.pet())
        );
        Ok(())
    });
}

#[test]
fn a_component_can_share_its_parents_vm_and_refuses_a_bad_pet_list() -> Result<()> {
    let vm = Vm::single();
    assert_eq!(GridComp::builder("a").share_parent_vm().create(&vm)?.vm(), Some(vm.clone()));
    assert_ne!(GridComp::builder("b").create(&vm)?.vm(), Some(vm.clone()));
    assert_eq!(
        GridComp::builder("c").pets(0..2).create(&vm).unwrap_err().to_string(),
        "cannot create component `c`: there is no PET 1; the last is PET 0"
    );
    Ok(())
}

#[test]
fn a_component_on_its_parents_vm_still_heads_its_childrens_paths() -> Result<()> {
    let parent = Ocean(|cx| {
        let child = GridComp::builder("ice").child_of(cx).create(cx.vm())?;
        cx.export().info().set("child", child.path())
    });
    let builder = GridComp::builder("earth").share_parent_vm();
    let (earth, state) = started(builder, &Vm::single(), parent)?;
    earth.run(&state, &state, &clock())?;
    assert_eq!(state.info().get::<String>("child")?, "earth/ice");
    Ok(())
}

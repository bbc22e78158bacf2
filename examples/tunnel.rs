//! A component driven through a tunnel. Both ends are PETs of this program; those of a socket could
//! be separate programs.

use std::time::Duration;

use esmf::prelude::*;
use esmf::remote::Tunnel;
use esmf::vm::Launch;

const PATIENCE: Duration = Duration::from_secs(60);

/// A member of an ensemble, which fails on its third step.
struct Member(i64);

impl Component for Member {
    fn set_services(&self, services: &mut Services<Self>) {
        services.run(|member, cx| {
            member.0 += 1;
            if member.0 == 3 {
                esmf::bail!(Model, "the solver has diverged");
            }
            cx.export().info().set("steps", member.0)
        });
    }
}

fn main() -> ExitCode {
    Launch::new().pets(2).run(|vm| {
        between_pets(vm)?;
        through_a_socket(vm)
    })
}

/// Returns the dual component, which stands in the driver, and the actual one, which works.
fn create_ends(vm: &Vm) -> Result<(GridComp, GridComp)> {
    let dual = GridComp::builder("driver's end").pets([0]).create(vm)?;
    let mut actual = GridComp::builder("member").pets([1]).create(vm)?;
    actual.set_services(Member(0))?;
    Ok((dual, actual))
}

fn between_pets(vm: &Vm) -> Result<()> {
    let (mut dual, actual) = create_ends(vm)?;
    if actual.is_local() {
        let listening = Tunnel::to_pets(&dual).timeout(PATIENCE).listen(&actual)?;
        return listening.serve(&State::new("import"), &State::new("export"));
    }
    Tunnel::to_pets(&actual).timeout(PATIENCE).connect(&mut dual)?;
    drive(&dual)?;
    drop(dual); // which ends the other's `serve`
    Ok(())
}

fn through_a_socket(vm: &Vm) -> Result<()> {
    let (mut dual, actual) = create_ends(vm)?;
    let listening = Tunnel::socket(0).timeout(PATIENCE).listen(&actual)?; // any free local port
    let address = vm.broadcast_value(1, listening.address())?;
    let (import, export) = (State::new("import"), State::new("export"));
    let outcome = if actual.is_local() {
        listening.serve(&import, &export)
    } else {
        Tunnel::socket(address).timeout(PATIENCE).connect(&mut dual)?;
        drive(&dual)?;
        dual.run(&import, &export, &clock()?)
    };
    // Both ends hear of the failure, and the driver could go on with other members.
    assert!(outcome.unwrap_err().to_string().ends_with("the solver has diverged"));
    Ok(())
}

fn clock() -> Result<Clock> {
    Ok(Clock::new("2000-01-01".parse()?, TimeInterval::hours(1)))
}

fn drive(dual: &GridComp) -> Result<()> {
    let (import, export) = (State::new("import"), State::new("export"));
    let clock = clock()?;
    dual.run(&import, &export, &clock)?;

    dual.start(Stage::Run, 1, &import, &export, &clock)?;
    println!("the driver is free while the member works");
    dual.wait()?;
    assert_eq!(export.info().get::<i64>("steps")?, 2);
    Ok(())
}

//! Components driven from other PETs and other processes, some of which die.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use esmf::prelude::*;
use esmf::remote::Tunnel;
use esmf::vm::testing::on_every_layout;

use crate::models::{Integrator, assert_risen, hourly_clock, integrator_grid, states};

const TOKEN: &str = "a-token-for-this-test";

/// Returns States with the fields of an `Integrator`, for the driver's end.
fn driver_states(vm: &Vm, forcing: f64) -> Result<[State; 2]> {
    let ([import, export], grid) = (states(), integrator_grid(vm)?);
    import.add(Field::filled("forcing", &grid, forcing)?)?;
    export.add(Field::<f64>::zeros("level", &grid)?)?;
    Ok([import, export])
}

#[test]
fn a_component_on_other_pets_gets_its_imports_and_returns_its_exports() {
    on_every_layout(|vm| {
        let (count, clock) = (vm.pet_count(), hourly_clock());
        if count == 1 {
            return Ok(());
        }
        let mut dual = GridComp::builder("dual").pets(0..count / 2).create(vm)?;
        let mut actual = GridComp::builder("actual").pets((count / 2..count).rev()).create(vm)?;
        actual.set_services(Integrator { gain: 2.0 })?;
        let Some(own) = dual.vm() else {
            let [import, export] = states();
            return Tunnel::to_pets(&dual).listen(&actual)?.serve(&import, &export);
        };
        Tunnel::to_pets(&actual).connect(&mut dual)?;
        let [import, export] = driver_states(&own, 5.0)?;
        dual.initialize(&import, &export, &clock)?;
        dual.run(&import, &export, &clock)?;
        assert_risen(&export.field("level")?, 10.0)?;

        export.add(Field::<f64>::zeros("levle", &integrator_grid(&own)?)?)?;
        let said = dual.run(&import, &export, &clock).unwrap_err().to_string();
        assert!(
            said.ends_with("State `export` has no field `levle`; did you mean `level`?"),
            "{said}"
        );
        Ok(())
    });
}

/// Makes the test program a member of the ensemble, with this gain.
const MEMBER_VARIABLE: &str = "ESMF_TEST_MEMBER";

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn be_member(gain: f64) -> Result<()> {
    Vm::threads(2, |vm| {
        let (mut member, [import, export]) = (GridComp::builder("member").create(vm)?, states());
        member.set_services(Integrator { gain })?;
        let listening =
            Tunnel::socket(0).token(TOKEN).timeout(Duration::from_secs(60)).listen(&member)?;
        if vm.pet() == 0 {
            eprintln!("{}", listening.address().unwrap());
        }
        listening.serve(&import, &export)
    })
    .map(drop)
}

fn start_member(gain: u32) -> (Process, String) {
    let mut child = Command::new(std::env::current_exe().unwrap())
        .args([std::thread::current().name().unwrap(), "--exact", "--nocapture"])
        .env(MEMBER_VARIABLE, gain.to_string())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut address = String::new();
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut address).unwrap();
    (Process(child), address.trim().into())
}

#[test]
fn an_ensemble_survives_a_killed_member_and_a_frozen_one() -> Result<()> {
    if let Ok(gain) = std::env::var(MEMBER_VARIABLE) {
        return be_member(gain.parse().unwrap());
    }
    let (vm, clock) = (Vm::single(), hourly_clock());
    let (mut processes, mut members) = (Vec::new(), Vec::new());
    for gain in 1..=4 {
        let (process, address) = start_member(gain);
        let mut member = GridComp::builder(format!("member {gain}")).create(&vm)?;
        let stranger = Tunnel::socket(&address).connect(&mut member).unwrap_err();
        assert!(stranger.to_string().ends_with("token is missing or wrong"), "{stranger}");
        Tunnel::socket(address).token(TOKEN).connect(&mut member)?;
        let [import, export] = driver_states(&vm, 1.0)?;
        member.initialize(&import, &export, &clock)?;
        processes.push(process);
        members.push((member, import, export));
    }

    let mut losses = Vec::new();
    for step in 0..3 {
        if step == 1 {
            processes[0].0.kill().unwrap();
            Tunnel::set_timeout(&members[2].0, Duration::from_millis(300))?;
            assert!(
                Command::new("sh")
                    .args(["-c", &format!("kill -STOP {}", processes[2].0.id())])
                    .status()
                    .unwrap()
                    .success()
            );
        }
        members.iter().try_for_each(|(member, import, export)| {
            member.start(Stage::Run, 1, import, export, &clock)
        })?;
        members.retain(|(member, ..)| member.wait().map_err(|cause| losses.push(cause)).is_ok());
        clock.advance()?;
    }

    assert_eq!(
        losses.iter().map(Error::kind).collect::<Vec<_>>(),
        [ErrorKind::Communication, ErrorKind::Timeout]
    );
    assert_eq!(
        losses[1].to_string(),
        "component `member 3`, run phase 1 at 2000-01-01T01:00:00: the tunnel's other end was silent for 300ms"
    );
    assert_risen(&members[0].2.field("level")?, 3.0 * 2.0)?;
    assert_risen(&members[1].2.field("level")?, 3.0 * 4.0)?;
    drop(members);
    assert!([1, 3].into_iter().all(|survivor| processes[survivor].0.wait().unwrap().success()));
    Ok(())
}

#[test]
fn a_member_whose_driver_never_comes_times_out() -> Result<()> {
    let (mut member, [import, export]) =
        (GridComp::builder("member").create(&Vm::single())?, states());
    member.set_services(Integrator { gain: 1.0 })?;
    let listening = Tunnel::socket(0).timeout(Duration::from_millis(10)).listen(&member)?;
    assert_eq!(listening.serve(&import, &export).unwrap_err().kind(), ErrorKind::Timeout);
    Ok(())
}

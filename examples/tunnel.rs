//! A component driven through a tunnel: the scenarios of section 20.2 of the ESMF manual. Here
//! both ends are PETs of one program; with `Tunnel::socket` they can be separate programs.

use std::time::Duration;

use esmf::prelude::*;
use esmf::remote::Tunnel;

struct Member(i64);

impl Component for Member {
    fn set_services(&self, services: &mut Services<Self>) {
        services.run(|member, cx| {
            member.0 += 1;
            cx.export().info().set("steps", member.0)
        });
    }
}

fn main() -> ExitCode {
    esmf::vm::run_on(Some(2), |vm| {
        let mut dual = GridComp::builder("driver's end").pets([0]).create(vm)?;
        let mut actual = GridComp::builder("member").pets([1]).create(vm)?;
        let (import, export) = (State::new("import"), State::new("export"));
        if actual.is_local() {
            actual.set_services(Member(0))?;
            return Tunnel::to_pets(&dual).listen(&actual)?.serve(&import, &export);
        }
        Tunnel::to_pets(&actual).timeout(Duration::from_secs(10)).connect(&mut dual)?;
        let clock = Clock::new("2000-01-01".parse()?, TimeInterval::hours(1));
        dual.run(&import, &export, &clock)?;
        dual.start(Stage::Run, 1, &import, &export, &clock)?;
        println!("the driver is free while the member works");
        dual.wait()?;
        assert_eq!(export.info().get::<i64>("steps")?, 2);
        Ok(())
    })
}

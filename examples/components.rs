//! What a component can be asked to do: the scenarios of sections 17.2, 18.2, 19.2, 22.2 and 23.2
//! of the ESMF manual. Try it with `ESMF_PETS=4`.

use esmf::SciComp;
use esmf::component::Resources;
use esmf::prelude::*;

/// The struct is the component's internal state, so each instance has its own.
struct Glacier {
    /// [m]
    thickness: f64,
}

impl Component for Glacier {
    fn set_services(&self, services: &mut Services<Self>) {
        services
            .phase(Stage::Run, "snow", |glacier, _| glacier.grow(2.0))
            .phase(Stage::Run, "melt", Self::melt)
            .write_restart(|glacier, cx| cx.export().info().set("saved", glacier.thickness))
            .read_restart(|glacier, cx| {
                cx.export().info().get("saved").map(|saved| glacier.thickness = saved)
            });
    }

    /// Half as many PETs, with two threads each.
    fn set_vm(&self, resources: &mut Resources) {
        resources.cores_per_pet(2);
    }
}

impl Glacier {
    fn grow(&mut self, change: f64) -> Result<()> {
        self.thickness += change;
        Ok(())
    }

    /// The melt law is left to whoever attaches one.
    fn melt(&mut self, cx: &Context) -> Result<()> {
        cx.component().execute("melt law")?;
        self.grow(-*cx.component().internal_state::<f64>("melt")?.borrow())
    }
}

fn main() -> ExitCode {
    esmf::run(|vm| {
        let clock = Clock::new("2000-01-01".parse()?, TimeInterval::days(1));
        let mut glacier = GridComp::builder("glacier").clock(clock).create(vm)?;
        glacier.set_services(Glacier { thickness: 100.0 })?;
        glacier.methods().add("melt law", |glacier| {
            glacier.set_internal_state("melt", 0.5);
            Ok(())
        })?;

        let state = State::new("glacier");
        glacier.call(Stage::Run, "snow", &state, &state, None)?;
        glacier.write_restart(&state, &state, None)?;
        glacier.call(Stage::Run, "snow", &state, &state, None)?;
        glacier.read_restart(&state, &state, None)?;
        glacier.start(Stage::Run, 2, &state, &state, None)?;
        glacier.wait_everywhere()?;
        if let Some(own) = glacier.vm() {
            assert_eq!(own.pet_count(), vm.pet_count().div_ceil(2));
            assert_eq!(glacier.with_state(|glacier: &mut Glacier| glacier.thickness)?, 101.5);
        }

        let science = SciComp::new("ablation");
        science.info().set("scheme", "fixed rate")?;
        if vm.pet() == 0 {
            println!("{glacier}\n{science}");
        }
        Ok(())
    })
}

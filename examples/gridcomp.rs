//! A gridded component: its entry points, its phases and its restarts. Try it with `ESMF_PETS=4`.

use esmf::component::{Resources, Status};
use esmf::prelude::*;

/// What Fortran keeps in module variables or an internal state is a field of this struct.
struct Glacier {
    /// [m/day]
    snowfall: f64,
}

impl Component for Glacier {
    /// Each stage may have several phases, with numbers or names.
    fn set_services(&self, services: &mut Services<Self>) {
        services
            .initialize(Self::initialize)
            .phase(Stage::Run, "snow", Self::snow)
            .phase(Stage::Run, "melt", Self::melt)
            .write_restart(Self::save)
            .read_restart(Self::restore)
            .finalize(Self::finalize);
    }

    /// Asks for half as many PETs, with two threads each.
    fn set_vm(&self, resources: &mut Resources) {
        resources.cores_per_pet(2);
    }
}

impl Glacier {
    fn initialize(&mut self, cx: &Context) -> Result<()> {
        if let Some(config) = cx.config() {
            self.snowfall = config.get_or("snowfall:", self.snowfall)?;
        }
        let grid = Grid::lon_lat(12, 6).create(cx.vm())?;
        cx.export().add(Field::filled("thickness", &grid, 100.0)?) // [m]
    }

    fn snow(&mut self, cx: &Context) -> Result<()> {
        let fallen = self.snowfall * cx.clock().time_step().as_days()?;
        thickness(cx)?.write()?.mapv_inplace(|ice| ice + fallen);
        Ok(())
    }

    fn melt(&mut self, cx: &Context) -> Result<()> {
        thickness(cx)?.write()?.mapv_inplace(|ice| ice - 0.5);
        Ok(())
    }

    /// A real model would write a file here, with `io::FieldFile`.
    fn save(&mut self, cx: &Context) -> Result<()> {
        cx.info().set("saved", thickness(cx)?.to_vec()?)
    }

    fn restore(&mut self, cx: &Context) -> Result<()> {
        let saved: Vec<f64> = cx.info().get("saved")?;
        thickness(cx)?.values_mut()?.copy_from_slice(&saved);
        Ok(())
    }

    /// Nothing needs freeing: the fields go with their last handle.
    fn finalize(&mut self, cx: &Context) -> Result<()> {
        let thickest = cx.vm().all_reduce_to_one(&thickness(cx)?.values()?, Reduce::Max)?;
        cx.export().info().set("thickest", thickest)
    }
}

fn thickness(cx: &Context) -> Result<Field<f64>> {
    cx.export().field("thickness")
}

fn main() -> ExitCode {
    esmf::run(|vm| {
        let clock = Clock::new("2000-01-01".parse()?, TimeInterval::days(1));
        let builder = GridComp::builder("glacier").config("snowfall: 2.0".parse()?);
        let mut glacier = builder.clock(clock).create(vm)?;
        glacier.set_services(Glacier { snowfall: 1.0 })?;

        // A call without a clock uses the component's own.
        let (import, export) = (State::new("import"), State::new("export"));
        glacier.initialize(&import, &export, None)?;
        glacier.call(Stage::Run, "snow", &import, &export, None)?;
        glacier.write_restart(&import, &export, None)?;
        glacier.call(Stage::Run, "snow", &import, &export, None)?;
        glacier.read_restart(&import, &export, None)?;
        glacier.start(Stage::Run, 2, &import, &export, None)?; // "melt", by its number
        glacier.wait_everywhere()?;
        glacier.finalize(&import, &export, None)?;

        if let Some(own) = glacier.vm() {
            assert_eq!(own.pet_count(), vm.pet_count().div_ceil(2));
            assert_eq!(glacier.status(), Status::Finalized);
            assert!(glacier.has_phase(Stage::Run, "melt") && !glacier.has_phase(Stage::Run, 3));
            assert_eq!(export.info().get::<f64>("thickest")?, 100.0 + 2.0 - 0.5);
        }
        if vm.pet() == 0 {
            println!("{glacier}");
        }
        Ok(())
    })
}

//! Science components: named places for the metadata of a model's parts.

use esmf::SciComp;
use esmf::info::Value;
use esmf::prelude::*;

fn main() -> ExitCode {
    esmf::run(describe_the_atmosphere)
}

fn describe_the_atmosphere(vm: &Vm) -> Result<()> {
    let atmosphere = GridComp::builder("atmosphere").create(vm)?;
    let (dynamics, radiation) = (SciComp::new("dynamics"), SciComp::new("radiation"));
    dynamics.info().set("advection", "semi-Lagrangian")?;
    if vm.pet() == 0 {
        radiation.info().set("bands/longwave", 16)?;
        radiation.info().set("bands/shortwave", 14)?;
    }
    radiation.sync_info(vm, 0)?;

    // Setting one tree into another copies it, so this comes last.
    for part in [&dynamics, &radiation] {
        atmosphere.info().set(&format!("parts/{}", part.name()), part.info())?;
    }
    assert_eq!(atmosphere.info().get::<i32>("parts/radiation/bands/longwave")?, 16);
    assert_eq!(atmosphere.info().get::<Value>("parts")?.size(), 2);

    let sunlight = radiation.with_name("sunlight");
    assert!(sunlight == radiation && sunlight != dynamics);
    if vm.pet() == 0 {
        println!("{:#}", atmosphere.info());
    }
    Ok(())
}

//! Metadata: the scenarios of sections 41.1 and 41.3 of the ESMF manual. Try it with `ESMF_PETS=4`.

use esmf::info::Value;
use esmf::prelude::*;

fn main() -> ExitCode {
    esmf::run(|vm| {
        let field = Field::<f64>::zeros("sst", &Grid::lon_lat(10, 10).create(vm)?)?;
        let info = field.info();
        if vm.pet() == 0 {
            info.set("members", 54)?;
            info.set("weights", [0.1, 0.2, 0.0, 0.4])?;
            info.set("weights/2", 0.3)?;
            info.set("source/buoy/name", "Papa")?;
            info.set("comment", Value::Null)?;
            info.set("history", &r#"{"made": "today"}"#.parse::<Info>()?)?;
            info.set(&Info::attribute_key(None, "units"), "K")?;
        }
        field.sync_info(vm, 0)?;

        assert_eq!(info.get::<Vec<f64>>("weights")?, [0.1, 0.2, 0.3, 0.4]);
        assert_eq!(info.get::<String>("history/made")?, "today");
        assert_eq!(info.get::<String>("/ESMF/General/units")?, "K");
        assert!(info.contains("comment") && !info.is_set("comment"));
        assert!(info.set_new("members", 33).is_err());

        let copy = info.copy();
        assert_eq!(&copy, info);
        copy.remove("members")?;
        assert_ne!(&copy, info);
        for (name, value) in copy.entries().into_iter().filter(|_| vm.pet() == 0) {
            println!("{name}: {value}");
        }
        Ok(())
    })
}

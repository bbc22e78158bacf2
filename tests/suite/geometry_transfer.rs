//! A component that takes its geometry from another one, on other PETs.

use esmf::prelude::*;
use esmf::vm::testing::on_every_layout;

use crate::models::hourly_clock;

type Make = fn(&Vm) -> Result<Geom>;

fn pattern(at: &[f64]) -> f64 {
    at[0] + 1000.0 * at[1]
}

struct Provider(Make);

impl Component for Provider {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(|provider, cx| {
            cx.export().add(Field::from_coordinates("pattern", provider.0(cx.vm())?, pattern)?)
        });
    }
}

struct Acceptor;

impl Component for Acceptor {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(|_, cx| {
            cx.import().add(Field::<f64>::zeros("pattern", cx.geom().unwrap())?)
        });
        services.run(|_, cx| {
            let (geom, received) = (cx.geom().unwrap(), cx.import().field::<f64>("pattern")?);
            assert!(geom.vm().has_same_pets(cx.vm()));
            assert_eq!(
                received.to_vec()?,
                Field::from_coordinates("own", geom, pattern)?.to_vec()?
            );
            let owned = cx.vm().all_reduce_to_one(&[received.owned_len() as u64], Reduce::Sum)?;
            assert_eq!(owned, geom.distgrid().len());
            if geom.has_cells() {
                let sphere =
                    cx.vm().all_reduce_to_one(&esmf::regrid::cell_areas(geom)?, Reduce::Sum)?;
                assert!((sphere - 4.0 * std::f64::consts::PI).abs() < 1e-12);
            }
            Ok(())
        });
    }
}

fn hand_over(make: Make) {
    on_every_layout(|vm| {
        let (count, clock, export) = (vm.pet_count(), hourly_clock(), State::new("export"));
        let mut provider = GridComp::builder("provider").pets(0..count.div_ceil(3)).create(vm)?;
        provider.set_services(Provider(make))?;
        provider.initialize(&State::new("none"), &export, &clock)?;
        export.reconcile(vm)?;
        let offered = export.field::<f64>("pattern")?;

        for cores in [1, 2] {
            let builder = GridComp::builder("acceptor").pets((count / 3..count).rev());
            let mut acceptor = builder.geom(offered.geom()).cores_per_pet(cores).create(vm)?;
            acceptor.set_services(Acceptor)?;
            let import = State::new("import");
            acceptor.initialize(&import, &State::new("none"), &clock)?;
            import.reconcile(vm)?;
            let taken = import.field::<f64>("pattern")?;
            RouteHandle::redistribute(&offered, &taken)?.apply(&offered, &taken)?;
            acceptor.run(&import, &State::new("none"), &clock)?;
        }
        Ok(())
    });
}

#[test]
fn a_grid_moves_to_the_pets_of_its_acceptor() {
    hand_over(|vm| Geom::named(vm, "C4"));
    hand_over(|vm| Geom::named(vm, "30x30"));
}

#[test]
fn a_mesh_moves_to_the_pets_of_its_acceptor() {
    hand_over(|vm| Geom::named(vm, "healpix2"));
    hand_over(|vm| Ok(Geom::named(vm, "icosahedral1")?.mesh().unwrap().at(MeshLocation::Node)));
}

#[test]
fn a_location_stream_moves_to_the_pets_of_its_acceptor() {
    hand_over(|vm| {
        let coordinates = vec![vec![vm.pet() as f64; 3], vec![1.0, 2.0, 3.0]];
        Ok(Geom::from(
            &LocStream::builder(CoordinateSystem::Cartesian).coordinates(coordinates).create(vm)?,
        ))
    });
}

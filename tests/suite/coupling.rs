//! Two models that exchange fields both ways, in every arrangement of PETs.

use esmf::prelude::*;
use esmf::vm::testing::on_every_layout;

use crate::models::{Integrator, assert_risen, hourly_clock, states};

const STEPS: i32 = 5;
/// The share of the difference that a model takes up in a step.
const RATE: f64 = 0.125;

/// Relaxes its temperature towards that of the other model.
struct Slab {
    grid: &'static str,
    mean: f64,
}

impl Component for Slab {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(|slab, cx| {
            let geom = Geom::named(cx.vm(), slab.grid)?;
            let wave = |at: &[f64]| slab.mean + at[1].to_radians().sin();
            cx.import().add(Field::<f64>::zeros("t", &geom)?)?;
            cx.export().add(Field::from_coordinates("t", &geom, wave)?)
        });
        services.run(|_, cx| {
            let (other, own) = (cx.import().field::<f64>("t")?, cx.export().field::<f64>("t")?);
            assert!(
                own.vm().has_same_pets(cx.vm()),
                "a model keeps seeing its own field, not the proxy"
            );
            let other = other.to_vec()?;
            own.values_mut()?
                .iter_mut()
                .zip(other)
                .for_each(|(t, other)| *t += RATE * (other - *t));
            Ok(())
        });
    }
}

#[derive(Default)]
struct Link(Option<RouteHandle>);

impl Component for Link {
    fn set_services(&self, services: &mut Services<Self>) {
        let ends = |cx: &Context| -> Result<[Field<f64>; 2]> {
            Ok([cx.import().field("t")?, cx.export().field("t")?])
        };
        services.initialize(move |link, cx| {
            cx.import().reconcile(cx.vm())?;
            cx.export().reconcile(cx.vm())?;
            let [source, destination] = ends(cx)?;
            link.0 = Some(Regrid::conservative().store(&source, &destination)?);
            Ok(())
        });
        services.run(move |link, cx| {
            let [source, destination] = ends(cx)?;
            link.0.as_ref().unwrap().apply(&source, &destination)
        });
    }
}

/// Returns the second model's last temperatures on PET 0.
fn couple(vm: &Vm, pets: [Vec<usize>; 2]) -> Result<Option<Vec<f64>>> {
    let (clock, states) = (hourly_clock(), [states(), states()]);
    let mut calls = Vec::new();
    for (at, (grid, mean)) in [("C4", 280.0), ("30x30", 300.0)].into_iter().enumerate() {
        let mut model = GridComp::builder(grid).pets(pets[at].clone()).create(vm)?;
        model.set_services(Slab { grid, mean })?;
        calls.push((esmf::component::Comp::from(model), &states[at][0], &states[at][1]));
    }
    for at in 0..2 {
        let mut link = CplComp::builder("link").create(vm)?;
        link.set_services(Link::default())?;
        calls.push((link.into(), &states[at][1], &states[1 - at][0]));
    }
    calls.iter().try_for_each(|(comp, import, export)| comp.initialize(import, export, &clock))?;
    for _ in 0..STEPS {
        calls
            .iter()
            .rev()
            .try_for_each(|(comp, import, export)| comp.run(import, export, &clock))?;
        clock.advance()?;
    }
    states[1][1].field::<f64>("t")?.gather(0)
}

#[test]
fn sequential_concurrent_and_overlapping_models_give_the_same_bits() {
    let serial = couple(&Vm::single(), [vec![0], vec![0]]).unwrap().unwrap();
    // The wave cancels between the hemispheres, and the means close in by 1 - 2 RATE a step.
    let mean = serial.iter().sum::<f64>() / serial.len() as f64;
    assert!((mean - (290.0 + 10.0 * (1.0 - 2.0 * RATE).powi(STEPS))).abs() < 1e-10, "{mean}");
    on_every_layout(|vm| {
        let (count, half) = (vm.pet_count(), vm.pet_count() / 2);
        let all: Vec<usize> = (0..count).collect();
        for pets in [
            [all.clone(), all.clone()],
            [(0..half.max(1)).collect(), (half..count).collect()],
            [(0..count).rev().collect(), (0..count).step_by(2).collect()],
        ] {
            assert_eq!(couple(vm, pets)?, (vm.pet() == 0).then(|| serial.clone()));
        }
        Ok(())
    });
}

/// Runs all its steps in one phase, and passes its field on through a route that it was given.
struct Direct {
    is_sender: bool,
}

impl Component for Direct {
    fn set_services(&self, services: &mut Services<Self>) {
        services.run(|end, cx| {
            let (route, ends) =
                (cx.import().route("direct")?, cx.import().seen_from(cx.component().parent_vm()));
            let (level, forcing) =
                (ends.field::<f64>("from/level")?, ends.field::<f64>("to/forcing")?);
            for step in 1..=20 {
                if end.is_sender {
                    level.values_mut()?.iter_mut().for_each(|value| *value += 1.0);
                }
                route.apply(&level, &forcing)?;
                if !end.is_sender {
                    assert_risen(&cx.import().field("to/forcing")?, step.into())?;
                }
            }
            cx.export().info().set("steps", 20)
        });
    }
}

#[test]
fn models_couple_directly_without_returning_to_a_driver() {
    on_every_layout(|vm| {
        if vm.pet_count() == 1 {
            return Ok(());
        }
        let (clock, half, [shared, export]) = (hourly_clock(), vm.pet_count() / 2, states());
        let mut ends = Vec::new();
        for (name, pets) in [("from", 0..half), ("to", half..vm.pet_count())] {
            let mut model = GridComp::builder(name).pets(pets.clone()).create(vm)?;
            model.set_services(Integrator { gain: 0.0 })?;
            let fields = State::new(name);
            model.initialize(&fields, &fields, &clock)?;
            shared.add(fields)?;
            ends.push(GridComp::builder(name).pets(pets).create(vm)?);
            ends.last_mut().unwrap().set_services(Direct { is_sender: name == "from" })?;
        }
        shared.reconcile(vm)?;
        let route = RouteHandle::redistribute(
            &shared.any_field("from/level")?,
            &shared.any_field("to/forcing")?,
        )?;
        shared.add_as("direct", route)?;
        ends.iter().try_for_each(|end| end.run(&shared, &export, &clock))?;
        assert_eq!(export.info().get::<i32>("steps")?, 20);
        Ok(())
    });
}

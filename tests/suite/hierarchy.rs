//! A component whose children are components of its own type.

use esmf::prelude::*;
use esmf::vm::testing::on_every_layout;

use crate::models::{Integrator, assert_risen, hourly_clock, states};

/// Halves its PETs between two children, down to leaves that are integrators.
struct Branch {
    depth: u32,
    children: Vec<(GridComp, State)>,
}

impl Component for Branch {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(Self::grow).run(|branch, cx| {
            branch
                .children
                .iter()
                .try_for_each(|(child, state)| child.run(state, state, cx.clock()))
        });
    }
}

impl Branch {
    fn grow(&mut self, cx: &Context) -> Result<()> {
        let count = cx.vm().pet_count();
        for (name, pets) in [("left", 0..count.div_ceil(2)), ("right", count / 2..count)] {
            let mut child = GridComp::builder(name).pets(pets).create(cx.vm())?;
            match self.depth {
                1 => child.set_services(Integrator { gain: 2.0 })?,
                _ => child.set_services(Self { depth: self.depth - 1, children: Vec::new() })?,
            }
            let state = State::new(name);
            child.initialize(&state, &state, cx.clock())?;
            cx.export().add(&state)?;
            self.children.push((child, state));
        }
        cx.export().reconcile(cx.vm())
    }
}

fn tree(vm: &Vm, export: &State) -> Result<GridComp> {
    let mut root = GridComp::builder("root").create(vm)?;
    root.set_services(Branch { depth: 3, children: Vec::new() })?;
    root.initialize(export, export, &hourly_clock()).map(|()| root)
}

#[test]
fn the_top_of_a_recursive_hierarchy_sees_the_fields_of_all_its_leaves() {
    on_every_layout(|vm| {
        let [import, export] = states();
        tree(vm, &export)?.run(&import, &export, &hourly_clock())?;
        let levels: Vec<_> =
            export.walk().into_iter().filter(|(path, _)| path.ends_with("level")).collect();
        assert_eq!(levels.len(), 8);
        for (path, _) in levels {
            let level = export.field::<f64>(&path)?;
            assert!(level.vm().has_same_pets(vm));
            assert_risen(&level, 2.0)?;
        }
        Ok(())
    });
}

#[test]
fn an_error_in_a_leaf_reaches_every_pet_with_the_path_of_that_leaf() {
    on_every_layout(|vm| {
        let [import, export] = states();
        let root = tree(vm, &export)?;
        export.remove("right/left/right/forcing")?;
        // Otherwise the failure could stop a PET that is still initializing.
        vm.barrier()?;
        root.start(Stage::Run, 1, &import, &export, &hourly_clock())?;
        assert_eq!(
            root.wait_everywhere().unwrap_err().to_string(),
            "component `root/right/left/right`, run phase 1 at 2000-01-01T00:00:00: \
             State `right` has no item `forcing`; the choices are `level`"
        );
        Ok(())
    });
}

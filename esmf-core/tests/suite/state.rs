//! States, alone and reconciled.

use esmf_core::array::{Array, ArrayBundle};
use esmf_core::distribution::DistGrid;
use esmf_core::field::{AnyField, Field, FieldBundle};
use esmf_core::geometry::Grid;
use esmf_core::state::State;
use esmf_core::vm::Vm;
use esmf_core::vm::testing::{on_every_layout, peak_bytes};
use esmf_core::{ErrorKind, Result};

fn field(vm: &Vm, name: &str, value: f64) -> Result<Field<f64>> {
    Field::filled(name, &Grid::lon_lat(4, 3).create(vm)?, value)
}

#[test]
fn items_are_added_replaced_and_removed_by_path() -> Result<()> {
    let (vm, outer, inner) = (Vm::single(), State::new("outer"), State::new("ocean"));
    outer.add(&inner)?;
    inner.add(field(&vm, "flux W/m2", 1.0)?)?;
    assert_eq!(
        inner.add(field(&vm, "flux W/m2", 2.0)?).unwrap_err().kind(),
        ErrorKind::AlreadyExists
    );
    assert_eq!(inner.replace(field(&vm, "salt", 2.0)?).unwrap_err().kind(), ErrorKind::NotFound);
    inner.replace(field(&vm, "flux W/m2", 3.0)?)?;
    assert_eq!(outer.field::<f64>("ocean/flux W/m2")?.to_vec()?, [3.0; 12]);
    assert_eq!(
        outer.item("flux W/m2").unwrap_err().to_string(),
        "State `outer` has no item `flux W/m2`; the choices are `ocean`, `ocean/flux W/m2`"
    );
    assert_eq!(
        outer.route("ocean").unwrap_err().to_string(),
        "`ocean` in State `outer` is a State, not a route"
    );
    assert_eq!(inner.add(outer.with_name("again")).unwrap_err().kind(), ErrorKind::InvalidArgument);
    outer.remove("ocean/flux W/m2")?;
    assert!(inner.is_empty());
    Ok(())
}

#[test]
fn reconciling_shares_every_kind_of_item_and_follows_later_changes() {
    on_every_layout(|vm| {
        let state = State::new("export");
        let owners = vm.subset(&(vm.pet_count() / 2..vm.pet_count()).rev().collect::<Vec<_>>())?;
        if let Some(owners) = &owners {
            let (sst, points) = (field(owners, "sst", 288.0)?, DistGrid::from_counts(owners, 2)?);
            sst.info().set("units", "K")?;
            state.add(FieldBundle::of("bundle", [&sst])?)?;
            state.add(sst)?;
            state.add(ArrayBundle::of("arrays", [&Array::filled("count", &points, 7_i32)?])?)?;
            state.add(AnyField::empty("later"))?;
            state.info().set("source", "ocean")?;
        }
        state.reconcile(vm)?;
        assert_eq!(state.names(), ["bundle", "sst", "arrays", "later"]);
        assert_eq!(state.info().get::<String>("source")?, "ocean");
        assert_eq!(state.any_field("sst")?.info().get::<String>("units")?, "K");
        let counts = state.array_bundle("arrays")?.typed::<i32>("count")?.to_vec()?;
        assert_eq!(counts, vec![7; 2 * usize::from(owners.is_some())]);

        if let Some(owners) = &owners {
            let own = state.seen_from(owners).field::<f64>("sst")?;
            assert!(own.vm().has_same_pets(owners));
            own.fill(290.0)?;
            state.remove("arrays")?;
        }
        let whole = state.field_bundle("bundle")?.typed::<f64>("sst")?.gather(0)?;
        assert_eq!(whole, (vm.pet() == 0).then(|| vec![290.0; 12]));
        state.reconcile(vm)?;
        assert_eq!(state.names(), ["bundle", "sst", "later"]);
        Ok(())
    });
}

#[test]
fn two_items_of_one_name_are_an_error_on_every_pet() {
    let said = Vm::threads(3, |vm| {
        let state = State::new("both");
        for owners in [vm.subset(&[0])?, vm.subset(&[1, 2])?].into_iter().flatten() {
            state.add(field(&owners, "sst", 0.0)?)?;
        }
        Ok(state.reconcile(vm).unwrap_err().to_string())
    });
    let expected = "cannot reconcile State `both`: `sst`: an item on PET 0 and an item on PETs 1-2 \
                    have this name; rename one, or put it in a nested State";
    assert_eq!(said.unwrap(), [expected; 3]);
}

/// The messages and bytes that each PET sends, and the most bytes that it holds, to reconcile some
/// fields of half the PETs.
fn cost_of_reconciling(pets: usize, fields: usize) -> Vec<[usize; 3]> {
    let costs = Vm::threads(pets, |vm| {
        let state = State::new("export");
        if let Some(half) = vm.subset(&(pets / 2..pets).collect::<Vec<_>>())? {
            let grid = Grid::lon_lat(64, 32).create(&half)?;
            for number in 0..fields {
                state.add(Field::<f64>::zeros(&format!("tracer {number}"), &grid)?)?;
            }
        }
        let before = vm.traffic();
        let (done, held) = peak_bytes(|| state.reconcile(vm));
        let sent = vm.traffic() - before;
        done.map(|()| [sent.messages as usize, sent.bytes as usize, held])
    });
    costs.unwrap()
}

#[test]
fn reconciling_costs_a_few_words_a_pet_however_many_fields_share_a_grid() {
    let [few, many] = [16, 144].map(|pets| cost_of_reconciling(pets, 10));
    let most = |costs: &[[usize; 3]], kind: usize| costs.iter().map(|c| c[kind]).max().unwrap();
    // Once up a tree and twice down another, for the descriptions and then for the agreement.
    assert_eq!([most(&few, 0), most(&many, 0)], [6, 6]);
    let [sent, held] = [1, 2].map(|kind| (most(&many, kind) - most(&few, kind)) / (8 * 128));
    // The grid's description has two words for each of half the PETs, and is sent three times.
    assert!(sent <= 3 && held <= 10, "{sent} words sent and {held} held for each further PET");
}

#[test]
fn proxies_share_a_geometry_where_their_originals_do() {
    on_every_layout(|vm| {
        let state = State::new("export");
        if let Some(last) = vm.subset(&[vm.pet_count() - 1])? {
            let (sst, wind) = (field(&last, "sst", 290.0)?, field(&last, "wind", 5.0)?);
            let salt = Field::filled("salt", sst.geom(), 35.0)?;
            [sst, salt, wind].into_iter().try_for_each(|field| state.add(field))?;
        }
        state.reconcile(vm)?;
        let geom = |name| state.field::<f64>(name).map(|field| field.geom().clone());
        assert!(geom("sst")? == geom("salt")? && geom("sst")? != geom("wind")?);
        Ok(())
    });
}

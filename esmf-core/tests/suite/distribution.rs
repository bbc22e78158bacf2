use esmf_core::distribution::{DELayout, Decomposition, DistGrid, DistGridMatch, End, Place, Tile};
use esmf_core::vm::Vm;
use esmf_core::vm::testing::on_every_layout;
use esmf_core::{ErrorKind, Result};
use serde_json::Value;

use crate::recorded::{self, get};

fn check_distgrid(vm: &Vm, case: &Value) -> Result<()> {
    let (id, made) = (&case["id"], recorded::distgrid(vm, case));
    if case["out"] == "error" {
        assert!(made.is_err(), "{id}");
        return Ok(());
    }
    let distgrid = made?;
    let mut all_ids = vm.all_gather(&distgrid.owned_ids().collect::<Vec<_>>())?;
    all_ids.sort_unstable();
    assert!(all_ids.into_iter().eq(0..distgrid.id_bound()), "{id}");
    if case["esmf_wrong"] == true && case["right"].is_null() {
        return Ok(());
    }
    let expected = |key: &str| case["right"].get(key).unwrap_or(&case["out"][key]);
    assert_eq!(distgrid.layout().pet_map(), get::<Vec<usize>>(expected("petMap")), "{id}");
    for (local_de, block) in distgrid.local_blocks().iter().enumerate() {
        let of = |key| &expected(key)[block.de()];
        assert_eq!(block.shape(), get::<Vec<usize>>(of("indexCountPDe")), "{id}");
        assert_eq!(block.tile() + 1, get::<Option<usize>>(of("deToTileMap")).unwrap_or(1), "{id}");
        let ids: Vec<u64> = distgrid.ids_of(local_de).map(|id| id + 1).collect();
        assert_eq!(ids, get::<Vec<u64>>(of("seqIndexPDe")), "{id}");
        for (d, origin) in distgrid.tile_origin(block.tile()).iter().enumerate() {
            let indices: Vec<i64> = block.indices(d).map(|i| i as i64 + origin).collect();
            if let (Some(&first), Some(&last)) = (indices.first(), indices.last()) {
                let bounds = ["minIndexPDe", "maxIndexPDe"].map(|key| get::<i64>(&of(key)[d]));
                assert_eq!([first, last], bounds, "{id}");
            }
            if let Some(listed) = get::<Option<Vec<i64>>>(&of("indexListPDe")[d]) {
                assert_eq!(indices, listed, "{id}");
            }
        }
    }
    Ok(())
}

#[test]
fn reference_tables_decomposition() {
    for case in recorded::cases("decomposition").iter().filter(|case| case["op"] != "grid_bounds") {
        Vm::threads(recorded::pet_count(case), |vm| check_distgrid(vm, case)).unwrap();
    }
}

/// The 60 points of a 10 x 6 tile, in every kind of distribution.
pub fn every_distribution(vm: &Vm) -> Result<Vec<DistGrid>> {
    let (pet, pets) = (vm.pet() as u64, vm.pet_count() as u64);
    let dealt = || (0..60).rev().filter(|id| id * 7 % 11 % pets == pet).collect::<Vec<u64>>();
    let tile = || DistGrid::regular(&[10, 6]);
    let last_only = DELayout::builder().pets([vm.pet_count() - 1]).de_count(4).create(vm)?;
    let rows: Vec<u64> = (0..6).filter(|row| row % pets == pet).collect();
    Ok(vec![
        tile().create(vm)?,
        tile().parts(&[3, 2]).labels(&[5, 3, 1, 0, 2, 4]).create(vm)?,
        tile().parts(&[4, 2]).decomposition(&[Decomposition::Cyclic; 2]).create(vm)?,
        tile().parts(&[2, 2]).layout(&last_only).create(vm)?,
        tile()
            .block(0, &[0, 0], &[3, 6])
            .block(0, &[3, 0], &[7, 1])
            .block(0, &[3, 1], &[7, 5])
            .create(vm)?,
        tile().points(dealt()).create(vm)?,
        DistGrid::tiles([Tile::new(&[5, 4]), Tile::new(&[8, 5]).parts(&[2, 1])]).create(vm)?,
        DistGrid::arbitrary(vm, dealt())?,
        DistGrid::arbitrary(vm, (60 * pet / pets..60 * (pet + 1) / pets).collect())?,
        DistGrid::arbitrary_blocks(vm, &dealt().chunks(7).map(<[_]>::to_vec).collect::<Vec<_>>())?,
        DistGrid::arbitrary_along(vm, 1, &rows, &[10])?,
        DistGrid::from_counts(vm, dealt().len())?,
    ])
}

#[test]
fn fetch_finds_every_point_of_every_distribution() {
    on_every_layout(|vm| {
        for distgrid in every_distribution(vm)? {
            assert_eq!(distgrid.len(), 60);
            for distgrid in [distgrid.rebalanced(vm)?, distgrid] {
                let values: Vec<[u64; 2]> = distgrid.owned_ids().map(|id| [id, id * id]).collect();
                let wanted: Vec<u64> = (0..90).map(|k| (k * 13 + vm.pet() as u64) % 60).collect();
                let expected: Vec<_> = wanted.iter().map(|&id| [id, id * id]).collect();
                assert_eq!(distgrid.fetch(&values, &wanted)?, expected, "{distgrid}");
                assert_eq!(distgrid.locate(&[60, u64::MAX])?, [Place::NOWHERE; 2]);
                let missing = distgrid.fetch(&values, &[60][..usize::from(vm.pet() == 0)]);
                assert_eq!(missing.unwrap_err().kind(), ErrorKind::NotFound);
            }
        }
        Ok(())
    });
}

#[test]
fn a_distgrid_adopted_by_a_larger_vm_still_finds_its_points() {
    Vm::threads(4, |vm| {
        let pets = [3, 1];
        let originals = vm.subset(&pets)?.as_ref().map(every_distribution).transpose()?;
        let described = originals.as_ref().map(|all| all.iter().map(DistGrid::describe).collect());
        let described: Vec<_> = vm.broadcast_value(1, described)?;
        for (k, description) in described.iter().enumerate() {
            let proxy =
                DistGrid::adopt(vm, description, &pets, originals.as_ref().map(|all| &all[k]))?;
            let wanted: Vec<u64> = (0..60).collect();
            assert_eq!(proxy.fetch(&proxy.owned_ids().collect::<Vec<_>>(), &wanted)?, wanted);
        }
        Ok(())
    })
    .unwrap();
}

#[test]
fn widening_gives_each_new_point_one_owner() {
    on_every_layout(|vm| {
        for distgrid in &every_distribution(vm)?[..6] {
            let corners = distgrid.widened(&[0, 1], &[1, 1])?;
            assert_eq!(
                (corners.tile_shape(0), corners.tile_origin(0)),
                (&[11, 8][..], &[0, -1][..])
            );
            let mut ids = vm.all_gather(&corners.owned_ids().collect::<Vec<_>>())?;
            ids.sort_unstable();
            assert!(ids.into_iter().eq(0..88), "{distgrid}");
        }
        Ok(())
    });
}

#[test]
fn sequence_indices_have_64_bits() {
    on_every_layout(|vm| {
        let huge = DistGrid::regular(&[3_000_000, 2_000_000]).periodic(0).create(vm)?;
        assert_eq!(huge.resolve(0, &[-1, 1_999_999]), Some(5_999_999_999_999));
        let id = |pet: usize, k: u64| (pet as u64 * 3 + k) << 40;
        let sparse = DistGrid::arbitrary(vm, vec![id(vm.pet(), 1), id(vm.pet(), 0)])?;
        assert_eq!(
            sparse.fetch(&[7, vm.pet()], &[id(vm.pet_count() - 1, 0)])?,
            [vm.pet_count() - 1]
        );
        Ok(())
    });
}

#[test]
fn comparison_stops_at_the_first_difference() -> Result<()> {
    let vm = &Vm::single();
    let tile = || DistGrid::regular(&[4, 4]);
    let plain = tile().create(vm)?;
    let levels = [
        (DistGrid::regular(&[4, 5]), DistGridMatch::None),
        (tile().periodic(1), DistGridMatch::IndexSpace),
        (tile().parts(&[2, 1]), DistGridMatch::Topology),
        (tile(), DistGridMatch::Exact),
    ];
    for (other, level) in levels {
        assert_eq!(plain.compare(&other.create(vm)?), level);
    }
    assert_eq!(plain.compare(&plain.clone()), DistGridMatch::Alias);
    Ok(())
}

#[test]
fn bad_distributions_are_explained_on_every_pet() {
    Vm::threads(2, |vm| {
        let check = |made: Result<DistGrid>, cause: &str| {
            let message = made.unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        };
        let tile = || DistGrid::regular(&[4, 4]);
        check(
            DistGrid::arbitrary(vm, vec![9, 5 + vm.pet() as u64]),
            "9 is listed by both PET 0 and PET 1",
        );
        check(DistGrid::arbitrary(vm, vec![3]), "3 is listed by both");
        check(DistGrid::regular(&[4 + vm.pet()]).create(vm), "different arguments");
        check(
            tile().block(0, &[0, 0], &[3, 3]).block(0, &[2, 2], &[2, 2]).create(vm),
            "index [2, 2]",
        );
        check(tile().block(0, &[2, 0], &[3, 3]).create(vm), "not inside tile 0");
        check(tile().counts(0, &[1, 2]).create(vm), "add up to 3, not 4");
        check(tile().parts(&[0, 1]).create(vm), "0 x 1 parts");
        check(tile().points(vec![15 + vm.pet() as u64]).create(vm), "16 is listed");
        check(DistGrid::regular(&[1 << 40; 2]).create(vm), "64 bits");
        Ok(())
    })
    .unwrap();
}

#[test]
fn one_tile_takes_options_of_its_own() -> Result<()> {
    let (vm, pair) = (Vm::single(), DistGrid::tiles([Tile::new(&[4, 6]), Tile::new(&[4, 6])]));
    let cut = pair.clone().parts(&[2, 1]).tile(1, |tile| tile.parts(&[1, 3])).create(&vm)?;
    assert_eq!([0, 1].map(|tile| cut.tile_parts(tile).unwrap()), [[2, 1], [1, 3]]);
    assert_eq!(
        pair.tile(2, |tile| tile).create(&vm).unwrap_err().to_string(),
        "cannot create a DistGrid: it has no tile 2; its 2 count from 0"
    );
    Ok(())
}

#[test]
fn blocks_know_the_edges_that_they_touch() -> Result<()> {
    let vm = Vm::single();
    let touching = |line: DistGrid| {
        [End::Lower, End::Upper].map(|end| {
            let blocks = line.local_blocks().iter().filter(|block| line.is_at_edge(block, 0, end));
            blocks.map(|block| block.de()).collect::<Vec<_>>()
        })
    };
    let line = DistGrid::regular(&[5]);
    assert_eq!(touching(line.clone().counts(0, &[0, 2, 3, 0]).create(&vm)?), [[1], [2]]);
    let dealt = line.parts(&[3]).decomposition(&[Decomposition::Cyclic]);
    assert_eq!(touching(dealt.create(&vm)?), [[0], [1]]);
    assert_eq!(touching(DistGrid::arbitrary(&vm, vec![0, 1])?), [[0; 0]; 2]);
    Ok(())
}

//! Broken grid files and weight files are refused, on every PET and in words that name the fault.

use esmf_core::Result;
use esmf_core::io::{Corners, GridFile, read_weights};
use esmf_core::vm::Vm;
use esmf_core::vm::testing::{on_every_layout, shared_directory};
use proptest::prelude::*;

use crate::drafts::{Draft, LonLat};
use crate::netcdf_layer::seeded;

const GRID: LonLat = LonLat(12, 6);

#[test]
fn each_fault_is_named_with_its_variable_and_cell() {
    let put =
        |draft: Draft, name, at: usize, value: f64| draft.change(name, |values| values[at] = value);
    let cases = [
        (
            put(GRID.scrip(1), "grid_corner_lon", 4 * 60 + 2, f64::NAN),
            "`grid_corner_lon`: corner 3 of cell 61 (counting from 1) has a coordinate that is NaN",
        ),
        (
            put(GRID.scrip(2), "grid_corner_lat", 4 * 30 + 1, f64::INFINITY),
            "`grid_corner_lat`: corner 2 of cell 31 (i = 7, j = 3",
        ),
        (
            put(GRID.scrip(2), "grid_corner_lat", 4 * 30, 93.0),
            "has latitude 93°, outside -90° to 90°",
        ),
        (
            put(GRID.scrip(2), "grid_center_lat", 70, 181.5),
            "`grid_center_lat`: cell 71 (i = 11, j = 6, counting from 1) has latitude 181.5°",
        ),
        (
            put(GRID.scrip(2), "grid_dims", 0, 13.0),
            "`grid_dims`: it gives 13 x 6 cells, but the file has 72",
        ),
        (GRID.scrip(1).set("grid_center_lon", "units", "furlongs"), "its units are \"furlongs\""),
        (put(GRID.axes(), "lon", 4, f64::NAN), "`lon`: entry 5 (counting from 1) is NaN"),
        (GRID.bare_axes(0), "`lon` has no `bounds` attribute"),
        (
            put(GRID.esmfmesh(false), "elementConn", 4 * 50, 987_654.0),
            "`elementConn`: cell 51 (counting from 1) names node 987654, but the nodes are 1 to 84",
        ),
        (
            put(GRID.esmfmesh(false), "numElementConn", 9, 77.0),
            "`numElementConn`: cell 10 (counting from 1) claims 77 nodes",
        ),
        (put(GRID.esmfmesh(true), "numElementConn", 9, 77.0), "the cells claim 361 nodes in all"),
        (put(GRID.mpas(), "nEdgesOnCell", 40, 2.0), "cell 41 (counting from 1) has 2 nodes"),
        (
            put(GRID.ugrid(), "node_y", 80, f64::NAN),
            "`node_y`: node 81 (counting from 1) has a coordinate that is NaN",
        ),
        (
            put(GRID.ugrid(), "faces", 3 * 72 + 5, -7.0),
            "`faces`: cell 6 (counting from 1) names node -7",
        ),
        (Draft::new(&[("x", 1)]).with("t", "x", "K", [0.0]), "holds no grid"),
    ];
    on_every_layout(|vm| {
        let folder = shared_directory(vm)?;
        for (draft, words) in &cases {
            let path = draft.share(vm, &folder.path().join("broken.nc"))?;
            let message =
                GridFile::new(path).corners(Corners::Required).read(vm).unwrap_err().to_string();
            assert!(message.contains("broken.nc") && message.contains(words), "{message}");
            vm.barrier()?;
        }
        Ok(())
    });
}

/// Reads a file on one PET and on three, and checks that both come to the same end without a panic.
fn check_same_end(path: &std::path::Path) -> Result<(), TestCaseError> {
    let [alone, shared] = [1, 3].map(|pets| {
        let read = Vm::threads(pets, |vm| {
            Ok(GridFile::new(path).read(vm).map(|read| read.warnings().to_vec()))
        });
        read.unwrap().remove(0)
    });
    prop_assert_eq!(alone, shared);
    Ok(())
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_spoiled_value_is_used_or_refused_alike_on_any_layout(
        [format, variable, position] in any::<[prop::sample::Index; 3]>(),
        value in prop::sample::select(&[f64::NAN, f64::INFINITY, 1e36, -9999.0, -1.0, 0.0, 0.5, 3.0, 91.0, 4e9][..]),
    ) {
        let (folder, drafts) = (tempfile::tempdir().unwrap(), LonLat(6, 4).in_every_format());
        let draft = format.get(&drafts).1.clone();
        let name = variable.get(&draft.names()).clone();
        check_same_end(&draft.change(&name, |values| *position.get_mut(values) = value).write(&folder.path().join("a.nc")))?;
    }

    #[test]
    fn any_spoiled_byte_of_a_header_is_used_or_refused(format in any::<prop::sample::Index>(), position in 0..700_usize, byte in any::<u8>()) {
        let (folder, drafts) = (tempfile::tempdir().unwrap(), LonLat(6, 4).in_every_format());
        let path = format.get(&drafts).1.write(&folder.path().join("a.nc"));
        let mut bytes = std::fs::read(&path).unwrap();
        let len = bytes.len();
        bytes[position % len] = byte;
        std::fs::write(&path, bytes).unwrap();
        let ends = [1, 3].map(|pets| Vm::threads(pets, |vm| Ok(GridFile::new(&path).read(vm).is_ok())).unwrap()[0]);
        prop_assert_eq!(ends[0], ends[1]);
    }
}

#[test]
fn weights_in_scrips_names_are_read_and_a_cell_past_the_grid_is_refused() {
    let draft = Draft::new(&[
        ("src_grid_size", 3),
        ("dst_grid_size", 2),
        ("num_links", 3),
        ("num_wgts", 1),
    ])
    .with("src_address", "num_links", "", [3.0, 2.0, 1.0])
    .with("dst_address", "num_links", "", [1.0, 2.0, 2.0])
    .with("remap_matrix", "num_links num_wgts", "", [1.0, 0.25, 0.75]);
    on_every_layout(|vm| {
        let folder = shared_directory(vm)?;
        let weights = read_weights(vm, draft.share(vm, &folder.path().join("good.nc"))?)?;
        let mut entries =
            vm.all_gather_value(&Vec::from_iter(weights.matrix().entries()))?.concat();
        entries.sort_by_key(|entry| (entry.0, entry.1));
        assert_eq!(
            (entries, weights.source_shape()),
            (vec![(0, 2, 1.0), (1, 0, 0.75), (1, 1, 0.25)], Some(&[3][..]))
        );
        let bad = draft
            .clone()
            .change("dst_address", |rows| rows[2] = 3.0)
            .share(vm, &folder.path().join("bad.nc"))?;
        let message = read_weights(vm, bad).unwrap_err().to_string();
        assert!(
            message.contains("`dst_address`: entry 3 names cell 3, but cells are numbered 1 to 2"),
            "{message}"
        );
        Ok(())
    });
}

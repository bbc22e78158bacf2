//! No PET holds a whole geometry while it is made.

use esmf_core::Result;
use esmf_core::geometry::{Geom, Grid, Mesh, MeshLocation};
use esmf_core::vm::Vm;
use esmf_core::vm::testing::peak_bytes;

/// Checks that the hungriest of 8 PETs needs at most `share` of what one PET alone does.
fn check_share(what: &str, share: f64, work: impl Fn(&Vm) -> Result<()> + Sync) {
    let [alone, shared] = [1, 8].map(|pets| {
        let peaks = Vm::threads(pets, |vm| {
            let (outcome, bytes) = peak_bytes(|| work(vm));
            outcome.map(|()| bytes)
        });
        peaks.unwrap().into_iter().max().unwrap() as f64
    });
    assert!(shared < share * alone, "{what}: {shared} bytes a PET on 8, and {alone} on 1");
}

#[test]
fn peak_memory_of_creating_a_geometry_falls_with_the_pets() {
    for name in ["tripolar240x160", "healpix64", "icosahedral6", "voronoi6"] {
        check_share(name, 0.2, |vm| Geom::named(vm, name).map(drop));
    }
    let cube = |vm: &Vm| Grid::cubed_sphere(80).parts(&[2, 2]).create(vm);
    check_share("cubed sphere", 0.15, |vm| cube(vm).map(drop));
    check_share("mesh of a grid", 0.2, |vm| Mesh::from_grid(&cube(vm)?).map(drop));
    check_share("redistribution", 0.2, |vm| {
        let mesh = Mesh::from_grid(&cube(vm)?)?;
        mesh.redistribute(None, Some(&mesh.distgrid_at(MeshLocation::Element).rebalanced(vm)?))
            .map(drop)
    });
}

#[test]
fn a_rectilinear_grid_holds_only_its_axes() {
    let (grid, bytes) = peak_bytes(|| Grid::lon_lat(3600, 1800).create(&Vm::single()));
    assert_eq!(grid.unwrap().distgrid().len(), 6_480_000);
    assert!(bytes < 300_000, "{bytes}");
}

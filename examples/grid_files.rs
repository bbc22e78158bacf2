//! Writes a mesh file, reads it back, makes a weight file from it, and applies that file.
//!
//! It follows sections 12.8, 12.9, 25.3 and 34.3.8 of ESMF's reference manual.

use std::path::Path;

use esmf::io::{GridFile, GridFormat, read_weights, write_mesh};
use esmf::prelude::*;

fn through_files(vm: &Vm, mesh_file: &Path, weight_file: &Path) -> Result<()> {
    write_mesh(&Mesh::voronoi(vm, 8)?, mesh_file, GridFormat::Ugrid)?;

    let regrid = Regrid::conservative();
    let cells = regrid.read_source(vm, GridFile::new(mesh_file))?;
    let lon_lat = Geom::named(vm, "10x10")?;
    regrid.weights(cells.geom(), &lon_lat)?.file().source(&cells).write(weight_file)?;

    let source = Field::<f64>::filled("source", cells.geom(), 288.0)?;
    let destination = Field::<f64>::zeros("destination", &lon_lat)?;
    let stored = read_weights(vm, weight_file)?;
    RouteHandle::sparse_multiply(stored.matrix(), &source, &destination)?
        .apply(&source, &destination)?;

    assert_eq!(stored.destination_shape(), Some(&[36, 18][..]));
    assert!(destination.to_vec()?.iter().all(|value| (value - 288.0).abs() < 1e-10));
    if vm.pet() == 0 {
        println!("a constant stays constant from {} to {lon_lat}", cells.geom());
    }
    vm.barrier()
}

fn main() -> ExitCode {
    esmf::run(|vm| {
        let run = vm.broadcast_value(0, Some(std::process::id()))?;
        let files = ["mesh", "weights"]
            .map(|name| std::env::temp_dir().join(format!("esmf-{run}-{name}.nc")));
        let result = through_files(vm, &files[0], &files[1]);
        for file in files.iter().filter(|_| vm.pet() == 0) {
            let _ = std::fs::remove_file(file);
        }
        result
    })
}

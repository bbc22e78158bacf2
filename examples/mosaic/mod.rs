//! Makes the input of an example: a cubed sphere as a GRIDSPEC mosaic. A model gets such files from
//! a grid generator, so this uses the framework's internal netCDF layer, and is nothing to copy.

use std::path::{Path, PathBuf};

use esmf::prelude::*;
use esmf_core::io::nc::{Format, Schema, Type, Writer};

/// The room for a name in the mosaic's file \[B\].
const WIDTH: usize = 64;

/// Writes six tiles of `size` by `size` cells and their mosaic, and returns the mosaic's path.
pub fn write(folder: &Path, size: usize) -> Result<PathBuf> {
    let fine = 2 * size;
    let supergrid = Grid::cubed_sphere(fine).create(&Vm::single())?;
    let files: Vec<String> = (1..=6).map(|tile| format!("tile{tile}.nc")).collect();
    let mut schema = Schema::new();
    schema.add_dimension("nyp", fine + 1).add_dimension("nxp", fine + 1);
    schema.add_variable("x", Type::F64, &["nyp", "nxp"])?.set("units", "degree_east");
    schema.add_variable("y", Type::F64, &["nyp", "nxp"])?.set("units", "degree_north");
    for (tile, file) in files.iter().enumerate() {
        let writer = Writer::create(folder.join(file), Format::Classic, &schema)?;
        for (dimension, name) in ["x", "y"].into_iter().enumerate() {
            let (all, len) =
                (supergrid.coordinates(Stagger::Corner, dimension)?, (fine + 1).pow(2));
            writer.write_all(name, &all[tile * len..][..len])?;
        }
        writer.commit()?;
    }

    let (pairs, sides) = contacts(fine).into_iter().unzip();
    let lists: [(&str, Vec<String>); 5] = [
        ("mosaic", vec!["cube".into()]),
        ("gridtiles", (1..=6).map(|tile| format!("tile{tile}")).collect()),
        ("gridfiles", files),
        ("contacts", pairs),
        ("contact_index", sides),
    ];
    let mut schema = Schema::new();
    schema.add_dimension("string", WIDTH);
    for (name, texts) in &lists {
        let count = format!("{name}_count");
        schema.add_dimension(&count, texts.len());
        let variable = schema.add_variable(name, Type::Char, &[&count, "string"])?;
        if *name == "mosaic" {
            variable.set("standard_name", "grid_mosaic_spec");
        }
    }
    let path = folder.join("mosaic.nc");
    let writer = Writer::create(&path, Format::Classic, &schema)?;
    for (name, texts) in &lists {
        let padded: String = texts.iter().map(|text| format!("{text:\0<WIDTH$}")).collect();
        writer.write_bytes(name, &[0, 0], &[texts.len(), WIDTH], padded.as_bytes())?;
    }
    writer.commit()?;
    Ok(path)
}

/// Returns the two tiles at each edge of the cube, and their sides in cells of the supergrid.
fn contacts(n: usize) -> Vec<(String, String)> {
    let (east, north) = (format!("{n}:{n},1:{n}"), format!("1:{n},{n}:{n}"));
    let joined = |tile: usize, step: usize, sides: String| {
        (format!("cube:tile{}::cube:tile{}", tile + 1, (tile + step) % 6 + 1), sides)
    };
    let edges = |tile: usize| match tile % 2 {
        0 => [
            joined(tile, 1, format!("{east}::1:1,1:{n}")),
            joined(tile, 2, format!("{north}::1:1,{n}:1")),
        ],
        _ => [
            joined(tile, 1, format!("{north}::1:{n},1:1")),
            joined(tile, 2, format!("{east}::{n}:1,1:1")),
        ],
    };
    (0..6).flat_map(edges).collect()
}

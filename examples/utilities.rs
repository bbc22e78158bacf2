//! What ESMF's utility routines become: mostly calls of the standard library.

use std::fs::File;
use std::io::{BufWriter, Write};

use esmf::config::FromWord;
use esmf::prelude::*;

fn main() -> Result<()> {
    files()?;
    words_and_sorting()
}

/// A `File` needs no unit number, and closes when it is dropped.
fn files() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("energy.txt");
    let mut output = BufWriter::new(File::create(&path).context(path.display())?);
    writeln!(output, "{:.1}", 340.21)?;
    assert_eq!(std::fs::read_to_string(&path)?, "");
    output.flush()?;
    assert_eq!(std::fs::read_to_string(&path)?, "340.2\n");
    Ok(())
}

/// `from_word` reads numbers as Fortran writes them, which `str::parse` does not.
fn words_and_sorting() -> Result<()> {
    let mut depths: Vec<f64> =
        "1.5d3 20 4.0E2".split(' ').map(f64::from_word).collect::<Result<_>>()?;
    depths.sort_by(f64::total_cmp);
    assert_eq!(depths, [20.0, 400.0, 1500.0]);
    Ok(())
}

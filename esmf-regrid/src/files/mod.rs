//! Whole files: regridding every variable of one, and checking and writing grids.

mod cf_grid; // a geometry as CF coordinates
mod check; // bad cells, overlaps and gaps
mod choice; // a grid by name or by file
mod gaps;
mod grid_writer;
mod header; // the output's dimensions, variables and attributes
mod mapping; // from a method to an operator
mod one_slice; // for pictures
mod operator; // weights and missing values
mod run; // the steps of a file's regridding
mod slices; // a variable as horizontal slices
mod stored; // from a weight file to an operator
mod stream; // slices through the threads
mod survey; // which variable lies on which grid
mod vectors;

use std::path::{Path, PathBuf};

pub use check::{Fault, Flaw, GridReport, check_grid};
#[doc(hidden)]
pub use choice::ChosenGrid;
pub use choice::GridChoice;
use esmf_core::Result;
use esmf_core::io::GridFile;
pub use gaps::Gap;
#[doc(hidden)]
pub use grid_writer::cells_of;
pub use grid_writer::write_grid;
pub use vectors::Frame;
#[doc(hidden)]
pub use {one_slice::FieldSlice, run::check_distinct};

use crate::{Method, Regrid};

/// How far the regridding of a file has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The step, or the variable in hand.
    pub doing: &'a str,
    /// The horizontal slices written so far.
    pub done: u64,
    /// The number of slices in all, or 0 until writing starts.
    pub total: u64,
}

/// Regrids every variable of a netCDF file that lies on a horizontal grid, and copies the others.
///
/// It works in this process, on all its threads, and holds a few slices at a time. Missing values
/// are skipped in each slice, and a target without valid data is missing.
///
/// ```no_run
/// # use esmf_regrid::files::{FileRegrid, GridChoice};
/// let notes = FileRegrid::to(GridChoice::parse("1x1")?).coverage(0.5).run("in.nc", "out.nc")?;
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias = "ESMF_FileRegrid")]
#[must_use]
pub struct FileRegrid<'a> {
    target: Option<GridChoice>,
    weights: Option<PathBuf>,
    method: Option<Method>,
    options: Box<dyn Fn(Regrid) -> Regrid + 'a>,
    reading: Box<dyn Fn(GridFile) -> GridFile + 'a>,
    coverage: f64,
    keeps_integral: bool,
    is_bounded: bool,
    variables: Vec<String>,
    totals: Vec<String>,
    categories: Vec<String>,
    all_categories: bool,
    vectors: Vec<([String; 2], Frame)>,
    finds_vectors: bool,
    deflate: u8,
    history: Option<String>,
    progress: Box<dyn Fn(Progress) -> Result<()> + Sync + 'a>,
}

fn owned(names: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

impl<'a> FileRegrid<'a> {
    fn new(target: Option<GridChoice>, weights: Option<PathBuf>) -> Self {
        Self {
            target,
            weights,
            method: None,
            options: Box::new(|regrid| regrid),
            reading: Box::new(|file| file),
            coverage: 0.0,
            keeps_integral: false,
            is_bounded: false,
            variables: Vec::new(),
            totals: Vec::new(),
            categories: Vec::new(),
            all_categories: false,
            vectors: Vec::new(),
            finds_vectors: true,
            deflate: 0,
            history: None,
            progress: Box::new(|_| Ok(())),
        }
    }

    /// Regrids to this grid, with weights made for the purpose.
    pub fn to(target: impl Into<GridChoice>) -> Self {
        Self::new(Some(target.into()), None)
    }

    /// Applies a weight file of ESMF, xESMF, SCRIP, CDO or TempestRemap. `target` is needed if the
    /// file does not describe its own.
    pub fn with_weights(path: impl AsRef<Path>, target: Option<GridChoice>) -> Self {
        Self::new(target, Some(path.as_ref().to_owned()))
    }

    /// Sets the method. The default is [`Method::suited_to`] each grid of the file.
    pub fn method(self, method: Method) -> Self {
        Self { method: Some(method), ..self }
    }

    /// Changes the options of the weights, starting from [`Regrid::for_files`].
    pub fn options(self, options: impl Fn(Regrid) -> Regrid + 'a) -> Self {
        Self { options: Box::new(options), ..self }
    }

    /// Changes how the input's grids are read: their coordinates, mask or periodicity.
    pub fn reading(self, reading: impl Fn(GridFile) -> GridFile + 'a) -> Self {
        Self { reading: Box::new(reading), ..self }
    }

    /// Leaves a target missing unless valid data cover this share of it, from 0 to 1. By default
    /// any will do.
    pub fn coverage(self, least: f64) -> Self {
        Self { coverage: least, ..self }
    }

    /// Averages over the whole of each target, with nothing where data are missing, so that a flux
    /// keeps its integral. The default is the mean over the part that has data.
    pub fn keep_integral(self) -> Self {
        Self { keeps_integral: true, ..self }
    }

    /// Keeps the results of a method of high order within the values around them, and conserves
    /// if the method does. See [`Remap::bounded`](crate::Remap::bounded). Vectors are not limited.
    pub fn bounded(self) -> Self {
        Self { is_bounded: true, ..self }
    }

    /// Regrids only these variables.
    pub fn variables(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { variables: owned(names), ..self }
    }

    /// Says that these variables are amounts per cell, such as areas or counts, to be shared out
    /// and added up. It needs a conservative method.
    pub fn totals(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { totals: owned(names), ..self }
    }

    /// Says that these variables are categories: a target takes the one that covers most of it.
    /// Variables with CF's `flag_values` or `flag_meanings` are categories anyway.
    pub fn categories(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { categories: owned(names), ..self }
    }

    /// Says that all variables are [`categories`](Self::categories).
    pub fn all_categories(self) -> Self {
        Self { all_categories: true, finds_vectors: false, ..self }
    }

    /// Says that two variables are one vector. They come out as eastward and northward components.
    pub fn vector(mut self, first: &str, second: &str, frame: Frame) -> Self {
        self.vectors.push(([first, second].map(str::to_owned), frame));
        self
    }

    /// Sets whether vectors are also found by their CF standard names, as they are by default.
    pub fn find_vectors(self, finds_vectors: bool) -> Self {
        Self { finds_vectors, ..self }
    }

    /// Writes netCDF-4, compressed at this level from 1 to 9.
    pub fn deflate(self, level: u8) -> Self {
        Self { deflate: level, ..self }
    }

    /// Puts this line in front of the file's `history`.
    pub fn history(self, line: impl Into<String>) -> Self {
        Self { history: Some(line.into()), ..self }
    }

    /// Reports progress to a function, from any thread. An error from it stops the work.
    pub fn progress(self, report: impl Fn(Progress) -> Result<()> + Sync + 'a) -> Self {
        Self { progress: Box::new(report), ..self }
    }
}

//! From grid files to a weight file.

use std::path::Path;

use esmf_core::io::nc::Format;
use esmf_core::io::{Corners, FileGeom, GridFile, WeightFile, WeightGrid};
use esmf_core::vm::Vm;
use esmf_core::{Result, bail};

use crate::{Extrapolation, Method, Normalization, Regrid, Weights};

impl Regrid {
    /// Reads as much of a source's file as these options need. Collective.
    #[doc(alias = "ESMF_RegridWeightGen")]
    pub fn read_source(&self, vm: &Vm, file: GridFile) -> Result<FileGeom> {
        let needs_neighbours = |method: Method| {
            method.uses_elements() || (method.is_conservative() && method != Method::Conservative)
        };
        self.read(vm, file, self.methods().any(needs_neighbours))
    }

    /// Reads as much of a destination's file as these options need. Collective.
    pub fn read_destination(&self, vm: &Vm, file: GridFile) -> Result<FileGeom> {
        let creeps = matches!(
            self.extrapolation,
            Extrapolation::Creep { .. } | Extrapolation::CreepThenNearest { .. }
        );
        self.read(vm, file, creeps)
    }

    fn read(&self, vm: &Vm, file: GridFile, needs_neighbours: bool) -> Result<FileGeom> {
        let needs_cells = self.methods().any(Method::is_conservative);
        let file = if needs_cells { file } else { file.corners(Corners::Skip) };
        match (needs_neighbours, needs_cells) {
            (true, _) => file,
            (false, true) => file.without_neighbours(),
            (false, false) => file.prefer_points(),
        }
        .read(vm)
    }
}

/// The options of a weight file, from [`Weights::file`].
#[must_use]
pub struct WeightOutput<'a> {
    weights: &'a Weights,
    grids: [WeightGrid<'a>; 2],
    format: Format,
    is_full: bool,
}

impl Weights {
    /// Writes ESMF's full weight file, with the same bytes from any number of PETs. Collective.
    #[doc(alias("ESMF_FileMode_Flag", "ESMF_FILEMODE_WITHAUX"))]
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        self.file().write(path).map(drop)
    }

    /// Starts a weight file with options.
    ///
    /// ```no_run
    /// # use esmf_core::{io::GridFile, vm::Vm};
    /// # use esmf_regrid::Regrid;
    /// # let vm = &Vm::single();
    /// let regrid = Regrid::conservative().source_mask_values([0]);
    /// let ocean = regrid.read_source(vm, GridFile::new("ocean.nc"))?;
    /// let air = regrid.read_destination(vm, GridFile::new("air.nc"))?;
    /// let weights = regrid.weights(ocean.geom(), air.geom())?;
    /// weights.file().source(&ocean).destination(&air).write("map.nc")?;
    /// # Ok::<(), esmf_core::Error>(())
    /// ```
    pub fn file(&self) -> WeightOutput<'_> {
        let grids = [(&self.source).into(), (&self.destination).into()];
        WeightOutput { weights: self, grids, format: Format::Classic, is_full: true }
    }
}

impl<'a> WeightOutput<'a> {
    /// Numbers and describes the sources as the file that they were read from does.
    pub fn source(mut self, file: &'a FileGeom) -> Self {
        self.grids[0] = file.into();
        self
    }

    /// Numbers and describes the destinations as the file that they were read from does.
    pub fn destination(mut self, file: &'a FileGeom) -> Self {
        self.grids[1] = file.into();
        self
    }

    /// Sets the container. The default is the classic one.
    pub fn format(self, format: Format) -> Self {
        Self { format, ..self }
    }

    /// Leaves out the grids, their areas and their fractions.
    #[doc(alias("ESMF_FILEMODE_BASIC", "weightOnlyFlag"))]
    pub fn weights_only(self) -> Self {
        Self { is_full: false, ..self }
    }

    /// Writes the file. Returns its container, which is a larger one if that asked for is too small.
    /// Collective.
    pub fn write(self, path: impl AsRef<Path>) -> Result<Format> {
        let (weights, mut grids) = (self.weights, self.grids);
        let is_conservative = weights.method.is_conservative();
        for ((grid, geom), cover) in
            grids.iter_mut().zip([&weights.source, &weights.destination]).zip(&weights.coverage)
        {
            if grid.geom().distgrid() != geom.distgrid() {
                bail!(Mismatch, "these weights were not made from the grid file given for {geom}");
            }
            if is_conservative {
                *grid = grid.with_cover(&cover.areas, &cover.fractions);
            }
        }
        let file = WeightFile {
            matrix: weights.matrix(),
            method: Some((title(weights.method), is_conservative)),
            normalization: match weights.normalization {
                // Not ESMF's "N/A", on which NCO 5.1 aborts.
                _ if !is_conservative => "destarea",
                Normalization::DestinationArea => "destarea",
                Normalization::FractionArea => "fracarea",
            },
            grids: Some(grids),
            is_full: self.is_full,
            format: self.format,
        };
        file.write(weights.source.vm(), path.as_ref())
    }
}

/// Returns what the attribute `ESMF_regrid_method` calls a method.
fn title(method: Method) -> &'static str {
    match method {
        Method::Bilinear => "Bilinear",
        Method::Patch => "Higher-order Patch",
        Method::NearestSourceToDestination => "Nearest source to destination",
        Method::NearestDestinationToSource => "Nearest destination to source",
        Method::Conservative => "First-order Conservative",
        Method::ConservativeSecondOrder => "Second-order Conservative",
        Method::ConservativeQuadratic => "Quadratic Conservative",
        Method::QuadraticPatch => "Quadratic Patch",
    }
}

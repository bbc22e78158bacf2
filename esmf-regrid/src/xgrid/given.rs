//! An exchange grid from the user's own matrices.

use esmf_core::geometry::{Geom, LocStream};
use esmf_core::route::SparseMatrix;
use esmf_core::{Result, ResultExt, bail, error};

use super::{Data, Member, XGrid, check_sides, geoms};

/// The parts of an [`XGrid`] that its user has computed.
#[must_use]
pub struct XGridMatrices {
    sides: [Vec<Geom>; 2],
    centroids: LocStream,
    areas: Vec<f64>,
    /// A geometry, whether the matrix leads to the exchange cells, and the matrix.
    matrices: Vec<(Geom, bool, SparseMatrix)>,
}

impl XGrid {
    /// Starts an exchange grid whose cells are given: their centroids, and this PET's areas.
    pub fn from_matrices(
        side_a: impl IntoIterator<Item = impl Into<Geom>>,
        side_b: impl IntoIterator<Item = impl Into<Geom>>,
        centroids: &LocStream,
        areas: Vec<f64>,
    ) -> XGridMatrices {
        let sides = [geoms(side_a), geoms(side_b)];
        XGridMatrices { sides, centroids: centroids.clone(), areas, matrices: Vec::new() }
    }
}

impl XGridMatrices {
    /// Gives this PET's share of the weights from a geometry of a side to the exchange cells.
    pub fn to_exchange(mut self, source: impl Into<Geom>, matrix: SparseMatrix) -> Self {
        self.matrices.push((source.into(), true, matrix));
        self
    }

    /// Gives this PET's share of the weights from the exchange cells to a geometry of a side.
    pub fn to_side(mut self, destination: impl Into<Geom>, matrix: SparseMatrix) -> Self {
        self.matrices.push((destination.into(), false, matrix));
        self
    }

    /// Creates the exchange grid. Collective.
    #[doc(alias = "ESMF_XGridCreateFromSparseMat")]
    pub fn create(self) -> Result<XGrid> {
        let vm = self.centroids.vm().clone();
        Ok(XGrid::new(vm.agree(self.assemble()).context("cannot build the exchange grid")?.into()))
    }

    fn assemble(self) -> Result<Data> {
        check_sides(&self.sides)?;
        let (given, cells) = (self.areas.len(), self.centroids.distgrid().owned_len());
        if given != cells {
            bail!(
                Mismatch,
                "PET {} gives {given} areas for {cells} cells",
                self.centroids.vm().pet()
            );
        }
        let bare = |geom| Member {
            geom,
            to_exchange: None,
            from_exchange: None,
            fractions: Vec::new(),
            merge_fractions: Vec::new(),
        };
        let mut members = self.sides.map(|side| side.into_iter().map(bare).collect::<Vec<_>>());
        for (geom, is_inwards, matrix) in self.matrices {
            let member = members.iter_mut().flatten().find(|member| member.geom == geom);
            let member = member
                .ok_or_else(|| error!(NotFound, "a matrix is for a geometry of neither side"))?;
            let slot = if is_inwards { &mut member.to_exchange } else { &mut member.from_exchange };
            if slot.replace(matrix).is_some() {
                bail!(AlreadyExists, "two matrices are given for one geometry and direction");
            }
        }
        Ok(Data {
            cells: (&self.centroids).into(),
            areas: self.areas,
            members,
            info: Default::default(),
        })
    }
}

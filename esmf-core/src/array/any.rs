//! An array of any element type, and all that does not depend on that type.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::RwLock;
use serde::{Deserialize, Serialize};

use super::claim::{Extent, Storage};
use super::piece::{owned_span, total_span};
use super::replicas::Replicas;
use super::sealed::Sealed;
use super::shared::NodeBlock;
use super::{Access, Array, Element, Lease, Piece, TypeKind, with_element};
use crate::distribution::{Dims, DistGrid, shape_text};
use crate::info::Info;
use crate::vm::Vm;
use crate::{Result, bail, error};

/// How a [`Stencil`](super::Stencil) numbers the gridded dimensions of a DE.
#[doc(alias = "ESMF_Index_Flag")]
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Indexing {
    /// As its tile does. Cyclic dimensions and listed points start at 0.
    #[doc(alias = "ESMF_INDEX_GLOBAL")]
    #[default]
    Global,
    /// From 0 at its first owned point.
    #[doc(alias = "ESMF_INDEX_DELOCAL")]
    Local,
    /// From this index at its first owned point, such as Fortran's `[1, 1]`.
    #[doc(alias = "ESMF_INDEX_USER")]
    From(Vec<i64>),
}

/// The index ranges of one DE's regions, along each dimension of an array.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bounds {
    /// The points that the DE owns.
    pub exclusive: Vec<Range<isize>>,
    /// The points that the model computes.
    pub computational: Vec<Range<isize>>,
    /// All its memory.
    pub total: Vec<Range<isize>>,
}

/// What all PETs know alike of an array.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Form {
    pub kind: TypeKind,
    /// For each dimension that the user sees, its axis in a `Piece`.
    pub order: Dims<usize>,
    pub ungridded: Dims<usize>,
    pub ungridded_origin: Dims<i64>,
    pub indexing: Indexing,
}

/// How far a DE's computational region reaches beyond its owned points: below, and above.
pub(super) type Reach = Vec<[isize; 2]>;

#[derive(Clone)]
pub(super) struct Parts {
    pub name: String,
    pub info: Info,
    pub distgrid: DistGrid,
    pub form: Form,
    pub replicas: Option<Replicas>,
    pub pieces: Vec<Piece>,
    /// The sequence indices of each local DE's halo, if the points are listed.
    pub halo_ids: Option<Arc<Vec<Vec<u64>>>>,
    pub halo_hash: u64,
    pub computational: Arc<RwLock<Vec<Reach>>>,
    pub storage: Arc<Storage>,
    pub extent: Extent,
    /// Every DE of this node, if it is pinned to nodes.
    pub node_blocks: Option<Arc<[NodeBlock]>>,
}

/// An [`Array`] whose element type is only known at run time. Every `Array` dereferences to one.
#[derive(Clone)]
pub struct AnyArray(pub(super) Arc<Parts>);

/// Data that a route can move: an array, a field, a bundle, or a list of those.
pub trait Distributed: Sealed {
    /// Calls `visit` with each array, in order.
    #[doc(hidden)]
    fn visit_arrays(&self, visit: &mut dyn FnMut(&AnyArray) -> Result<()>) -> Result<()>;

    /// Returns each array, in order.
    #[doc(hidden)]
    fn arrays(&self) -> Result<Vec<AnyArray>> {
        let mut arrays = Vec::new();
        self.visit_arrays(&mut |array| {
            arrays.push(array.clone());
            Ok(())
        })?;
        Ok(arrays)
    }
}

impl Sealed for AnyArray {}
impl<D: Sealed + ?Sized> Sealed for &D {}
impl<D: Sealed, const N: usize> Sealed for [D; N] {}
impl<D: Sealed> Sealed for Vec<D> {}

impl Distributed for AnyArray {
    fn visit_arrays(&self, visit: &mut dyn FnMut(&AnyArray) -> Result<()>) -> Result<()> {
        visit(self)
    }
}

impl<D: Distributed + ?Sized> Distributed for &D {
    fn visit_arrays(&self, visit: &mut dyn FnMut(&AnyArray) -> Result<()>) -> Result<()> {
        (**self).visit_arrays(visit)
    }
}

impl<D: Distributed, const N: usize> Distributed for [D; N] {
    fn visit_arrays(&self, visit: &mut dyn FnMut(&AnyArray) -> Result<()>) -> Result<()> {
        self.iter().try_for_each(|item| item.visit_arrays(visit))
    }
}

impl<D: Distributed> Distributed for Vec<D> {
    fn visit_arrays(&self, visit: &mut dyn FnMut(&AnyArray) -> Result<()>) -> Result<()> {
        self.iter().try_for_each(|item| item.visit_arrays(visit))
    }
}

impl AnyArray {
    /// Returns its name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Returns its metadata.
    pub fn info(&self) -> &Info {
        &self.0.info
    }

    /// Returns how it is distributed.
    pub fn distgrid(&self) -> &DistGrid {
        &self.0.distgrid
    }

    /// Returns the Vm that it is spread over.
    pub fn vm(&self) -> &Vm {
        self.0.distgrid.vm()
    }

    /// Returns the type of its values.
    pub fn kind(&self) -> TypeKind {
        self.0.form.kind
    }

    /// Returns its number of dimensions, gridded and ungridded.
    pub fn rank(&self) -> usize {
        self.0.form.order.len()
    }

    /// Returns the lengths of its ungridded dimensions.
    pub fn ungridded_shape(&self) -> &[usize] {
        &self.0.form.ungridded
    }

    /// Returns its number of values at each point.
    pub fn level_count(&self) -> usize {
        self.ungridded_shape().iter().product()
    }

    /// Returns, for each dimension of the DistGrid, the array's dimension, or `None` if the array
    /// is replicated along it.
    pub fn dimension_map(&self) -> Vec<Option<usize>> {
        let find = |axis| self.0.form.order.iter().position(|&other| other == axis);
        (0..self.gridded_axes()).map(find).collect()
    }

    /// Returns how stencil views number its gridded dimensions.
    pub fn indexing(&self) -> &Indexing {
        &self.0.form.indexing
    }

    /// Returns the number of DEs on this PET.
    pub fn local_de_count(&self) -> usize {
        self.0.pieces.len()
    }

    /// Returns the number of values that this PET owns, on all levels.
    pub fn owned_len(&self) -> usize {
        self.points().owned_len() * self.level_count()
    }

    /// Returns the regions of a local DE, in the indices of a stencil view.
    #[doc(alias = "ESMF_FieldGetBounds")]
    pub fn bounds(&self, local_de: usize) -> Result<Bounds> {
        self.piece(local_de)?;
        let region =
            |k: usize| (0..self.rank()).map(|d| self.ranges(local_de, d)[k].clone()).collect();
        Ok(Bounds { exclusive: region(0), computational: region(1), total: region(2) })
    }

    /// Returns the exclusive, the computational and the total indices of one dimension.
    pub(super) fn ranges(&self, local_de: usize, dimension: usize) -> [Range<isize>; 3] {
        let (form, distgrid) = (&self.0.form, self.distgrid());
        let number = form.order[dimension];
        let (axis, block) =
            (self.0.pieces[local_de].axes[number], &distgrid.local_blocks()[local_de]);
        let first = match &form.indexing {
            _ if number >= self.gridded_axes() => {
                form.ungridded_origin[number - self.gridded_axes()]
            }
            Indexing::Global if block.step()[number] == 1 && !distgrid.is_arbitrary() => {
                block.start()[number] as i64 + distgrid.tile_origin(block.tile())[number]
            }
            Indexing::From(first) => first[number],
            _ => 0,
        } as isize;
        let end = first + axis.owned as isize;
        let [below, above] = self.reach(local_de, number);
        [
            first..end,
            first - below..end + above,
            first - axis.lower as isize..end + axis.upper() as isize,
        ]
    }

    /// Returns how far the computational region reaches beyond the owned points, on one axis.
    pub(crate) fn reach(&self, local_de: usize, axis: usize) -> [isize; 2] {
        self.0.computational.read()[local_de].get(axis).copied().unwrap_or_default()
    }

    /// Makes the computational region of every local DE reach this far beyond its owned points,
    /// along each dimension of the DistGrid. It must stay inside the total region.
    #[doc(alias = "ESMF_ArraySet")]
    pub fn set_computational(&self, lower: &[isize], upper: &[isize]) -> Result<()> {
        let reach: Reach = lower.iter().zip(upper).map(|(&below, &above)| [below, above]).collect();
        let fits = |piece: &Piece| {
            piece.axes.iter().zip(&reach).all(|(axis, &[below, above])| {
                below <= axis.lower as isize
                    && above <= axis.upper() as isize
                    && below.min(above) >= -(axis.len as isize)
            })
        };
        if [lower.len(), upper.len()] != [self.gridded_axes(); 2] || !self.0.pieces.iter().all(fits)
        {
            let name = self.name();
            bail!(OutOfRange, "widths {lower:?} and {upper:?} do not fit the halo of `{name}`");
        }
        self.0.computational.write().fill(reach);
        Ok(())
    }

    /// Returns it as an array of `T`, or an error that names the type that it has.
    pub fn typed<T: Element>(&self) -> Result<Array<T>> {
        if self.kind() != T::KIND {
            bail!(WrongType, "`{}` holds {}, not {}", self.name(), self.kind(), T::KIND);
        }
        Ok(Array::wrap(self.clone()))
    }

    /// Returns this PET's values as `U`: the points in owned order, level after level.
    pub fn to_vec_as<U: Element>(&self) -> Result<Vec<U>> {
        Ok(self.lease(None, Access::Read)?.copy_out())
    }

    /// Sets this PET's values from a list like that of [`to_vec_as`](Self::to_vec_as).
    pub fn assign_from<U: Element>(&self, values: &[U]) -> Result<()> {
        if values.len() != self.owned_len() {
            let (given, owned, name) = (values.len(), self.owned_len(), self.name());
            bail!(Mismatch, "cannot assign {given} values to `{name}`: this PET owns {owned}");
        }
        self.lease(None, Access::Write)?.copy_in(values);
        Ok(())
    }

    /// Sets every value on this PET, halos included, to `value` in the array's own type.
    pub fn fill_as<U: Element>(&self, value: U) -> Result<()> {
        let _lease = self.lease(None, Access::Write)?;
        for piece in self.pieces() {
            // SAFETY: the type is the array's, and the lease is held.
            with_element!(self.kind(), T => unsafe { piece.fill(&total_span, value.convert::<T>()) });
        }
        Ok(())
    }

    /// Returns the address of a local DE's total region, and its stride along each dimension in
    /// values, for other languages. [`LocalArray::lent`](super::LocalArray::lent) has the rules.
    #[doc(hidden)]
    pub fn raw_parts(&self, local_de: usize) -> Result<(*mut u8, Vec<usize>)> {
        let piece = self.piece(local_de)?;
        Ok((piece.start(), self.0.form.order.iter().map(|&axis| piece.axes[axis].stride).collect()))
    }

    pub(super) fn piece(&self, local_de: usize) -> Result<&Piece> {
        let (name, count) = (self.name(), self.local_de_count());
        let missing =
            || error!(OutOfRange, "`{name}` has no local DE {local_de}: this PET has {count}");
        self.0.pieces.get(local_de).ok_or_else(missing)
    }

    pub(crate) fn pieces(&self) -> &[Piece] {
        &self.0.pieces
    }

    /// Returns how many of a piece's axes are gridded.
    pub(crate) fn gridded_axes(&self) -> usize {
        self.distgrid().block_rank()
    }

    /// Returns the piece's axis for each dimension that the user sees.
    pub(crate) fn axis_order(&self) -> &[usize] {
        &self.0.form.order
    }

    /// Returns the DistGrid whose blocks are exactly the pieces' owned points.
    pub(crate) fn points(&self) -> &DistGrid {
        self.0.replicas.as_ref().map_or(self.distgrid(), Replicas::points)
    }

    pub(crate) fn replicas(&self) -> Option<&Replicas> {
        self.0.replicas.as_ref()
    }

    /// Returns a hash of which dimensions are replicated.
    pub(crate) fn replicas_hash(&self) -> u64 {
        self.dimension_map().iter().fold(0, |bits, kept| 2 * bits + u64::from(kept.is_none()))
    }

    /// Returns the sequence indices of each local DE's halo if they were listed, and their hash.
    pub(crate) fn listed_halo(&self) -> (Option<&[Vec<u64>]>, u64) {
        (self.0.halo_ids.as_deref().map(Vec::as_slice), self.0.halo_hash)
    }
}

impl Lease {
    /// Calls `visit` with the address, the length and the stride of each line of owned values, and
    /// with its position in the list of all.
    fn for_each_owned_line(&self, visit: &mut dyn FnMut(*mut u8, usize, usize, usize)) {
        let array = self.array();
        let (points, size) = (array.points(), array.kind().size());
        for (local_de, piece) in array.pieces().iter().enumerate() {
            let block = points.owned_range(local_de);
            let mut done = 0;
            piece.for_each_line(&owned_span, &mut |offset, len, stride| {
                let position =
                    done / block.len() * points.owned_len() + block.start + done % block.len();
                visit(piece.start().wrapping_add(offset * size), len, stride, position);
                done += len;
            });
        }
    }

    pub(super) fn copy_out<U: Element>(&self) -> Vec<U> {
        let mut values = vec![U::default(); self.array().owned_len()];
        with_element!(self.array().kind(), T => self.for_each_owned_line(&mut |line, len, stride, at| {
            for (k, value) in values[at..at + len].iter_mut().enumerate() {
                // SAFETY: the line lies in a leased piece of `T`.
                *value = unsafe { line.cast::<T>().add(k * stride).read() }.convert();
            }
        }));
        values
    }

    pub(super) fn copy_in<U: Element>(&self, values: &[U]) {
        assert_eq!(self.access(), Access::Write);
        with_element!(self.array().kind(), T => self.for_each_owned_line(&mut |line, len, stride, at| {
            for (k, value) in values[at..at + len].iter().enumerate() {
                // SAFETY: the line lies in a piece of `T` that is leased for writing.
                unsafe { line.cast::<T>().add(k * stride).write(value.convert()) };
            }
        }));
    }
}

impl AnyArray {
    pub(crate) fn describe_on(
        &self,
        f: &mut fmt::Formatter<'_>,
        points: &dyn fmt::Display,
    ) -> fmt::Result {
        write!(f, "`{}`: ", self.name())?;
        if !self.ungridded_shape().is_empty() {
            write!(f, "{} levels of ", shape_text(self.ungridded_shape()))?;
        }
        write!(f, "{} on {points}", self.kind())
    }
}

/// Holds for handles of one object, whatever their names. It compares no values.
impl PartialEq for AnyArray {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0.storage, &other.0.storage) && self.0.extent == other.0.extent
    }
}

impl Eq for AnyArray {}

impl fmt::Display for AnyArray {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.describe_on(f, self.distgrid())
    }
}

impl fmt::Debug for AnyArray {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Array({self})")
    }
}

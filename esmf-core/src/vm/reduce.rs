//! Sums, minima and maxima across PETs.

use serde::{Deserialize, Serialize};

use super::bytes::{Bytes, decode};
use super::round::{Call, fill};
use super::{ExactSum, Plain, Vm};
use crate::{Result, bail};

/// How the values of several PETs become one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[doc(alias = "ESMF_Reduce_Flag")]
#[non_exhaustive]
pub enum Reduce {
    /// The sum. Integers wrap around.
    #[doc(alias = "ESMF_REDUCE_SUM")]
    Sum,
    /// The least. It is NaN if any value is.
    #[doc(alias = "ESMF_REDUCE_MIN")]
    Min,
    /// The greatest. It is NaN if any value is.
    #[doc(alias = "ESMF_REDUCE_MAX")]
    Max,
}

mod sealed {
    pub trait Sealed {}
}

/// A number that PETs can reduce.
pub trait Reducible: Plain + Send + sealed::Sealed {
    #[doc(hidden)]
    fn combine(self, other: Self, how: Reduce) -> Self;

    /// Sums the values of all PETs without rounding on the way.
    #[doc(hidden)]
    fn sum_all(vm: &Vm, values: &[Self]) -> Result<Self>;
}

macro_rules! integers {
    ($($integer:ty)*) => {$(
        impl sealed::Sealed for $integer {}

        impl Reducible for $integer {
            fn combine(self, other: Self, how: Reduce) -> Self {
                match how {
                    Reduce::Sum => self.wrapping_add(other),
                    Reduce::Min => self.min(other),
                    Reduce::Max => self.max(other),
                }
            }

            fn sum_all(vm: &Vm, values: &[Self]) -> Result<Self> {
                let mut sum = [values.iter().fold(0, |sum: Self, &value| sum.wrapping_add(value))];
                vm.all_reduce(&mut sum, Reduce::Sum).map(|()| sum[0])
            }
        }
    )*};
}
integers!(u8 i32 u32 i64 u64 isize usize);

macro_rules! floats {
    ($($float:ty)*) => {$(
        impl sealed::Sealed for $float {}

        impl Reducible for $float {
            fn combine(self, other: Self, how: Reduce) -> Self {
                // The total order tells -0 from 0, so the order of the values does not matter.
                match how {
                    Reduce::Sum => self + other,
                    _ if self.is_nan() || other.is_nan() => Self::NAN,
                    Reduce::Min => std::cmp::min_by(self, other, Self::total_cmp),
                    Reduce::Max => std::cmp::max_by(self, other, Self::total_cmp),
                }
            }

            fn sum_all(vm: &Vm, values: &[Self]) -> Result<Self> {
                let sum = values.iter().map(|&value| f64::from(value)).sum();
                Ok(vm.sum_exact(sum)?.to_f64() as Self)
            }
        }
    )*};
}
floats!(f32 f64);

/// Folds `later` into `values`, element by element.
pub(super) fn combine<T: Reducible>(values: &mut [u8], later: &[u8], how: Reduce) -> Result<()> {
    let size = size_of::<T>();
    if values.len() != later.len() {
        let (mine, theirs) = (values.len() / size, later.len() / size);
        bail!(Mismatch, "one PET reduces {mine} values and another {theirs}");
    }
    for (value, later) in values.chunks_exact_mut(size).zip(later.chunks_exact(size)) {
        let read = bytemuck::pod_read_unaligned::<T>;
        let combined = read(value).combine(read(later), how);
        value.copy_from_slice(bytemuck::bytes_of(&combined));
    }
    Ok(())
}

impl Vm {
    /// Replaces each of the `values` with its reduction over all PETs. Collective.
    ///
    /// Every PET gets the same bits, on threads as on MPI. A sum of floats is rounded at each
    /// step; [`Vm::sum_exact`] gives one that does not depend on the number of PETs.
    #[doc(alias = "ESMF_VMAllReduce")]
    pub fn all_reduce<T: Reducible>(&self, values: &mut [T], how: Reduce) -> Result<()> {
        self.collective(Call::AllReduce(how), |round| {
            let mine = Bytes::copy_of(values);
            fill(values, &round.fold_all(mine, &mut |a, b| combine::<T>(a, &b, how))?, 0)
        })
    }

    /// Returns on `root` the reduction over all PETs of each of the `values`. Collective.
    #[doc(alias = "ESMF_VMReduce")]
    pub fn reduce<T: Reducible>(
        &self,
        root: usize,
        values: &[T],
        how: Reduce,
    ) -> Result<Option<Vec<T>>> {
        self.collective(Call::Reduce(root, how), |round| {
            let mine = Bytes::copy_of(values);
            let all = round.fold_up(root, mine, &mut |a, b| combine::<T>(a, &b, how))?;
            all.map(Bytes::into_vec).transpose()
        })
    }

    /// Reduces all the values of all PETs to one, which does not depend on how they are spread.
    /// A PET may have none. Collective.
    #[doc(alias = "ESMF_VMAllFullReduce")]
    pub fn all_reduce_to_one<T: Reducible>(&self, values: &[T], how: Reduce) -> Result<T> {
        if how == Reduce::Sum {
            return T::sum_all(self, values);
        }
        let mine = values.iter().copied().reduce(|a, b| a.combine(b, how));
        let all = self.collective(Call::AllReduce(how), |round| {
            round.fold_all(Bytes::copy_of(mine.as_slice()), &mut |a, b| {
                if a.is_empty() {
                    *a = b;
                } else if !b.is_empty() {
                    combine::<T>(a, &b, how)?;
                }
                Ok(())
            })
        })?;
        match all.into_vec()?.first() {
            Some(&extreme) => Ok(extreme),
            None => bail!(InvalidArgument, "no PET has a value to take the {how:?} of"),
        }
    }

    /// Adds the sums of all PETs without rounding. Collective.
    pub fn sum_exact(&self, sum: ExactSum) -> Result<ExactSum> {
        self.sum_exact_each(vec![sum]).map(|mut sums| sums.swap_remove(0))
    }

    /// Does what [`Vm::sum_exact`] does to each of several sums, in the same messages. Collective.
    pub fn sum_exact_each(&self, sums: Vec<ExactSum>) -> Result<Vec<ExactSum>> {
        self.collective(Call::SumExact, |round| {
            decode(&round.fold_all(Bytes::encode(&sums)?, &mut |data, later| {
                let mut sums: Vec<ExactSum> = decode(data)?;
                let later: Vec<ExactSum> = decode(&later)?;
                if sums.len() != later.len() {
                    bail!(Mismatch, "one PET adds {} sums and another {}", sums.len(), later.len());
                }
                sums.iter_mut().zip(&later).for_each(|(sum, later)| *sum += later);
                Bytes::encode(&sums).map(|sums| *data = sums)
            })?)
        })
    }
}

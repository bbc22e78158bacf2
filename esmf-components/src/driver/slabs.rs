//! Passes distributed values through PET 0 a slab at a time, so that no PET holds a whole field.

use std::ops::Range;

use esmf_core::Result;
use esmf_core::vm::Vm;

/// The values in a slab: 2 MB.
pub(super) const SLAB: usize = 1 << 18;

/// Cuts `0..total` points of `width` values into slabs.
pub(super) fn cut(total: usize, width: usize) -> impl Iterator<Item = Range<usize>> {
    let points = (SLAB / width.max(1)).max(1);
    (0..total).step_by(points).map(move |start| start..total.min(start + points))
}

/// Returns on PET 0 the `width` values of each point of `slab`, or `absent` for a point that no
/// PET has. `ids` are this PET's points. Collective.
pub(super) fn gather(
    vm: &Vm,
    slab: &Range<usize>,
    ids: &[u64],
    values: &[f64],
    width: usize,
    absent: f64,
) -> Result<Option<Vec<f64>>> {
    let mut packed = Vec::new();
    for (&id, values) in ids
        .iter()
        .zip(values.chunks_exact(width.max(1)))
        .filter(|(id, _)| slab.contains(&(**id as usize)))
    {
        packed.push((id as usize - slab.start) as f64);
        packed.extend_from_slice(values);
    }
    Ok(vm.gather(0, &packed)?.map(|packed| {
        let mut whole = vec![absent; slab.len() * width];
        for point in packed.chunks_exact(width + 1) {
            whole[point[0] as usize * width..][..width].copy_from_slice(&point[1..]);
        }
        whole
    }))
}

/// Undoes [`gather`]; `whole` matters only on PET 0. Collective.
pub(super) fn scatter(
    vm: &Vm,
    slab: &Range<usize>,
    mut whole: Vec<f64>,
    ids: &[u64],
    values: &mut [f64],
    width: usize,
) -> Result<()> {
    whole.resize(slab.len() * width, 0.0);
    vm.broadcast(0, &mut whole)?;
    for (&id, values) in ids
        .iter()
        .zip(values.chunks_exact_mut(width.max(1)))
        .filter(|(id, _)| slab.contains(&(**id as usize)))
    {
        values.copy_from_slice(&whole[(id as usize - slab.start) * width..][..width]);
    }
    Ok(())
}

/// A file that only PET 0 has. After its first failure the PETs still finish their messages.
pub(super) struct OnRoot<T>(Result<Option<T>>);

impl<T> OnRoot<T> {
    /// Collective.
    pub fn new(vm: &Vm, open: impl FnOnce() -> Result<T>) -> Result<Self> {
        Ok(Self(Ok(vm.agree((vm.pet() == 0).then(open).transpose())?)))
    }

    pub fn with<R>(&mut self, act: impl FnOnce(&mut T) -> Result<R>) -> Option<R> {
        let done = self.0.as_mut().ok()?.as_mut().map(act)?;
        done.map_err(|cause| self.0 = Err(cause)).ok()
    }

    /// Gives all PETs the first failure. Collective.
    pub fn check(&self, vm: &Vm) -> Result<()> {
        vm.agree(self.0.as_ref().map(drop).map_err(Clone::clone))
    }

    /// Collective.
    pub fn finish(self, vm: &Vm, close: impl FnOnce(T) -> Result<()>) -> Result<()> {
        vm.agree(self.0.and_then(|file| file.map_or(Ok(()), close)))
    }
}

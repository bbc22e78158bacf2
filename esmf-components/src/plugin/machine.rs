//! The table's functions for the Vm.

use std::ffi::c_int;

use esmf_core::Result;
use esmf_core::array::TypeKind;
use esmf_core::vm::{Reduce, Reducible, Vm};

use super::abi::{Ptr, choose, counted_from, type_kind};
use super::handles::{Handle, get};

pub fn vm_get(vm: Handle, pet: Ptr<c_int>, pet_count: Ptr<c_int>) -> Result<()> {
    let vm = get::<Vm>(vm)?;
    pet.put(vm.pet() as c_int)?;
    pet_count.put(vm.pet_count() as c_int)
}

pub fn vm_communicator(vm: Handle, communicator: Ptr<c_int>) -> Result<()> {
    communicator.put(get::<Vm>(vm)?.mpi_communicator()?)
}

pub fn vm_barrier(vm: Handle) -> Result<()> {
    get::<Vm>(vm)?.barrier()
}

pub fn vm_broadcast(vm: Handle, root: c_int, data: Ptr<u8>, bytes: usize) -> Result<()> {
    let mut copy = data.slice(bytes)?.to_vec();
    get::<Vm>(vm)?.broadcast(counted_from(0, root, "the root")?, &mut copy)?;
    data.fill(&copy)
}

pub fn vm_all_gather(vm: Handle, data: Ptr<u8>, bytes: usize, all: Ptr<u8>) -> Result<()> {
    let parts = get::<Vm>(vm)?.all_gather_parts(data.slice(bytes)?)?;
    if let Some(pet) = parts.iter().position(|part| part.len() != bytes) {
        esmf_core::bail!(
            Mismatch,
            "PET {pet} gives {} bytes, and this one {bytes}",
            parts[pet].len()
        );
    }
    all.fill(&parts.concat())
}

pub fn vm_all_reduce(
    vm: Handle,
    kind: c_int,
    operation: c_int,
    values: Ptr<u8>,
    count: usize,
) -> Result<()> {
    fn reduce<T: Reducible>(vm: &Vm, values: Ptr<T>, count: usize, how: Reduce) -> Result<()> {
        let mut copy = values.slice(count)?.to_vec();
        vm.all_reduce(&mut copy, how).and_then(|()| values.fill(&copy))
    }
    let (vm, how) =
        (get::<Vm>(vm)?, choose(operation, "operation", &[Reduce::Sum, Reduce::Min, Reduce::Max])?);
    match type_kind(kind)? {
        TypeKind::I32 => reduce::<i32>(&vm, values.cast(), count, how),
        TypeKind::I64 => reduce::<i64>(&vm, values.cast(), count, how),
        TypeKind::F32 => reduce::<f32>(&vm, values.cast(), count, how),
        _ => reduce::<f64>(&vm, values.cast(), count, how),
    }
}

pub fn vm_sum_exact(vm: Handle, values: Ptr<f64>, count: usize, sum: Ptr<f64>) -> Result<()> {
    sum.put(get::<Vm>(vm)?.all_reduce_to_one(values.slice(count)?, Reduce::Sum)?)
}

fn address(pet: c_int, tag: c_int) -> Result<(usize, u32)> {
    Ok((counted_from(0, pet, "the PET")?, counted_from(0, tag, "the tag")? as u32))
}

pub fn vm_send(vm: Handle, pet: c_int, tag: c_int, data: Ptr<u8>, bytes: usize) -> Result<()> {
    let (pet, tag) = address(pet, tag)?;
    get::<Vm>(vm)?.send(pet, tag, data.slice(bytes)?)
}

pub fn vm_receive(vm: Handle, pet: c_int, tag: c_int, data: Ptr<u8>, bytes: usize) -> Result<()> {
    let (pet, tag) = address(pet, tag)?;
    let message = get::<Vm>(vm)?.receive_vec::<u8>(pet, tag)?;
    if message.len() != bytes {
        esmf_core::bail!(
            Mismatch,
            "PET {pet} sent {} bytes, and the buffer has {bytes}",
            message.len()
        );
    }
    data.fill(&message)
}

//! Times the exchange behind halos beside the same one written by hand on MPI.
//!
//! Build it with `cargo bench -p esmf-core --features mpi --bench exchange --no-run`, and start it
//! with `mpirun -n 2`. With the argument `huge` it passes one message of 2.25 GiB instead.

use std::process::ExitCode;
use std::time::Instant;

use esmf_core::vm::{Neighbours, Vm};
use esmf_core::{Result, bail};
use mpi::ffi;

const TRIALS: usize = 15;

fn main() -> ExitCode {
    let huge = std::env::args().any(|argument| argument == "huge");
    esmf_core::vm::run(|vm| if huge { pass_huge_message(vm) } else { compare(vm) })
}

fn compare(vm: &Vm) -> Result<()> {
    // SAFETY: the handle is that of a live communicator.
    let comm = unsafe { ffi::RSMPI_Comm_f2c(vm.mpi_communicator()?) };
    let (me, count) = (vm.pet(), vm.pet_count());
    let peers = [(me + 1) % count, (me + count - 1) % count];
    let mut ring = Neighbours::new(vm, peers.to_vec(), vec![peers[1], peers[0]])?;
    if me == 0 {
        println!("values a side   by hand [µs]   esmf [µs]   ratio");
    }
    for len in [16, 128, 1024, 16_384, 262_144] {
        let repeats = (2_000_000 / (len + 500)).max(20);
        let (edges, mut halo) = (vec![me as f64; 2 * len], vec![0.0; 2 * len]);
        let (mut outgoing, mut incoming) = (halo.clone(), halo.clone());
        let mut best = [f64::INFINITY; 2];
        for _ in 0..TRIALS {
            best[0] = best[0].min(time(vm, repeats, || {
                // SAFETY: the buffers hold `len` values a side, and outlive the requests.
                unsafe {
                    let (mut requests, kind) = ([ffi::RSMPI_REQUEST_NULL; 4], ffi::RSMPI_DOUBLE);
                    for (side, buffer) in incoming.chunks_mut(len).enumerate() {
                        let (start, from) = (buffer.as_mut_ptr().cast(), peers[1 - side] as i32);
                        ffi::MPI_Irecv(start, len as i32, kind, from, 0, comm, &mut requests[side]);
                    }
                    for (side, buffer) in outgoing.chunks_mut(len).enumerate() {
                        buffer.copy_from_slice(&edges[side * len..][..len]);
                        let (start, to) = (buffer.as_ptr().cast(), peers[side] as i32);
                        ffi::MPI_Isend(
                            start,
                            len as i32,
                            kind,
                            to,
                            0,
                            comm,
                            &mut requests[2 + side],
                        );
                    }
                    ffi::MPI_Waitall(4, requests.as_mut_ptr(), ffi::RSMPI_STATUSES_IGNORE);
                }
                halo.copy_from_slice(&incoming);
                Ok(())
            })?);
            best[1] = best[1].min(time(vm, repeats, || {
                ring.start(
                    |_| len,
                    |_| len,
                    |side, out| out.copy_from_slice(&edges[side * len..][..len]),
                )?;
                ring.wait()?;
                for (side, halo) in halo.chunks_mut(len).enumerate() {
                    halo.copy_from_slice(ring.received(side));
                }
                ring.finish()
            })?);
        }
        if me == 0 {
            println!("{len:13} {:14.2} {:11.2} {:7.2}", best[0], best[1], best[1] / best[0]);
        }
    }
    Ok(())
}

/// Returns the mean time of a step [µs].
fn time(vm: &Vm, repeats: usize, mut step: impl FnMut() -> Result<()>) -> Result<f64> {
    vm.barrier()?;
    let began = Instant::now();
    (0..repeats).try_for_each(|_| step())?;
    Ok(began.elapsed().as_secs_f64() * 1e6 / repeats as f64)
}

fn pass_huge_message(vm: &Vm) -> Result<()> {
    const VALUES: u64 = 9 << 25;
    let parts = if vm.pet() == 0 { vec![(1, (0..VALUES).collect())] } else { Vec::new() };
    let began = Instant::now();
    let received = vm.exchange::<u64>(parts)?;
    if vm.pet() == 1 {
        let seconds = began.elapsed().as_secs_f64();
        if !received[0].1.iter().copied().eq(0..VALUES) {
            bail!(Communication, "the message changed on its way");
        }
        println!("{} bytes arrived whole in {seconds:.2} s", VALUES * 8);
    }
    Ok(())
}

//! Times a halo update and the applying of conservative weights, on 2 PETs.
//!
//! Under `mpirun -n 2` the halo compares with `benches/halo_by_hand.c`. The products are compared
//! with SciPy's, by `benches/scipy_product.py`, if Python has it.

use std::process::Command;
use std::time::Instant;

use esmf::prelude::*;
use esmf::vm::Launch;

const LEVELS: usize = 32;

fn main() -> ExitCode {
    let is_rank =
        ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"].iter().any(|name| std::env::var_os(name).is_some());
    Launch::new().pets((!is_rank).then_some(2)).run(|vm| {
        halo(vm)?;
        if vm.is_mpi() { Ok(()) } else { products(vm) }
    })
}

/// Returns the time \[s\] of one call on the slowest PET, in the best of 15 batches.
fn time(vm: &Vm, calls: usize, mut work: impl FnMut() -> Result<()>) -> Result<f64> {
    let mut best = f64::INFINITY;
    for _ in 0..15 {
        vm.barrier()?;
        let start = Instant::now();
        (0..calls).try_for_each(|_| work())?;
        let mut seconds = [start.elapsed().as_secs_f64() / calls as f64];
        vm.all_reduce(&mut seconds, Reduce::Max)?;
        best = best.min(seconds[0]);
    }
    Ok(best)
}

fn halo(vm: &Vm) -> Result<()> {
    let distgrid = DistGrid::regular(&[1440, 720]).periodic(0).create(vm)?;
    let array = Array::<f64>::builder("a", &distgrid).halo(2).create()?;
    array.fill(1.0)?;
    let route = RouteHandle::halo(&array)?;
    let exchange = time(vm, 1000, || route.exchange(&array))?;
    let store = time(vm, 10, || RouteHandle::halo(&array).map(drop))?;
    if vm.pet() == 0 {
        println!("halo of width 2 on 1440 x 720, {vm}: {:.2} µs", exchange * 1e6);
        println!("storing it: {:.0} µs, or {:.0} exchanges", store * 1e6, store / exchange);
    }
    Ok(())
}

fn products(vm: &Vm) -> Result<()> {
    let grids = [Grid::lon_lat(1440, 720).create(vm)?, Grid::lon_lat(576, 361).create(vm)?];
    let weights = Regrid::conservative().weights(&(&grids[0]).into(), &(&grids[1]).into())?;
    let matrix = weights.matrix();
    let (entries, bandwidth) =
        (vm.all_reduce_to_one(&[matrix.entry_count()], Reduce::Sum)?, bandwidth(vm)?);
    let theirs = scipy(vm, matrix)?;
    let cases = [(1, [0, 1], 20), (LEVELS, [0, 1], 2), (LEVELS, [1, 2], 2)];
    for (case, (levels, map, calls)) in cases.into_iter().enumerate() {
        let field = |grid| {
            Field::<f64>::builder("f", grid).ungridded(&[levels]).dimension_map(map).create()
        };
        let (source, destination) = (field(&grids[0])?, field(&grids[1])?);
        source.fill(1.0)?;
        let started = Instant::now();
        let route = RouteHandle::sparse_multiply(matrix, &source, &destination)?;
        let stored = started.elapsed().as_secs_f64();
        let seconds = time(vm, calls, || route.apply(&source, &destination))?;
        assert!(destination.values()?.iter().all(|value| (value - 1.0).abs() < 1e-10));
        let points = (source.distgrid().len() + destination.distgrid().len()) as usize;
        let share = (12 * entries + 8 * levels * points) as f64 / seconds / bandwidth;
        if vm.pet() == 0 {
            let order = if map[0] == 0 { "last" } else { "first" };
            let ratio = theirs.map(|times| format!(", {:.1}x SciPy", times[case] / seconds));
            println!(
                "{entries} weights, {levels} levels {order}: {:.2} ms{}, {:.0}% of memory bandwidth; stored in {:.0} ms",
                seconds * 1e3,
                ratio.unwrap_or_default(),
                100.0 * share,
                stored * 1e3
            );
        }
    }
    Ok(())
}

/// Returns the rate \[B/s\] at which all PETs together read arrays that no cache holds.
fn bandwidth(vm: &Vm) -> Result<f64> {
    let array = Array::filled("stream", &DistGrid::regular(&[1 << 25]).create(vm)?, 1i64)?;
    let seconds = time(vm, 1, || {
        std::hint::black_box(array.values()?.iter().fold(0, |all, value| all ^ value));
        Ok(())
    })?;
    Ok(8.0 * array.distgrid().len() as f64 / seconds)
}

/// Returns SciPy's times \[s\] for one field, and for levels last and first in memory, on PET 0.
fn scipy(vm: &Vm, matrix: &SparseMatrix) -> Result<Option<[f64; 3]>> {
    let entries: Vec<[f64; 3]> =
        matrix.entries().map(|(row, column, weight)| [row as f64, column as f64, weight]).collect();
    let times = vm.gather(0, &entries)?.and_then(|all| {
        let file = tempfile::NamedTempFile::new().ok()?;
        std::fs::write(
            &file,
            all.as_flattened().iter().flat_map(|x| x.to_ne_bytes()).collect::<Vec<_>>(),
        )
        .ok()?;
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/scipy_product.py");
        let output = Command::new("python3")
            .arg(script)
            .arg(file.path())
            .arg(LEVELS.to_string())
            .output()
            .ok()?;
        let times = String::from_utf8_lossy(&output.stdout)
            .split_whitespace()
            .map(str::parse)
            .collect::<Result<Vec<f64>, _>>();
        <[f64; 3]>::try_from(times.ok()?).ok()
    });
    match times {
        Some(times) => {
            let [one, last, first] = times.map(|seconds| seconds * 1e3);
            println!("SciPy: one field {one:.2} ms, levels last {last:.1} ms, first {first:.1} ms");
        }
        None if vm.pet() == 0 => println!("no comparison: python3 with SciPy did not run"),
        None => {}
    }
    vm.barrier().map(|()| times)
}

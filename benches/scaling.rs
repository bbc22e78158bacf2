//! Counts the messages, bytes and memory of the busiest PET, from 4 to 1,024 thread PETs at a fixed
//! size a PET. Then times conservative weights on grids whose cells differ greatly in size.
//!
//! With the argument `counts` it times nothing, and so needs no optimised build.

use std::time::Instant;

use esmf::prelude::*;
use esmf::vm::testing::{CountingAllocator, peak_bytes};

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

const STEPS: [&str; 7] = [
    "store conservative",
    "store bilinear",
    "store nearest",
    "apply a regrid",
    "store a halo",
    "update a halo",
    "reconcile 20 fields",
];

const PET_COUNTS: [usize; 5] = [4, 16, 64, 256, 1024];

/// The messages and bytes sent, and the peak memory [B], of each step on the busiest PET.
fn count(vm: &Vm) -> Result<Vec<u64>> {
    let side = vm.pet_count().isqrt();
    let grid =
        |nx: usize, ny: usize| Grid::lon_lat(nx * side, ny * side).parts(&[side; 2]).create(vm);
    let source = Field::<f64>::builder("source", &grid(48, 24)?).halo(1).create()?;
    let destination = Field::<f64>::zeros("destination", &grid(34, 19)?)?;
    let state = State::new("exports");
    if let Some(half) = vm.subset(&(0..vm.pet_count() / 2).collect::<Vec<_>>())? {
        let cells = Grid::lon_lat(48 * side, 12 * side).parts(&[side, side / 2]).create(&half)?;
        for number in 0..20 {
            state.add(Field::<f64>::zeros(&format!("tracer {number}"), &cells)?)?;
        }
    }
    let mut counts = Vec::new();
    let mut step = |work: &mut dyn FnMut() -> Result<Option<RouteHandle>>| {
        let before = vm.traffic();
        let (route, memory) = peak_bytes(work);
        let sent = vm.traffic() - before;
        counts.extend([sent.messages, sent.bytes, memory as u64]);
        route
    };
    let route = step(&mut || Regrid::conservative().store(&source, &destination).map(Some))?;
    step(&mut || Regrid::bilinear().store(&source, &destination).map(Some))?;
    step(&mut || Regrid::nearest().store(&source, &destination).map(Some))?;
    step(&mut || {
        route.iter().try_for_each(|route| route.apply(&source, &destination)).map(|()| None)
    })?;
    let halo = step(&mut || RouteHandle::halo(&source).map(Some))?;
    step(&mut || halo.iter().try_for_each(|halo| halo.exchange(&source)).map(|()| None))?;
    step(&mut || state.reconcile(vm).map(|()| None))?;
    vm.all_reduce(&mut counts, Reduce::Max)?;
    Ok(counts)
}

/// Fits a + b log P + c P to a count on each of `PET_COUNTS` by least squares, and returns c.
fn growth_a_pet(counts: [f64; 5]) -> f64 {
    let dot = |a: [f64; 5], b: [f64; 5]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let without = |values: [f64; 5], part: [f64; 5]| {
        let share = dot(values, part) / dot(part, part);
        std::array::from_fn(|at| values[at] - share * part[at])
    };
    let pets = PET_COUNTS.map(|pets| pets as f64);
    let logarithms = without(pets.map(f64::ln), [1.0; 5]);
    let linear = without(without(pets, [1.0; 5]), logarithms);
    dot(counts, linear) / dot(linear, linear)
}

fn print_counts() -> Result<()> {
    let mut columns = Vec::new();
    for pets in PET_COUNTS {
        let counts = Vm::threads(pets, |vm| {
            // A pool of one thread, so that all of a PET's memory is counted.
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
            pool.map_err(|cause| esmf::error!(Model, "{cause}"))?.install(|| count(vm))
        });
        columns.push(counts?.swap_remove(0));
    }
    println!(
        "| Messages / kB sent / kB held | {} | Words a PET, sent / held |",
        PET_COUNTS.map(|pets| format!("{pets} PETs")).join(" | ")
    );
    println!("|---|---|---|---|---|---|---|");
    for (name, at) in STEPS.into_iter().zip((0..).step_by(3)) {
        let [messages, sent, held]: [[f64; 5]; 3] =
            [at, at + 1, at + 2].map(|at| std::array::from_fn(|size| columns[size][at] as f64));
        let cells: [String; 5] = std::array::from_fn(|size| {
            format!("{} / {:.1} / {:.0}", messages[size], sent[size] / 1e3, held[size] / 1e3)
        });
        let [sent, held] = [sent, held].map(|bytes| (growth_a_pet(bytes) / 8.0).round() as i64);
        println!("| {name} | {} | {sent} / {held} |", cells.join(" | "));
    }
    Ok(())
}

/// The best time [ns] of conservative weights, for each cell of both grids.
fn time_a_cell(source: &Grid, destination: &Grid) -> Result<f64> {
    let (regrid, mut best) = (Regrid::conservative().unmapped(Unmapped::Ignore), f64::INFINITY);
    for _ in 0..3 {
        let start = Instant::now();
        regrid.weights(&source.into(), &destination.into())?;
        best = best.min(start.elapsed().as_secs_f64());
    }
    Ok(best * 1e9 / (source.distgrid().len() + destination.distgrid().len()) as f64)
}

fn print_uneven() -> Result<()> {
    let vm = Vm::single();
    let (cube, globe) =
        (Grid::cubed_sphere(192).create(&vm)?, Grid::tripolar(720, 360).create(&vm)?);
    // 500 cells of 150 m are 0.675° of latitude, and at 45° N 0.954° of longitude.
    let town = Grid::uniform(&[500, 500], &[10.0, 45.0], &[10.954, 45.675]).create(&vm)?;
    let graded = Grid::cubed_sphere(192).stretch(30.0, [10.0, 45.0]).create(&vm)?;
    let uniform = time_a_cell(&globe, &cube)?;
    println!("\n| Conservative weights | ns a cell | Against uniform |\n|---|---|---|");
    for (name, source, destination) in [
        ("tripolar 720 x 360 to C192", &globe, &cube),
        ("150 m cells to C192", &town, &cube),
        ("C192 to 150 m cells", &cube, &town),
        ("C192, graded 900 to 1, to tripolar", &graded, &globe),
        ("tripolar to C192, graded 900 to 1", &globe, &graded),
    ] {
        let time = time_a_cell(source, destination)?;
        println!("| {name} | {time:.0} | {:.2} |", time / uniform);
    }
    Ok(())
}

fn main() -> Result<()> {
    print_counts()?;
    if std::env::args().any(|argument| argument == "counts") { Ok(()) } else { print_uneven() }
}

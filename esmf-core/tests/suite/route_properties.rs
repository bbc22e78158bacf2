//! Routes on random layouts against serial answers, bit for bit, and their cost.

use esmf_core::Result;
use esmf_core::array::{Array, Element};
use esmf_core::distribution::DistGrid;
use esmf_core::route::{Redistribution, RouteHandle, SparseMatrix, SparseMultiply, ZeroRegion};
use esmf_core::vm::Vm;
use esmf_core::vm::testing::{on_every_layout, peak_bytes};

use crate::layouts::Dice;

/// Compares each owned value with a list by sequence index, level after level.
#[track_caller]
fn check_bits<T: Element>(array: &Array<T>, serial: &[f64], seed: u64) -> Result<()> {
    let len = serial.len() / array.level_count();
    let of_level = |level| array.owned_ids().map(move |id| serial[level * len + id as usize]);
    let bits = |value: T| value.convert::<f64>().to_bits();
    let expected: Vec<u64> =
        (0..array.level_count()).flat_map(of_level).map(|x| bits(x.convert())).collect();
    assert_eq!(array.to_vec()?.into_iter().map(bits).collect::<Vec<_>>(), expected, "seed {seed}");
    Ok(())
}

fn load<T: Element>(array: &Array<T>, dice: &mut Dice) -> Result<Vec<f64>> {
    let len = array.distgrid().len() as usize;
    let serial: Vec<f64> =
        (0..len * array.level_count()).map(|_| dice.real().convert::<T>().convert()).collect();
    array.fill(T::default())?;
    array.fill_with(|id, level| serial[level * len + id as usize].convert())?;
    Ok(serial)
}

const LEVELS: [(&[usize], &[usize]); 4] =
    [(&[], &[]), (&[5], &[5]), (&[2, 3], &[6]), (&[21], &[21])];

fn check_redistribution<S: Element, D: Element>(vm: &Vm, seed: u64) -> Result<()> {
    let mut dice = Dice(seed);
    let (shape, levels) = ([1 + dice.below(12), 1 + dice.below(9)], LEVELS[dice.below(4)]);
    let (from, to) = (dice.distgrid(vm, shape)?, dice.distgrid(vm, [shape[1], shape[0]])?);
    let (source, destination) =
        (dice.array::<S>("a", &from, levels.0)?, dice.array::<D>("b", &to, levels.1)?);
    let route = RouteHandle::redistribute(
        &Array::<i32>::zeros("a", &from)?,
        &Array::<i32>::zeros("b", &to)?,
    )?;
    for _ in 0..2 {
        let serial = load(&source, &mut dice)?;
        route.apply(&source, &destination)?;
        check_bits(&destination, &serial, seed)?;
    }
    Ok(())
}

#[test]
fn random_redistributions_match_the_serial_answer() {
    on_every_layout(|vm| {
        (0..30).try_for_each(|seed| check_redistribution::<f64, f64>(vm, seed))?;
        (30..40).try_for_each(|seed| check_redistribution::<f32, f32>(vm, seed))?;
        (40..50).try_for_each(|seed| check_redistribution::<i32, f64>(vm, seed))
    });
}

fn check_product<S: Element, D: Element>(vm: &Vm, seed: u64) -> Result<()> {
    let mut dice = Dice(seed);
    let [from, to] = [(); 2].map(|()| [1 + dice.below(12), 1 + dice.below(9)]);
    let (columns, rows, levels) = (from[0] * from[1], to[0] * to[1], LEVELS[dice.below(4)]);
    let (from, to) = (dice.distgrid(vm, from)?, dice.distgrid(vm, to)?);
    let (source, destination) =
        (dice.array::<S>("x", &from, levels.0)?, dice.array::<D>("y", &to, levels.1)?);
    let mut entries = Vec::new();
    for row in 0..rows {
        let (first, step) = (dice.below(columns), 1 + dice.below(3));
        entries.extend(
            (first..columns)
                .step_by(step)
                .take(dice.below(6))
                .map(|column| (row, column, dice.real())),
        );
    }
    let mut matrix = SparseMatrix::new();
    for (row, column, weight) in dice.shuffled(entries.len()).into_iter().map(|k| entries[k]) {
        if dice.below(vm.pet_count()) == vm.pet() {
            matrix.push_row(row as u64, [(column as u64, weight)]);
        }
    }
    let route = RouteHandle::sparse_multiply(&matrix, &source, &destination)?;
    for region in [ZeroRegion::Total, ZeroRegion::Select, ZeroRegion::Empty] {
        let (x, mut y) = (load(&source, &mut dice)?, load(&destination, &mut dice)?);
        if region == ZeroRegion::Total {
            y.fill(0.0);
        }
        for (x, y) in x.chunks(columns).zip(y.chunks_mut(rows)) {
            for terms in entries.chunk_by(|a, b| a.0 == b.0) {
                let (row, sum) =
                    (terms[0].0, terms.iter().fold(0.0, |sum, term| sum + term.2 * x[term.1]));
                y[row] = if region == ZeroRegion::Empty { y[row] + sum } else { sum };
            }
        }
        route.zeroing(region).apply(&source, &destination)?;
        check_bits(&destination, &y, seed)?;
    }
    Ok(())
}

#[test]
fn random_products_match_the_serial_answer() {
    on_every_layout(|vm| {
        (0..40).try_for_each(|seed| check_product::<f64, f64>(vm, seed))?;
        (40..50).try_for_each(|seed| check_product::<f32, f32>(vm, seed))?;
        (50..55).try_for_each(|seed| check_product::<f64, f32>(vm, seed))?;
        (55..60).try_for_each(|seed| check_product::<i32, f64>(vm, seed))
    });
}

#[test]
fn random_transposes_match_ndarray() {
    on_every_layout(|vm| {
        for seed in 0..30 {
            let mut dice = Dice(seed);
            let shape = [(); 3].map(|()| 1 + dice.below(5));
            let (order, flips) = (dice.shuffled(3), [(); 3].map(|()| dice.below(3) == 0));
            let turned: Vec<usize> = order.iter().map(|&d| shape[d]).collect();
            let from = dice.boxes(vm, &shape[..2])?.create(vm)?;
            let to = dice.boxes(vm, &turned[1..])?.create(vm)?;
            let source =
                Array::<f64>::builder("a", &from).ungridded(&shape[2..]).halo(1).create()?;
            let destination = Array::<f64>::builder("b", &to)
                .ungridded(&turned[..1])
                .dimension_map([1, 2])
                .create()?;
            let serial = load(&source, &mut dice)?;
            let entry = |d| {
                (order.iter().position(|&o| o == d).unwrap() as i32 + 1)
                    * if flips[d] { -1 } else { 1 }
            };
            let transpose = Redistribution::new().transpose(&[0, 1, 2].map(entry));
            transpose.store(&source, &destination)?.apply(&source, &destination)?;
            if let (Some(mut expected), Some(found)) =
                (source.gather_tile(0, 0)?, destination.gather_tile(0, 0)?)
            {
                (0..3).filter(|&d| flips[d]).for_each(|d| expected.invert_axis(ndarray::Axis(d)));
                assert_eq!(found, expected.permuted_axes(order), "seed {seed}");
            }
            source.fill(0.0)?;
            transpose.reversed().store(&destination, &source)?.apply(&destination, &source)?;
            check_bits(&source, &serial, seed)?;
        }
        Ok(())
    });
}

#[test]
fn a_matrix_of_blocks_turns_vectors_on_every_level() {
    on_every_layout(|vm| {
        for seed in 0..10 {
            let mut dice = Dice(seed);
            let (from, to) = (dice.distgrid(vm, [4, 3])?, dice.distgrid(vm, [3, 4])?);
            let (wind, turned) =
                (dice.array::<f64>("a", &from, &[2, 3])?, dice.array::<f64>("b", &to, &[2, 3])?);
            let quarter_turn =
                |id: u64| [(2 * id, 2 * (11 - id) + 1, -1.0), (2 * id + 1, 2 * (11 - id), 1.0)];
            let matrix = SparseMatrix::from_entries(to.owned_ids().flat_map(quarter_turn));
            let x = load(&wind, &mut dice)?;
            SparseMultiply::new(&matrix)
                .mixing(1, 1)
                .store(&wind, &turned)?
                .apply(&wind, &turned)?;
            let turn = |level: &[f64]| -> Vec<f64> {
                level[12..]
                    .iter()
                    .rev()
                    .map(|v| -v)
                    .chain(level[..12].iter().rev().copied())
                    .collect()
            };
            check_bits(&turned, &x.chunks(24).flat_map(turn).collect::<Vec<_>>(), seed)?;
        }
        Ok(())
    });
}

/// Stores and applies all three kinds of route on `rows` rows of 256 points.
fn work(vm: &Vm, rows: usize) -> Result<()> {
    let grid = DistGrid::regular(&[256, rows]).periodic(0).create(vm)?;
    let len = grid.len();
    let listed =
        DistGrid::arbitrary(vm, grid.owned_ids().map(|id| ((id + 100) % len) ^ 1).collect())?;
    let a = Array::<f64>::builder("a", &grid).halo(2).create()?;
    let b = Array::<f64>::zeros("b", &listed)?;
    let smoothing = grid.owned_ids().flat_map(|id| [(id, id, 0.5), (id, (id + 256) % len, 0.5)]);
    RouteHandle::halo(&a)?.exchange(&a)?;
    RouteHandle::redistribute(&b, &a)?.apply(&b, &a)?;
    RouteHandle::sparse_multiply(&SparseMatrix::from_entries(smoothing), &a, &b)?.apply(&a, &b)
}

#[test]
fn peak_memory_of_creating_and_storing_falls_with_the_pet_count() {
    let peak = |pets| {
        let peaks = Vm::threads(pets, |vm| {
            let (done, bytes) = peak_bytes(|| work(vm, 512));
            done.map(|()| bytes)
        });
        peaks.unwrap().into_iter().max().unwrap()
    };
    let (one, eight) = (peak(1), peak(8));
    assert!(eight * 6 < one, "{one} bytes on 1 PET, {eight} on each of 8");
}

#[test]
fn messages_of_storing_grow_no_faster_than_the_logarithm() {
    let messages = |pets| {
        let counts = Vm::threads(pets, |vm| work(vm, 4 * pets).map(|()| vm.traffic().messages));
        counts.unwrap().into_iter().max().unwrap()
    };
    let (few, many) = (messages(8), messages(64));
    assert!(many <= 2 * few, "{few} messages a PET on 8, {many} on 64");
}

#[test]
fn applying_again_allocates_nothing() -> Result<()> {
    let vm = &Vm::single();
    let grid = |parts| DistGrid::regular(&[12, 8]).parts(&[2, parts]).periodic(0).create(vm);
    let (from, to) = (grid(2)?, grid(3)?);
    let a = Array::<f64>::builder("a", &from).halo(1).ungridded(&[2, 3]).create()?;
    let b = Array::<f64>::builder("b", &to).halo(1).ungridded(&[6]).create()?;
    let matrix =
        SparseMatrix::from_entries((0..80).flat_map(|id| [(id, id, 0.5), (id, id + 13, 0.5)]));
    let routes =
        [RouteHandle::redistribute(&a, &b)?, RouteHandle::sparse_multiply(&matrix, &a, &b)?];
    let halo = RouteHandle::halo(&a)?;
    let apply =
        || routes.iter().try_for_each(|route| route.apply(&a, &b)).and(halo.exchange(&[&a]));
    apply()?;
    assert_eq!(peak_bytes(apply), (Ok(()), 0));
    Ok(())
}

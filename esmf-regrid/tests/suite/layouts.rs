//! Weights do not depend on the layout, and no PET holds much more than its share.

use esmf_core::Result;
use esmf_core::geometry::{Geom, Grid, Stagger};
use esmf_core::vm::Vm;
use esmf_core::vm::testing::{on_every_layout, peak_bytes};
use esmf_regrid::{Extrapolation, LineType, Method, Pole, Regrid, Unmapped, Weights};

use crate::shapes::*;

/// Every number of the weights as `[kind, id, column, bits]`, from all PETs.
fn everything(weights: &Weights) -> Result<Vec<[u64; 4]>> {
    let entries = weights.matrix().entries();
    let mut all: Vec<_> =
        entries.map(|(row, column, value)| [0, row, column, value.to_bits()]).collect();
    let status: Vec<f64> = weights.status().iter().map(|status| status.code().into()).collect();
    let lists = [
        (weights.source(), weights.source_areas()),
        (weights.source(), weights.source_fractions()),
        (weights.destination(), weights.destination_areas()),
        (weights.destination(), weights.destination_fractions()),
        (weights.destination(), &status),
    ];
    for ((geom, values), kind) in lists.into_iter().zip(1..) {
        all.extend(
            geom.distgrid()
                .owned_ids()
                .zip(values)
                .map(|(id, value)| [kind, id, 0, value.to_bits()]),
        );
    }
    let mut all = weights.source().vm().all_gather(&all)?;
    all.sort_unstable();
    Ok(all)
}

fn check_same_bits(regrids: &[Regrid], pair: impl Fn(&Vm) -> Result<[Geom; 2]> + Sync) {
    let compute = |vm: &Vm| -> Result<Vec<_>> {
        let [source, destination] = pair(vm)?;
        let (source, destination) =
            (with_continents(&source, 0.0)?, with_continents(&destination, 2.0)?);
        let masked = regrids.iter().map(|regrid| {
            let regrid = regrid.clone().source_mask_values([0]).destination_mask_values([0]);
            everything(
                &regrid
                    .unmapped(Unmapped::Ignore)
                    .full_status(true)
                    .weights(&source, &destination)?,
            )
        });
        masked.collect()
    };
    let alone = compute(&Vm::single()).unwrap();
    on_every_layout(|vm| {
        for ((shared, alone), regrid) in compute(vm)?.iter().zip(&alone).zip(regrids) {
            assert!(alone.iter().any(|number| number[0] == 0), "no weights from {regrid:?}");
            let difference = shared.iter().zip(alone).find(|(a, b)| a != b);
            assert_eq!((difference, shared.len()), (None, alone.len()), "{regrid:?}");
        }
        Ok(())
    });
}

fn both(names: [&str; 2]) -> impl Fn(&Vm) -> Result<[Geom; 2]> + Sync {
    move |vm| Ok([Geom::named(vm, names[0])?, Geom::named(vm, names[1])?])
}

fn all_methods() -> Vec<Regrid> {
    Method::all().map(Regrid::new).collect()
}

#[test]
fn lon_lat_to_cubed_sphere_has_the_same_bits_on_any_layout() {
    let mut regrids = all_methods();
    regrids.push(Regrid::conservative().line_type(LineType::LatitudeCircle));
    regrids.push(Regrid::conservative().or_else(Method::NearestSourceToDestination));
    regrids.extend([Pole::Teeth, Pole::AverageOf(3)].map(|pole| Regrid::patch().pole(pole)));
    check_same_bits(&regrids, both(["7.5x9", "C11"]));
}

#[test]
fn cubed_sphere_to_mesh_has_the_same_bits_on_any_layout() {
    check_same_bits(&all_methods(), both(["C9", "voronoi3"]));
}

#[test]
fn mesh_to_tripolar_has_the_same_bits_on_any_layout() {
    check_same_bits(&all_methods(), both(["voronoi3", "tripolar40x24"]));
}

#[test]
fn scattered_points_and_empty_pets_give_the_same_bits() {
    check_same_bits(&all_methods(), |vm| {
        let own =
            (0..24 * 12).rev().filter(|id| (id * 7 / 3) % vm.pet_count() as u64 == vm.pet() as u64);
        let own: Vec<u64> = own.collect();
        let scattered = Grid::lon_lat(24, 12).distribution(|cells| cells.points(own)).create(vm)?;
        Ok([scattered.at(Stagger::Center), Geom::named(vm, "30x60")?])
    });
}

#[test]
fn extrapolation_has_the_same_bits_on_any_layout() {
    let ways = [
        Extrapolation::Nearest,
        Extrapolation::InverseDistance { points: 8, exponent: 2.0 },
        Extrapolation::NearestDestination,
        Extrapolation::Creep { levels: 3 },
        Extrapolation::CreepThenNearest { levels: 2 },
    ];
    check_same_bits(&ways.map(|way| Regrid::bilinear().extrapolate(way)), |vm| {
        Ok([region(vm, [20, 14], [60.0, -40.0], [260.0, 50.0])?, Geom::named(vm, "C10")?])
    });
}

/// Runs `work` with one thread, this one's stand-in, so that all its memory is counted.
fn counted<T: Send>(work: impl FnOnce() -> T + Send) -> (T, usize) {
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| peak_bytes(work))
}

#[test]
fn threads_do_not_change_the_bits() {
    let (source, destination) = (named("2x2"), named("C30"));
    for regrid in all_methods() {
        let with_threads = |count| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(count).build().unwrap();
            pool.install(|| everything(&regrid.weights(&source, &destination).unwrap()).unwrap())
        };
        assert!(with_threads(1) == with_threads(5), "{regrid:?}");
    }
}

#[test]
fn the_memory_of_a_pet_falls_with_the_number_of_pets() {
    let creeping = Regrid::bilinear()
        .pole(Pole::None)
        .extrapolate(Extrapolation::CreepThenNearest { levels: 1 });
    for regrid in all_methods().into_iter().chain([creeping]) {
        let [alone, shared] = [1, 8].map(|pets| {
            let peaks = Vm::threads(pets, |vm| {
                let [source, destination] = both(["tripolar320x192", "tripolar240x144"])(vm)?;
                let (weights, bytes) = counted(|| regrid.weights(&source, &destination));
                weights.map(|_| bytes)
            });
            peaks.unwrap().into_iter().max().unwrap()
        });
        // An eighth, and as much again for the cells brought and for uneven shares.
        assert!(shared * 3 < alone, "{}: {shared} B on 8 PETs, {alone} B on 1", regrid.method());
    }
}

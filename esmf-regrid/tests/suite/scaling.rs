use esmf_core::geometry::{Geom, Grid};
use esmf_core::vm::Vm;
use esmf_core::vm::testing::peak_bytes;
use esmf_regrid::{Method, Regrid};

#[test]
fn explore() {
    let Ok(sides) = std::env::var("SIDES") else { return };
    for pair in std::env::var("PAIRS").unwrap().split(',') {
        for method in std::env::var("METHODS").unwrap().split(',') {
            print!("{pair} {method}:");
            for side in sides.split(',').map(|s| s.parse::<usize>().unwrap()) {
                let all = Vm::threads(
                    match pair {
                        "belt" => 2 * side,
                        "cc" => 6 * side * side,
                        _ => side * side,
                    },
                    |vm| {
                        let belt = |nx: usize, ny: usize| {
                            Grid::lon_lat(nx * side, ny)
                                .parts(&[side, 2])
                                .create(vm)
                                .map(|g| Geom::from(&g))
                        };
                        let ll = |nx: usize, ny: usize| {
                            Grid::lon_lat(nx * side, ny * side)
                                .parts(&[side; 2])
                                .create(vm)
                                .map(|g| Geom::from(&g))
                        };
                        let cube = |n: usize| Geom::named(vm, &format!("C{}", n * side));
                        let (a, b) = match pair {
                            "belt" => (belt(24, 12)?, belt(17, 9)?),
                            "ll" => (ll(48, 24)?, ll(34, 19)?),
                            "fine" => (ll(34, 19)?, ll(48, 24)?),
                            "cc" => (cube(34)?, cube(25)?),
                            "lc" => (ll(48, 24)?, cube(11)?),
                            _ => (cube(14)?, ll(34, 19)?),
                        };
                        let regrid =
                            Regrid::new(Method::all().nth(method.parse().unwrap()).unwrap());
                        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
                        let before = vm.traffic();
                        let (w, held) = pool.install(|| peak_bytes(|| regrid.weights(&a, &b)));
                        let sent = vm.traffic() - before;
                        w.map(|_| [sent.messages, sent.bytes / 1000, held as u64 / 1000])
                    },
                )
                .unwrap();
                print!(
                    "  {:?}",
                    [0, 1, 2].map(|k| all.iter().zip(0..).map(|(c, p)| (c[k], p)).max().unwrap())
                );
                print!(" mid {:?}", all[all.len() / 2 + side / 3]);
            }
            println!(" {}", Method::all().nth(method.parse().unwrap()).unwrap());
        }
    }
}

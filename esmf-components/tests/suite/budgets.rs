//! The budgets close, and would show it if they did not.

use esmf_components::driver::{Books, Model, Quantity, Setup};
use esmf_components::models::Ocean;
use esmf_core::Result;
use esmf_core::component::Context;

use crate::applications::*;

/// An ocean that gets a little more of one flux than it was sent.
struct Leaky {
    ocean: Ocean,
    flux: &'static str,
    extra: f64,
}

impl Model for Leaky {
    fn run(&mut self, cx: &Context) -> Result<()> {
        cx.import()
            .field::<f64>(self.flux)?
            .values_mut()?
            .iter_mut()
            .for_each(|value| *value += self.extra);
        self.ocean.run(cx)
    }

    fn books(&self) -> Option<Books> {
        self.ocean.books()
    }
}

#[test]
fn a_leak_of_a_billionth_is_caught() {
    // The gross fluxes are about 470 W/m² and 5e-5 kg/m²/s, and the sea covers 0.7 of the Earth.
    for (flux, extra, word) in [("Foxx_sen", 6.7e-7, "heat"), ("Faxa_rain", 7e-14, "water")] {
        let out = tempfile::tempdir().unwrap();
        let leaky = move |setup: &Setup| Ok(Leaky { ocean: Ocean::new(setup)?, flux, extra });
        let yaml = without_history(&small_earth(&[]));
        let error = run_with(1, &yaml, out.path(), |driver| driver.model("ocean", leaky))
            .unwrap_err()
            .to_string();
        let figure =
            error.strip_prefix(&format!("the {word} budget does not close: ")).expect(&error);
        let residual: f64 = figure.split(' ').next().unwrap().parse().unwrap();
        assert!((0.5e-9..2e-9).contains(&residual), "{error}");
    }
}

#[test]
fn heat_and_water_close_with_every_component_on_its_own_grid() {
    let changes = [
        ("grid: ATM", "grid: healpix2"),
        ("15x10\n  coastlines: true", "tripolar24x16"),
        ("2000-01-11", "2000-01-10"),
    ];
    let (outcome, _) = run(2, &without_history(&small_earth(&changes)));
    for quantity in [Quantity::Heat, Quantity::Water] {
        let budget = outcome.budget(quantity).unwrap();
        assert!(budget.relative_residual().unwrap().abs() < 1e-12, "{budget}");
        assert!(
            ["ATM", "OCN", "ICE", "LND", "GLC", "MED"]
                .iter()
                .all(|label| budget.change(label).unwrap() != 0.0)
        );
    }
}

#[test]
fn the_tables_say_what_each_component_stored() {
    let (outcome, out) = run(1, &without_history(&small_earth(&[])));
    let log = std::fs::read_to_string(out.path().join("MED.log")).unwrap();
    let row = |table: &str, row: &str| -> Vec<f64> {
        let lines = log
            .split(&format!("{table}: period = all_time: date = 2000-01-11"))
            .nth(1)
            .unwrap()
            .lines();
        let mut rows = lines.skip(2).filter_map(|line| line.trim_start().strip_prefix(row));
        rows.next().unwrap().split_whitespace().map(|number| number.parse().unwrap()).collect()
    };
    let exposure = 10.0 * 86_400.0 * 4.0 * std::f64::consts::PI * 6.37122e6f64.powi(2);
    for (quantity, table, scale) in [
        (Quantity::Heat, "NET HEAT BUDGET (W/m2)", 1.0),
        (Quantity::Water, "NET WATER BUDGET (kg/m2s*1e6)", 1e6),
    ] {
        let sums = row(table, "*SUM*");
        for (label, printed) in
            [("LND", sums[1]), ("OCN", sums[3]), ("ICE", sums[4] + sums[5]), ("GLC", sums[6])]
        {
            let stored =
                outcome.budget(quantity).unwrap().change(label).unwrap() * scale / exposure;
            assert!((printed - stored).abs() < 2e-8, "{table}, {label}: {printed} and {stored}");
        }
    }
    let areas = row("NET AREA BUDGET (m2/m2)", "area");
    assert_eq!((areas[0], areas[7].abs()), (-1.0, 0.0));
}

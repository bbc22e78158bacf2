//! Fields that move together: section 26.2 of the ESMF manual. Try it with `ESMF_PETS=4`.

use esmf::prelude::*;

const GASES: [&str; 2] = ["ozone", "methane"];

fn main() -> ExitCode {
    esmf::run(|vm| {
        let grid = Grid::lon_lat(12, 6).create(vm)?;
        let strips = Grid::lon_lat(12, 6).parts(&[4, 1]).create(vm)?;
        create_and_query(&grid)?;
        filled_later(&grid)?;
        packed(Geom::from(&grid))?;
        packed(Mesh::from_grid(&grid)?.at(MeshLocation::Node))?;
        redistribute(&grid, &strips)?;
        redistribute_packed(&grid, &strips)?;
        multiply(&grid, &strips)?;
        halo(&grid)
    })
}

/// Returns a field for each gas, which holds the sequence index plus 100 times the gas's number.
fn gases(grid: &Grid) -> Result<FieldBundle> {
    let bundle = FieldBundle::new("gases");
    for (gas, name) in GASES.into_iter().enumerate() {
        let field = Field::<f64>::builder(name, grid).halo(1).create()?;
        field.fill_with(|id, _| id as f64 + 100.0 * gas as f64)?;
        bundle.add(field)?;
    }
    Ok(bundle)
}

/// Returns a bundle of zeros.
fn room_for_gases(grid: &Grid) -> Result<FieldBundle> {
    let zeros = |name| Field::<f64>::zeros(name, grid);
    FieldBundle::of("gases", [zeros(GASES[0])?, zeros(GASES[1])?])
}

fn check_methane(bundle: &FieldBundle, expected: impl Fn(f64) -> f64) -> Result<()> {
    let methane = bundle.typed::<f64>("methane")?;
    assert!(methane.owned_ids().map(|id| expected(id as f64)).eq(methane.to_vec()?));
    Ok(())
}

/// 26.2.1, 26.2.4, 26.2.5 and 26.2.8: by name, by position, and in either order.
fn create_and_query(grid: &Grid) -> Result<()> {
    let (wind, cloud) = (Field::filled("wind", grid, 5.0)?, Field::filled("cloud", grid, 0.3)?);
    let weather = FieldBundle::of("weather", [&wind, &cloud])?;
    assert_eq!(weather.typed("cloud")?, cloud);
    assert!(!weather.contains("rain"));
    assert_eq!(weather.members()[0].name(), "wind");
    assert_eq!(weather.sorted_members()[0].name(), "cloud");

    // There is no Destroy: a field lives until its last handle goes, in a bundle or not.
    drop(wind);
    assert!(weather.typed::<f64>("wind")?.values()?.iter().all(|&speed| speed == 5.0));
    Ok(())
}

/// 26.2.2 and 26.2.3: one routine names the grid, and another creates the fields on it.
fn filled_later(grid: &Grid) -> Result<()> {
    let bundle = FieldBundle::new("gases");
    bundle.set_geom(grid);

    let geom = bundle.geom().expect("it was just set");
    for name in GASES {
        bundle.add(Field::<f32>::zeros(name, &geom)?)?;
    }
    assert_eq!(bundle.names(), GASES);
    Ok(())
}

/// 26.2.6 and 26.2.7: the members are slices of one block of memory, here with the gas fastest.
fn packed(geom: Geom) -> Result<()> {
    let after_the_gas = 1..=geom.distgrid().rank();
    let tracers = Field::builder("tracers", &geom)
        .ungridded(&[2])
        .dimension_map(after_the_gas)
        .data([1.0, 2.0].repeat(geom.distgrid().owned_len()))
        .create()?;
    check_methane(&FieldBundle::packed("gases", &tracers, 0, &GASES)?, |_| 2.0)
}

/// 26.2.9: the members are paired in the order in which they were added.
fn redistribute(grid: &Grid, strips: &Grid) -> Result<()> {
    let (source, destination) = (gases(grid)?, room_for_gases(strips)?);
    RouteHandle::redistribute(&source, &destination)?.apply(&source, &destination)?;
    check_methane(&destination, |id| id + 100.0)
}

/// 26.2.10: packed bundles take the same calls.
fn redistribute_packed(grid: &Grid, strips: &Grid) -> Result<()> {
    let tracers = |grid| Field::<f64>::builder("tracers", grid).ungridded(&[2]).create();
    let (from, to) = (tracers(grid)?, tracers(strips)?);
    from.fill_with(|id, gas| id as f64 + 100.0 * gas as f64)?;
    let source = FieldBundle::packed("gases", &from, 0, &GASES)?;
    let destination = FieldBundle::packed("gases", &to, 0, &GASES)?;
    RouteHandle::redistribute(&source, &destination)?.apply(&source, &destination)?;
    check_methane(&destination, |id| id + 100.0)
}

/// 26.2.11: one matrix for all members, which halves the values and reverses their order.
fn multiply(grid: &Grid, strips: &Grid) -> Result<()> {
    let rows = strips.distgrid().owned_ids();
    let matrix = SparseMatrix::from_entries(rows.map(|row| (row, 71 - row, 0.5)));
    let (source, destination) = (gases(grid)?, room_for_gases(strips)?);
    RouteHandle::sparse_multiply(&matrix, &source, &destination)?.apply(&source, &destination)?;
    check_methane(&destination, |id| (171.0 - id) / 2.0)
}

/// 26.2.12: west of the first column lies the last.
fn halo(grid: &Grid) -> Result<()> {
    let bundle = gases(grid)?;
    RouteHandle::halo(&bundle)?.exchange(&bundle)?;
    let methane = bundle.typed::<f64>("methane")?.stencil()?;
    for j in methane.range(1) {
        assert_eq!(methane[[-1, j]], (12 * j + 11 + 100) as f64);
    }
    Ok(())
}

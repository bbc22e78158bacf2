//! Orders, lags, regridding and its cache, the data component, and ESMX's own files.

use esmf_core::Result;
use esmf_core::component::{Component, Context, Services};
use esmf_core::field::Field;
use esmf_core::geometry::Geom;
use esmf_core::io::nc::{Format, Schema, Type, Writer};

use crate::applications::*;

#[test]
fn a_derived_order_follows_the_data_and_a_lag_breaks_a_cycle() {
    let chain = "A: {model: counter, history: []}\nB: {model: counter, needs: a, history: []}";
    assert_all_near(
        &last(&run(1, &short("componentList: [B, A], timeStep: PT1H", chain)).1, "B_b"),
        8.0,
    );
    let cycle = edited(chain, &[("A: {", "A: {needs: b, ")]);
    let (_, out) = run(
        2,
        &short("componentList: [B, A], timeStep: PT1H, connectors: ['B -> A :lag=true']", &cycle),
    );
    // Each hour h adds h twice.
    assert_all_near(&last(&out, "B_b"), 20.0);
    assert_all_near(&last(&out, "A_a"), 16.0);
}

#[test]
fn cached_weights_are_used_again_and_a_broken_cache_is_made_anew() {
    let cache = tempfile::tempdir().unwrap();
    let keys = format!(
        "componentList: [A, B], connectors: ['A -> B :remapMethod=conserve'], weightCache: '{}'",
        cache.path().display()
    );
    let yaml = short(
        &keys,
        "A: {model: counter, grid: C3, history: []}\nB: {model: counter, needs: a, history: []}",
    );
    let (_, first) = run(1, &yaml);
    assert_all_near(&last(&first, "B_b"), 8.0);
    let stored = cache.path().read_dir().unwrap().next().unwrap().unwrap().path();
    let written = stored.metadata().unwrap().modified().unwrap();
    assert_same_file(first.path(), run(3, &yaml).1.path(), "final.nc");
    assert_eq!(stored.metadata().unwrap().modified().unwrap(), written);
    std::fs::write(&stored, "rubbish").unwrap();
    let (outcome, again) = run(1, &yaml);
    assert!(outcome.warnings()[0].ends_with("making the weights anew"));
    assert_same_file(first.path(), again.path(), "final.nc");
}

#[test]
fn data_are_interpolated_exactly_when_they_are_linear_in_time() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("series.nc");
    let mut schema = Schema::new();
    schema.add_dimension("time", 3).add_dimension("lat", 3).add_dimension("lon", 4);
    for (name, units) in [
        ("time", "hours since 1999-12-31 23:00"),
        ("lat", "degrees_north"),
        ("lon", "degrees_east"),
    ] {
        schema.add_variable(name, Type::F64, &[name]).unwrap().set("units", units);
    }
    schema.add_variable("sst", Type::F64, &["time", "lat", "lon"]).unwrap().set("units", "K");
    let exact =
        |hours: f64| (0..12).map(move |cell| 280.0 + f64::from(cell) * (1.0 + 0.25 * hours));
    let writer = Writer::create(&path, Format::Classic, &schema).unwrap();
    writer.write_all("time", &[0.0, 2.5, 10.5]).unwrap();
    writer.write_all("lat", &[-60.0, 0.0, 60.0]).unwrap();
    writer.write_all("lon", &[45.0, 135.0, 225.0, 315.0]).unwrap();
    writer
        .write_all("sst", &[0.0, 2.5, 10.5].into_iter().flat_map(exact).collect::<Vec<_>>())
        .unwrap();
    writer.commit().unwrap();

    let component = format!(
        "SST: {{model: data, file: '{}', fields: {{So_t: sst}}, history: []}}",
        path.display()
    );
    let yaml = short("componentList: [SST], timeStep: PT1H", &component);
    for pets in [1, 2, 5] {
        assert_eq!(last(&run(pets, &yaml).1, "SST_So_t"), exact(5.0).collect::<Vec<_>>());
    }
    let converted = edited(&yaml, &[("So_t: sst", "So_t: {variable: sst, scale: 2, offset: -1}")]);
    assert_eq!(
        last(&run(1, &converted).1, "SST_So_t"),
        exact(5.0).map(|x| 2.0 * x - 1.0).collect::<Vec<_>>()
    );
    let too_long = edited(&yaml, &[("T04", "T10")]);
    let error = run_with(1, &too_long, folder.path(), |driver| driver).unwrap_err().to_string();
    assert!(error.contains("covers 1999-12-31T23:00:00 to 2000-01-01T09:30:00"), "{error}");
}

#[test]
fn an_esmx_file_runs_with_its_data_component_and_stubs() {
    let yaml = r#"
ESMX:
  App: {logKindFlag: ESMF_LOGKIND_Multi, startTime: 2012-10-24T18:00:00, stopTime: 2012-10-24T19:00:00}
  Driver:
    componentList: [DATA, SINK, WAV]
    runSequence: |
      @900
        DATA -> SINK :remapMethod=nearest_stod
        DATA -> WAV :unmappedAction=ignore
        DATA
        SINK
        WAV first_phase
      @
DATA: {model: ESMX_Data, petList: [0], history: [], exportFields: {salt: {dim: 3, val: 35}}}
SINK: {model: esmx_data, petList: [[2-1]], geom: {nx: 5, ny: 4}, importFields: {salt: {dim: 3, min: 30, max: 40}}}
WAV: {model: ww3, history: [], attributes: {Verbosity: low}, stdout: {filename: "waves.*"}}"#;
    let out = tempfile::tempdir().unwrap();
    let outcome = run_with(3, yaml, out.path(), |driver| driver.stub(true)).unwrap();
    assert_eq!(last(&out, "SINK_import_salt"), [35.0; 5 * 4 * 4]);
    assert!(outcome.warnings()[0].ends_with("logKindFlag") && out.path().join("waves.2").exists());
    let error = run_with(3, &edited(yaml, &[("max: 40", "max: 32")]), out.path(), |driver| {
        driver.stub(true)
    })
    .unwrap_err();
    assert!(error.to_string().contains("`salt` is 35 in cell"), "{error}");
}

/// Doubles its import, and knows nothing of the driver.
struct Doubler;

impl Component for Doubler {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(|_, cx: &Context| -> Result<()> {
            let grid = Geom::named(cx.vm(), "90x45")?;
            cx.import().add(Field::<f32>::zeros("elapsed", &grid)?)?;
            cx.export().add(Field::<f64>::zeros("twice", &grid)?)
        });
        services.run(|_, cx| {
            let given = cx.import().field::<f32>("elapsed")?.to_vec()?;
            cx.export()
                .field::<f64>("twice")?
                .assign(&given.iter().map(|&x| 2.0 * f64::from(x)).collect::<Vec<_>>())
        });
    }
}

#[test]
fn a_plain_component_is_connected_through_a_dictionary_alias() {
    let out = tempfile::tempdir().unwrap();
    let dictionary = out.path().join("fd.yaml");
    std::fs::write(
        &dictionary,
        "field_dictionary: {entries: [{standard_name: a, canonical_units: h, alias: elapsed}]}",
    )
    .unwrap();
    let yaml = short(
        "componentList: [A, D], timeStep: PT1H",
        "A: {model: counter, history: []}\nD: {model: Doubler, petList: 1, history: []}",
    );
    let yaml = edited(
        &yaml,
        &[("App: {", &format!("App: {{fieldDictionary: '{}', ", dictionary.display()))],
    );
    run_with(2, &yaml, out.path(), |driver| driver.component("doubler", || Doubler)).unwrap();
    assert_all_near(&last(&out, "D_twice"), 8.0);
}

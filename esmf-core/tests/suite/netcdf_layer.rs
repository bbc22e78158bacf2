//! Our reader of netCDF against files that libnetcdf writes.

use esmf_core::ErrorKind;
use esmf_core::io::nc::{File, Format, Schema, Type, Writer};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::drafts::LonLat;

const FORMATS: [Format; 5] =
    [Format::Classic, Format::Offset64, Format::Data64, Format::Netcdf4, Format::Netcdf4Classic];

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn any_slab_of_any_container_holds_the_values_written(
        format in prop::sample::select(&FORMATS[..]),
        stored in prop::sample::select(&[Type::I8, Type::I16, Type::I32, Type::F32, Type::F64][..]),
        sizes in prop::array::uniform3((0..2_usize, 1..3_usize, 0..2_usize)),
        (has_records, is_alone) in any::<(bool, bool)>(),
    ) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("slab.nc");
        let (start, count, shape) = (sizes.map(|s| s.0), sizes.map(|s| s.1), sizes.map(|s| s.0 + s.1 + s.2));
        let mut schema = Schema::new();
        schema.add_dimension("t", if has_records { 0 } else { shape[0] }).add_dimension("y", shape[1]).add_dimension("x", shape[2]);
        let names = &["v", "other"][..if is_alone { 1 } else { 2 }];
        for name in names.iter().rev() {
            schema.add_variable(name, stored, &["t", "y", "x"]).unwrap();
        }
        let writer = Writer::create(&path, format, &schema).unwrap();
        for (name, sign) in names.iter().zip([1, -1]) {
            let values: Vec<i32> = (0..shape.iter().product::<usize>() as i32).map(|at| sign * at).collect();
            writer.write(name, &[0; 3], &shape, &values).unwrap();
        }
        writer.commit().unwrap();

        let file = File::open(&path).unwrap();
        prop_assert_eq!(file.format(), format);
        let along = |axis: usize| start[axis]..start[axis] + count[axis];
        let expected = along(0).flat_map(|t| along(1).flat_map(move |y| along(2).map(move |x| ((t * shape[1] + y) * shape[2] + x) as f64)));
        prop_assert_eq!(file.read::<f64>(file.require("v").unwrap(), &start, &count).unwrap(), expected.collect::<Vec<_>>());
    }

    #[test]
    fn a_file_cut_anywhere_is_refused(format in prop::sample::select(&FORMATS[..]), share in 0.01..0.999_f64) {
        let folder = tempfile::tempdir().unwrap();
        let path = LonLat(6, 4).scrip(2).write_as(&folder.path().join("cut.nc"), format);
        let bytes = std::fs::read(&path).unwrap();
        std::fs::write(&path, &bytes[..(bytes.len() as f64 * share) as usize]).unwrap();
        let message = File::open(&path).unwrap_err().to_string();
        prop_assert!(message.contains("truncated") && message.contains("cut.nc"), "{}", message);
    }
}

#[test]
fn packed_values_are_scaled_and_missing_ones_are_nan() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("packed.nc");
    let mut schema = Schema::new();
    let packed = schema.add_dimension("x", 3).add_variable("t", Type::I16, &["x"]).unwrap();
    packed.set("scale_factor", 0.5).set("add_offset", 273.0).set("_FillValue", -9_i16);
    let writer = Writer::create(&path, Format::Classic, &schema).unwrap();
    writer.write_all("t", &[4, -9, -2]).unwrap();
    assert_eq!(writer.write_all("t", &[1e9, 0.0, 0.0]).unwrap_err().kind(), ErrorKind::OutOfRange);
    writer.commit().unwrap();
    let file = File::open(&path).unwrap();
    let values = file.read_unpacked(file.require("t").unwrap(), &[0], &[3]).unwrap();
    assert_eq!((values[0], values[1].is_nan(), values[2]), (275.0, true, 272.0));
}

#[test]
fn a_variable_far_larger_than_its_file_is_refused_before_any_allocation() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("hollow.nc");
    let mut schema = Schema::new();
    schema.add_dimension("grid_size", 2_000_000_000);
    schema.add_variable("grid_center_lon", Type::F64, &["grid_size"]).unwrap().deflate = 1;
    Writer::create(&path, Format::Netcdf4, &schema).unwrap().commit().unwrap();
    let refusal =
        esmf_core::geometry::Geom::from_file(&esmf_core::vm::Vm::single(), &path).unwrap_err();
    assert!(
        refusal.to_string().contains("`grid_center_lon`: its shape [2000000000] is far too large"),
        "{refusal}"
    );
}

#[test]
fn a_container_that_is_too_small_gives_way_to_a_larger_one() {
    let roomy = |len: usize, variables: usize| {
        let mut schema = Schema::new();
        for variable in 0..variables {
            schema
                .add_dimension("n", len)
                .add_variable(&format!("v{variable}"), Type::F64, &["n"])
                .unwrap();
        }
        schema.roomy_format(Format::Classic)
    };
    assert_eq!(roomy(100_000_000, 2), Format::Classic);
    assert_eq!(roomy(100_000_000, 3), Format::Offset64);
    assert_eq!(roomy(600_000_000, 1), Format::Data64);
}

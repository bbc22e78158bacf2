//! Point sets and their keys.

use esmf_core::distribution::DistGrid;
use esmf_core::geometry::{CoordinateSystem, Key, LocStream};
use esmf_core::vm::testing::on_every_layout;

use crate::grid::scattered;

#[test]
fn points_from_one_pet_keep_their_keys_when_spread() {
    on_every_layout(|vm| {
        let mut stream = LocStream::builder(CoordinateSystem::SphericalDegrees).name("buoys");
        if vm.pet() == 0 {
            let degrees: Vec<f64> = (0..11).map(f64::from).collect();
            stream = stream.coordinates(vec![degrees.clone(), degrees]).mask((0..11).collect());
        }
        let stream = stream.create(vm)?;
        let serials = |ids: &DistGrid| ids.owned_ids().map(|id| 7 * id as i64).collect::<Vec<_>>();
        let stream = stream.with_key(Key::new("serial", &serials(stream.distgrid())))?;

        let spread = DistGrid::arbitrary(vm, scattered(vm, 11))?;
        let moved = stream.redistribute(&spread)?;
        assert_eq!(moved.key("serial")?.values::<i64>()?, serials(&spread));
        assert!(moved.coordinates(1).iter().map(|&lat| lat as u64).eq(spread.owned_ids()));
        assert!(moved.mask().unwrap().iter().map(|&mask| mask as u64).eq(spread.owned_ids()));
        assert_eq!(
            moved.key("seriel").unwrap_err().to_string(),
            "point set `buoys` has no key `seriel`; did you mean `serial`?"
        );
        assert!(moved.with_key(Key::new("depth", &[0.0_f32; 12])).is_err());
        Ok(())
    });
}

#[test]
fn points_that_move_keep_their_mask_and_keys() {
    on_every_layout(|vm| {
        let builder = LocStream::builder(CoordinateSystem::SphericalDegrees).mask(vec![1, 0, 1]);
        let ages = [1.5_f32, 2.5, 3.5];
        let floats = builder.create(vm)?.with_name("floats").with_key(Key::new("age", &ages))?;
        let moved = floats.with_coordinates(vec![vec![10.0; 3], vec![-5.0, 0.0, 5.0]])?;
        assert_eq!(moved.coordinates(1), [-5.0, 0.0, 5.0]);
        assert_eq!((moved.mask(), moved.distgrid()), (Some(&[1, 0, 1][..]), floats.distgrid()));
        assert_eq!(moved.key("age")?.values::<f32>()?, ages);

        let said = |refused: esmf_core::Result<LocStream>| refused.unwrap_err().to_string();
        let wrong_type = moved.key("age")?.values::<f64>().unwrap_err();
        assert_eq!(wrong_type.to_string(), "key `age` holds f32, not f64");
        assert!(said(moved.with_coordinates(vec![vec![0.0; 3], vec![95.0; 3]])).contains("95°"));
        assert!(said(moved.with_coordinates(vec![vec![0.0; 2]; 2])).contains("`floats`: 2 coord"));
        assert!(said(moved.with_key(Key::new("ESMF:Lat", &ages))).contains("`with_coordinates`"));
        Ok(())
    });
}

//! Arrays that move together: section 28.2 of the ESMF manual. Try it with `ESMF_PETS=4`.

use esmf::prelude::*;

fn main() -> ExitCode {
    esmf::run(|vm| {
        let ring = DistGrid::regular(&[4 * vm.pet_count()]).periodic(0).create(vm)?;
        edit(&ring)?;
        look_inside(&ring)?;
        halo(&ring)
    })
}

/// 28.2.1 and 28.2.2: members are known by name.
fn edit(ring: &DistGrid) -> Result<()> {
    let array = |name, value: f64| Array::filled(name, ring, value);
    let bundle = ArrayBundle::of("wind", [array("u", 1.0)?, array("v", 2.0)?])?;
    bundle.add(array("w", 3.0)?)?;
    bundle.remove("u")?;
    bundle.replace(array("v", 20.0)?)?;
    bundle.add_or_replace(array("gust", 4.0)?)?;
    assert_eq!(bundle.names(), ["v", "w", "gust"]);
    assert_eq!(bundle.typed::<f64>("v")?.to_vec()?, [20.0; 4]);

    // A second member of one name must be asked for, as with ESMF's `multiflag`.
    assert!(bundle.add(array("w", 5.0)?).is_err());
    bundle.add_namesake(array("w", 5.0)?)?;
    assert_eq!(bundle.get_all("w").len(), 2);
    Ok(())
}

/// 28.2.3 and 28.2.4: members may differ in type, and outlive the bundle while they have a handle.
fn look_inside(ring: &DistGrid) -> Result<()> {
    let (count, mass) = (Array::filled("count", ring, 3)?, Array::filled("mass", ring, 0.5)?);
    let bundle = ArrayBundle::new("particles");
    bundle.add(&mass)?;
    bundle.add(&count)?;
    assert_eq!(bundle.sorted_members()[0].name(), "count");
    for member in bundle.members() {
        member.fill_as(7.0)?;
    }
    drop(bundle);
    assert_eq!((count.to_vec()?, mass.to_vec()?), (vec![7; 4], vec![7.0; 4]));
    Ok(())
}

/// 28.2.5: halos of different widths and types are updated with one message a neighbour.
fn halo(ring: &DistGrid) -> Result<()> {
    let narrow = Array::<i32>::builder("narrow", ring).halo(1).create()?;
    let wide = Array::<f32>::builder("wide", ring).halo(2).create()?;
    let bundle = ArrayBundle::new("both");
    bundle.add(&narrow)?;
    bundle.add(&wide)?;
    for member in bundle.members() {
        member.assign_from(&[1, 2, 3, 4])?;
    }
    RouteHandle::halo(&bundle)?.exchange(&bundle)?;
    assert!(narrow.stencil::<1>()?.total().iter().eq(&[4, 1, 2, 3, 4, 1]));
    assert!(wide.stencil::<1>()?.total().iter().eq(&[3.0, 4.0, 1.0, 2.0, 3.0, 4.0, 1.0, 2.0]));
    Ok(())
}

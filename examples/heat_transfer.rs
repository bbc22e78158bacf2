//! Heat flows along a rod whose ends are held at 10° and 40°, until its temperature is a straight
//! line: the halo example of section 27.3.34 of the ESMF manual. Try it with `ESMF_PETS=4`.

use esmf::prelude::*;

const POINTS: usize = 64;
const LAST: isize = POINTS as isize - 1;
/// Diffusivity \[m² s-1\] times the step \[s\], over the square of the spacing \[m\]; stable below 0.5.
const RATE: f64 = 0.01 * 0.01 * (POINTS * POINTS) as f64;

fn main() -> ExitCode {
    esmf::run(|vm| {
        let rod = Grid::builder(&[POINTS]).create(vm)?;
        let temperature = Field::<f64>::builder("temperature", &rod).halo(1).create()?;
        temperature.fill_with(|point, _| match point as isize {
            0 => 10.0,
            LAST => 40.0,
            _ => 20.0,
        })?;
        let next = temperature.duplicate("next")?;
        let halo = RouteHandle::halo(&temperature)?;

        for _ in 0..9000 {
            halo.exchange(&temperature)?;
            step(&temperature, &next)?;
            temperature.copy_from(&next)?;
        }

        if let Some(profile) = temperature.gather(0)? {
            let line = |point: usize| 10.0 + 30.0 * point as f64 / LAST as f64;
            let error = (0..POINTS).map(|i| (profile[i] - line(i)).abs()).fold(0.0, f64::max);
            println!("the rod is within {error:.1e}° of the steady state");
            assert!(error < 1e-3);
        }
        Ok(())
    })
}

fn step(temperature: &Field<f64>, next: &Field<f64>) -> Result<()> {
    let (t, mut next) = (temperature.stencil()?, next.stencil_mut()?);
    for i in t.range(0).filter(|i| (1..LAST).contains(i)) {
        next[[i]] = t[[i]] + RATE * (t[[i + 1]] - 2.0 * t[[i]] + t[[i - 1]]);
    }
    Ok(())
}

//! From values to colours, and round numbers for scales.

use super::canvas::Color;

pub const MISSING: Color = [205, 205, 205];
pub const BAD: Color = [225, 20, 30];
pub const DOUBTFUL: Color = [255, 150, 0];
pub const GAP: Color = [210, 0, 210];

/// Dark to light, so that it reads in grey and without red-green vision.
const RISING: [Color; 6] =
    [[45, 20, 95], [50, 80, 150], [35, 135, 150], [60, 180, 120], [160, 215, 75], [250, 235, 90]];
const AROUND_ZERO: [Color; 5] =
    [[30, 60, 150], [110, 165, 215], [246, 243, 232], [235, 145, 100], [160, 25, 40]];

/// Returns the colour that lies a share of the way from one to another.
pub fn mix(from: Color, to: Color, share: f64) -> Color {
    [0, 1, 2]
        .map(|at| (f64::from(from[at]) * (1.0 - share) + f64::from(to[at]) * share).round() as u8)
}

/// The colours of a range of values.
pub struct Scale {
    pub range: [f64; 2],
    stops: &'static [Color],
}

impl Scale {
    /// Spans `range`, or else the finite values. Values well to both sides of 0 get a scale centred there.
    pub fn new(values: &[f64], range: Option<[f64; 2]>) -> Self {
        let finite = || values.iter().copied().filter(|value| value.is_finite());
        let [low, high] = range
            .or(finite().reduce(f64::min).zip(finite().reduce(f64::max)).map(Into::into))
            .unwrap_or([0.0, 1.0]);
        let reach = high.max(-low);
        match range {
            None if high.min(-low) > reach / 4.0 => {
                Self { range: [-reach, reach], stops: &AROUND_ZERO }
            }
            Some(_) if low == -high => Self { range: [low, high], stops: &AROUND_ZERO },
            // Rounding in a constant field is not worth a rainbow.
            _ if high - low <= 1e-6 * reach && range.is_none() => {
                let margin = if reach > 0.0 { reach / 100.0 } else { 1.0 };
                Self { range: [low - margin, high + margin], stops: &RISING }
            }
            _ => Self { range: [low, high], stops: &RISING },
        }
    }

    pub fn color(&self, value: f64) -> Color {
        if value.is_nan() {
            return MISSING;
        }
        let [low, high] = self.range;
        let place = ((value - low) / (high - low)).clamp(0.0, 1.0) * (self.stops.len() - 1) as f64;
        let below = (place as usize).min(self.stops.len() - 2);
        mix(self.stops[below], self.stops[below + 1], place - below as f64)
    }
}

/// Returns at most about `most` round values within a range, with their labels.
pub fn ticks([low, high]: [f64; 2], most: usize, are_degrees: bool) -> Vec<(f64, String)> {
    let least = (high - low) / most as f64;
    let decade = 10_f64.powf(least.log10().floor());
    let step = match are_degrees && least > 10.0 {
        true => [15.0, 30.0, 60.0].into_iter().find(|&step| step >= least).unwrap_or(90.0),
        false => [1.0, 2.0, 5.0]
            .map(|m| m * decade)
            .into_iter()
            .find(|&step| step >= least)
            .unwrap_or(10.0 * decade),
    };
    let (size, last_digit) = (high.abs().max(low.abs()).log10().floor(), step.log10().floor());
    let label = |value: f64| match (-4.0..6.0).contains(&size) || value == 0.0 {
        true => format!("{value:.*}", if value == 0.0 { 0 } else { -last_digit as usize }),
        false => format!("{value:.*e}", (size - last_digit) as usize),
    };
    let values = (0..=most).map(|count| ((low / step - 1e-9).ceil() + count as f64) * step + 0.0);
    values.filter(|&value| value <= high + 1e-9 * step).map(|value| (value, label(value))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_short() {
        let labels = |range, degrees| {
            ticks(range, 5, degrees).into_iter().map(|tick| tick.1).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(labels([-0.13, 0.31], false), "-0.1 0 0.1 0.2 0.3");
        assert_eq!(labels([1.1e-8, 1.9e-8], false), "1.2e-8 1.4e-8 1.6e-8 1.8e-8");
        assert_eq!(labels([-90.0, 90.0], true), "-60 0 60");
    }
}

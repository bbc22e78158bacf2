//! Line charts over time, as SVG.

use std::fmt::Write;

use super::{Text, rounded};

/// Okabe and Ito's colours, which people of any colour vision can tell apart.
const COLOURS: [&str; 7] =
    ["#0072b2", "#009e73", "#56b4e9", "#e69f00", "#cc79a7", "#d55e00", "#888888"];
/// The plot within a picture of 320 by 160.
const LEFT: f64 = 52.0;
const RIGHT: f64 = 312.0;
const TOP: f64 = 8.0;
const BOTTOM: f64 = 128.0;

pub(super) struct Line<'a> {
    pub name: &'a str,
    /// Days from the start, and values.
    pub points: Vec<[f64; 2]>,
}

/// Returns the round numbers from `low` to `high`, and how many digits tell them apart.
fn ticks(low: f64, high: f64) -> (Vec<f64>, usize) {
    let rough = (high - low) / 5.0;
    let decade = 10f64.powf(rough.log10().floor());
    let step = decade
        * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade >= rough).unwrap_or(10.0);
    let digits =
        (low.abs().max(high.abs()).log10().floor() - step.log10().floor() + 1.0).clamp(1.0, 9.0);
    let all = (0..8).map(|count| ((low / step).ceil() + f64::from(count)) * step);
    (all.filter(|tick| *tick <= high).collect(), digits as usize)
}

pub(super) fn draw(lines: &[Line]) -> String {
    let all = || lines.iter().flat_map(|line| &line.points);
    let last_day = all().map(|point| point[0]).fold(f64::MIN_POSITIVE, f64::max);
    let (low, high) = all()
        .fold((f64::MAX, f64::MIN), |(low, high), point| (low.min(point[1]), high.max(point[1])));
    // A constant, even with round-off on it, draws as a flat line.
    let margin = (0.05 * (high - low)).max(1e-6 * high.abs()).max(if high == low && high == 0.0 {
        1.0
    } else {
        0.0
    });
    let (low, high) = (low - margin, high + margin);
    let x = |day: f64| LEFT + (RIGHT - LEFT) * day / last_day;
    let y = |value: f64| BOTTOM - (BOTTOM - TOP) * (value - low) / (high - low);

    let mut svg = String::from("<svg viewBox=\"0 0 320 160\" role=\"img\">");
    let (values, digits) = ticks(low, high);
    for value in values {
        let (y, label) = (y(value), rounded(value, digits));
        let _ = write!(
            svg,
            "<path class=\"rule\" d=\"M{LEFT} {y:.1}H{RIGHT}\"/><text x=\"48\" y=\"{:.1}\" text-anchor=\"end\">{label}</text>",
            y + 4.0
        );
    }
    let (unit, length) = if last_day > 800.0 {
        ("years", 365.25)
    } else if last_day > 1.5 {
        ("days", 1.0)
    } else {
        ("hours", 1.0 / 24.0)
    };
    for time in ticks(0.0, last_day / length).0 {
        let _ = write!(
            svg,
            "<text x=\"{:.1}\" y=\"142\" text-anchor=\"middle\">{}</text>",
            x(time * length),
            time as f32
        );
    }
    let _ = write!(
        svg,
        "<text x=\"182\" y=\"156\" text-anchor=\"middle\">{unit} from the start</text>"
    );
    let mut legend = String::new();
    for (line, colour) in lines.iter().zip(COLOURS.iter().cycle()) {
        // The first point comes twice, so that a line of one point shows as a dot.
        let points: String = line
            .points
            .iter()
            .take(1)
            .chain(&line.points)
            .map(|&[day, value]| format!("{:.1},{:.1} ", x(day), y(value)))
            .collect();
        let width = if line.points.len() == 1 { 6.0 } else { 1.8 };
        let _ = write!(
            svg,
            "<polyline points=\"{points}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\" stroke-linecap=\"round\" stroke-linejoin=\"round\"/>"
        );
        if !line.name.is_empty() {
            let _ = write!(
                legend,
                "<span><b style=\"color:{colour}\">━</b> {}</span> ",
                Text(line.name)
            );
        }
    }
    format!("{svg}</svg><div class=\"legend\">{legend}</div>")
}

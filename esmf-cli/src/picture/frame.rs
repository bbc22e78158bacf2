//! What surrounds a map: its title, axes, colour bar and key.

use super::canvas::{Canvas, Color, LETTER, Point};
use super::colors::{Scale, ticks};
use super::map::{Map, View};

/// The room to the left of, above, to the right of and below the map \[pixel\].
const MARGINS: [f64; 4] = [80.0, 40.0, 40.0, 116.0];
const INK: Color = [30; 3];

pub struct Frame {
    pub title: String,
    /// The colours, and what they show if the title does not say.
    pub scale: Option<(Scale, String)>,
    pub key: Vec<(Color, String)>,
}

fn rectangle([left, top]: Point, [right, bottom]: Point) -> [Point; 5] {
    [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]]
}

fn width_of(text: &str) -> f64 {
    text.chars().count() as f64 * LETTER[0]
}

impl Frame {
    /// Returns the map that `fit` makes from a corner and the room there, and the picture's size.
    pub fn layout(width: usize, fit: impl FnOnce(Point, Point) -> Map) -> (Map, [usize; 2]) {
        let [left, top, right, bottom] = MARGINS;
        let room = width as f64 - left - right;
        let mut map = fit([left, top], [room, 0.7 * room]);
        map.frame[0][0] += ((room - map.frame[1][0]) / 2.0).round();
        let height = top + map.frame[1][1] + bottom;
        (map, [width, height as usize])
    }

    pub fn draw(&self, canvas: &mut dyn Canvas, map: &Map, size: [usize; 2]) {
        let ([width, height], [[left, top], extent]) = (size.map(|len| len as f64), map.frame);
        let (right, bottom) = (left + extent[0], top + extent[1]);
        // Cells that reach past the frame are painted over.
        for (from, to) in [
            ([0.0, 0.0], [width, top]),
            ([0.0, bottom], [width, height]),
            ([0.0, 0.0], [left, height]),
            ([right, 0.0], [width, height]),
        ] {
            canvas.fill(&rectangle(from, to), [255; 3]);
        }
        canvas.stroke(&rectangle([left - 0.5, top - 0.5], [right + 0.5, bottom + 0.5]), INK, 1.0);
        canvas.text([((width - width_of(&self.title)) / 2.0).max(4.0).round(), 12.0], &self.title);
        match map.view {
            Some(View::North | View::South) => draw_graticule(canvas, map),
            _ => draw_axes(canvas, map),
        }
        if let Some((scale, meaning)) = &self.scale {
            draw_color_bar(
                canvas,
                scale,
                meaning,
                [(width / 4.0).round(), bottom + 38.0],
                (width / 2.0).round(),
            );
        }
        let entry_width = |text: &str| width_of(text) + 5.0 * LETTER[0];
        let mut x = ((width - self.key.iter().map(|entry| entry_width(&entry.1)).sum::<f64>())
            / 2.0)
            .round();
        for (color, text) in &self.key {
            canvas.fill(&rectangle([x, bottom + 88.0], [x + 14.0, bottom + 102.0]), *color);
            canvas.text([x + 20.0, bottom + 88.0], text);
            x += entry_width(text);
        }
    }
}

/// Draws a tick that hangs from a point, and its label.
fn draw_tick(canvas: &mut dyn Canvas, [x, y]: Point, label: &str) {
    canvas.stroke(&[[x, y], [x, y + 5.0]], INK, 1.0);
    canvas.text([(x - width_of(label) / 2.0).round(), y + 8.0], label);
}

fn draw_axes(canvas: &mut dyn Canvas, map: &Map) {
    let ([xs, ys], unit) = (map.window, if map.view.is_some() { "°" } else { "" });
    let [across, up] = map.frame[1].map(|pixels| (pixels / 90.0).max(2.0) as usize);
    for (x, label) in ticks(xs, across, map.view.is_some()) {
        draw_tick(canvas, map.pixel([x, ys[0]]), &(label + unit));
    }
    for (y, label) in ticks(ys, up, map.view.is_some()) {
        let ([x, y], label) = (map.pixel([xs[0], y]), label + unit);
        canvas.stroke(&[[x - 5.0, y], [x, y]], INK, 1.0);
        canvas.text([x - 8.0 - width_of(&label), (y - LETTER[1] / 2.0).round()], &label);
    }
}

fn draw_graticule(canvas: &mut dyn Canvas, map: &Map) {
    let (reach, north) = (map.window[0][1], if map.view == Some(View::North) { 1.0 } else { -1.0 });
    for (latitude, label) in
        ticks([90.0 - reach, 90.0], 5, true).into_iter().filter(|tick| tick.0 < 90.0)
    {
        let parallel: Vec<Point> =
            (0..=180).map(|step| [2.0 * f64::from(step), north * latitude]).collect();
        map.each_copy(&parallel, |line| {
            canvas.stroke(line, INK, 0.35);
            canvas.text(
                line[22].map(f64::round),
                &format!("{}{label}°", if north < 0.0 { "-" } else { "" }),
            );
        });
    }
    draw_tick(canvas, map.pixel([0.0, -reach]), if north > 0.0 { "0° E" } else { "180° E" });
}

fn draw_color_bar(
    canvas: &mut dyn Canvas,
    scale: &Scale,
    meaning: &str,
    [left, top]: Point,
    width: f64,
) {
    const BANDS: u32 = 128;
    let ([low, high], bottom) = (scale.range, top + 14.0);
    for band in (0..BANDS).map(f64::from) {
        let [from, to] = [band, band + 1.0].map(|edge| edge / f64::from(BANDS));
        let color = scale.color(low + (from + to) / 2.0 * (high - low));
        canvas.fill(&rectangle([left + from * width, top], [left + to * width, bottom]), color);
    }
    for (value, label) in ticks(scale.range, (width / 80.0) as usize, false) {
        draw_tick(canvas, [left + (value - low) / (high - low) * width, bottom], &label);
    }
    canvas.text([left + width + 12.0, top], meaning);
}

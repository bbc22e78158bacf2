//! Polygons, lines and text, as pixels or as SVG. The origin is at the top left.

use std::fmt::Write;

use base64::Engine;
use esmf_core::{Result, error};

pub type Color = [u8; 3];
pub type Point = [f64; 2];

/// The width and the height of a letter \[pixel\].
pub const LETTER: [f64; 2] = [8.0, 16.0];

/// Something to draw on.
pub trait Canvas {
    fn fill(&mut self, outline: &[Point], color: Color);
    /// Draws a line through the points, with an opacity from 0 to 1.
    fn stroke(&mut self, points: &[Point], color: Color, opacity: f64);
    /// Writes black text with its top left corner at a point.
    fn text(&mut self, at: Point, text: &str);
}

/// A picture in pixels.
pub struct Raster {
    size: [usize; 2],
    pixels: Vec<Color>,
    crossings: Vec<f64>,
}

impl Raster {
    pub fn new(size: [usize; 2]) -> Self {
        Self { size, pixels: vec![[255; 3]; size[0] * size[1]], crossings: Vec::new() }
    }

    fn blend(&mut self, [x, y]: Point, color: Color, opacity: f64) {
        if (0.0..self.size[0] as f64).contains(&x) && (0.0..self.size[1] as f64).contains(&y) {
            let pixel = &mut self.pixels[y as usize * self.size[0] + x as usize];
            *pixel = super::colors::mix(*pixel, color, opacity);
        }
    }

    pub fn png(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.size[0] as u32, self.size[1] as u32);
        encoder.set_color(png::ColorType::Rgb);
        (encoder
            .write_header()
            .and_then(|mut image| image.write_image_data(self.pixels.as_flattened())))
        .map_err(|cause| error!(FileWrite, "cannot encode a PNG: {cause}"))?;
        Ok(bytes)
    }
}

impl Canvas for Raster {
    /// Colours the pixels whose centres are inside, so that neighbours leave no seam.
    fn fill(&mut self, outline: &[Point], color: Color) {
        let first_at = |edge: f64, axis: usize| ((edge - 0.5).ceil() as usize).min(self.size[axis]);
        let heights = || outline.iter().map(|point| point[1]);
        let (top, bottom) =
            (heights().fold(f64::MAX, f64::min), heights().fold(f64::MIN, f64::max));
        for row in first_at(top, 1)..first_at(bottom, 1) {
            let y = row as f64 + 0.5;
            let sides = outline.iter().zip(outline.iter().cycle().skip(1));
            let cut = sides.filter(|(a, b)| (a[1] <= y) != (b[1] <= y));
            self.crossings.clear();
            self.crossings
                .extend(cut.map(|(a, b)| a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0])));
            self.crossings.sort_by(f64::total_cmp);
            for span in self.crossings.chunks_exact(2) {
                self.pixels[row * self.size[0]..][first_at(span[0], 0)..first_at(span[1], 0)]
                    .fill(color);
            }
        }
    }

    fn stroke(&mut self, points: &[Point], color: Color, opacity: f64) {
        for ends in points.windows(2) {
            let [dx, dy] = [0, 1].map(|axis| ends[1][axis] - ends[0][axis]);
            let steps = dx.abs().max(dy.abs()).ceil().min(4.0 * self.size[0] as f64);
            for along in (0..steps as usize).map(|step| step as f64 / steps) {
                self.blend([ends[0][0] + along * dx, ends[0][1] + along * dy], color, opacity);
            }
        }
    }

    fn text(&mut self, [left, top]: Point, text: &str) {
        use font8x8::legacy::{BASIC_LEGACY, LATIN_LEGACY};
        for (place, letter) in text.chars().enumerate() {
            let code = letter as usize;
            let glyph = BASIC_LEGACY.get(code).or(LATIN_LEGACY.get(code.wrapping_sub(0xA0)));
            let glyph = glyph.unwrap_or(&BASIC_LEGACY[usize::from(b'?')]);
            for (row, column) in (0..16).flat_map(|row| (0..8).map(move |column| (row, column))) {
                if glyph[row / 2] >> column & 1 == 1 {
                    self.blend(
                        [left + (8 * place + column) as f64, top + row as f64],
                        [30; 3],
                        1.0,
                    );
                }
            }
        }
    }
}

/// A picture as SVG elements.
pub struct Svg(String);

impl Svg {
    pub fn new([width, height]: [usize; 2]) -> Self {
        Self(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"monospace\" font-size=\"13.3\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n"
        ))
    }

    /// Lays pixels over the whole picture.
    pub fn embed(&mut self, raster: &Raster) -> Result<()> {
        let data = base64::engine::general_purpose::STANDARD.encode(raster.png()?);
        self.0 += &format!(
            "<image width=\"100%\" height=\"100%\" href=\"data:image/png;base64,{data}\"/>\n"
        );
        Ok(())
    }

    pub fn finish(self) -> Vec<u8> {
        (self.0 + "</svg>\n").into_bytes()
    }

    fn shape(&mut self, element: &str, points: &[Point], paint: std::fmt::Arguments) {
        let points: Vec<String> = points.iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
        let _ = writeln!(self.0, "<{element} points=\"{}\" {paint}/>", points.join(" "));
    }
}

fn hex([red, green, blue]: Color) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

impl Canvas for Svg {
    fn fill(&mut self, outline: &[Point], color: Color) {
        // Smoothed edges would let the background show between neighbours.
        self.shape(
            "polygon",
            outline,
            format_args!("fill=\"{}\" shape-rendering=\"crispEdges\"", hex(color)),
        );
    }

    fn stroke(&mut self, points: &[Point], color: Color, opacity: f64) {
        let color = hex(color);
        self.shape(
            "polyline",
            points,
            format_args!("fill=\"none\" stroke=\"{color}\" opacity=\"{opacity}\""),
        );
    }

    fn text(&mut self, [left, top]: Point, text: &str) {
        let text = text
            .replace(char::is_control, " ")
            .replace('&', "&amp;")
            .replace('<', "&lt;")
            .replace('>', "&gt;");
        let _ = writeln!(self.0, "<text x=\"{left:.1}\" y=\"{:.1}\">{text}</text>", top + 12.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_triangles_share_the_pixels_of_their_square() {
        let mut raster = Raster::new([4, 4]);
        raster.fill(&[[-9.0, -9.0], [3.0, 3.0], [-9.0, 3.0]], [1; 3]);
        raster.fill(&[[-9.0, -9.0], [3.0, -9.0], [3.0, 3.0]], [2; 3]);
        let count = |color| raster.pixels.iter().filter(|&&pixel| pixel == [color; 3]).count();
        assert_eq!([count(1), count(2), count(255)], [3, 6, 7]);
    }

    #[test]
    fn markup_in_a_title_stays_text() {
        let mut svg = Svg::new([9, 9]);
        svg.text([0.0; 2], "<script>&\0");
        assert!(svg.0.contains(">&lt;script&gt;&amp; </text>"));
    }
}

//! A picture of a curve's pieces over the points and queries.

use std::fmt::Write;

use crate::Curve;
use crate::curve::{Node, Tree};
use crate::learn::thin;
use crate::space::Sides;

const SIDE: f64 = 800.0;
const MARGIN: f64 = 50.0;
const POINTS: usize = 6000;
const QUERIES: usize = 120;
/// A piece that is smaller than this both ways, in pixels, is not divided further.
const SMALLEST: f64 = 12.0;

struct Canvas<'a> {
    curve: &'a Curve,
    /// The dimensions across and up, and the values at the edges of each.
    dims: [usize; 2],
    view: [(f64, f64); 2],
    svg: String,
}

/// Draws two of the dimensions. In the others, the pieces are those at the median point.
pub fn draw(curve: &Curve, dims: [usize; 2], points: &[&[f64]], queries: &[Sides]) -> String {
    let points = thin(points, POINTS);
    let quantile = |dim: usize, share: f64| {
        let mut values: Vec<f64> = points.iter().map(|point| point[dim]).collect();
        let rank = (share * (values.len() - 1) as f64).round() as usize;
        *values.select_nth_unstable_by(rank, f64::total_cmp).1
    };
    let median: Vec<f64> = (0..points[0].len()).map(|dim| quantile(dim, 0.5)).collect();
    let view = dims
        .map(|dim| (quantile(dim, 0.002), quantile(dim, 0.998)))
        .map(|(min, max)| if min < max { (min, max) } else { (min - 1.0, max + 1.0) });
    let mut canvas = Canvas { curve, dims, view, svg: String::new() };

    let size = SIDE + 2.0 * MARGIN;
    canvas.put(format_args!(r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {size} {size}" font-family="sans-serif" font-size="14">"#));
    canvas.put(format_args!(r#"<rect width="{size}" height="{size}" fill="white"/><g stroke="white" stroke-width="0.6">"#));
    canvas.pieces(curve.root(), &median);
    canvas.put(format_args!(r##"</g><g fill="#111" fill-opacity="0.45">"##));
    for point in points {
        let [x, y] = canvas.place(point);
        canvas.put(format_args!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="0.9"/>"#));
    }
    canvas.put(format_args!(r##"</g><g fill="none" stroke="#b3001b" stroke-opacity="0.7">"##));
    for Sides { min, max, .. } in &thin(queries, QUERIES) {
        canvas.rectangle(min, max, "");
    }
    canvas.put(format_args!("</g>"));
    canvas.labels();
    canvas.put(format_args!("</svg>"));
    canvas.svg
}

impl Canvas<'_> {
    fn put(&mut self, text: std::fmt::Arguments) {
        writeln!(self.svg, "{text}").expect("a string takes any text");
    }

    fn place(&self, values: &[f64]) -> [f64; 2] {
        let [x, y] = [0, 1].map(|axis| {
            let (min, max) = self.view[axis];
            ((values[self.dims[axis]] - min) / (max - min)).clamp(0.0, 1.0) * SIDE
        });
        [MARGIN + x, MARGIN + SIDE - y]
    }

    fn rectangle(&mut self, min: &[f64], max: &[f64], style: &str) {
        let ([left, bottom], [right, top]) = (self.place(min), self.place(max));
        let (width, height) = (right - left, bottom - top);
        self.put(format_args!(
            r#"<rect x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}"{style}/>"#
        ));
    }

    /// Each piece gets the hue of its place along the curve.
    fn pieces(&mut self, node: Node, median: &[f64]) {
        let (space, rect) = (self.curve.space(), node.region.rect());
        let (min, max) = (space.values(rect.min), space.values(rect.max));
        let ([left, bottom], [right, top]) = (self.place(&min), self.place(&max));
        if right <= left || bottom <= top {
            return;
        }
        let (long, short) = ((right - left).max(bottom - top), (right - left).min(bottom - top));
        match node
            .fork()
            .filter(|_| *node.tree != Tree::Leaf && long > SMALLEST && short > SMALLEST / 3.0)
        {
            Some(fork) if self.dims.contains(&fork.dim) => {
                fork.halves.into_iter().for_each(|half| self.pieces(half, median))
            }
            Some(fork) => self.pieces(fork.towards(space.locate(median)), median),
            None => {
                let hue = 260.0 - 230.0 * node.first as f64 / self.curve.last_key().get() as f64;
                self.rectangle(&min, &max, &format!(r#" fill="hsl({hue:.0},60%,80%)""#));
            }
        }
    }

    fn labels(&mut self) {
        let (middle, far) = (MARGIN + SIDE / 2.0, MARGIN + SIDE);
        let places = [
            format!("translate({middle} {})", far + 30.0),
            format!("translate(28 {middle}) rotate(-90)"),
        ];
        for (axis, place) in places.into_iter().enumerate() {
            let dimension = &self.curve.space().dimensions()[self.dims[axis]];
            let shown = |value: f64| {
                if let Some(codebook) = dimension.column().codebook() {
                    escaped(codebook.label(value))
                } else if dimension.is_timestamp() {
                    crate::read::source::format_instant(value)
                } else {
                    (value as f32).to_string()
                }
            };
            let name = escaped(dimension.name());
            let (min, max) = (shown(self.view[axis].0), shown(self.view[axis].1));
            self.put(format_args!(
                r#"<text transform="{place}" text-anchor="middle">{name}: {min} to {max}</text>"#
            ));
        }
        self.put(format_args!(r#"<text x="{MARGIN}" y="32">The curve's pieces, from violet (first keys) to orange (last), with points and, in red, queries</text>"#));
    }
}

fn escaped(text: &str) -> String {
    let escape = |letter: char| match letter {
        '<' | '>' | '&' => format!("&#{};", letter as u32),
        _ if letter.is_control() => " ".to_owned(),
        _ => letter.into(),
    };
    text.chars().map(escape).collect()
}

//! Bar and line charts over a few named positions, as SVG.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;

const SIZE: (u32, u32) = (960, 320);
const LEGEND_WIDTH: u32 = 200;
/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    RGBColor(90, 90, 90),
];

#[derive(Clone, Copy)]
pub enum Marks {
    Bars,
    Lines,
}

pub struct Plot {
    across: &'static str,
    up: &'static str,
    series: Vec<&'static str>,
    /// Each position's label, and its value in each series that has one.
    positions: Vec<(String, Vec<Option<f64>>)>,
}

impl Plot {
    pub fn new(across: &'static str, up: &'static str, series: &[&'static str]) -> Self {
        Self { across, up, series: series.to_vec(), positions: Vec::new() }
    }

    pub fn add(&mut self, label: &str, values: impl IntoIterator<Item = impl Into<Option<f64>>>) {
        self.positions.push((label.to_owned(), values.into_iter().map(Into::into).collect()));
    }

    pub fn save(&self, name: &str, marks: Marks) -> Result<()> {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("paper");
        std::fs::create_dir_all(&folder)?;
        let path = folder.join(format!("{name}.svg"));
        let page = SVGBackend::new(&path, SIZE).into_drawing_area();
        page.fill(&WHITE)?;
        let (left, legend) = page.split_horizontally(SIZE.0 - LEGEND_WIDTH);

        let values = self.positions.iter().flat_map(|position| position.1.iter().flatten());
        let (top, count) = (values.copied().fold(0.0, f64::max) * 1.05, self.positions.len());
        let mut chart = (ChartBuilder::on(&left).margin(12))
            .x_label_area_size(42)
            .y_label_area_size(56)
            .build_cartesian_2d(-0.5..count as f64 - 0.5, 0.0..top)?;
        let label = |at: &f64| match self.positions.get(at.round() as usize) {
            Some(position) if (at - at.round()).abs() < 1e-6 => position.0.clone(),
            _ => String::new(),
        };
        (chart.configure_mesh().disable_x_mesh().max_light_lines(0))
            .x_labels(count + 1)
            .x_label_formatter(&label)
            .y_labels(8)
            .label_style(("sans-serif", 15))
            .x_desc(self.across)
            .y_desc(self.up)
            .draw()?;

        let width = 0.8 / self.series.len() as f64;
        for (nth, (name, colour)) in self.series.iter().zip(COLOURS).enumerate() {
            let points = (self.positions.iter().enumerate())
                .filter_map(|(at, position)| Some((at as f64, position.1[nth]?)));
            match marks {
                Marks::Bars => chart.draw_series(points.map(|(at, value)| {
                    let from = at - 0.4 + nth as f64 * width;
                    Rectangle::new([(from, 0.0), (from + width, value)], colour.filled())
                }))?,
                Marks::Lines => chart.draw_series(
                    LineSeries::new(points, colour.filled().stroke_width(2)).point_size(3),
                )?,
            };
            let down = 20 + 22 * nth as i32;
            legend.draw(&Rectangle::new([(0, down), (12, down + 12)], colour.filled()))?;
            legend.draw(&Text::new(*name, (18, down + 1), ("sans-serif", 15)))?;
        }
        Ok(page.present()?)
    }
}

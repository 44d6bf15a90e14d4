//! Draws the sweep.

use plotters::prelude::*;

use crate::sweep::{ALGORITHMS, Series};

pub type Drawn = Result<(), Box<dyn std::error::Error>>;

/// Told apart with any kind of colour vision.
pub const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 0, 0),
    RGBColor(0, 114, 178),
    RGBColor(86, 180, 233),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
];
pub const FONT: &str = "sans-serif";

pub fn sweep(distribution: &str, all: &[Series], cap: f64) -> Drawn {
    let path = arsp_tests::repository(&format!("docs/images/sweep-{distribution}.svg"));
    let canvas = SVGBackend::new(&path, (900, 690)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let (legend, panels) = canvas.split_vertically(36);
    legend.draw(&Text::new(
        format!("{}: seconds per query", distribution.to_uppercase()),
        (12, 12),
        (FONT, 18),
    ))?;
    for ((name, colour), x) in ALGORITHMS.iter().zip(COLOURS).zip((300..).step_by(84)) {
        legend.draw(&Circle::new((x, 18), 5, colour.filled()))?;
        legend.draw(&Text::new(*name, (x + 10, 12), (FONT, 16)))?;
    }
    for (panel, series) in panels.split_evenly((3, 3)).iter().zip(all) {
        let mut chart = ChartBuilder::on(panel);
        chart.margin(10).x_label_area_size(38).y_label_area_size(38);
        let last = series.points.len() as i32 - 1;
        let mut chart = chart.build_cartesian_2d(0..last, (0.003..cap).log_scale())?;
        let label = |place: &i32| series.points[*place as usize].0.to_string();
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0)
            .label_style((FONT, 13))
            .x_desc(series.title)
            .x_label_formatter(&label)
            .y_label_formatter(&f64::to_string)
            .draw()?;
        for (index, colour) in COLOURS.iter().enumerate().rev() {
            let points = || {
                series
                    .points
                    .iter()
                    .zip(0..)
                    .map(|((_, times), x)| (x, times[index]))
                    .filter(|point| point.1.is_finite())
            };
            if index > 0 {
                chart.draw_series(LineSeries::new(points(), colour.stroke_width(2)))?;
            }
            chart.draw_series(
                points().map(|point| {
                    Circle::new(point, if index > 0 { 4 } else { 2 }, colour.filled())
                }),
            )?;
        }
    }
    Ok(canvas.present()?)
}

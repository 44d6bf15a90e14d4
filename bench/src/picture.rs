//! The README's picture, drawn from the example's real output.

use arsp_tests::{Db, repository};
use plotters::prelude::*;

use crate::plot::{COLOURS, Drawn, FONT};

pub fn run(db: &mut Db) {
    db.run(include_str!("../../examples/cars.sql"));
    draw(db).expect("the picture is written");
}

fn draw(db: &mut Db) -> Drawn {
    let call = "'cars', 'mpg >= hp', 'model', 'hp max, mpg max', 'p'";
    let (ranking, cars) = (
        db.prob(call),
        db.rows(&format!("SELECT * FROM rskyline_instance_prob({call}, include_zero => true)")),
    );
    let path = repository("docs/images/probabilities.svg");
    let canvas = SVGBackend::new(&path, (860, 360)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let (left, right) = canvas.split_horizontally(560);

    let mut chart = ChartBuilder::on(&left);
    chart
        .margin(12)
        .x_label_area_size(40)
        .y_label_area_size(44)
        .caption("Ring: the chance of getting this car. Filled: and it is unbeaten.", (FONT, 17));
    let mut chart = chart.build_cartesian_2d(80..340, 12..58)?;
    chart
        .configure_mesh()
        .disable_mesh()
        .label_style((FONT, 14))
        .x_desc("hp")
        .y_desc("mpg")
        .draw()?;
    let radius = |probability: f64| (15.0 * probability.sqrt()).round() as i32;
    for car in &cars {
        let (model, values): (String, Vec<f64>) = (car.get(0), car.get(1));
        let colour = COLOURS[ranking.iter().position(|entry| entry.0 == model).unwrap_or(0)];
        let (ring, filled) = (radius(car.get(2)), radius(car.get(3)));
        chart.draw_series([EmptyElement::at((values[0] as i32, values[1] as i32))
            + Circle::new((0, 0), ring, colour.stroke_width(2))
            + Circle::new((0, 0), filled, colour.filled())])?;
    }

    right.draw(&Text::new("Chance that a model is unbeaten", (16, 18), (FONT, 17)))?;
    for (((model, probability), colour), y) in ranking.iter().zip(COLOURS).zip((60..).step_by(38)) {
        let end = 90 + (150.0 * probability) as i32;
        right.draw(&Text::new(model.as_str(), (16, y + 6), (FONT, 16)))?;
        right.draw(&Rectangle::new([(90, y), (end.max(91), y + 22)], colour.filled()))?;
        right.draw(&Text::new(probability.to_string(), (end + 8, y + 6), (FONT, 16)))?;
    }
    Ok(canvas.present()?)
}

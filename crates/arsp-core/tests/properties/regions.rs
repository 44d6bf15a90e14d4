//! The constraint language, and vertex enumeration against brute force.

use arsp_core::region::Region;
use arsp_core::syntax::{Attribute, Constraints, Direction, parse_attributes, rename};
use arsp_core::{Context, Kind, Result, Scale, Standalone};
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};
use proptest::prelude::*;

use crate::case::exact;
use crate::seeded;

fn region(text: &str, names: &[&str]) -> Result<Region> {
    Region::new(
        &Constraints::Texts(vec![text.into()]),
        &named(names),
        Scale::None,
        &Context::new(&Standalone),
    )
}

fn named(names: &[&str]) -> Vec<Attribute> {
    names.iter().map(|name| Attribute::new(name, Direction::Min)).collect()
}

fn vertices(text: &str) -> Result<Vec<Vec<f64>>> {
    region(text, &["a", "b", "c"])?.weights(&Context::new(&Standalone))
}

/// The one solution of a square system given as augmented rows, if it has one.
fn solve(mut rows: Vec<Vec<BigRational>>) -> Option<Vec<BigRational>> {
    for column in 0..rows.len() {
        let pivot = (column..rows.len()).find(|&row| !rows[row][column].is_zero())?;
        rows.swap(column, pivot);
        let unit: Vec<BigRational> =
            rows[column].iter().map(|value| value / &rows[column][column]).collect();
        for row in &mut rows {
            let factor = row[column].clone();
            row.iter_mut().zip(&unit).for_each(|(value, unit)| *value -= unit * &factor);
        }
        rows[column] = unit;
    }
    rows.into_iter().map(|mut row| row.pop()).collect()
}

/// Tries every way to make `dims - 1` inequalities tight.
fn brute_force(matrix: &[Vec<f64>], dims: usize) -> Vec<Vec<f64>> {
    let signs = (0..dims).map(|i| (0..=dims).map(|j| if i == j { -1.0 } else { 0.0 }).collect());
    let planes: Vec<Vec<BigRational>> = matrix
        .iter()
        .cloned()
        .chain(signs)
        .map(|row| row.into_iter().map(exact).collect())
        .collect();
    let mut found: Vec<Vec<f64>> = Vec::new();
    for choice in
        (0u32..1 << planes.len()).filter(|choice| choice.count_ones() as usize == dims - 1)
    {
        let tight = planes
            .iter()
            .enumerate()
            .filter(|(index, _)| choice >> index & 1 == 1)
            .map(|(_, plane)| plane.clone());
        let Some(point) = solve(tight.chain([vec![exact(1.0); dims + 1]]).collect()) else {
            continue;
        };
        let excess = |plane: &Vec<BigRational>| {
            plane.iter().zip(&point).map(|(a, w)| a * w).sum::<BigRational>() - &plane[dims]
        };
        if !planes.iter().any(|plane| excess(plane).is_positive()) {
            found.push(point.iter().map(|weight| weight.to_f64().unwrap()).collect());
        }
    }
    found.sort_by(|a, b| a.partial_cmp(b).unwrap());
    found.dedup();
    found
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn vertices_equal_brute_force(
        (dims, mut matrix) in (1..=5usize).prop_flat_map(|dims| {
            let cell = prop::sample::select(&[-2.0, -1.0, 0.0, 0.0, 0.0, 0.1, 0.5, 1.0, 1.0][..]);
            (Just(dims), prop::collection::vec(prop::collection::vec(cell, dims + 1), 0..5))
        }),
        equality: bool,
    ) {
        if let Some(first) = matrix.first().filter(|_| equality) {
            matrix.push(first.iter().map(|value| -value).collect());
        }
        let context = Context::new(&Standalone);
        let found = Region::new(&Constraints::Matrix(matrix.clone()), &named(&vec![""; dims]), Scale::None, &context);
        let found = found.and_then(|region| region.weights(&context)).unwrap_or_else(|error| {
            assert!(error.message.contains("region is empty"), "{error}");
            Vec::new()
        });
        prop_assert_eq!(found, brute_force(&matrix, dims));
    }
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn arbitrary_text_gives_a_region_or_a_user_error(
        text in prop_oneof!["\\PC{0,30}", r#"( ?([abcw]|[0-9.]{1,3}|e9|[-+*/()\[\],"]|[<>=]=?| between | and | worth | to | per )){0,14}"#],
    ) {
        use Kind::*;
        match vertices(&text) {
            Ok(vertices) => prop_assert!(!vertices.is_empty()),
            Err(error) => prop_assert!([Syntax, UnknownColumn, InvalidArgument, DivisionByZero, LimitExceeded].contains(&error.kind)),
        }
        if let Err(error) = parse_attributes(&text) {
            prop_assert!([Syntax, DuplicateColumn, InvalidArgument].contains(&error.kind));
        }
    }
}

#[test]
fn different_spellings_give_one_region() {
    let expected = vertices("0.5*b <= a <= 2*b").unwrap();
    assert_eq!(
        expected,
        [[0.0, 0.0, 1.0], [1.0 / 3.0, 2.0 / 3.0, 0.0], [2.0 / 3.0, 1.0 / 3.0, 0.0]]
    );
    for text in [
        "a / b between 0.5 and 2",
        "A/\"b\" BETWEEN 1/2 AND 2e0",
        "b/2 < a, w[1] < w[2]*2",
        "2 >= a/b and b/a <= 2",
        "a / (2*b) + 1 between 1.25 and 2",
        "-a / -b >= .5, a / -b >= -2",
        "(a + b) / b between 1.5 and 3, c <= 1",
        "a worth 0.5 to 2 b",
        ", w[2] WORTH 1/2 TO (1 + 1) w[1],, ",
    ] {
        assert_eq!(vertices(text).unwrap(), expected, "{text}");
    }
}

#[test]
fn ratios_are_recognised_in_any_form() {
    let is_ratio = |text: &str| region(text, &["a", "b", "c"]).unwrap().ratios().is_some();
    assert!(is_ratio("a / c between 0.5 and 2, b / c between 1 and 3"));
    assert!(is_ratio("2*a >= b, a <= 2*b, c <= b, a + c <= 5*b"));
    assert!(is_ratio("a + b = 2*c + b, a - 2*c + b <= c, b >= 0"));
    assert!(is_ratio("a = 0.25, b = 0.25"));
    assert!(!is_ratio("a >= 0.1"));
    assert!(!is_ratio("a / c between 0.5 and 2, b / c between 0.5 and 2, a >= b"));
}

#[test]
fn an_empty_region_names_only_the_constraints_in_conflict() {
    let message = |text| vertices(text).unwrap_err().message.clone();
    let prefix = "the preference region is empty: no weights satisfy";
    assert_eq!(
        message("a >= 0.6, c <= b, b >= 0.5, c >= 0"),
        format!("{prefix} \"a >= 0.6\" and \"b >= 0.5\"")
    );
    // Only 0 / 0 would satisfy this one.
    assert_eq!(
        message("c >= 0.1, a / b between 2 and 1"),
        format!("{prefix} \"a / b between 2 and 1\"")
    );
}

#[test]
fn a_ratio_box_needs_no_vertices() {
    let ranges: Vec<String> =
        (1..64).map(|i| format!("w[{i}] / w[64] between 0.5 and 2")).collect();
    let region = region(&ranges.join(", "), &[""; 64]).unwrap();
    assert_eq!(region.vertex_count(), 1 << 63);
    assert_eq!(region.vertices(&Context::new(&Standalone)).unwrap_err().kind, Kind::LimitExceeded);
}

#[test]
fn worth_is_about_stored_units_and_its_words_may_be_names() {
    let context = Context::new(&Standalone);
    let corners = |text: &str, attributes: &str, scale| {
        Region::new(
            &Constraints::Texts(vec![text.into()]),
            &parse_attributes(attributes)?,
            scale,
            &context,
        )?
        .weights(&context)
    };
    // One a is 1/10 of its unit, and 30 of b are 3/10 of theirs.
    for scale in [Scale::None, Scale::MinMax] {
        assert_eq!(
            corners("a worth 30 b", "a per 10, b desc per 100", scale).unwrap(),
            [[0.75, 0.25]]
        );
    }
    assert!(
        corners("a worth 30 b", "a per 10, b", Scale::MinMax)
            .unwrap_err()
            .message
            .contains("\"b\", which minmax scales")
    );
    assert_eq!(corners("worth worth 3 to", "worth, to", Scale::None).unwrap(), [[0.75, 0.25]]);
    assert_eq!(
        corners("per worth 1 to 3 to", "per per 1, to, scenario scenario", Scale::None).unwrap(),
        [[0.5, 0.5], [0.75, 0.25]]
    );
    assert_eq!(
        rename("to worth 1 to 3 to, worth >= to", "to", "x").unwrap(),
        "x worth 1 to 3 x, worth >= x"
    );
    assert_eq!(
        rename("worth worth 3 to, worth >= to", "worth", "x").unwrap(),
        "x worth 3 to, x >= to"
    );
}

#[test]
fn only_a_bound_that_no_weight_can_reach_draws_a_warning() {
    let warns = |text: &str| region(text, &["a", "b"]).unwrap().warning().is_some();
    for text in ["a <= 5000", "5000 > a", "a between 0 and 2", "a + 2*b <= 3", "b >= a, -a >= -1.5"]
    {
        assert!(warns(text), "{text}");
    }
    for text in [
        "a <= 1",
        "a >= -5",
        "100*a <= 30",
        "a / b <= 5000",
        "a <= 5000*b",
        "a worth 5000 b",
        "a - b <= 5",
    ] {
        assert!(!warns(text), "{text}");
    }
    assert!(
        region("a >= 5000", &["a", "b"])
            .unwrap_err()
            .hint
            .as_ref()
            .unwrap()
            .contains("belongs in attributes")
    );
}

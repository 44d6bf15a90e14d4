//! Random tie-heavy inputs, the pipeline that solves them, and the definition in exact fractions.

use std::sync::Arc;

use arsp_core::data::{Instances, ObjectSummaries, Row, RowBuffer, Weighting};
use arsp_core::prune::RowSelection;
use arsp_core::region::Region;
use arsp_core::second_pass::Scenario;
use arsp_core::syntax::{Attribute, Constraints, Direction, Per};
use arsp_core::{Algorithm, Context, Preference, Result, Scale, Standalone};
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, ToPrimitive, Zero};
use proptest::prelude::*;

#[derive(Clone, Debug)]
pub struct Case {
    pub directions: Vec<Direction>,
    /// By attribute, as far as it goes.
    pub pers: Vec<Option<f64>>,
    pub constraints: Vec<String>,
    pub minmax: bool,
    pub weighting: Weighting,
    /// Object, values and weight. A failed row's values are NaN.
    pub rows: Vec<(u32, Vec<f64>, f64)>,
}

/// Values that tie often, and in ways that floats get wrong.
const PALETTES: [&[f64]; 7] = [
    &[0.0, 1.0],
    &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0],
    &[0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, -0.1],
    &[1000.01, 1000.02, 1000.03, 1000.04, 1000.05],
    &[1e-12, 2e-12, 3e-12, 4e-12, 0.30000000000000004, 0.3, 0.1, 0.2],
    &[f64::MAX, -f64::MAX, 1e308, 1e-308, 5e-324, 1e-323, 0.0, -0.0, 1.0],
    &[1e15, 1e15 + 1.0, 1e15 + 2.0, 1e15 + 3.0, 3e22, 1e22, 2e22],
];

pub fn constraints(dims: usize) -> BoxedStrategy<Vec<String>> {
    let ranking = (0..dims)
        .prop_map(|count| (1..=count).map(|i| format!("w[{i}] >= w[{}]", i + 1)).collect());
    let range = prop::sample::select(
        &["0.5 and 2", "1 and 1", "0 and 1", "1/3 and 3", "0.1 and 0.3", "0 and 0"][..],
    );
    let ratios = prop::collection::vec(range, dims - 1).prop_map(move |ranges| {
        ranges
            .iter()
            .zip(1..)
            .map(|(range, i)| format!("w[{i}] / w[{dims}] between {range}"))
            .collect()
    });
    // Each plane keeps the equal weighting, so the region is never empty.
    let plane =
        (prop::collection::vec(-3..=3, dims), 0..5).prop_map(|(factors, kind): (Vec<i32>, i32)| {
            let sum: Vec<String> =
                factors.iter().zip(1..).map(|(factor, i)| format!("{factor}*w[{i}]")).collect();
            let sign = if kind == 0 { "=" } else { "<=" };
            format!(
                "{} {sign} {}/{}",
                sum.join(" + "),
                factors.iter().sum::<i32>() + kind / 3,
                factors.len()
            )
        });
    prop_oneof![ranking, ratios, prop::collection::vec(plane, 0..4)].boxed()
}

/// Cases with so many attributes, and at most so many objects and rows.
pub fn cases(
    dims: std::ops::RangeInclusive<usize>,
    objects: u32,
    rows: usize,
) -> impl Strategy<Value = Case> {
    (dims, 0..=PALETTES.len() + 1, 1..=objects).prop_flat_map(move |(dims, palette, objects)| {
        let value = PALETTES
            .get(palette)
            .map_or((0.0..1.0).boxed(), |&values| prop::sample::select(values).boxed());
        let row = (
            0..objects,
            prop::collection::vec(value, dims),
            prop::sample::select(&[0u8, 1, 1, 2, 7][..]),
        );
        let direction = prop::sample::select(&[Direction::Min, Direction::Max][..]);
        let shape = (
            prop::collection::vec(direction, dims),
            constraints(dims),
            prop::bool::weighted(0.3),
            0..5,
            prop::collection::vec(
                prop::option::weighted(0.2, prop::sample::select(&[3.0, 0.1, 1e-300][..])),
                dims,
            ),
            prop::sample::select(&[usize::MAX, usize::MAX, 3, 7][..]),
        );
        (shape, prop::collection::vec(row, 1..=rows)).prop_map(
            move |((directions, constraints, minmax, style, pers, failing), rows)| {
                let mut totals = vec![0.0; objects as usize];
                rows.iter().for_each(|row| totals[row.0 as usize] += f64::from(row.2));
                let row = |(index, (object, mut values, share)): (usize, (u32, Vec<f64>, u8))| {
                    if index % failing == failing - 1 {
                        values.fill(f64::NAN);
                    }
                    if palette > PALETTES.len() {
                        // Objects that keep to a place of their own, so that some prune others.
                        values
                            .iter_mut()
                            .zip(2..)
                            .for_each(|(value, i)| *value += f64::from(object * i % 7));
                    }
                    let mass = [1.0, 0.5, 0.999999, 1.0 - 3e-9]
                        [if style == 4 { 2 } else { object as usize % 4 }];
                    let weight = match style {
                        0 => 1.0,
                        1 => f64::from(share),
                        2 => [1e-200, 1.0, 1e-12][usize::from(share) % 3],
                        _ => mass * f64::from(share) / totals[object as usize].max(1.0),
                    };
                    (object, values, weight)
                };
                let weighting = if style < 3 {
                    Weighting::Relative
                } else {
                    Weighting::Absolute { tolerance: 1e-9 }
                };
                Case {
                    directions,
                    constraints,
                    minmax,
                    weighting,
                    pers,
                    rows: rows.into_iter().enumerate().map(row).collect(),
                }
            },
        )
    })
}

/// A float's shortest decimal, by way of the standard library's printing.
pub fn exact(value: f64) -> BigRational {
    let text = format!("{value}");
    let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
    BigRational::new(
        format!("{whole}{fraction}").parse().unwrap(),
        BigInt::from(10).pow(fraction.len() as u32),
    )
}

pub fn dominates(a: &[BigRational], b: &[BigRational]) -> bool {
    !a.is_empty() && !b.is_empty() && a != b && a.iter().zip(b).all(|(a, b)| a <= b)
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], what: &str) {
    assert_eq!(found.len(), expected.len(), "{what}");
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= 1e-10 * expected + 1e-300,
            "{what}: item {index} is {found:e}, not {expected:e}"
        );
    }
}

impl Case {
    pub fn objects(&self) -> usize {
        self.rows.iter().map(|row| row.0 as usize + 1).max().unwrap_or(0)
    }

    fn per(&self, attribute: usize) -> Option<f64> {
        self.pers.get(attribute).copied().flatten()
    }

    pub fn is_failed(&self, row: usize) -> bool {
        self.rows[row].1[0].is_nan()
    }

    pub fn preference(&self) -> Preference {
        let attribute = |(place, &direction): (usize, &Direction)| Attribute {
            per: self.per(place).map(|per| Per::parse(&format!("{per:e}"), "").unwrap()),
            ..Attribute::new(&format!("a{place}"), direction)
        };
        let attributes = self.directions.iter().enumerate().map(attribute);
        let scale = if self.minmax { Scale::MinMax } else { Scale::None };
        let constraints = Constraints::Texts(self.constraints.clone());
        Preference::new(attributes.collect(), &constraints, scale, &Context::new(&Standalone))
            .unwrap()
    }

    pub fn region(&self) -> Arc<Region> {
        self.preference().region
    }

    pub fn stream(&self) -> impl Iterator<Item = Row<'_>> {
        self.rows.iter().enumerate().map(|(row, (object, values, weight))| Row {
            failed: self.is_failed(row),
            ..Row::new(*object, values, *weight, row as u64)
        })
    }

    pub fn summaries(&self) -> ObjectSummaries {
        let mut summaries = ObjectSummaries::new(self.directions.len(), self.weighting);
        summaries.include(self.objects(), &Context::new(&Standalone)).unwrap();
        self.stream().for_each(|row| summaries.add(row, &Context::new(&Standalone)).unwrap());
        summaries
    }

    pub fn scaled_preference(&self) -> Preference {
        self.preference().scaled_to(&self.summaries().ranges())
    }

    pub fn instances(
        &self,
        preference: &Preference,
        selection: RowSelection,
        context: &Context,
    ) -> Result<Instances> {
        Scenario::new(&self.summaries(), &mut self.buffer()).prune(selection, preference, context)
    }

    pub fn buffer(&self) -> RowBuffer {
        let mut rows = RowBuffer::new(self.directions.len());
        self.stream().for_each(|row| rows.push(row, &Context::new(&Standalone)).unwrap());
        rows
    }

    /// Each row's probability, by the path that the extension takes.
    pub fn solve(&self, algorithm: Algorithm, floor: f64, context: &Context) -> Result<Vec<f64>> {
        let preference = self.scaled_preference();
        let instances = self.instances(
            &preference,
            if algorithm.prunes() { RowSelection::Above(floor) } else { RowSelection::All },
            context,
        )?;
        let solution = arsp_core::solve(&instances, &preference, algorithm, floor, context)?;
        let mut probabilities = vec![0.0; self.rows.len()];
        instances
            .origins
            .iter()
            .zip(solution.probabilities)
            .for_each(|(&row, probability)| probabilities[row as usize] = probability);
        Ok(probabilities)
    }

    /// Each object's probability, by the path that the extension takes.
    pub fn solve_objects(
        &self,
        algorithm: Algorithm,
        floor: f64,
        context: &Context,
    ) -> Result<Vec<f64>> {
        let (preference, selection) = (
            self.scaled_preference(),
            if algorithm.prunes() { RowSelection::Above(floor) } else { RowSelection::All },
        );
        let instances = self.instances(&preference, selection, context)?;
        let mut totals = vec![0.0; self.objects()];
        for (object, total) in
            arsp_core::solve_objects(instances, &preference, algorithm, floor, context)?
                .probabilities
        {
            totals[object as usize] = total;
        }
        Ok(totals)
    }

    pub fn by_object(&self, probabilities: &[f64]) -> Vec<f64> {
        let mut totals = vec![0.0; self.objects()];
        self.rows
            .iter()
            .zip(probabilities)
            .for_each(|(row, probability)| totals[row.0 as usize] += probability);
        totals
    }

    /// Each row's exact scores. A failed row has none.
    pub fn scores(&self) -> Vec<Vec<BigRational>> {
        let unit = |attribute: usize| {
            let column = || {
                self.rows
                    .iter()
                    .map(|row| row.1[attribute])
                    .filter(|value| !value.is_nan())
                    .map(exact)
            };
            let range = match self.per(attribute) {
                Some(per) => exact(per),
                None if self.minmax => {
                    column().max().unwrap_or_default() - column().min().unwrap_or_default()
                }
                None => One::one(),
            };
            let unit = if range.is_zero() { range } else { range.recip() };
            if self.directions[attribute] == Direction::Min { unit } else { -unit }
        };
        let (units, region): (Vec<BigRational>, _) =
            ((0..self.directions.len()).map(unit).collect(), self.region());
        let vertices = region.vertices(&Context::new(&Standalone)).unwrap();
        let scores = |values: &[f64]| {
            let values: Vec<BigRational> =
                values.iter().zip(&units).map(|(&value, unit)| exact(value) * unit).collect();
            vertices
                .iter()
                .map(|vertex| values.iter().zip(vertex).map(|(value, weight)| value * weight).sum())
                .collect()
        };
        self.rows
            .iter()
            .map(|row| if row.1[0].is_nan() { Vec::new() } else { scores(&row.1) })
            .collect()
    }

    /// Each row's exact probability of existing.
    pub fn existence(&self) -> Vec<BigRational> {
        let existence = |(object, _, weight): &(u32, Vec<f64>, f64)| {
            let total: BigRational =
                self.rows.iter().filter(|row| row.0 == *object).map(|row| exact(row.2)).sum();
            let whole =
                self.weighting == Weighting::Relative || total >= BigRational::one() - exact(1e-9);
            if whole && !total.is_zero() { exact(*weight) / total } else { exact(*weight) }
        };
        self.rows.iter().map(existence).collect()
    }

    /// Each row's probability, straight from the definition.
    pub fn definition(&self) -> Vec<f64> {
        let (scores, existence) = (self.scores(), self.existence());
        let probability = |target: usize| {
            if self.is_failed(target) {
                return 0.0;
            }
            let mut spared = vec![BigRational::one(); self.objects()];
            for (row, (object, ..)) in self.rows.iter().enumerate() {
                if *object != self.rows[target].0 && dominates(&scores[row], &scores[target]) {
                    spared[*object as usize] -= &existence[row];
                }
            }
            spared
                .iter()
                .chain([&existence[target]])
                .map(|factor| factor.to_f64().unwrap())
                .product()
        };
        (0..self.rows.len()).map(probability).collect()
    }
}

//! What a query returned, what it may return, and the comparisons between those.

use std::collections::BTreeMap;

/// The numbers of each row by its label, or else an error's SQLSTATE and message.
pub type Answer = Result<BTreeMap<String, Vec<f64>>, (String, String)>;

/// The values that a number may have.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub fn exactly(value: f64) -> Interval {
        Interval::around(value, 0.0)
    }

    pub fn around(value: f64, error: f64) -> Interval {
        Interval { low: value - error, high: value + error }
    }

    /// What the manual promises of a probability. A certainty is exact, or `top_k` would lose rows.
    pub fn of_probability(value: f64) -> Interval {
        match value {
            1.0 => Interval::exactly(1.0),
            ..1e-295 => Interval::exactly(0.0),
            ..1e-285 => Interval { low: 0.0, high: 2.0 * value },
            _ => Interval::around(value, 1e-9 * value),
        }
    }
}

pub struct ExpectedRow {
    /// False if rounding decides whether it is returned.
    pub is_required: bool,
    pub numbers: Vec<Interval>,
}

pub enum Expected {
    Rows(BTreeMap<String, ExpectedRow>),
    /// An error with one of these SQLSTATEs.
    Refusal(Vec<&'static str>),
    /// These rows, or else an error with this SQLSTATE, where rounding decides between the two.
    RowsOrRefusal(BTreeMap<String, ExpectedRow>, &'static str),
}

impl Expected {
    /// A path may return just the first of each row's numbers.
    pub fn check(&self, answer: &Answer) -> Result<(), String> {
        let (expected, found) = match (self, answer) {
            (Expected::Rows(expected) | Expected::RowsOrRefusal(expected, _), Ok(found)) => {
                (expected, found)
            }
            (Expected::RowsOrRefusal(_, allowed), Err((code, _))) if code == allowed => {
                return Ok(());
            }
            (Expected::Refusal(codes), Err((code, _))) if codes.contains(&code.as_str()) => {
                return Ok(());
            }
            (Expected::Refusal(codes), Ok(_)) => {
                return Err(format!("gives rows, not an error {codes:?}"));
            }
            (_, Err((code, message))) => return Err(format!("fails with {code}: {message}")),
        };
        for (label, numbers) in found {
            let row = expected.get(label).ok_or(format!("gives {label}, which it should not"))?;
            for (place, (value, interval)) in numbers.iter().zip(&row.numbers).enumerate() {
                let Interval { low, high } = *interval;
                if !(low..=high).contains(value) {
                    return Err(format!(
                        "gives {label} {value} as number {}, not {low} to {high}",
                        place + 1
                    ));
                }
            }
        }
        let missing =
            expected.iter().find(|(label, row)| row.is_required && !found.contains_key(*label));
        missing.map_or(Ok(()), |(label, _)| Err(format!("lacks {label}")))
    }
}

/// How far two paths must give a row the same numbers, even where the definition leaves room.
#[derive(Clone, Copy)]
pub struct Agreement {
    /// Only the first so many are compared, since a rank may turn on the last digit of a probability.
    pub numbers: usize,
    /// What they may differ by, beyond a relative 1e-9.
    pub rounding: f64,
}

impl Agreement {
    pub fn check(self, one: &Answer, other: &Answer) -> Result<(), String> {
        let (Ok(one), Ok(other)) = (one, other) else { return Ok(()) };
        for (label, numbers) in one {
            let pairs = numbers.iter().zip(other.get(label).into_iter().flatten());
            for (number, (a, b)) in (1..).zip(pairs.take(self.numbers)) {
                if (a - b).abs() > 1e-9 * a.abs() + self.rounding {
                    return Err(format!(
                        "gives {label} {a} as number {number}, where the view gives {b}"
                    ));
                }
            }
        }
        Ok(())
    }
}

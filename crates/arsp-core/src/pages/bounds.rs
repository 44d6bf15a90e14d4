//! Bounds a query's scores by the scores that an index stores.
//!
//! Each query vertex is written as a non-negative mix of the index's vertices plus a remainder. The
//! stored scores bound the mix and the box of raw values bounds the remainder. Any mix is sound, so
//! floats may choose it. For the index's own region or a narrower one the remainder vanishes.

use super::{Layout, Summary};
use crate::scores::Scorer;
use crate::{Context, Result};

struct Mix {
    /// `(stored vertex, share)`, for the shares above 0.
    shares: Vec<(usize, f64)>,
    /// By stored attribute: what the mix leaves over, and a bound on rounding per unit of value.
    remainder: Vec<(f64, f64)>,
}

/// Best corners for one query, from summaries.
pub struct StoredBounds<'a> {
    scorer: &'a Scorer,
    /// The stored attribute for each of the query's.
    attributes: &'a [usize],
    mixes: Vec<Mix>,
}

/// Generous for sums of at most 64 vertices and 32 attributes.
const SLACK: f64 = 256.0 * f64::EPSILON;

impl<'a> StoredBounds<'a> {
    pub fn new(
        layout: &Layout,
        scorer: &'a Scorer,
        attributes: &'a [usize],
        context: &Context,
    ) -> Result<Self> {
        let mix = |form: &crate::scores::Form| {
            context.check()?;
            let mut wanted = vec![0.0; layout.dims];
            for (attribute, factor) in form.factors() {
                wanted[attributes[attribute]] = factor;
            }
            Ok(Mix::nearest(layout, &wanted))
        };
        Ok(StoredBounds {
            scorer,
            attributes,
            mixes: scorer.forms.iter().map(mix).collect::<Result<_>>()?,
        })
    }

    /// How much of the query's vertices the stored ones fail to express; 0 is a perfect fit.
    pub fn looseness(&self) -> f64 {
        self.mixes.iter().flat_map(|mix| &mix.remainder).map(|(factor, _)| factor.abs()).sum()
    }

    /// Fills `corner` with scores that no row of the summary goes below.
    pub fn best(&self, summary: &Summary, corner: &mut [f64]) {
        let (mut low, mut high) = ([0.0; 32], [0.0; 32]);
        for (index, &stored) in self.attributes.iter().enumerate() {
            low[index] = summary.low[stored];
            high[index] = summary.high[stored];
        }
        for ((score, form), mix) in corner.iter_mut().zip(&self.scorer.forms).zip(&self.mixes) {
            *score = form.least(&low, &high);
            let mixed = mix.least(summary);
            if mixed.is_finite() && mixed > *score {
                *score = mixed;
            }
        }
    }
}

impl Mix {
    /// Non-negative least squares, by always moving the one share that helps most.
    fn nearest(layout: &Layout, wanted: &[f64]) -> Mix {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let vertices: Vec<&[f64]> = layout.vertices().collect();
        let mut shares = vec![0.0; vertices.len()];
        let mut left = wanted.to_vec();
        for _ in 0..(1 << 14) / layout.weights().len() + 16 {
            let step = |(index, vertex): (usize, &&[f64])| {
                let pull = dot(vertex, &left);
                let size = dot(vertex, vertex);
                let change = if size > 0.0 { (pull / size).max(-shares[index]) } else { 0.0 };
                (change * (2.0 * pull - change * size), index, change)
            };
            let best = vertices.iter().enumerate().map(step).max_by(|a, b| a.0.total_cmp(&b.0));
            let Some((_, index, change)) = best.filter(|&(gain, ..)| gain > 1e-14) else { break };
            shares[index] += change;
            for (left, weight) in left.iter_mut().zip(vertices[index]) {
                *left -= change * weight;
            }
        }
        let shares: Vec<(usize, f64)> =
            shares.into_iter().enumerate().filter(|&(_, share)| share > 0.0).collect();
        let remainder = |(attribute, wanted): (usize, &f64)| {
            let parts = shares.iter().map(|&(index, share)| share * vertices[index][attribute]);
            let size = wanted.abs() + parts.clone().map(f64::abs).sum::<f64>();
            (wanted - parts.sum::<f64>(), size * SLACK + f64::MIN_POSITIVE)
        };
        Mix { remainder: wanted.iter().enumerate().map(remainder).collect(), shares }
    }

    fn least(&self, summary: &Summary) -> f64 {
        let mut bound = -f64::MIN_POSITIVE;
        for &(vertex, share) in &self.shares {
            let part = share * f64::from(summary.scores[vertex]);
            bound += part - part.abs() * SLACK;
        }
        for (&(factor, slack), (low, high)) in
            self.remainder.iter().zip(summary.low.iter().zip(&summary.high))
        {
            bound +=
                factor * if factor < 0.0 { high } else { low } - slack * low.abs().max(high.abs());
        }
        bound
    }
}

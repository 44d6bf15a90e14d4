//! The unit of the loss, and what one stored unit of each attribute adds to a score in that unit.

use num_traits::{One, Signed, ToPrimitive, Zero};

use super::{NOTABLE_ERROR, overflow};
use crate::error::excerpt;
use crate::questions::best::Simulation;
use crate::region::{Region, normalised};
use crate::sampling::derive;
use crate::sampling::replicates::mean_and_error;
use crate::syntax::{Direction, find_name, parse_names, suggest};
use crate::{Context, Kind, Preference, Result};

/// A region with more vertices than this is enclosed in a box.
const MOST_CORNERS: u64 = 32;

/// The means come from so many independent runs. Each starts with this many draws over the tolerance.
const REPLICATES: u64 = 8;
const LEAST_DRAWS_TIMES_TOLERANCE: f64 = 2.0;

/// The means' relative error is held to the tolerance, or to this many times that if the draws are not even.
/// The order rests on them, so a tolerance counts as no looser than this.
const LOOSER_IF_RANDOM: f64 = 3.0;
const LOOSEST_TOLERANCE: f64 = 0.004;

/// The draws stop doubling at about so many steps. Each is summed as a share of this, so that no sum overflows.
const MOST_STEPS: u64 = 1 << 31;

/// The attribute whose stored units measure the loss, or `None` for units of the score. `given` is the
/// `unit` argument.
pub fn loss_unit(
    given: Option<&str>,
    preference: &Preference,
    context: &Context,
) -> Result<Option<usize>> {
    let region = &preference.region;
    let names: Vec<&str> = preference.attributes.iter().map(|each| each.name.as_str()).collect();
    let Some(given) = given else {
        let mut seconds = region.trade_offs.iter().map(|trade_off| trade_off.second);
        return Ok(match seconds.next() {
            _ if names.len() == 1 => Some(0),
            Some(unit) if seconds.all(|other| other == unit) => {
                (!region.allows_zero(unit, context)?).then_some(unit)
            }
            _ => None,
        });
    };

    let Ok([name]) = <[String; 1]>::try_from(parse_names("unit", given)?) else {
        return Err(Kind::InvalidArgument.error("unit must name one attribute"));
    };
    let Some(unit) = find_name(&name, &names) else {
        let error =
            Kind::UnknownColumn.error(format!("unit \"{}\" is not an attribute", excerpt(&name)));
        return Err(error.hint(suggest(&name, &names)));
    };
    if region.allows_zero(unit, context)? {
        return Err(Kind::InvalidArgument
            .error(format!("unit \"{name}\" cannot measure the loss, because its weight can be 0"))
            .hint("Say what each other attribute is worth in it, as in 'hours worth 1 to 5 price', or leave out unit."));
    }
    Ok(Some(unit))
}

/// Maps weightings to the coefficients of a score, in which lower is better.
pub(super) struct Coefficients {
    /// The coefficients at weight 1, as multiples of the unit's.
    pub factors: Vec<f64>,
    unit: Option<usize>,
    /// The mean of each coefficient over the weightings, and its least and greatest value in those drawn.
    pub mean: Vec<f64>,
    pub ranges: Vec<(f64, f64)>,
    pub enclosure: Enclosure,
    /// The greatest standard error of a mean, as a share of that mean.
    pub relative_error: f64,
}

/// A convex set that holds every weighting's *departure*, which is its coefficients less their means. Each
/// of its points is within `half_widths` of some mixture of `corners`.
#[derive(Default)]
pub(super) struct Enclosure {
    pub corners: Vec<Vec<f64>>,
    pub half_widths: Vec<f64>,
}

impl Coefficients {
    pub fn new(
        unit: Option<usize>,
        preference: &Preference,
        simulation: &Simulation,
        context: &Context,
    ) -> Result<Coefficients> {
        let factors = factors(unit, preference)?;
        let dims = factors.len();
        let ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); dims];
        let mut all = Coefficients {
            factors,
            unit,
            mean: vec![0.0; dims],
            ranges,
            enclosure: Enclosure::default(),
            relative_error: 0.0,
        };
        let corners = all.corners(&preference.region, context)?;
        if simulation.is_exact() {
            let mut only = vec![0.0; dims];
            all.at(&normalised(&simulation.sampler.frame[0]), &mut only);
            all.widen_ranges(&only);
            all.mean = only;
        } else {
            all.estimate_means(simulation, &corners, context)?;
        }
        if !all.mean.iter().all(|mean| mean.is_finite()) {
            return Err(overflow());
        }
        all.enclosure = all.enclose(corners);
        Ok(all)
    }

    /// The coefficients at each of the region's vertices, if it has few.
    fn corners(&self, region: &Region, context: &Context) -> Result<Vec<Vec<f64>>> {
        let mut corners = Vec::new();
        if region.vertex_count() <= MOST_CORNERS {
            for vertex in region.vertices(context)? {
                let mut corner = vec![0.0; self.mean.len()];
                self.at(&normalised(vertex), &mut corner);
                corners.push(corner);
            }
        }
        Ok(corners)
    }

    /// Those corners if there are any, or else the box of the coefficients that were drawn.
    fn enclose(&self, mut corners: Vec<Vec<f64>>) -> Enclosure {
        let mut half_widths = vec![0.0; self.mean.len()];
        if corners.is_empty()
            || !corners.iter().flatten().all(|coefficient| coefficient.abs() < 1e120)
        {
            corners =
                vec![self.ranges.iter().map(|&(low, high)| f64::midpoint(low, high)).collect()];
            half_widths = self.ranges.iter().map(|(low, high)| (high - low) / 2.0).collect();
        }
        for corner in &mut corners {
            corner.iter_mut().zip(&self.mean).for_each(|(coefficient, mean)| *coefficient -= mean);
        }
        Enclosure { corners, half_widths }
    }

    /// Doubles the draws until the means are close enough, or that has taken some seconds. It takes many where the
    /// unit's weight can be tiny, since the few weightings that have it so hold much of each mean.
    fn estimate_means(
        &mut self,
        simulation: &Simulation,
        corners: &[Vec<f64>],
        context: &Context,
    ) -> Result<()> {
        let sampler = &simulation.sampler;
        let tolerance = simulation.options.tolerance.min(LOOSEST_TOLERANCE);
        let allowed = if sampler.is_even() { tolerance } else { LOOSER_IF_RANDOM * tolerance };
        let most_draws = MOST_STEPS / sampler.cost() / REPLICATES;
        let mut replicates = Vec::new();
        for number in 0..REPLICATES {
            let seed = derive(simulation.options.seed, u64::MAX - number);
            replicates.push((seed, sampler.stream(seed, context)?, vec![0.0; self.mean.len()]));
        }

        let if_random =
            if sampler.is_even() { 0.0 } else { 0.1 / tolerance.powi(2) / REPLICATES as f64 };
        // The runs of a walk must together be worth as many independent draws as one run of another sampler.
        let dependence = (sampler.dependence() / REPLICATES as f64).max(1.0);
        let least_draws =
            (LEAST_DRAWS_TIMES_TOLERANCE * dependence / tolerance).max(if_random) as u64;
        let mut draws = 0..least_draws.min(most_draws).max(128).next_power_of_two();
        let mut drawn = vec![0.0; self.mean.len()];
        let ticker = context.ticker();
        loop {
            for (seed, stream, sums) in &mut replicates {
                for draw in draws.clone() {
                    ticker.tick(sampler.cost() as usize)?;
                    self.at(stream.draw(*seed, draw), &mut drawn);
                    self.widen_ranges(&drawn);
                    sums.iter_mut()
                        .zip(&drawn)
                        .for_each(|(sum, value)| *sum += value / MOST_STEPS as f64);
                }
            }
            let sums = |attribute: usize| replicates.iter().map(move |(.., sums)| sums[attribute]);
            let count = (REPLICATES * draws.end) as f64;
            for (attribute, mean) in self.mean.iter_mut().enumerate() {
                *mean = sums(attribute).sum::<f64>() * (MOST_STEPS as f64 / count);
            }

            let (mut seen, mut unseen) = (0.0f64, 0.0f64);
            for attribute in (0..self.mean.len()).filter(|&attribute| self.mean[attribute] != 0.0) {
                let (mean_sum, error) = mean_and_error(sums(attribute));
                seen = seen.max(error / mean_sum.abs());
                // The replicates say nothing of a corner that none has hit. This is what one draw there would add.
                let at_corners =
                    corners.iter().map(|corner| corner[attribute] / self.mean[attribute]);
                unseen = unseen.max(at_corners.fold(0.0, f64::max) / count);
            }
            self.relative_error = seen.max(unseen);
            if (seen <= allowed && unseen <= NOTABLE_ERROR) || draws.end >= most_draws {
                return Ok(());
            }
            draws = draws.end..2 * draws.end;
        }
    }

    /// Some coefficients that are far from the mean ones: those at each corner, or with one at an end of its range.
    pub fn extremes(&self) -> Vec<Vec<f64>> {
        let Enclosure { corners, half_widths } = &self.enclosure;
        let mut extremes = Vec::new();
        for corner in corners {
            extremes.push(
                corner.iter().zip(&self.mean).map(|(departure, mean)| departure + mean).collect(),
            );
        }
        for attribute in (0..half_widths.len()).filter(|&attribute| half_widths[attribute] > 0.0) {
            let mut extreme = self.mean.clone();
            extreme[attribute] = self.ranges[attribute].1;
            extremes.push(extreme);
        }
        extremes
    }

    fn widen_ranges(&mut self, coefficients: &[f64]) {
        for (range, &value) in self.ranges.iter_mut().zip(coefficients) {
            *range = (range.0.min(value), range.1.max(value));
        }
    }

    /// Sets `coefficients` to those of a weighting.
    #[inline]
    pub fn at(&self, weights: &[f64], coefficients: &mut [f64]) {
        let divisor = self.unit.map_or(1.0, |unit| weights[unit]);
        for ((coefficient, weight), factor) in
            coefficients.iter_mut().zip(weights).zip(&self.factors)
        {
            *coefficient = weight.max(0.0) / divisor * factor;
        }
    }
}

fn factors(unit: Option<usize>, preference: &Preference) -> Result<Vec<f64>> {
    if let [only] = &preference.attributes[..] {
        return Ok(vec![if only.direction == Direction::Min { 1.0 } else { -1.0 }]);
    }
    let exact = preference.units.exact();
    let divisor = unit.map_or_else(One::one, |unit| exact[unit].abs());
    if let Some(unit) = unit.filter(|_| divisor.is_zero()) {
        let name = &preference.attributes[unit].name;
        return Err(Kind::InvalidArgument
            .error(format!("unit \"{name}\" cannot measure the loss, because it is constant and minmax gives it no weight"))
            .hint("Give it a per, or leave out unit."));
    }
    let factor = |exact: &num_rational::BigRational| {
        let nearest = (exact / &divisor).to_f64();
        nearest.filter(|nearest| nearest.is_normal() || exact.is_zero()).ok_or_else(overflow)
    };
    exact.iter().map(factor).collect()
}

//! The objects that have a real chance of being truly the best: under any weighting, and under one.
//!
//! Each object's true score is all but sure to lie within its *reach* of what is expected of it. One that is
//! behind another by more than both their reaches is left out.

use super::Chooser;
use super::coefficients::Enclosure;
use super::paired::JointScatter;
use super::posterior::Posterior;
use crate::Result;
use crate::sampling::derive;

/// For paired observations, the errors of at most so many candidates are drawn jointly, and of fewer if they
/// would have over so many attributes in all. The others' are independent.
const MOST_JOINED: usize = 32;
const MOST_JOINED_ATTRIBUTES: usize = 256;

/// So many weightings show which candidates matter the most.
const PILOT_DRAWS: u64 = 256;

/// The objects that may be the best under some weighting. A candidate is known by its place among them.
pub(super) struct Candidates {
    /// In ascending order.
    pub objects: Vec<u32>,
    /// What is expected of each: its score under the mean coefficients, then each attribute in turn.
    columns: Vec<f64>,
    /// Each one's reach as a multiple of its error, and a bound on that reach under any weighting.
    multiples: Vec<f64>,
    reaches: Vec<f64>,
    /// The candidates whose errors are drawn jointly, in ascending order, and their scatter.
    pub joined: Vec<usize>,
    pub joint_scatter: Option<JointScatter>,
}

/// A candidate under one weighting.
#[derive(Clone, Copy)]
pub(super) struct Contender {
    pub candidate: usize,
    pub mean: f64,
    pub error: f64,
}

impl Candidates {
    pub fn new(chooser: &Chooser, posterior: &Posterior) -> Result<Candidates> {
        let context = chooser.context;
        let objects = chooser.means.objects();
        let dims = chooser.dims();
        let normal_multiple =
            (2.0 * (objects as f64 / chooser.simulation.options.tolerance).ln()).sqrt();
        let multiple = |object: usize| student_quantile(normal_multiple, posterior.degrees[object]);
        let mut reaches = greatest_errors(chooser, posterior)?;
        reaches.iter_mut().enumerate().for_each(|(object, reach)| *reach *= multiple(object));
        let kept = within_reach(&reaches, chooser, posterior)?;

        let each = || kept.iter().map(|&object| object as usize);
        let mut columns = context.with_capacity(kept.len() * (1 + dims))?;
        columns.extend(each().map(|object| posterior.ranking.scores[object]));
        for attribute in 0..dims {
            context.check()?;
            columns.extend(each().map(|object| posterior.attributes(object)[attribute]));
        }
        let mut candidates = Candidates {
            columns,
            multiples: context.collect(each().map(multiple))?,
            reaches: context.collect(each().map(|object| reaches[object]))?,
            objects: kept,
            joined: Vec::new(),
            joint_scatter: None,
        };
        if let Some((residuals, _)) = &posterior.paired {
            candidates.joined = candidates.likeliest(chooser, posterior)?;
            let joined: Vec<u32> =
                candidates.joined.iter().map(|&each| candidates.objects[each]).collect();
            candidates.joint_scatter = Some(residuals.joint_scatter(&joined)?);
        }
        Ok(candidates)
    }

    pub fn len(&self) -> usize {
        self.objects.len()
    }

    /// As many candidates as may be joined, in ascending order: those that come closest to the best most often.
    fn likeliest(&self, chooser: &Chooser, posterior: &Posterior) -> Result<Vec<usize>> {
        let Chooser { simulation, context, .. } = chooser;
        let most = MOST_JOINED.min(MOST_JOINED_ATTRIBUTES / chooser.dims());
        let mut order = context.collect(0..self.len())?;
        if self.len() <= most {
            return Ok(order);
        }
        let mut closeness = context.filled(self.len(), 0.0)?;
        let mut finder = Finder::new(self, chooser)?;
        let seed = derive(simulation.options.seed, u64::MAX - 1);
        let mut stream = simulation.sampler.stream(seed, context)?;
        for draw in 0..if simulation.is_exact() { 1 } else { PILOT_DRAWS } {
            context.check()?;
            finder.find(stream.draw(seed, draw), self, posterior, chooser);
            let best = finder.contenders.iter().map(|each| each.mean).fold(f64::INFINITY, f64::min);
            for Contender { candidate, mean, error } in &finder.contenders {
                closeness[*candidate] += ((best - mean) / (error + f64::MIN_POSITIVE)).exp();
            }
        }
        context
            .sort_by(&mut order, |&a, &b| closeness[b].total_cmp(&closeness[a]).then(a.cmp(&b)))?;
        order.truncate(most);
        order.sort_unstable();
        Ok(order)
    }
}

/// For each object, a bound on the scale of its error under any weighting. That scale is convex in the
/// coefficients, so it is greatest at a corner.
fn greatest_errors(chooser: &Chooser, posterior: &Posterior) -> Result<Vec<f64>> {
    let Enclosure { corners, half_widths } = &chooser.coefficients.enclosure;
    let dims = chooser.dims();
    let mut errors = chooser.context.filled(chooser.means.objects(), 0.0f64)?;
    let mut loadings = vec![0.0; dims];
    let ticker = chooser.context.ticker();
    for (object, error) in errors.iter_mut().enumerate() {
        ticker.tick(corners.len() * dims * (dims + 16))?;
        for corner in corners {
            *error = error.max(posterior.error(object, corner, &mut loadings));
        }
        for (attribute, half_width) in
            half_widths.iter().enumerate().filter(|(_, half)| **half > 0.0)
        {
            ticker.tick(dims * dims)?;
            *error += half_width * posterior.attribute_error(object, attribute);
        }
    }
    Ok(errors)
}

/// The objects that may catch up with each of some strong rivals, under some weighting. The rivals are the
/// objects whose worst case is the best: under the mean coefficients, and at each corner.
fn within_reach(reaches: &[f64], chooser: &Chooser, posterior: &Posterior) -> Result<Vec<u32>> {
    let Enclosure { corners, half_widths } = &chooser.coefficients.enclosure;
    let context = chooser.context;
    let ticker = context.ticker();
    let mut rivals = Vec::new();
    for departure in [&vec![0.0; chooser.dims()]].into_iter().chain(corners) {
        let mut surest = (f64::INFINITY, 0);
        for (object, reach) in reaches.iter().enumerate() {
            ticker.tick(departure.len())?;
            let worst = posterior.mean(object, departure) + reach;
            if worst < surest.0 {
                surest = (worst, object);
            }
        }
        if !rivals.contains(&surest.1) {
            rivals.push(surest.1);
        }
    }

    let is_out_of_reach = |object: usize, rival: usize| {
        let pairs = posterior.attributes(object).iter().zip(posterior.attributes(rival));
        let slack: f64 =
            pairs.zip(half_widths).map(|((own, other), half)| half * (own - other).abs()).sum();
        let gap_at =
            |corner: &Vec<f64>| posterior.mean(object, corner) - posterior.mean(rival, corner);
        corners.iter().all(|corner| gap_at(corner) > slack + reaches[object] + reaches[rival])
    };
    let mut kept = Vec::new();
    for object in 0..reaches.len() {
        ticker.tick(rivals.len() * corners.len() * chooser.dims())?;
        if !rivals.iter().any(|&rival| is_out_of_reach(object, rival)) {
            context.push(&mut kept, object as u32)?;
        }
    }
    Ok(kept)
}

/// A bound on the quantile of Student's t whose tail is that of this normal quantile.
fn student_quantile(normal: f64, degrees: f64) -> f64 {
    if degrees.is_infinite() {
        return normal;
    }
    (degrees * (normal * normal / (degrees - 0.5)).exp_m1()).sqrt()
}

/// Finds the contenders under one weighting after another.
pub(super) struct Finder {
    /// The last weighting's coefficients less their means, and its contenders in ascending order.
    pub departure: Vec<f64>,
    pub contenders: Vec<Contender>,
    means: Vec<f64>,
    loadings: Vec<f64>,
}

impl Finder {
    pub fn new(candidates: &Candidates, chooser: &Chooser) -> Result<Finder> {
        Ok(Finder {
            departure: vec![0.0; chooser.dims()],
            contenders: chooser.context.with_capacity(candidates.len())?,
            means: chooser.context.filled(candidates.len(), 0.0)?,
            loadings: vec![0.0; chooser.dims()],
        })
    }

    #[inline(always)]
    pub fn find(
        &mut self,
        weights: &[f64],
        candidates: &Candidates,
        posterior: &Posterior,
        chooser: &Chooser,
    ) {
        let (scores, attributes) = candidates.columns.split_at(candidates.len());
        self.means.copy_from_slice(scores);
        if !chooser.simulation.is_exact() {
            chooser.coefficients.at(weights, &mut self.departure);
            let columns = attributes.chunks_exact(candidates.len()).zip(&chooser.coefficients.mean);
            for (departure, (column, mean_coefficient)) in self.departure.iter_mut().zip(columns) {
                *departure -= mean_coefficient;
                for (mean, value) in self.means.iter_mut().zip(column) {
                    *mean += *departure * value;
                }
            }
        }

        let least_worst = least_sum(&self.means, &candidates.reaches);
        let mut worst_cases =
            self.means.iter().zip(&candidates.reaches).map(|(mean, reach)| mean + reach);
        let rival = worst_cases.position(|worst| worst == least_worst).unwrap_or(0);
        let Finder { departure, contenders, means, loadings } = self;
        let mut error_of = |candidate: usize| {
            posterior.error(candidates.objects[candidate] as usize, departure, loadings)
        };
        let rivals_mean = means[rival];
        let rivals_reach = candidates.multiples[rival] * error_of(rival);

        // Independent errors add in squares. Paired ones may be opposed, and then add in full.
        let crossed = if posterior.paired.is_some() { 2.0 * rivals_reach } else { 0.0 };
        let may_catch_up = |mean: f64, reach: f64| {
            let gap = mean - rivals_mean;
            gap * gap.abs() <= reach * (reach + crossed) + rivals_reach * rivals_reach
        };
        contenders.clear();
        // The bounds on the reaches leave few candidates, whose own reaches are then found.
        for (candidate, (&mean, &reach)) in means.iter().zip(&candidates.reaches).enumerate() {
            if may_catch_up(mean, reach) {
                let error = error_of(candidate);
                if may_catch_up(mean, candidates.multiples[candidate] * error) {
                    contenders.push(Contender { candidate, mean, error });
                }
            }
        }
    }
}

/// The least of `a[i] + b[i]`, in a form that the compiler can turn into vector instructions.
#[inline(always)]
fn least_sum(a: &[f64], b: &[f64]) -> f64 {
    const LANES: usize = 8;
    let mut least = [f64::INFINITY; LANES];
    let (a_blocks, a_rest) = a.as_chunks::<LANES>();
    let (b_blocks, b_rest) = b.as_chunks::<LANES>();
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..LANES {
            let sum = a[lane] + b[lane];
            least[lane] = if sum < least[lane] { sum } else { least[lane] };
        }
    }
    a_rest.iter().zip(b_rest).map(|(a, b)| a + b).chain(least).fold(f64::INFINITY, f64::min)
}

//! One scenario, cut down to the rows that can take a place, with those that always tie put together.

use std::ops::Range;

use super::Simulation;
use super::contest::Drawn;
use crate::algorithms::Algorithm;
use crate::data::Instances;
use crate::decimal::Sum;
use crate::dominance::Ranks;
use crate::prune::RowSelection;
use crate::scores::Scorer;
use crate::{Context, Preference, Result};

/// An object that can take a place.
pub(super) struct Contender {
    /// Its number in the source.
    pub number: u32,
    /// How many entries it has, and the probability that it takes none of them.
    pub entries: u32,
    pub outside: f64,
    /// The least probability of one of its rows.
    lightest: f64,
    /// Its chance of being unbeaten, which that of being first cannot exceed.
    pub ceiling: f64,
}

/// All of one contender's rows in one class.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub contender: u32,
    pub mass: f64,
}

/// The rows of one scenario that can take a place, in classes that tie under every weighting.
///
/// Nothing in it depends on the order in which rows were read, or on which were pruned early.
#[derive(Default)]
pub struct Problem {
    pub(super) contenders: Vec<Contender>,
    /// A class is the rows that tie throughout the region, and comes after all that dominate it. For
    /// each: the values of one of them, and where its entries end.
    pub(super) values: Vec<f64>,
    ends: Vec<u32>,
    entries: Vec<Entry>,
    /// Only if the outcomes are sampled. It may then have no classes.
    pub(in crate::questions) drawn: Option<Drawn>,
}

impl Problem {
    /// The first two arguments are what [`within_reach`] gives, and `scorer` is [`Simulation::scorer`].
    pub(super) fn summed(
        instances: &Instances,
        unbeaten: &[f64],
        scorer: &Scorer,
        context: &Context,
    ) -> Result<Problem> {
        let mut problem = Problem::default();
        if instances.is_empty() {
            return Ok(problem);
        }
        problem.contenders = context.collect(instances.objects.iter().map(|object| Contender {
            number: object.number,
            entries: 0,
            outside: object.outside,
            lightest: instances.existence[object.rows()].iter().copied().fold(1.0, f64::min),
            ceiling: Sum::of(unbeaten[object.rows()].iter().copied()),
        }))?;
        let classes = Ranks::first_column(scorer, instances, context)?;
        let mut rows = context.collect(0..instances.len())?;
        context.sort_by(&mut rows, |&a, &b| {
            let key = |row: usize| {
                (classes[row], instances.owners[row], instances.row(row), instances.existence[row])
            };
            key(a).partial_cmp(&key(b)).expect("values are finite")
        })?;
        for class in rows.chunk_by(|&a, &b| classes[a] == classes[b]) {
            for own in class.chunk_by(|&a, &b| instances.owners[a] == instances.owners[b]) {
                let contender = instances.owners[own[0]];
                let mass = Sum::of(own.iter().map(|&row| instances.existence[row]));
                problem.contenders[contender as usize].entries += 1;
                context.push(&mut problem.entries, Entry { contender, mass })?;
            }
            context.extend(&mut problem.values, instances.row(class[0]))?;
            context.push(&mut problem.ends, problem.entries.len() as u32)?;
        }
        Ok(problem)
    }

    /// A problem that has no classes.
    pub(super) fn of_worlds(drawn: Drawn, context: &Context) -> Result<Problem> {
        let contenders =
            context.collect(drawn.population.objects.iter().map(|object| Contender {
                number: object.number,
                entries: 0,
                outside: 0.0,
                lightest: 0.0,
                ceiling: object.present,
            }))?;
        Ok(Problem { contenders, drawn: Some(drawn), ..Problem::default() })
    }

    /// Some points, one after another, that show how far apart its values are.
    pub(super) fn extent(&self) -> &[f64] {
        match &self.drawn {
            Some(drawn) if self.values.is_empty() && !self.contenders.is_empty() => &drawn.corners,
            _ => &self.values,
        }
    }

    /// Whether a row that was pruned, or that a sweep stopped short of, may have had a chance.
    ///
    /// The best such row has only contenders' rows ahead of it. So its chance, if it has one, is at least
    /// the product of each contender's least chance of staying out of its way.
    pub(super) fn may_lack_chances(&self, simulation: &Simulation) -> bool {
        let mut least = 1.0;
        for contender in &self.contenders {
            least *= if contender.outside > 0.0 { contender.outside } else { contender.lightest };
        }
        least <= simulation.negligible()
    }

    pub(super) fn classes(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub(super) fn entries(&self, class: usize) -> &[Entry] {
        let span: Range<u32> =
            class.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[class];
        &self.entries[span.start as usize..span.end as usize]
    }
}

/// The instances that pass [`Simulation::selection`] by their own probabilities, each with its chance of being unbeaten.
pub(super) fn within_reach(
    instances: Instances,
    simulation: &Simulation,
    preference: &Preference,
    context: &Context,
) -> Result<(Instances, Vec<f64>)> {
    let selection = simulation.selection();
    let floor = selection.floor().unwrap_or(0.0);
    // Solved to well below the floor, so that which side of it a row lies on is not left to chance.
    let solve = |instances: &Instances| {
        Ok(crate::solve(instances, preference, Algorithm::Auto, floor / 2.0, context)?
            .probabilities)
    };
    let above_the_floor = |instances: &Instances, probabilities: &[f64]| {
        context.collect(
            probabilities
                .iter()
                .zip(&instances.existence)
                .map(|(probability, existence)| *probability > floor * existence),
        )
    };
    let RowSelection::Thinned { escape, .. } = selection else {
        let mut unbeaten: Vec<f64> = solve(&instances)?;
        let kept = above_the_floor(&instances, &unbeaten)?;
        let mut marks = kept.iter();
        unbeaten.retain(|_| marks.next().is_some_and(|&kept| kept));
        return Ok((instances.subset(&kept, context)?, unbeaten));
    };
    // With no more objects than places, every outcome has one.
    let kept = if instances.objects.len() <= simulation.options.ranks
        && !instances.existence.contains(&0.0)
    {
        instances
    } else {
        let mut thinned = instances.subset(&context.filled(instances.len(), true)?, context)?;
        thinned.thin(escape);
        instances.subset(&above_the_floor(&thinned, &solve(&thinned)?)?, context)?
    };
    let mut unbeaten = solve(&kept)?;
    // Whether a value under the floor comes back as 0 depends on the algorithm's path.
    for (value, _) in unbeaten
        .iter_mut()
        .zip(&kept.existence)
        .filter(|(value, existence)| **value <= floor * **existence)
    {
        *value = 0.0;
    }
    Ok((kept, unbeaten))
}

//! Draws *worlds*: one outcome of every object, or its absence.
//!
//! A world costs one row for each object, however many rows the objects have. A [`Reservoir`] takes the rows in
//! one pass and bounded memory, and becomes a population to draw from.

mod outcomes;
mod outliers;
mod reservoir;
mod sample;
mod tails;

pub(crate) use outcomes::ObjectOutcomes;
pub(crate) use outliers::Outliers;
pub use reservoir::Reservoir;
pub(crate) use tails::TailDraw;

use crate::data::{Instances, ObjectSummaries};
use crate::prune::{RowSelection, mark_surviving_objects};
use crate::scores::{Form, Scorer};
use crate::second_pass::Scenario;
use crate::{Context, Kind, Preference, Result, parallel};

/// The outcomes of the objects that can matter, in the order of their numbers.
pub(crate) struct Population {
    pub objects: Vec<ObjectOutcomes>,
}

/// The score at the centre of the region.
pub(crate) fn central_form(preference: &Preference, context: &Context) -> Result<Form> {
    let centre = preference.region.centre(context)?;
    Ok(Scorer::new(&[centre], &preference.units, context)?.forms.remove(0))
}

/// The objects that stage 1 of pruning leaves. They follow from the summaries alone, so they do not depend on
/// the order of the rows.
pub(crate) struct Contenders {
    /// For each object, whether it is one.
    pub marks: Vec<bool>,
    /// How many there are, and how many rows they have.
    pub objects: usize,
    pub rows: usize,
}

impl Contenders {
    pub fn of(
        summaries: &ObjectSummaries,
        selection: RowSelection,
        preference: &Preference,
        context: &Context,
    ) -> Result<Contenders> {
        let mut marks = context.filled(summaries.objects(), false)?;
        let floor = selection.floor().unwrap_or(0.0);
        let scorer = preference.pruning_scorer(context)?;
        mark_surviving_objects(summaries, selection, floor, scorer, &mut marks, context)?;
        let sizes = || {
            (0..marks.len()).filter(|&object| marks[object]).map(|object| summaries.rows(object))
        };
        Ok(Contenders { objects: sizes().count(), rows: sizes().sum::<u64>() as usize, marks })
    }
}

impl Population {
    /// All the rows of some instances.
    pub fn of_instances(
        instances: &Instances,
        preference: &Preference,
        context: &Context,
    ) -> Result<Population> {
        let form = central_form(preference, context)?;
        let dims = instances.dims();
        let mut objects = context.with_capacity(instances.objects.len())?;
        for object in &instances.objects {
            let rows = object.rows();
            let values = &instances.values()[rows.start * dims..rows.end * dims];
            let present = 1.0 - object.outside;
            let rows = (values, dims, &instances.existence[rows]);
            objects.push(ObjectOutcomes::whole(object.number, rows, present, &form, context)?);
        }
        Ok(Population { objects })
    }

    /// The `wanted` objects of a scenario, from a reservoir that has been offered all their rows. An index does
    /// not give those.
    pub fn of_reservoir(
        reservoir: Reservoir,
        scenario: &Scenario,
        wanted: &[bool],
        preference: &Preference,
        context: &Context,
    ) -> Result<Population> {
        let form = central_form(preference, context)?;
        let summaries = scenario.summaries;
        let seed = reservoir.seed();
        let mut samples = Vec::new();
        for (object, sample) in reservoir.finish(context)?.into_iter().enumerate() {
            if wanted[object] {
                context.push(&mut samples, (object, scenario.number(object as u32), sample))?;
            }
        }
        // Each thread holds a copy of one object's rows, so with little memory there is only one.
        let sizes = || samples.iter().map(|(.., sample)| sample.len());
        let copy_bytes = sizes().max().unwrap_or(0) * (8 * summaries.dims() + 24);
        let copies_fit = context.reserve(context.max_threads * copy_bytes).is_ok();
        let objects = parallel::run(context, if copies_fit { sizes().sum() } else { 0 }, || {
            parallel::map(samples, |(object, number, sample)| {
                let mass = summaries.mass(object)?;
                let dims = summaries.dims();
                let outcomes = if sample.is_whole() {
                    let present = summaries.present(object).value() / mass.divisor;
                    let rows = (&sample.values[..], dims, &sample.weights[..]);
                    ObjectOutcomes::whole(number, rows, present, &form, context)?
                } else {
                    ObjectOutcomes::drawn(number, &sample, dims, mass, seed, context)?
                };
                Ok(outcomes.moved_into(sample.values))
            })
        })?;
        Ok(Population { objects })
    }

    /// The number of independent worlds that it can give, unless there is no end to them.
    pub fn most_worlds(&self) -> Option<usize> {
        self.objects.iter().filter_map(ObjectOutcomes::draws).min()
    }
}

/// The error for a memory limit that holds too few worlds to reach `tolerance`. It does allow `reachable`.
pub(crate) fn too_little_memory(tolerance: f64, reachable: f64) -> crate::Error {
    let remedy = match reachable {
        ..0.45 => format!("Raise arsp.memory_limit, or try tolerance => {:.1e}.", 1.1 * reachable),
        _ => "Raise arsp.memory_limit.".to_owned(),
    };
    Kind::MemoryLimit
        .error(format!("a tolerance of {tolerance} needs more memory than arsp.memory_limit"))
        .hint(remedy)
}

/// Reads the ends of some rows, only so that the processor fetches them all at once.
#[inline(always)]
pub(crate) fn fetch<'r>(rows: impl Iterator<Item = &'r [f64]>) {
    let ends = rows.map(|row| row[0].to_bits() ^ row[row.len() - 1].to_bits());
    std::hint::black_box(ends.fold(0, |all, bits| all ^ bits));
}

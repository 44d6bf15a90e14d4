//! The dominators among few objects with very many equally likely rows, by counting pairs of rows.

use crate::algorithms::space::{Columns, Outcomes};
use crate::algorithms::{dominating_pairs, suits_counters};
use crate::dominance::Ranks;
use crate::prune::RowSelection;
use crate::second_pass::Scenario;
use crate::{Context, Preference, Result, parallel};

/// The rivals of the object `number`, or `None` if the scenario does not suit this. It holds all the rows at once.
pub(super) fn dominators(
    scenario: &mut Scenario,
    number: u32,
    preference: &Preference,
    context: &Context,
) -> Result<Option<Vec<(u32, f64)>>> {
    let summaries = scenario.summaries;
    let objects = 0..summaries.objects();
    let rows = objects.clone().map(|object| summaries.rows(object)).sum::<u64>() as usize;
    let vertices = preference.region.vertex_count();
    if !suits_counters(rows, objects.len(), vertices) {
        return Ok(None);
    }
    let may_be_even = |object| summaries.present(object).value() == summaries.rows(object) as f64;
    let row_bytes = 16 * summaries.dims() + 16 * vertices as usize + 32;
    if !objects.into_iter().all(may_be_even) || rows * row_bytes > context.memory_limit / 2 {
        return Ok(None);
    }

    let mut instances = scenario.prune(RowSelection::Possible, preference, context)?;
    instances.origins = Vec::new();
    let outcomes: Vec<Outcomes> = instances
        .objects
        .iter()
        .map(|object| Outcomes::of(&instances.existence[object.rows()]))
        .collect();
    if !outcomes.iter().all(|each| each.are_even && each.heaviest > 0.0) {
        return Ok(None);
    }
    let Some(own) = instances.objects.iter().position(|object| object.number == number) else {
        return Ok(Some(Vec::new()));
    };
    let pairs = parallel::run(context, rows, || {
        let scorer =
            instances.scorer(preference.region.vertices(context)?, &preference.units, context)?;
        let ranks = Columns::of(Ranks::new(&scorer, &instances, context)?, false, context)?;
        let mut targets = context.collect(instances.objects[own].rows().map(|row| row as u64))?;
        context.expect(targets.len());
        dominating_pairs(&instances, &ranks, &mut targets, context)
    })?;
    let rivals = (0..pairs.len()).filter(|&rival| rival != own && pairs[rival] > 0);
    let chance =
        |rival: usize| pairs[rival] as f64 * outcomes[rival].heaviest * outcomes[own].heaviest;
    Ok(Some(rivals.map(|rival| (instances.objects[rival].number, chance(rival))).collect()))
}

//! The dominators among few objects with very many equally likely rows, by counting pairs of rows.

use crate::algorithms::space::{Columns, Outcomes};
use crate::algorithms::{dominating_pairs, suits_counters};
use crate::data::Instances;
use crate::dominance::Ranks;
use crate::second_pass::Scenario;
use crate::{Context, Preference, Result, parallel};

/// The rivals of the object that has this place in the summaries, or `None` if the scenario does not suit this.
/// The rivals are read in as few groups as fit in memory.
pub(super) fn dominators(
    scenario: &mut Scenario,
    subject: usize,
    preference: &Preference,
    context: &Context,
) -> Result<Option<Vec<(u32, f64)>>> {
    let summaries = scenario.summaries;
    let size = |object: usize| summaries.rows(object) as usize;
    let objects = 0..summaries.objects();
    let vertices = preference.region.vertex_count();
    if !suits_counters(objects.clone().map(size).sum(), objects.len(), vertices) {
        return Ok(None);
    }
    let row_bytes = 16 * summaries.dims() + 16 * vertices as usize + 32;
    let room = (context.memory_limit / 2 / row_bytes).saturating_sub(size(subject));
    let may_be_even = |object| summaries.present(object).value() == size(object) as f64;
    if !objects.clone().all(|object| may_be_even(object) && size(object) <= room) {
        return Ok(None);
    }

    let mut rivals = Vec::new();
    let mut waiting = objects.filter(|&object| object != subject).peekable();
    while waiting.peek().is_some() {
        let mut group = vec![false; summaries.objects()];
        group[subject] = true;
        let mut rows = 0;
        while let Some(object) = waiting.next_if(|&object| rows + size(object) <= room) {
            group[object] = true;
            rows += size(object);
        }
        let instances = scenario.rows_of(&group, preference, context)?;
        let Some(found) = count(instances, scenario.number(subject as u32), preference, context)?
        else {
            return Ok(None);
        };
        rivals.extend(found);
    }
    Ok(Some(rivals))
}

/// The rivals of the object `number` among some instances, or `None` if any object's rows are uneven.
fn count(
    mut instances: Instances,
    number: u32,
    preference: &Preference,
    context: &Context,
) -> Result<Option<Vec<(u32, f64)>>> {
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
    let pairs = parallel::run(context, instances.len(), || {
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

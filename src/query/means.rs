//! Each object's means, for `rskyline_choose`. Every outcome needs a score there, so `else` also stands in
//! where an object is absent.

use std::sync::Arc;

use arsp_core::Result;
use arsp_core::data::{ObjectMeans, Overweight, Row, ScenarioMeans};
use arsp_core::decimal::Sum;

use super::Query;
use crate::resources::Phase;

/// The means of a source in which every outcome has a score.
pub struct Means {
    pub by_object: ObjectMeans,
    /// Only if there are scenarios.
    pub by_scenario: Option<ScenarioMeans>,
}

/// An outcome that has no score.
pub enum Gap {
    /// The object has a failed row.
    Failed { object: u32 },
    /// The object has no row in the scenario.
    NoRow { object: u32, scenario: u32 },
    /// The object's rows leave it some chance of being absent, in the scenario if there is one.
    Absent { object: u32, scenario: Option<u32> },
}

/// The values that stand in for an absent object, if every attribute has an `else`.
struct StandIn {
    values: Option<Vec<f64>>,
    /// Whether a second pass must give the rows that are made from them.
    is_replayed: bool,
}

impl Query<'_> {
    /// The means, or the first outcome that has no score. With `for_a_second_pass`, later passes give a row for
    /// each absence. A source with no scenarios must have been read with its moments.
    pub fn means(&mut self, for_a_second_pass: bool) -> Result<std::result::Result<Means, Gap>> {
        let summaries = &self.dataset.summaries;
        if let Some(object) = (0..summaries.objects()).find(|&object| summaries.may_fail(object)) {
            return Ok(Err(Gap::Failed { object: object as u32 }));
        }
        let mut values: Option<Vec<f64>> =
            self.dataset.rules().and_then(|rules| rules.fallbacks.iter().copied().collect());
        // Any further values are standard errors, and an `else` has none.
        values.iter_mut().for_each(|values| values.resize(summaries.dims(), 0.0));
        let stand_in = StandIn { values, is_replayed: for_a_second_pass };

        self.resources.enter(Phase::Prune);
        let means = match self.dataset.scenarios {
            Some(_) => self.means_over_scenarios(&stand_in)?,
            None => self.means_from_moments(&stand_in)?,
        };
        if self.preference.needs_ranges() {
            self.preference = Arc::new(self.preference.scaled_to(&self.dataset.summaries.ranges()));
        }
        self.resources.enter(Phase::Solve);
        Ok(means)
    }

    fn means_from_moments(
        &mut self,
        stand_in: &StandIn,
    ) -> Result<std::result::Result<Means, Gap>> {
        let context = self.context();
        let ticker = context.ticker();
        for object in 0..self.keys().len() as u32 {
            ticker.tick(16)?;
            let absent =
                self.absence(object, None, self.dataset.summaries.total(object as usize))?;
            if absent > 0.0 {
                let Some(row) = self.stand_in_for(object, 0, absent, stand_in)? else {
                    return Ok(Err(Gap::Absent { object, scenario: None }));
                };
                self.dataset.moments.iter_mut().for_each(|moments| moments.add(row));
            }
        }
        let moments = self.dataset.moments.as_ref().expect("the first pass gathered moments");
        Ok(Ok(Means { by_object: moments.means(context)?, by_scenario: None }))
    }

    fn means_over_scenarios(
        &mut self,
        stand_in: &StandIn,
    ) -> Result<std::result::Result<Means, Gap>> {
        let context = self.context();
        let scenarios = self.dataset.scenario_count();
        // The table would be far larger than a sparse source, so a plain gap is reported before it is made.
        let summaries = &self.dataset.summaries;
        let sparse =
            (0..summaries.objects()).find(|&object| summaries.rows(object) < scenarios as u64);
        if let Some(object) = sparse.filter(|_| stand_in.values.is_none()) {
            return self.gap_of(object as u32, None).map(Err);
        }

        let mut table = ScenarioMeans::new(summaries, scenarios, context)?;
        self.replay(&mut |row| {
            table.add(row);
            Ok(())
        })?;
        table.flush();
        let ticker = context.ticker();
        for object in 0..self.keys().len() as u32 {
            for scenario in 0..scenarios as u32 {
                ticker.tick(16)?;
                let total = table.weight(object as usize, scenario as usize);
                let absent = self.absence(object, Some(scenario), total)?;
                if absent > 0.0 {
                    match self.stand_in_for(object, scenario, absent, stand_in)? {
                        Some(row) => table.add(row),
                        None => return self.gap_of(object, Some(scenario)).map(Err),
                    }
                }
            }
        }
        table.flush();
        Ok(Ok(Means { by_object: table.means(context)?, by_scenario: Some(table) }))
    }

    /// The chance that an object is absent, where its rows have this total weight.
    #[inline]
    fn absence(&self, object: u32, scenario: Option<u32>, total: Sum) -> Result<f64> {
        match self.dataset.weighting.mass(total) {
            Some(mass) => Ok(mass.absent),
            None => {
                let found = Overweight { object, total: total.value() };
                Err(self.dataset.overweight(found, scenario, self.context())?)
            }
        }
    }

    /// The row that stands in for an absence with this `weight`, if there is one. The summaries count it too.
    fn stand_in_for<'s>(
        &mut self,
        object: u32,
        scenario: u32,
        weight: f64,
        stand_in: &'s StandIn,
    ) -> Result<Option<Row<'s>>> {
        let Some(values) = &stand_in.values else { return Ok(None) };
        let row = Row { scenario, took_else: true, ..Row::new(object, values, weight, 0) };
        let context = self.context();
        if stand_in.is_replayed {
            self.dataset.add_row(row, context)?;
        } else {
            self.dataset.summaries.add(row, context)?;
        }
        Ok(Some(row))
    }

    /// The first scenario in which an object has no row; or failing that, its absence from `scenario`.
    fn gap_of(&mut self, object: u32, scenario: Option<u32>) -> Result<Gap> {
        let has_a_row = self.dataset.scenarios_with(object, self.scan.as_mut(), self.resources)?;
        Ok(match has_a_row.iter().position(|&has_a_row| !has_a_row) {
            Some(scenario) => Gap::NoRow { object, scenario: scenario as u32 },
            None => Gap::Absent { object, scenario },
        })
    }
}

//! Who beats one object, and how often.

use crate::data::{Census, Instances, Keep, Row, Scenario};
use crate::decimal::Sum;
use crate::scores::{Interval, Point, RatioTest, Scorer};
use crate::{Context, Question, Result};

/// Each rival of the object `number`, with the probability that both exist and the rival dominates.
pub fn dominators(
    scenario: &mut Scenario,
    number: u32,
    question: &Question,
    context: &Context,
) -> Result<Vec<(u32, f64)>> {
    let Some(own) = scenario.find(number) else { return Ok(Vec::new()) };
    let (census, subject) =
        (scenario.census, scenario.instances(Keep::Only(own), question, context)?);
    let mut dominators = Dominators::new(&subject, census.objects(), question, context)?;
    let suspects = dominators.suspects(census, own as usize)?;
    scenario.replay(&suspects, &mut |row| {
        if row.failed { Ok(()) } else { dominators.offer(census, row) }
    })?;
    let mut rivals = Vec::new();
    for (total, object) in
        dominators.totals.iter().zip(0..).filter(|(total, _)| total.value() > 0.0)
    {
        context.push(&mut rivals, (scenario.number(object), total.value()))?;
    }
    Ok(rivals)
}

/// Compares rivals' rows, as they stream past, with the instances of one object.
struct Dominators<'a> {
    context: &'a Context<'a>,
    subject: &'a Instances,
    test: Test<'a>,
    /// The scores of the subject's instances, and the box around them.
    scores: Vec<Interval>,
    worst: Vec<f64>,
    rival: Vec<Interval>,
    totals: Vec<Sum>,
}

/// Scores at the pruning vertices settle dominance, except in a ratio box too large to list.
struct Test<'a> {
    scorer: &'a Scorer,
    ratios: Option<RatioTest>,
}

impl<'a> Dominators<'a> {
    /// `subject` holds the instances of the one object asked about.
    fn new(
        subject: &'a Instances,
        objects: usize,
        question: &'a Question,
        context: &'a Context,
    ) -> Result<Self> {
        let scorer = question.pruning_scorer(context)?;
        let listed = scorer.width() as u64 == question.region.vertex_count();
        let ratios = question.region.ratios().filter(|_| !listed);
        let ratios = ratios.map(|ratios| RatioTest::new(ratios, &question.units));
        let mut scores = context.with_capacity(subject.len() * scorer.width())?;
        let mut worst = vec![f64::NEG_INFINITY; scorer.width()];
        for row in 0..subject.len() {
            context.check()?;
            scorer.score(subject.row(row), &mut scores);
            let own = &scores[row * scorer.width()..];
            worst.iter_mut().zip(own).for_each(|(worst, score)| *worst = worst.max(score.high));
        }
        let totals = context.filled(objects, Sum::default())?;
        Ok(Dominators {
            context,
            subject,
            test: Test { scorer, ratios },
            scores,
            worst,
            rival: Vec::new(),
            totals,
        })
    }

    /// Which objects have a row that might dominate the subject.
    fn suspects(&self, census: &Census, own: usize) -> Result<Vec<bool>> {
        self.context.collect((0..census.objects()).map(|object| {
            let (low, high) = census.bounds(object);
            let mut pairs = self.test.scorer.forms.iter().zip(&self.worst);
            object != own
                && (self.test.ratios.is_some()
                    || pairs.all(|(form, &worst)| form.least(low, high) <= worst))
        }))
    }

    /// Takes one row of a suspect.
    fn offer(&mut self, census: &Census, row: Row) -> Result<()> {
        let Test { scorer, ratios } = &self.test;
        self.rival.clear();
        scorer.score(row.values, &mut self.rival);
        let mut beaten = Sum::default();
        let ticker = self.context.ticker();
        for (target, scores) in self.scores.chunks_exact(scorer.width()).enumerate() {
            ticker.tick(scores.len())?;
            let points = || (Point::new(row.values), self.subject.point(target));
            let dominates = match ratios {
                Some(ratios) => ratios.decide(points().0, points().1),
                None => scorer.dominates((&self.rival, scores), points),
            };
            if dominates {
                beaten.add(self.subject.existence[target]);
            }
        }
        let existence = row.weight / census.mass(row.object as usize)?.divisor;
        self.totals[row.object as usize].add(existence * beaten.value());
        self.context.check()
    }
}

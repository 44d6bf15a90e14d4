//! Who beats one object, and how often.

use crate::data::{Census, Instances, Row};
use crate::decimal::Sum;
use crate::scores::{Interval, Point, RatioTest, Scorer};
use crate::{Context, Question, Result};

/// Compares rivals' rows, as they stream past, with the instances of one object.
pub struct Dominators<'a> {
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
    pub fn new(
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
    pub fn suspects(&self, census: &Census) -> Result<Vec<bool>> {
        let own = self.subject.objects.first().map(|object| object.number as usize);
        self.context.collect((0..census.objects()).map(|object| {
            let (low, high) = census.bounds(object);
            let mut pairs = self.test.scorer.forms.iter().zip(&self.worst);
            Some(object) != own
                && (self.test.ratios.is_some()
                    || pairs.all(|(form, &worst)| form.least(low, high) <= worst))
        }))
    }

    /// Takes one row of a suspect.
    pub fn offer(&mut self, census: &Census, row: Row) -> Result<()> {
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

    /// By object: the probability that it and the subject both exist, and it dominates.
    pub fn finish(self) -> Result<Vec<f64>> {
        self.context.collect(self.totals.into_iter().map(Sum::value))
    }
}

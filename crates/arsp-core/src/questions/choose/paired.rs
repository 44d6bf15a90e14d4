//! The noise that is left when what the objects share in each scenario is taken out.

use super::Chooser;
use super::projection::Projection;
use crate::data::{ScenarioMeans, symmetric};
use crate::decimal::float_dot;
use crate::{Result, parallel};

/// What a scenario adds to all is judged by at most this many of the best objects.
const MOST_REFERENCES: usize = 32;

/// Each object's *residual* in each scenario: its means there, less its overall means, less the average of
/// that for the best few objects. The difference of two objects' residuals does not depend on which those are.
///
/// Residuals are projected before any is squared, so attributes that cancel lose no noise.
pub(super) struct Residuals<'a> {
    chooser: &'a Chooser<'a>,
    projection: &'a Projection,
    table: &'a ScenarioMeans,
    references: usize,
    /// Scenario by scenario, what it adds to each attribute.
    effects: Vec<f64>,
    /// The most that the rounding of those changes a score by. It is in every object's residuals.
    pub shared_rounding: f64,
}

impl<'a> Residuals<'a> {
    /// The residuals against about so many of the best objects.
    pub fn new(
        chooser: &'a Chooser,
        projection: &'a Projection,
        table: &'a ScenarioMeans,
        references: usize,
    ) -> Result<Self> {
        let references = references.clamp(2, MOST_REFERENCES);
        let dims = chooser.dims();
        let mut effects = chooser.context.filled(table.scenarios() * dims, 0.0)?;
        let mut shared_rounding = 0.0;
        let ticker = chooser.context.ticker();
        for object in
            chooser.scores.ranking.order[..references].iter().map(|&object| object as usize)
        {
            shared_rounding += chooser.scores.ranking.roundings[object] / references as f64;
            let overall = chooser.means.get(object).offsets;
            for (scenario, effects) in effects.chunks_exact_mut(dims).enumerate() {
                ticker.tick(4 * dims)?;
                let offsets = table.offsets(object, scenario).zip(overall);
                for (effect, (offset, overall)) in effects.iter_mut().zip(offsets) {
                    *effect += (offset - overall) / references as f64;
                }
            }
        }
        Ok(Residuals { chooser, projection, table, references, effects, shared_rounding })
    }

    /// The residuals against about so many objects, unless they are these.
    pub fn against_others(&self, references: usize) -> Result<Option<Self>> {
        let is_other = references.clamp(2, MOST_REFERENCES) != self.references;
        is_other
            .then(|| Residuals::new(self.chooser, self.projection, self.table, references))
            .transpose()
    }

    /// The share of an independent object's variance that its residuals have.
    pub fn share_of_noise_kept(&self) -> f64 {
        1.0 - 1.0 / self.references as f64
    }

    #[inline(always)]
    fn write(&self, object: usize, scenario: usize, residuals: &mut [f64], scratch: &mut [f64]) {
        let overall = self.chooser.means.get(object).offsets;
        let effects = &self.effects[scenario * overall.len()..];
        let terms = self.table.offsets(object, scenario).zip(overall).zip(effects);
        for (residual, ((offset, overall), effect)) in residuals.iter_mut().zip(terms) {
            *residual = offset - overall - effect;
        }
        self.projection.apply(residuals, scratch);
    }

    /// Sets `scatters` to each object's sums of the products of its residuals.
    pub fn write_scatters(&self, scatters: &mut Vec<f64>) -> Result<()> {
        let context = self.chooser.context;
        let objects = self.chooser.means.objects();
        let len = symmetric::len(self.chooser.dims());
        scatters.clear();
        context.resize(scatters, objects * len, 0.0)?;
        let objects_in_a_piece = 4096usize.div_ceil(self.table.scenarios());
        let fill = |start: usize, piece: &mut [f64]| {
            let mut residuals = vec![0.0; self.chooser.dims()];
            let mut scratch = residuals.clone();
            let ticker = context.ticker();
            for (object, scatter) in (start / len..).zip(piece.chunks_exact_mut(len)) {
                for scenario in 0..self.table.scenarios() {
                    ticker.tick(4 + len)?;
                    self.write(object, scenario, &mut residuals, &mut scratch);
                    symmetric::add_outer_product(scatter, 1.0, &residuals);
                }
            }
            Ok(())
        };
        let cells = objects * self.table.scenarios();
        parallel::run(context, cells / 16, || {
            parallel::fill(scatters, objects_in_a_piece * len, fill)
        })
    }

    /// The sums of the products of the residuals of all these objects.
    pub fn joint_scatter(&self, objects: &[u32]) -> Result<JointScatter> {
        let context = self.chooser.context;
        let dims = self.chooser.dims();
        let mut sums = context.filled(symmetric::len(objects.len() * dims), 0.0)?;
        let mut residuals = vec![0.0; objects.len() * dims];
        let mut scratch = vec![0.0; dims];
        let ticker = context.ticker();
        for scenario in 0..self.table.scenarios() {
            ticker.tick(sums.len())?;
            for (&object, residuals) in objects.iter().zip(residuals.chunks_exact_mut(dims)) {
                self.write(object as usize, scenario, residuals, &mut scratch);
            }
            symmetric::add_outer_product(&mut sums, 1.0, &residuals);
        }
        Ok(JointScatter { dims, sums })
    }
}

/// The scatter of several objects' residuals together, which tells how their errors go with one another.
pub(super) struct JointScatter {
    dims: usize,
    sums: Vec<f64>,
}

impl JointScatter {
    /// The sum of the products of two objects' scores. Each is given by its place and its coefficients.
    pub fn product(&self, later: (usize, &[f64]), earlier: (usize, &[f64])) -> f64 {
        let row = |(attribute, coefficient): (usize, &f64)| {
            let start = symmetric::place(later.0 * self.dims + attribute, earlier.0 * self.dims);
            coefficient * float_dot(&self.sums[start..][..self.dims], earlier.1)
        };
        later.1.iter().enumerate().map(row).sum()
    }
}

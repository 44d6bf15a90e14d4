//! Keeps the rows of the second pass that can matter, and adds up the probability of the rest.

mod part;

pub use part::Assignment;

use crate::data::{ColumnBuffer, Instances, ObjectSummaries, Row, RowBuffer, Weighting};
use crate::decimal::{Decimal, Sum};
use crate::prune::{RowPruner, RowSelection, mark_surviving_objects};
use crate::{Context, Preference, Result};

/// The decimal places to which an object's weights are summed, where floats would cancel.
const PLACES: i32 = 36;

/// An object that survived stage 1 of pruning, and the probability of those of its rows that are dropped.
pub(super) struct KeptObject {
    pub number: u32,
    /// What its weights are divided by, to give probabilities.
    divisor: f64,
    /// The probability that it takes no row at all.
    absent: f64,
    dropped: Sum,
    /// The exact total of its weights, if that is so near 1 that `absent` has few right digits.
    decimal_total: Option<Box<i128>>,
}

impl KeptObject {
    fn new(summaries: &ObjectSummaries, object: usize) -> Result<Self> {
        let mass = summaries.mass(object)?;
        Ok(KeptObject {
            number: object as u32,
            divisor: mass.divisor,
            absent: mass.absent,
            dropped: Sum::default(),
            decimal_total: mass.has_cancelled().then(Box::default),
        })
    }

    /// The probability that the object takes none of the rows kept.
    pub fn outside(&self) -> f64 {
        let exact = |total: &i128| (10i128.pow(PLACES as u32) - total) as f64 / 10f64.powi(PLACES);
        self.decimal_total.as_deref().map_or(self.absent, exact) + self.dropped.value()
    }

    /// Adds a weight to `decimal_total`, in units of `10^-PLACES`, if this object keeps such a total.
    fn count_in_decimal(&mut self, weight: f64) {
        let Some(total) = &mut self.decimal_total else { return };
        let Decimal { digits, exponent } = Decimal::of(weight);
        // Only summaries that are not these rows' own could make it overflow.
        **total =
            total.saturating_add(match 10i128.checked_pow((exponent + PLACES).unsigned_abs()) {
                Some(power) if exponent + PLACES >= 0 => i128::from(digits).saturating_mul(power),
                power => power.map_or(0, |power| i128::from(digits) / power),
            });
    }
}

/// Gathers [`Instances`] from the rows that the first pass summarised.
///
/// The rows may come in any order. Some may go to a collector in another process, which is made from this one's
/// [`Assignment`], and whose result is then merged into this one.
pub struct Collector<'a> {
    context: &'a Context<'a>,
    summaries: &'a ObjectSummaries,
    selection: RowSelection,
    preference: &'a Preference,
    objects: Vec<KeptObject>,
    /// For each object of the summaries that is among `objects`, its place there.
    slots: Vec<u32>,
    /// The most rows that are still to come, without the failed ones.
    rows_to_come: usize,
    /// How many such rows it asked for, and how many it has been offered.
    rows_wanted: u64,
    rows_offered: u64,
    kept: ColumnBuffer,
    /// Rows as they came, but by their objects' places: for means all of them, and otherwise the failed ones if all rows are wanted.
    verbatim: RowBuffer,
    pruner: Option<RowPruner<'a>>,
}

impl<'a> Collector<'a> {
    /// Prunes whole objects. It also returns, for each object, whether its rows must be offered.
    pub fn new(
        summaries: &'a ObjectSummaries,
        selection: RowSelection,
        preference: &'a Preference,
        context: &'a Context,
    ) -> Result<(Self, Vec<bool>)> {
        let (mut wanted, pruner) = prune_objects(summaries, selection, preference, context)?;
        let collector = Collector {
            pruner,
            ..Collector::keeping(&mut wanted, summaries, selection, preference, context)?
        };
        Ok((collector, wanted))
    }

    /// A collector of the `wanted` objects that prunes no row. It unmarks those whose rows it does not need.
    fn keeping(
        wanted: &mut [bool],
        summaries: &'a ObjectSummaries,
        selection: RowSelection,
        preference: &'a Preference,
        context: &'a Context,
    ) -> Result<Self> {
        let mut collector = Collector {
            context,
            summaries,
            selection,
            preference,
            objects: context.with_capacity(wanted.iter().filter(|&&wanted| wanted).count())?,
            slots: context.filled(summaries.objects(), 0)?,
            rows_to_come: 0,
            rows_wanted: 0,
            rows_offered: 0,
            kept: ColumnBuffer::default(),
            verbatim: RowBuffer::new(summaries.dims()),
            pruner: None,
        };
        let ticker = context.ticker();
        for (object, is_wanted) in wanted.iter_mut().enumerate().filter(|(_, wanted)| **wanted) {
            ticker.tick(16)?;
            collector.slots[object] = collector.objects.len() as u32;
            collector.objects.push(KeptObject::new(summaries, object)?);
            *is_wanted = !collector.is_told_by_its_summary(object);
            if *is_wanted {
                collector.rows_wanted =
                    collector.rows_wanted.saturating_add(summaries.rows(object));
            }
        }
        collector.rows_to_come = collector.rows_wanted as usize;
        Ok(collector)
    }

    /// The mean of an object with one row is in its summary, so that row need not be read again.
    fn is_told_by_its_summary(&self, object: usize) -> bool {
        self.selection.is_for_means() && self.summaries.rows(object) == 1
    }

    /// Takes one row of a wanted object.
    #[inline]
    pub fn offer(&mut self, row: Row) -> Result<()> {
        let slot = self.slots[row.object as usize];
        self.rows_offered += u64::from(!row.failed);
        if self.selection.is_for_means() {
            return self.verbatim.push(Row { object: slot, ..row }, self.context);
        }
        let object = &mut self.objects[slot as usize];
        let existence = row.weight / object.divisor;
        object.count_in_decimal(row.weight);
        let most_rows = self.rows_to_come;
        self.rows_to_come = most_rows.saturating_sub(usize::from(!row.failed));

        if row.failed
            || self.pruner.as_mut().is_some_and(|pruner| pruner.drops_by_corner(row.values))
        {
            object.dropped.add(existence);
            if self.selection == RowSelection::All {
                self.verbatim.push(Row { object: slot, weight: existence, ..row }, self.context)?;
            }
            return Ok(());
        }
        self.kept.push(slot, row.values, (existence, row.origin), most_rows, self.context)?;
        if self.pruner.as_ref().is_some_and(|pruner| pruner.has_full_batch(&self.kept)) {
            self.drop_by_mass()?;
        }
        Ok(())
    }

    #[cold]
    fn drop_by_mass(&mut self) -> Result<()> {
        let Collector { pruner: Some(pruner), kept, objects, rows_to_come, context, .. } = self
        else {
            return Ok(());
        };
        pruner.drop_by_mass(kept, *rows_to_come, context, |slot, existence| {
            objects[slot as usize].dropped.add(existence)
        })
    }

    /// Whether it has been offered just as many rows as the summaries told of.
    pub fn has_every_row(&self) -> bool {
        self.rows_offered == self.rows_wanted
    }

    /// The rows kept, as instances; or for means, one certain instance per object. `weighting` says
    /// what weights mean within one scenario.
    pub fn finish(mut self, weighting: Weighting) -> Result<Instances> {
        self.pruner = None;
        let dims = self.summaries.dims();
        if self.selection.is_for_means() {
            self.add_rows_from_summaries()?;
            return super::means::of(dims, &self.verbatim, &self.objects, weighting, self.context);
        }
        drop(self.slots);
        let objects = self.objects.iter().map(|object| (object.number, object.outside()));
        let mut instances = Instances::group(dims, self.kept, objects, self.context)?;
        self.verbatim.renumber(|slot| self.objects[slot as usize].number);
        instances.failed = self.verbatim;
        Ok(instances)
    }

    fn add_rows_from_summaries(&mut self) -> Result<()> {
        let ticker = self.context.ticker();
        for (object, slot) in self.objects.iter().zip(0..) {
            ticker.tick(16)?;
            let object = object.number as usize;
            if self.is_told_by_its_summary(object) {
                let (values, _) = self.summaries.bounds(object);
                let weight = self.summaries.present(object).value();
                self.verbatim.push(Row::new(slot, values, weight, 0), self.context)?;
            }
        }
        Ok(())
    }
}

/// Stage 1. Marks the objects that survive, and returns what prunes their rows, if anything may.
fn prune_objects<'a>(
    summaries: &ObjectSummaries,
    selection: RowSelection,
    preference: &'a Preference,
    context: &Context,
) -> Result<(Vec<bool>, Option<RowPruner<'a>>)> {
    let mut survives = context.filled(summaries.objects(), false)?;
    let rows =
        (0..summaries.objects()).map(|object| summaries.rows(object)).fold(0, u64::saturating_add);
    let mut pruner = None;
    match (selection, selection.floor()) {
        (RowSelection::Only(object), _) => survives[object as usize] = true,
        (_, Some(floor)) if !preference.region.are_few(rows as usize) => {
            let scorer = preference.pruning_scorer(context)?;
            let corners = mark_surviving_objects(
                summaries,
                selection,
                floor,
                scorer,
                &mut survives,
                context,
            )?;
            let share = selection.dominator_share();
            pruner = Some(RowPruner::new(corners, scorer, floor, share, context)?);
        }
        _ => survives.fill(true),
    }
    Ok((survives, pruner))
}

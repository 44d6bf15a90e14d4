//! Keeps the rows of the second pass that can matter, and adds up the probability of the rest.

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
        **total += match 10i128.checked_pow((exponent + PLACES).unsigned_abs()) {
            Some(power) if exponent + PLACES >= 0 => i128::from(digits) * power,
            power => power.map_or(0, |power| i128::from(digits) / power),
        };
    }

    fn merge(&mut self, other: KeptObject) {
        self.dropped.add(other.dropped.rounded);
        self.dropped.add(other.dropped.error);
        if let Some((total, more)) = self.decimal_total.as_mut().zip(other.decimal_total) {
            **total += *more;
        }
    }
}

/// Gathers [`Instances`] from the rows that the first pass summarised.
///
/// The rows may come in any order, and may be shared among several collectors. Each of those is made from
/// the summaries of *all* the rows and is offered its own part, and then they are merged.
pub struct Collector<'a> {
    context: &'a Context<'a>,
    summaries: &'a ObjectSummaries,
    selection: RowSelection,
    objects: Vec<KeptObject>,
    /// For each object of the summaries that is among `objects`, its place there.
    slots: Vec<u32>,
    /// The most rows that are still to come, without the failed ones.
    rows_to_come: usize,
    kept: ColumnBuffer,
    /// Rows as they came: for means all of them, and otherwise the failed ones if all rows are wanted.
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
        let mut wanted = context.filled(summaries.objects(), false)?;
        let mut pruner = None;
        let rows: u64 = (0..summaries.objects()).map(|object| summaries.rows(object)).sum();
        match (selection, selection.floor()) {
            (RowSelection::Only(object), _) => wanted[object as usize] = true,
            (_, Some(floor)) if !preference.region.are_few(rows as usize) => {
                let scorer = preference.pruning_scorer(context)?;
                let corners = mark_surviving_objects(
                    summaries,
                    selection,
                    floor,
                    scorer,
                    &mut wanted,
                    context,
                )?;
                pruner = Some(RowPruner::new(
                    corners,
                    scorer,
                    floor,
                    selection.dominator_share(),
                    context,
                )?);
            }
            _ => wanted.fill(true),
        }

        let mut collector = Collector {
            context,
            summaries,
            selection,
            objects: context.with_capacity(wanted.iter().filter(|&&wanted| wanted).count())?,
            slots: context.filled(summaries.objects(), 0)?,
            rows_to_come: 0,
            kept: ColumnBuffer::default(),
            verbatim: RowBuffer::new(summaries.dims()),
            pruner,
        };
        let ticker = context.ticker();
        for (object, is_wanted) in wanted.iter_mut().enumerate().filter(|(_, wanted)| **wanted) {
            ticker.tick(16)?;
            collector.slots[object] = collector.objects.len() as u32;
            collector.objects.push(KeptObject::new(summaries, object)?);
            collector.rows_to_come += summaries.rows(object) as usize;
            *is_wanted = !collector.is_told_by_its_summary(object);
        }
        Ok((collector, wanted))
    }

    /// The mean of an object with one row is in its summary, so that row need not be read again.
    fn is_told_by_its_summary(&self, object: usize) -> bool {
        self.selection.is_for_means() && self.summaries.rows(object) == 1
    }

    /// Takes one row of a wanted object.
    #[inline]
    pub fn offer(&mut self, row: Row) -> Result<()> {
        let slot = self.slots[row.object as usize];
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
                self.verbatim.push(Row { weight: existence, ..row }, self.context)?;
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

    /// Takes over what a collector that was made in the same way has gathered from other rows.
    pub fn merge(&mut self, part: Collector) -> Result<()> {
        for (object, other) in self.objects.iter_mut().zip(part.objects) {
            object.merge(other);
        }
        self.kept.append(&part.kept, self.context)?;
        part.verbatim.iter().try_for_each(|row| self.verbatim.push(row, self.context))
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

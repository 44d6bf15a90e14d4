//! A source after its first pass: its objects are known, and its rows can be seen again.

use arsp_core::data::{Census, Collector, Instances, Keep, Row, Weighting};
use arsp_core::{Context, Kind, Question, Result, error};

use super::{Decoder, KeyTable, Keys, Nulls, Scan, Spool};
use crate::pg::keys::KeyType;
use crate::resources::Resources;

/// The first pass over rows.
pub struct Intake<'a> {
    resources: &'a Resources<'a>,
    table: KeyTable,
    /// By image, until the images are merged into objects.
    census: Census,
    spool: Spool,
    rows: u64,
}

impl<'a> Intake<'a> {
    pub fn new(
        dims: usize,
        weighting: Weighting,
        repeatable: bool,
        resources: &'a Resources,
    ) -> Self {
        let spool = Spool::new(dims, repeatable, &resources.context);
        Intake {
            resources,
            table: KeyTable::default(),
            census: Census::new(dims, weighting),
            spool,
            rows: 0,
        }
    }

    #[inline(always)]
    pub fn add(&mut self, image: &[u64], values: &[f64], weight: f64, origin: u64) -> Result<()> {
        let (context, known) = (&self.resources.context, self.table.len());
        let row = Row { object: self.table.intern(image, context)?, values, weight, origin };
        if row.object as usize == known {
            self.census.include(known + 1, context)?;
        }
        self.census.add(row);
        self.rows += 1;
        if self.rows.is_multiple_of(1024) {
            self.resources.report_rows(self.rows);
            context.check()?;
        }
        self.spool.push(row, context)
    }

    /// `weight` names the weights in an error.
    pub fn finish(self, key_type: KeyType, weight: &str) -> Result<Dataset<'a>> {
        let context = &self.resources.context;
        self.resources.report_rows(self.rows);
        let images = context.collect(0..self.table.len() as u32)?;
        let keys = Keys::new(key_type, self.table, images, context)?;
        let census = self.census.regrouped(&keys.objects, keys.len(), context)?;
        if let Some(object) = census.overweight() {
            let (key, total) =
                (error::excerpt(&keys.text(object as u32)), census.total(object).value());
            return Err(match census.weighting {
                Weighting::Absolute { .. } if total.is_finite() => Kind::OutOfRange
                    .error(format!("the probabilities in {weight} sum to {total:?} for key \"{key}\", which is more than 1"))
                    .hint("An object takes at most one of its rows. For counts or weights, use frequency instead of prob."),
                _ => Kind::OutOfRange.error(format!("the sum of {weight} overflows for key \"{key}\"")),
            });
        }
        Ok(Dataset {
            keys,
            census,
            ranges: None,
            spool: self.spool,
            rescan: None,
            rows_read: self.rows,
            tables: Vec::new(),
        })
    }
}

pub struct Dataset<'a> {
    pub keys: Keys,
    /// Through an index, objects that were ruled out unopened have no rows here.
    pub census: Census,
    /// Each attribute's range, where the census alone does not give it.
    pub ranges: Option<Vec<(f64, f64)>>,
    /// Rows by image.
    pub spool: Spool,
    pub rescan: Option<(Scan<'a>, Decoder)>,
    pub rows_read: u64,
    /// The tables that origins refer to.
    pub tables: Vec<pgrx::pg_sys::Oid>,
}

impl<'a> Dataset<'a> {
    /// Reads every row of a source.
    pub fn scan(
        request: &super::Request,
        mut scan: Scan<'a>,
        resources: &'a Resources,
    ) -> Result<Self> {
        let roles = &request.source.roles;
        let mut decoder = Decoder::new(roles, 0..)?;
        let mut intake =
            Intake::new(roles.attributes.len(), roles.weighting(), scan.is_repeatable(), resources);
        scan.run(
            #[inline(always)]
            |cells, origin| {
                if decoder.read_key(&cells) && decoder.read_numbers(&cells) {
                    intake.add(&decoder.image, decoder.values(), decoder.weight(), origin)
                } else if request.nulls == Nulls::Skip && decoder.has_null(&cells) {
                    Ok(())
                } else {
                    Err(decoder.complain(&cells))
                }
            },
        )?;
        let weight = roles
            .weight
            .as_ref()
            .map_or(String::new(), |(column, _)| format!("column \"{}\"", column.name));
        let dataset = intake.finish(decoder.key_type.clone(), &weight)?;
        Ok(Dataset {
            tables: std::mem::take(&mut scan.tables),
            rescan: Some((scan, decoder)),
            ..dataset
        })
    }

    /// Each attribute's lowest and highest value.
    pub fn ranges(&self) -> Vec<(f64, f64)> {
        self.ranges.clone().unwrap_or_else(|| self.census.ranges())
    }

    /// The second pass, over the rows of the objects marked in `wanted`.
    pub fn replay(
        &mut self,
        wanted: &[bool],
        context: &Context,
        mut visit: impl FnMut(&Census, Row) -> Result<()>,
    ) -> Result<()> {
        let Dataset { keys, census, spool, rescan, .. } = self;
        let objects = context.collect(keys.objects.iter().map(|&object| {
            wanted.get(object as usize).is_some_and(|&wanted| wanted).then_some(object)
        }))?;
        let Some((scan, decoder)) = rescan.as_mut().filter(|_| !spool.is_complete()) else {
            return spool.replay(context, |row| {
                objects[row.object as usize]
                    .map_or(Ok(()), |object| visit(census, Row { object, ..row }))
            });
        };
        scan.run(
            #[inline(always)]
            |cells, origin| {
                if decoder.has_null(&cells) || !decoder.read_key(&cells) {
                    return Ok(());
                }
                let image =
                    keys.table.find(&decoder.image).expect("a snapshot sees the same rows twice");
                let Some(object) = objects[image as usize] else { return Ok(()) };
                decoder.read_numbers(&cells);
                visit(
                    census,
                    Row { object, values: decoder.values(), weight: decoder.weight(), origin },
                )
            },
        )
    }

    /// The rows that `keep` asks for.
    pub fn instances(
        &mut self,
        keep: Keep,
        question: &Question,
        context: &Context,
    ) -> Result<Instances> {
        let scorer = question.pruning_scorer(context)?;
        let mut collector = Collector::new(&self.census, keep, &scorer, context)?;
        let wanted =
            context.collect((0..self.keys.len() as u32).map(|object| collector.wants(object)))?;
        self.replay(&wanted, context, |_, row| collector.offer(row))?;
        if keep == Keep::Means { collector.finish_means() } else { collector.finish() }
    }
}

//! A source after its first pass: its objects are known, and its rows can be seen again.

use arsp_core::data::{Census, Collector, Instances, Keep, Row};
use arsp_core::{Context, Question, Result};

use super::{Decoder, Intake, KeyTable, Keys, Nulls, Scan, Spool};
use crate::resources::Resources;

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
        let dataset = intake.finish(decoder.key_type.clone(), &weight, request.sorted)?;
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
        // A table of just the wanted keys is usually small enough to stay in the cache.
        let (mut images, mut owners) = (KeyTable::default(), Vec::new());
        for (object, id) in objects.into_iter().zip(0..) {
            if let Some(object) = object {
                images.intern(keys.table.image(id), context)?;
                context.push(&mut owners, object)?;
                context.check()?;
            }
        }
        scan.run(
            #[inline(always)]
            |cells, origin| {
                if decoder.has_null(&cells) || !decoder.read_key(&cells) {
                    return Ok(());
                }
                let Some(image) = images.find(&decoder.image) else { return Ok(()) };
                let object = owners[image as usize];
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

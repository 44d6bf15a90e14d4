//! A source after its first pass: its objects are known, and its rows can be seen again.

use arsp_core::data::{Census, Row};
use arsp_core::{Context, Result};

use super::{Decoder, Intake, KeyTable, Keys, Nulls, Reading, Roles, Scan, Spool};
use crate::resources::Resources;

pub struct Dataset {
    pub keys: Keys,
    /// Through an index, objects that were ruled out unopened have no rows here.
    pub census: Census,
    /// Rows by image.
    pub spool: Spool,
    /// What reads the rows again, if the spool has given them up.
    pub rescan: Option<Decoder>,
    pub rows_read: u64,
}

impl Dataset {
    /// Reads every row of a source.
    pub fn scan(
        scan: &mut Scan,
        roles: &Roles,
        reading: Reading,
        resources: &Resources,
    ) -> Result<Self> {
        let (mut decoder, context) = (Decoder::new(roles, 0..)?, &resources.context);
        let mut intake =
            Intake::new(roles.attributes.len(), roles.weighting(), scan.is_repeatable(), resources);
        scan.run(
            #[inline(always)]
            |cells, origin| {
                if decoder.read_key(&cells, context)? && decoder.read_numbers(&cells) {
                    intake.add(&decoder.image, decoder.values(), decoder.weight(), origin)
                } else if reading.nulls == Nulls::Skip && decoder.has_null(&cells) {
                    Ok(())
                } else {
                    Err(decoder.complain(&cells, context)?)
                }
            },
        )?;
        let weight = roles
            .weight
            .as_ref()
            .map_or(String::new(), |(column, _)| format!("column \"{}\"", column.name));
        let dataset = intake.finish(decoder.key_type.clone(), &weight, reading.sorted)?;
        Ok(Dataset { rescan: Some(decoder), ..dataset })
    }

    /// The second pass, over the rows of the objects marked in `wanted`.
    pub fn replay(
        &mut self,
        scan: Option<&mut Scan>,
        wanted: &[bool],
        context: &Context,
        mut visit: impl FnMut(&Census, Row) -> Result<()>,
    ) -> Result<()> {
        let Dataset { keys, census, spool, rescan, .. } = self;
        let objects = context.collect(keys.objects.iter().map(|&object| {
            wanted.get(object as usize).is_some_and(|&wanted| wanted).then_some(object)
        }))?;
        let Some((scan, decoder)) = scan.zip(rescan.as_mut()).filter(|_| !spool.is_complete())
        else {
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
                if decoder.has_null(&cells) || !decoder.read_key(&cells, context)? {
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
}

//! What decides whether one row is better than another: the attributes, their units and the region.

use std::sync::{Arc, OnceLock};

use crate::region::Region;
use crate::scores::{Scorer, Units};
use crate::syntax::{Attribute, Constraints, parse_attributes};
use crate::wire::{Reader, Writer, require};
use crate::{Context, Result, Scale, limits};

/// The attributes of a call, and the weightings of them that its constraints allow.
///
/// Under `scale => 'minmax'` the units depend on the data. Where [`Preference::needs_ranges`] says so,
/// rows must be compared under the preference that [`Preference::scaled_to`] returns.
pub struct Preference {
    pub attributes: Vec<Attribute>,
    pub scale: Scale,
    pub constraints: Arc<Constraints>,
    pub region: Arc<Region>,
    pub units: Units,
    pruning_scorer: OnceLock<Scorer>,
}

impl Preference {
    pub fn new(
        attributes: Vec<Attribute>,
        constraints: &Constraints,
        scale: Scale,
        context: &Context,
    ) -> Result<Preference> {
        let region = Arc::new(Region::new(constraints, &attributes, scale, context)?);
        let units = Units::new(&attributes, None);
        let constraints = Arc::new(constraints.clone());
        Ok(Preference {
            attributes,
            scale,
            constraints,
            region,
            units,
            pruning_scorer: OnceLock::new(),
        })
    }

    /// Whether the units depend on the attributes' ranges.
    pub fn needs_ranges(&self) -> bool {
        self.scale == Scale::MinMax
            && self.attributes.iter().any(|attribute| attribute.per.is_none())
    }

    /// This preference, for the rows that `ranges` describes: each attribute's lowest and highest value.
    pub fn scaled_to(&self, ranges: &[(f64, f64)]) -> Preference {
        Preference {
            attributes: self.attributes.clone(),
            scale: self.scale,
            constraints: self.constraints.clone(),
            region: self.region.clone(),
            units: Units::new(&self.attributes, self.needs_ranges().then_some(ranges)),
            pruning_scorer: OnceLock::new(),
        }
    }

    /// Writes the arguments that make it, and the ranges that it was scaled to.
    pub(crate) fn write(&self, writer: &mut Writer) -> Result<()> {
        let attributes: Vec<String> = self.attributes.iter().map(Attribute::to_string).collect();
        writer.text(&attributes.join(", "))?;
        writer.word(matches!(*self.constraints, Constraints::Matrix(_)).into())?;
        match &*self.constraints {
            Constraints::Texts(texts) => writer.list(texts, |writer, text| writer.text(text))?,
            Constraints::Matrix(rows) => {
                writer.list(rows, |writer, row| writer.list(row.iter().copied(), Writer::float))?
            }
        }
        let ranges = self.units.ranges().filter(|_| self.needs_ranges());
        writer.list(ranges, |writer, ranges| {
            ranges.into_iter().try_for_each(|(low, high)| writer.floats(&[low, high]))
        })?;
        writer.word((self.scale == Scale::MinMax).into())
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<Preference> {
        let attributes = parse_attributes(&reader.text()?)?;
        let constraints = if reader.flag()? {
            let rows = reader.list(|reader| reader.list(Reader::float))?;
            limits::enforce("constraints", rows.len(), limits::CONSTRAINTS)?;
            Constraints::Matrix(rows)
        } else {
            Constraints::Texts(reader.list(Reader::text)?)
        };
        let ends = reader.optional(|reader| reader.floats(2 * attributes.len()))?;
        let scale = if reader.flag()? { Scale::MinMax } else { Scale::None };
        let preference = Preference::new(attributes, &constraints, scale, reader.context)?;
        let Some(ends) = ends else { return Ok(preference) };

        let ranges: Vec<(f64, f64)> = ends.chunks(2).map(|ends| (ends[0], ends[1])).collect();
        let is_possible =
            |&(low, high): &(f64, f64)| low >= high || low.is_finite() && high.is_finite();
        require(ranges.iter().all(is_possible), "a range is impossible")?;
        Ok(preference.scaled_to(&ranges))
    }

    /// A scorer for pruning. A row that dominates another by its scores does so in the region too.
    pub fn pruning_scorer(&self, context: &Context) -> Result<&Scorer> {
        if let Some(scorer) = self.pruning_scorer.get() {
            return Ok(scorer);
        }
        let scorer = Scorer::new(&self.region.pruning_vertices(context)?, &self.units, context)?;
        Ok(self.pruning_scorer.get_or_init(|| scorer))
    }
}

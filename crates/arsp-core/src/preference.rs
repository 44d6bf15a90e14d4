//! What decides whether one row is better than another: the attributes, their units and the region.

use std::sync::{Arc, OnceLock};

use crate::region::Region;
use crate::scores::{Scorer, Units};
use crate::syntax::{Attribute, Constraints};
use crate::{Context, Result, Scale};

/// The attributes of a call, and the weightings of them that its constraints allow.
///
/// Under `scale => 'minmax'` the units depend on the data. Where [`Preference::needs_ranges`] says so,
/// rows must be compared under the preference that [`Preference::scaled_to`] returns.
pub struct Preference {
    pub attributes: Vec<Attribute>,
    pub scale: Scale,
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
        Ok(Preference { attributes, scale, region, units, pruning_scorer: OnceLock::new() })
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
            region: self.region.clone(),
            units: Units::new(&self.attributes, self.needs_ranges().then_some(ranges)),
            pruning_scorer: OnceLock::new(),
        }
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

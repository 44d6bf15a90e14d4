//! What is asked of the data: the attributes, their units and the region, put together once.

use std::sync::{Arc, OnceLock};

use crate::region::Region;
use crate::scores::{Scorer, Units};
use crate::syntax::{Attribute, Constraints};
use crate::{Context, Result, Scale};

/// A question before any row is read.
pub struct Preference {
    pub attributes: Vec<Attribute>,
    pub scale: Scale,
    pub region: Arc<Region>,
    unscaled: Arc<Question>,
}

impl Preference {
    pub fn new(
        attributes: Vec<Attribute>,
        constraints: &Constraints,
        scale: Scale,
        context: &Context,
    ) -> Result<Preference> {
        let region = Arc::new(Region::new(constraints, &attributes, scale, context)?);
        let unscaled = Arc::new(Question::new(region.clone(), Units::new(&attributes, None)));
        Ok(Preference { attributes, scale, region, unscaled })
    }

    /// Whether the question depends on the attributes' ranges.
    pub fn needs_ranges(&self) -> bool {
        self.scale == Scale::MinMax
            && self.attributes.iter().any(|attribute| attribute.per.is_none())
    }

    /// The question about rows whose attributes have these lowest and highest values. They are asked
    /// for only if they are needed.
    pub fn question(
        &self,
        ranges: impl FnOnce() -> Result<Vec<(f64, f64)>>,
    ) -> Result<Arc<Question>> {
        if !self.needs_ranges() {
            return Ok(self.unscaled.clone());
        }
        let units = Units::new(&self.attributes, Some(&ranges()?));
        Ok(Arc::new(Question::new(self.region.clone(), units)))
    }

    /// The question as it is where nothing is scaled.
    pub fn unscaled(&self) -> &Question {
        &self.unscaled
    }
}

/// What decides whether one row dominates another.
pub struct Question {
    pub region: Arc<Region>,
    pub units: Units,
    pruning: OnceLock<Scorer>,
}

impl Question {
    fn new(region: Arc<Region>, units: Units) -> Question {
        Question { region, units, pruning: OnceLock::new() }
    }

    /// A scorer whose dominance implies the region's, for pruning.
    pub fn pruning_scorer(&self, context: &Context) -> Result<&Scorer> {
        if let Some(scorer) = self.pruning.get() {
            return Ok(scorer);
        }
        let scorer = Scorer::new(&self.region.pruning_vertices(context)?, &self.units, context)?;
        Ok(self.pruning.get_or_init(|| scorer))
    }
}

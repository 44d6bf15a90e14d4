//! The rows of a window partition as a source.

use arsp_core::data::Weighting;
use arsp_core::preference::Attribute;
use arsp_core::{Context, Error, Kind, Result};

use super::{Dataset, Fault, Intake, Reading};
use crate::pg::keys::KeyType;
use crate::pg::value::Value;
use crate::pg::window::{Parameter, Partition};
use crate::resources::Resources;

/// How to read any partition of one window function.
pub struct WindowRows {
    key_type: KeyType,
    attributes: Vec<Attribute>,
    key: Parameter,
    values: Parameter,
    prob: Parameter,
}

impl WindowRows {
    pub fn new(partition: &Partition, attributes: Vec<Attribute>) -> Result<WindowRows> {
        let (key, values, prob) = (
            partition.parameter("key")?,
            partition.parameter("vals")?,
            partition.parameter("prob")?,
        );
        let key_type = KeyType::new([("key", key.type_id, key.collation)])?;
        Ok(WindowRows { key_type, attributes, key, values, prob })
    }

    /// Reads every row. A row's origin is its position in the partition.
    pub fn scan(
        &self,
        partition: &Partition,
        reading: Reading,
        resources: &Resources,
    ) -> Result<Dataset> {
        let context = &resources.context;
        let weighted = partition.cursor().get(0, &self.prob).is_some();
        let weighting =
            if weighted { Weighting::Absolute { tolerance: 1e-9 } } else { Weighting::Relative };
        let mut intake = Intake::new(self.attributes.len(), weighting, false, resources);
        let (mut cursor, mut image, mut values) = (partition.cursor(), Vec::new(), Vec::new());
        for row in 0..partition.rows() {
            image.clear();
            let Some(key) = cursor.get(row, &self.key) else {
                return Err(self.refuse(Fault::Null, "key", None, context)?);
            };
            self.key_type.append(0, key, &mut image, context)?;
            let refuse = |fault, place: &str| self.refuse(fault, place, Some(&image), context);

            let Some(array) = cursor.get(row, &self.values) else {
                return Err(refuse(Fault::Null, "vals")?);
            };
            if let Some((fault, attribute)) = self.read_values(array, &mut values, context)? {
                return Err(refuse(fault, &format!("attribute \"{}\"", attribute.name))?);
            }

            // A partition has probabilities on all of its rows or on none.
            let weight = cursor.get(row, &self.prob).map(Value::float).transpose()?;
            match weight {
                Some(_) if !weighted => {
                    return Err(self.refuse(Fault::Null, "prob", None, context)?);
                }
                None if weighted => return Err(refuse(Fault::Null, "prob")?),
                _ => {}
            }
            if let Some(fault) = weight.and_then(|weight| Fault::of(weight, true)) {
                return Err(refuse(fault, "prob")?);
            }
            intake.add(&image, &values, weight.unwrap_or(1.0), row as u64)?;
        }
        drop(cursor);
        intake.finish(self.key_type.clone(), "prob", reading.sorted)
    }

    /// Replaces `values` by those of `array`, and returns the first fault among them.
    fn read_values(
        &self,
        array: Value,
        values: &mut Vec<f64>,
        context: &Context,
    ) -> Result<Option<(Fault, &Attribute)>> {
        let array = array.floats(context)?;
        if array.lengths != [self.attributes.len()] {
            let (given, named) = (array.elements.len(), self.attributes.len());
            return Err(Kind::InvalidArgument
                .error(format!("vals has {given} values, but attributes names {named}"))
                .hint("Give a flat array with one value per attribute, in the same order."));
        }
        values.clear();
        for (value, attribute) in array.elements.into_iter().zip(&self.attributes) {
            if let Some(fault) = value.map_or(Some(Fault::Null), |value| Fault::of(value, false)) {
                return Ok(Some((fault, attribute)));
            }
            values.extend(value);
        }
        Ok(None)
    }

    fn refuse(
        &self,
        fault: Fault,
        place: &str,
        key: Option<&[u64]>,
        context: &Context,
    ) -> Result<Error> {
        let key = key.map(|image| self.key_type.excerpt(image, context)).transpose()?;
        let error = fault.error(place, key);
        Ok(if matches!(fault, Fault::Null) {
            error.hint("Leave such rows out with WHERE.")
        } else {
            error
        })
    }
}

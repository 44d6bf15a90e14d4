//! The rows of a window partition as a source.

use arsp_core::data::Weighting;
use arsp_core::syntax::Item;
use arsp_core::{Context, Kind, Result};
use pgrx::pg_sys::{self, Oid};

use super::row_status::{Fault, RowFault, RowStatus, row_status};
use super::{Dataset, Identity, Intake, Keys, Nulls, Schema};
use crate::pg::call::window::{Cursor, Parameter, Partition};
use crate::pg::datum::value::Value;
use crate::pg::types::keys::KeyType;
use crate::pg::types::numbers;
use crate::resources::Resources;

/// How to read any partition of one window function.
pub struct WindowRows {
    key_type: KeyType,
    scenario_type: KeyType,
    items: Vec<Item>,
    /// The places in `vals` of the scenario's entries, and then of the attributes.
    places: Vec<usize>,
    key: Parameter,
    values: Parameter,
    prob: Parameter,
}

/// One row's arguments.
#[derive(Default)]
struct Arguments {
    /// Empty if the key is NULL.
    key: Vec<u64>,
    /// `vals` as given; empty if it is NULL.
    given: Vec<f64>,
    /// The scenario's entries, the attributes, then the weight.
    numbers: Vec<f64>,
    scenario: Vec<u64>,
}

impl WindowRows {
    pub fn new(partition: &Partition, items: Vec<Item>) -> Result<WindowRows> {
        let key = partition.parameter("key")?;
        let values = partition.parameter("vals")?;
        let prob = partition.parameter("prob")?;
        let key_type = KeyType::new("key", [("key", key.type_id, key.collation)])?;
        let (scenario, attributes): (Vec<usize>, Vec<usize>) =
            (0..items.len()).partition(|&place| items[place].attribute().is_none());
        let scenario_type = KeyType::new(
            "scenario",
            scenario.iter().map(|_| ("", pg_sys::FLOAT8OID, Oid::INVALID)),
        )?;
        Ok(WindowRows {
            key_type,
            scenario_type,
            items,
            places: [scenario, attributes].concat(),
            key,
            values,
            prob,
        })
    }

    /// Reads every row. A row's origin is its position in the partition.
    pub fn scan(
        &self,
        partition: &Partition,
        nulls: Nulls,
        sorted: bool,
        resources: &Resources,
    ) -> Result<Dataset> {
        let context = &resources.context;
        let rows = partition.rows();
        // A partition has probabilities if any of its rows has one.
        let mut cursor = partition.cursor();
        let weighted = (0..if self.prob.is_constant { 1 } else { rows })
            .any(|row| cursor.get(row, &self.prob).is_some());
        drop(cursor);
        let first = self.scenario_type.columns();
        let last = self.places.len();
        let schema = Schema {
            key_type: self.key_type.clone(),
            scenario_type: self.scenario_type.clone(),
            dims: last - first,
            weighting: if weighted {
                Weighting::Absolute { tolerance: 1e-9 }
            } else {
                Weighting::Relative
            },
            weight_name: "prob".into(),
        };
        let mut intake = Intake::new(schema, false, resources);
        let mut cursor = partition.cursor();
        let mut arguments = Arguments::default();
        for row in 0..rows {
            self.read(&mut cursor, row, weighted, &mut arguments, context)?;
            let row_status = self.row_status(&arguments, nulls, context)?;
            let Arguments { key, numbers, scenario, .. } = &arguments;
            intake.add(
                Identity { key, scenario },
                &numbers[first..last],
                numbers[last],
                row as u64,
                row_status,
            )?;
        }
        drop(cursor);
        intake.finish(sorted)
    }

    /// The object of a row that was skipped, if it has one.
    pub fn object_of(
        &self,
        cursor: &mut Cursor,
        row: usize,
        keys: &Keys,
        context: &Context,
    ) -> Result<Option<u32>> {
        let mut key_bytes = Vec::new();
        let Some(key) = self.key_of(cursor, row) else { return Ok(None) };
        self.key_type.append(0, key, &mut key_bytes, context)?;
        Ok(keys.find(&key_bytes))
    }

    /// A row's key, unless it is NULL. `ROW(a, b)` stands for two key columns, so it is NULL if either is.
    fn key_of<'c>(&self, cursor: &'c mut Cursor, row: usize) -> Option<Value<'c>> {
        cursor.get(row, &self.key).filter(|key| !key.is_row_with_a_null())
    }

    fn read(
        &self,
        cursor: &mut Cursor,
        row: usize,
        weighted: bool,
        arguments: &mut Arguments,
        context: &Context,
    ) -> Result<()> {
        let Arguments { key, given, numbers, scenario } = arguments;
        key.clear();
        if let Some(value) = self.key_of(cursor, row) {
            self.key_type.append(0, value, key, context)?;
        }
        given.clear();
        if let Some(array) = cursor.get(row, &self.values)
            && !(array.flat_floats(given, context)? && given.len() == self.items.len())
        {
            return Err(Kind::InvalidArgument
                .error(format!(
                    "vals has {} values, but attributes names {}",
                    given.len(),
                    self.items.len()
                ))
                .hint("Give a flat array with one value per attribute, in the same order."));
        }
        numbers.clear();
        numbers.extend(
            self.places.iter().map(|&place| given.get(place).copied().unwrap_or(numbers::NULL)),
        );
        let weight = if weighted {
            cursor.get(row, &self.prob).map(Value::float).transpose()?
        } else {
            Some(1.0)
        };
        numbers.push(weight.unwrap_or(numbers::NULL));
        scenario.clear();
        for (column, &value) in numbers[..self.scenario_type.columns()].iter().enumerate() {
            self.scenario_type.append(column, Value::of_float(value), scenario, context)?;
        }
        Ok(())
    }

    #[inline]
    fn row_status(
        &self,
        arguments: &Arguments,
        nulls: Nulls,
        context: &Context,
    ) -> Result<RowStatus> {
        let Arguments { key, given, numbers, .. } = arguments;
        let first = self.scenario_type.columns();
        let last = self.places.len();
        // Any float can name a scenario.
        let fault = |(number, &value): (usize, &f64)| {
            Fault::of(value, number == last)
                .filter(|fault| number >= first || matches!(fault, Fault::Null))
        };
        let faults = [key.is_empty().then_some(Fault::Null)]
            .into_iter()
            .chain(numbers.iter().enumerate().map(fault));
        if faults.clone().all(|fault| fault.is_none()) {
            return Ok(RowStatus::Usable);
        }
        let attributes = 1 + first..1 + last;
        row_status(faults, attributes.clone(), nulls).or_else(|RowFault { column, fault }| {
            let place = match column.checked_sub(1).map(|number| self.places.get(number)) {
                None => "key".to_owned(),
                Some(None) => "prob".into(),
                Some(_) if given.is_empty() => "vals".into(),
                Some(Some(&place)) if column <= first => {
                    format!("scenario \"{}\"", self.items[place].name())
                }
                Some(Some(&place)) => format!("attribute \"{}\"", self.items[place].name()),
            };
            let key = (!key.is_empty()).then(|| self.key_type.excerpt(key, context)).transpose()?;
            Err(fault.error(&place, attributes.contains(&column), key))
        })
    }
}

//! The rows of a window partition as a source.

use std::cell::Cell;

use arsp_core::data::{Row, Weighting};
use arsp_core::parts::KeyedRow;
use arsp_core::syntax::Item;
use arsp_core::{Context, Kind, Result};
use pgrx::pg_sys::{self, Oid};

use super::row_status::{Fault, RowFault, RowStatus};
use super::{
    Dataset, Gathering, Intake, Keys, Nulls, RowSink, Rules, Schema, unused_standard_error,
};
use crate::pg::call::window::{Cursor, Parameter, Partition};
use crate::pg::datum::value::Value;
use crate::pg::types::keys::KeyType;
use crate::pg::types::numbers::{self, NumberType};
use crate::resources::Resources;

/// How to read any partition of one window function.
pub struct WindowRows {
    key_type: KeyType,
    scenario_type: KeyType,
    items: Vec<Item>,
    rules: Rules,
    /// The places in `vals` of the scenario's entries, then of the attributes, then of the limits.
    places: Vec<usize>,
    /// Whether a NOTICE has told of gaps in the scenarios. One is enough for all partitions.
    pub has_sent_notice: Cell<bool>,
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
    /// The scenario's entries, the attributes, the values that have limits, then the weight.
    numbers: Vec<f64>,
    scenario: Vec<u64>,
}

impl WindowRows {
    pub fn new(partition: &Partition, items: Vec<Item>) -> Result<WindowRows> {
        let key = partition.parameter("key")?;
        let values = partition.parameter("vals")?;
        let prob = partition.parameter("prob")?;
        let key_type = KeyType::new("key", [("key", key.type_id, key.collation)])?;
        let has_error =
            |item: &&Item| matches!(item, Item::Attribute { standard_error: Some(_), .. });
        if let Some(item) = items.iter().find(has_error) {
            return Err(unused_standard_error(item.name()));
        }
        let mut places: Vec<usize> = (0..items.len()).collect();
        places.sort_by_key(|&place| (!items[place].is_scenario(), items[place].is_limit()));
        let float = NumberType::of(pg_sys::FLOAT8OID).expect("float8 is a number");
        let rules = Rules::new(&items, &vec![float; items.len()])?;
        let scenario_type = KeyType::new(
            "scenario",
            items
                .iter()
                .filter(|item| item.is_scenario())
                .map(|_| ("", pg_sys::FLOAT8OID, Oid::INVALID)),
        )?;
        Ok(WindowRows {
            key_type,
            scenario_type,
            items,
            rules,
            places,
            has_sent_notice: Cell::new(false),
            key,
            values,
            prob,
        })
    }

    /// Whether only the scenarios in which every object has a row are kept.
    pub fn is_complete(&self) -> bool {
        self.items.iter().any(|item| matches!(item, Item::Scenario { is_complete: true, .. }))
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
        let dims = self.rules.attributes().len();
        let schema = Schema {
            key_type: self.key_type.clone(),
            scenario_type: self.scenario_type.clone(),
            dims,
            weighting: if weighted {
                Weighting::Absolute { tolerance: 1e-9 }
            } else {
                Weighting::Relative
            },
            weight_name: "prob".into(),
        };
        let mut intake = Intake::new(schema, false, Gathering::Rows, resources);
        let mut cursor = partition.cursor();
        let mut arguments = Arguments::default();
        for row in 0..rows {
            self.read(&mut cursor, row, weighted, &mut arguments, context)?;
            let row_status = self.row_status(&mut arguments, nulls, context)?;
            let Arguments { key, numbers, scenario, .. } = &arguments;
            let (values, weight) = (&numbers[first..first + dims], numbers[self.places.len()]);
            let row = row_status.apply(Row::new(0, values, weight, row as u64));
            intake.take_row(KeyedRow { key, scenario, row })?;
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
                .hint("Give a flat array with one value for each item of attributes, in the same order."));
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
        let entries = &numbers[..self.scenario_type.columns()];
        if entries.iter().any(|&value| numbers::is_null(value)) {
            return Ok(());
        }
        for (column, &value) in entries.iter().enumerate() {
            self.scenario_type.append(column, Value::of_float(value), scenario, context)?;
        }
        Ok(())
    }

    #[inline]
    fn row_status(
        &self,
        arguments: &mut Arguments,
        nulls: Nulls,
        context: &Context,
    ) -> Result<RowStatus> {
        let Arguments { key, given, numbers, .. } = arguments;
        let first = self.scenario_type.columns();
        let (scenario, numbers) = numbers.split_at_mut(first);
        // Any float can name a scenario.
        let identity = (0..1 + first).map(|column| {
            let is_null =
                if column == 0 { key.is_empty() } else { numbers::is_null(scenario[column - 1]) };
            is_null.then_some(Fault::Null)
        });
        let is_plain = identity.clone().all(|fault| fault.is_none())
            && numbers.iter().all(|number| number.is_finite())
            && numbers[numbers.len() - 1] >= 0.0;
        if is_plain && self.rules.accept(numbers) {
            return Ok(RowStatus::Usable);
        }
        self.rules.settle(identity, numbers, nulls).or_else(|RowFault { column, fault }| {
            let item = column.checked_sub(1).and_then(|number| self.places.get(number));
            let item = item.map(|&place| &self.items[place]);
            let place = match item {
                None if column == 0 => "key".to_owned(),
                None => "prob".into(),
                Some(_) if given.is_empty() => "vals".into(),
                Some(item) if item.is_scenario() => format!("scenario \"{}\"", item.name()),
                Some(item) => format!("attribute \"{}\"", item.name()),
            };
            let key = (!key.is_empty()).then(|| self.key_type.excerpt(key, context)).transpose()?;
            Err(fault.error(&place, item.and_then(Item::attribute).is_some(), key))
        })
    }
}

//! Some decoded rows, laid out so that a step can go through all of them before the next one starts.

use arsp_core::data::Row;
use arsp_core::parts::KeyedRow;
use arsp_core::{Context, Result};

use super::RowStatus;

/// The bytes of some keys, one after another.
#[derive(Default)]
pub struct KeyList {
    pub words: Vec<u64>,
    /// Where each key ends. If this is empty, each has one word, or else none has any.
    pub ends: Vec<usize>,
}

impl KeyList {
    #[inline(always)]
    pub fn get(&self, place: usize) -> &[u64] {
        match self.ends.get(place) {
            None => self.words.get(place..=place).unwrap_or_default(),
            Some(&end) => {
                &self.words[place.checked_sub(1).map_or(0, |before| self.ends[before])..end]
            }
        }
    }

    /// Calls `visit` on each key, with its place.
    #[inline(always)]
    pub fn try_for_each(&self, mut visit: impl FnMut(usize, &[u64]) -> Result<()>) -> Result<()> {
        if self.ends.is_empty() {
            // The commonest keys have a loop of their own, in which the compiler knows their length.
            for (place, word) in self.words.iter().enumerate() {
                visit(place, std::slice::from_ref(word))?;
            }
            return Ok(());
        }
        (0..self.ends.len()).try_for_each(|place| visit(place, self.get(place)))
    }

    #[inline(always)]
    fn push(&mut self, key_bytes: &[u64], context: &Context) -> Result<()> {
        match key_bytes {
            [] => {}
            [word] => self.words.push(*word),
            _ => context.extend(&mut self.words, key_bytes)?,
        }
        self.ends.push(self.words.len());
        Ok(())
    }

    pub fn clear(&mut self) {
        self.words.clear();
        self.ends.clear();
    }
}

/// Rows whose objects and scenarios have no numbers yet. None of them is skipped.
#[derive(Default)]
pub struct RowBatch {
    pub dims: usize,
    pub keys: KeyList,
    pub scenarios: KeyList,
    /// Each row's values, and then its weight.
    pub numbers: Vec<f64>,
    pub origins: Vec<u64>,
    pub statuses: Vec<RowStatus>,
}

impl RowBatch {
    pub fn new(dims: usize) -> RowBatch {
        RowBatch { dims, ..RowBatch::default() }
    }

    pub fn len(&self) -> usize {
        self.origins.len()
    }

    /// The words of all its keys and scenarios.
    pub fn words(&self) -> usize {
        self.keys.words.len() + self.scenarios.words.len()
    }

    #[inline(always)]
    pub fn push(
        &mut self,
        key: &[u64],
        scenario: &[u64],
        row: Row,
        context: &Context,
    ) -> Result<()> {
        self.keys.push(key, context)?;
        self.scenarios.push(scenario, context)?;
        row.values.iter().for_each(|&value| self.numbers.push(value));
        self.numbers.push(row.weight);
        self.origins.push(row.origin);
        self.statuses.push(RowStatus::of(&row));
        Ok(())
    }

    /// The row at this place, as one of `object`.
    #[inline(always)]
    pub fn row(&self, place: usize, object: u32) -> Row<'_> {
        let numbers = &self.numbers[place * (self.dims + 1)..][..=self.dims];
        let row = Row::new(object, &numbers[..self.dims], numbers[self.dims], self.origins[place]);
        self.statuses[place].mark(row)
    }

    #[inline(always)]
    pub fn keyed_row(&self, place: usize, object: u32) -> KeyedRow<'_> {
        let (key, scenario) = (self.keys.get(place), self.scenarios.get(place));
        KeyedRow { key, scenario, row: Some(self.row(place, object)) }
    }

    pub fn clear(&mut self) {
        self.keys.clear();
        self.scenarios.clear();
        self.numbers.clear();
        self.origins.clear();
        self.statuses.clear();
    }
}

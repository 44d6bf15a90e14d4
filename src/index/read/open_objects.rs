//! The objects that have been opened, with their rows.
//!
//! Summaries may cover dead rows, so they only ever give loose bounds. Whatever prunes, and every
//! count, mass and range, comes from the rows here, which the snapshot sees.

use std::ops::Range;

use arsp_core::data::{ObjectSummaries, Row, RowBuffer};
use arsp_core::decimal::Sum;
use arsp_core::limits::ATTRIBUTES;
use arsp_core::{Context, Result};

use super::contents::Contents;
use crate::source::{Roles, origin};

const UNOPENED: u32 = u32::MAX;

/// The objects whose rows a search has read from the index and checked against the snapshot.
pub struct OpenObjects<'a> {
    pub contents: Contents<'a>,
    /// By object, as far as it goes: its *slot*, which is its place in `opened` and in the summaries.
    slots: Vec<u32>,
    /// Each opened object, and its part of `rows`.
    pub opened: Vec<(u32, Range<usize>)>,
    pub rows: RowBuffer,
    pub summaries: ObjectSummaries,
}

impl<'a> OpenObjects<'a> {
    pub fn new(contents: Contents<'a>, roles: &Roles) -> Self {
        let dims = roles.attributes.len();
        OpenObjects {
            contents,
            slots: Vec::new(),
            opened: Vec::new(),
            rows: RowBuffer::new(dims),
            summaries: ObjectSummaries::new(dims, roles.weighting()),
        }
    }

    pub fn context(&self) -> &'a Context<'a> {
        self.contents.objects.context
    }

    pub fn slot(&self, object: u32) -> Option<usize> {
        self.slots.get(object as usize).filter(|&&slot| slot != UNOPENED).map(|&slot| slot as usize)
    }

    /// Saves room: may replace an object's rows that are `hopeless` by one failed row of their total
    /// weight, which has the same effect.
    pub fn fold(&mut self, slot: usize, hopeless: &[bool]) -> Result<()> {
        let context = self.context();
        let (object, span) = self.opened[slot].clone();
        if span.end < self.rows.len() || self.summaries.mass(slot)?.has_cancelled() {
            return Ok(());
        }
        let mut folded = Sum::default();
        let mut marks = hopeless.iter();
        self.rows.retain_from(span.start, |row| {
            let is_hopeless = marks.next() == Some(&true);
            folded.add(if is_hopeless { row.weight } else { 0.0 });
            !is_hopeless
        });
        if self.rows.len() < span.end {
            let values = &[0.0; ATTRIBUTES][..self.summaries.dims()];
            self.rows.push(
                Row { failed: true, ..Row::new(object, values, folded.value(), 0) },
                context,
            )?;
            self.opened[slot].1.end = self.rows.len();
        }
        Ok(())
    }

    /// Reads an object's rows, once, and returns its slot.
    pub fn open(&mut self, object: u32) -> Result<usize> {
        if let Some(slot) = self.slot(object) {
            return Ok(slot);
        }
        let context = self.context();
        let slot = self.opened.len();
        let start = self.rows.len();
        self.contents.budget.charge_for_opening();
        self.contents.gather(object)?;
        self.summaries.include(slot + 1, context)?;
        let mut values = [0.0; ATTRIBUTES];
        self.contents.rows_of(object, |counted, stored| {
            let values = &mut values[..counted.attributes.len()];
            for (value, &attribute) in values.iter_mut().zip(counted.attributes) {
                *value = stored.values[attribute].get();
            }
            let row = Row {
                failed: counted.is_failed,
                ..Row::new(
                    slot as u32,
                    values,
                    counted.weight,
                    origin(counted.partition.into(), counted.tid),
                )
            };
            self.summaries.add(row, context)?;
            self.rows.push(Row { object, ..row }, context).map(|()| true)
        })?;
        if let Some(missing) = (object as usize + 1).checked_sub(self.slots.len()) {
            context.grow(&mut self.slots, missing)?;
            self.slots.resize(object as usize + 1, UNOPENED);
        }
        self.slots[object as usize] = slot as u32;
        context.push(&mut self.opened, (object, start..self.rows.len()))?;
        context.check().map(|()| slot)
    }
}

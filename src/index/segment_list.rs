//! The list of segments, which the metapage leads to.

use arsp_core::pages::{
    Chain, Format, Meta, Occupancy, Place, RecordKind, Run, Segment, State, damaged,
};
use arsp_core::{Context, Result};

use super::chain::{ALL, Reader};
use super::first_format;
use crate::pg::storage::buffers::Pages;

pub struct SegmentList {
    /// In the order of their ranges; there is at least one.
    pub segments: Vec<Segment>,
    /// Where each is described, unless the index has no stored table.
    pub places: Vec<Place>,
}

impl SegmentList {
    pub fn read(pages: &Pages, meta: &Meta, context: &Context) -> Result<SegmentList> {
        let state = &meta.state;
        let mut table = SegmentList { segments: Vec::new(), places: Vec::new() };
        if meta.format == Format::First {
            table.segments.push(first_format::as_segment(state));
            return Ok(table);
        }
        Reader::new(pages, Chain::Table)
            .at(state.generation.get(), (state.directory.get(), 0))
            .records(ALL, context, |position, record| {
                let segment = Segment::read(record.payload, context)?;
                let is_in_order = table
                    .segments
                    .last()
                    .map_or(segment.first_hash == 0, |last| last.first_hash < segment.first_hash);
                if record.kind != RecordKind::Segment || !is_in_order {
                    return Err(damaged("the segments are out of order"));
                }
                context.push(&mut table.segments, segment)?;
                context.push(&mut table.places, position.place).map(|()| true)
            })?;
        if table.segments.is_empty() {
            table.segments.push(Segment::default());
        }
        Ok(table)
    }
}

pub fn runs(segments: &[Segment]) -> impl Iterator<Item = &Run> {
    segments.iter().flat_map(|segment| &segment.runs)
}

/// `segments` are those of that state.
pub fn occupancy(state: State, segments: &[Segment]) -> Occupancy {
    let mut runs: Vec<u64> = runs(segments).map(|run| run.stamp).collect();
    runs.sort_unstable();
    Occupancy { state, runs }
}

//! The instances that may dominate some, but not all, of a node, grouped by object.

use std::ops::Range;

use crate::algorithms::space::{Columns, Outcomes, Relations};
use crate::data::{Instances, Object};
use crate::dominance::Ranks;
use crate::kernels::BLOCK;
use crate::{Context, Result};

/// At least so many adjacent objects of one row, which are equally likely, are a group of their own.
const LEAST_EVEN_SINGLETONS: usize = 256;

/// Adjacent candidates that are dealt with together.
#[derive(Clone, Copy)]
pub(super) struct Group {
    /// Its last object, and where the next group starts.
    pub object: u32,
    pub end: u32,
    pub kind: Kind,
}

#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// The rows of one object, which dominates nothing in the node with the probability `outside`.
    Object { outside: f64, outcomes: Outcomes },
    /// Objects of one row each. `absent` is the chance that one is absent, if that is the same for all.
    Singletons { absent: Option<f64> },
}

/// The rows that may dominate some of a node, with their ranks. A node hands them on to its children.
#[derive(Default)]
pub struct Candidates {
    pub(super) groups: Vec<Group>,
    /// They are numbered if any group needs its rows looked up.
    pub columns: Columns,
}

/// What a node inherits from the objects that have left the candidates.
#[derive(Clone, Copy)]
pub(super) struct Settled {
    /// The probability that none of them dominates the node: the paper's beta.
    pub unbeaten: f64,
    /// No instance in the node is likelier than this to be unbeaten.
    pub bound: f64,
}

/// Each group's place among the candidates.
pub(super) fn spans(groups: &[Group]) -> impl Iterator<Item = (&Group, Range<usize>)> {
    groups.iter().scan(0, |start, group| {
        Some((group, std::mem::replace(start, group.end as usize)..group.end as usize))
    })
}

impl Candidates {
    pub fn all(instances: &Instances, ranks: Ranks, context: &Context) -> Result<Candidates> {
        let is_single = |object: &Object| object.rows().len() == 1;
        let mut groups = Vec::<Group>::new();
        let mut objects = 0;
        let ticker = context.ticker();
        for run in instances
            .objects
            .chunk_by(|a, b| is_single(a) && is_single(b) && a.outside == b.outside)
        {
            let last = &run[run.len() - 1];
            ticker.tick(run.len() + last.rows().len())?;
            objects += run.len() as u32;
            let kind = if is_single(last) {
                let is_even = run.len() >= LEAST_EVEN_SINGLETONS.min(instances.objects.len());
                groups.pop_if(|group| {
                    !is_even && matches!(group.kind, Kind::Singletons { absent: None })
                });
                Kind::Singletons { absent: is_even.then_some(last.outside) }
            } else {
                Kind::Object {
                    outside: last.outside,
                    outcomes: Outcomes::of(&instances.existence[last.rows()]),
                }
            };
            context.push(
                &mut groups,
                Group { object: objects - 1, end: last.rows().end as u32, kind },
            )?;
        }
        let is_uneven = |group: &Group| match group.kind {
            Kind::Object { outcomes, .. } => !outcomes.are_even,
            Kind::Singletons { absent } => absent.is_none(),
        };
        Ok(Candidates {
            columns: Columns::of(ranks, groups.iter().any(is_uneven), context)?,
            groups,
        })
    }

    /// Fills `groups` with those of a node within this one. Probabilities are only ever added and
    /// multiplied, so nothing cancels.
    ///
    /// A node's own instances always stay candidates. So no object with an instance in the node is
    /// ever folded into [`Settled::unbeaten`], where it would count against itself.
    #[inline(always)]
    pub(super) fn regroup(
        &self,
        relations: &Relations,
        mut unbeaten: f64,
        instances: &Instances,
        groups: &mut Vec<Group>,
    ) -> Settled {
        // The bound leaves out the smallest factor, which might be an instance's own object's.
        let mut others = 1.0;
        let mut smallest = 1.0f64;
        let mut kept = 0;
        for (group, span) in spans(&self.groups) {
            let mut dominating = 0;
            let mut staying = 0;
            let size = span.len() as u32;
            for_each_block(
                relations,
                span.clone(),
                #[inline(always)]
                |_, mine, [all, some]| {
                    dominating += (mine & all).count_ones();
                    staying += (mine & some & !all).count_ones();
                },
            );
            let mut kind = group.kind;
            match &mut kind {
                Kind::Singletons { absent: Some(absent) } => {
                    unbeaten *= absent.powi(dominating as i32)
                }
                Kind::Singletons { absent: None } => {
                    self.for_each_row(
                        relations,
                        span,
                        |[all, _]| all,
                        |row| unbeaten *= instances.owner(row).outside,
                    );
                }
                Kind::Object { outside, outcomes } => {
                    if outcomes.are_even {
                        *outside += f64::from(size - dominating - staying) * outcomes.heaviest;
                    } else {
                        self.for_each_row(
                            relations,
                            span,
                            |[_, some]| !some,
                            |row| *outside += instances.existence[row],
                        );
                    }
                    if staying == 0 {
                        unbeaten *= outcomes.factor(*outside);
                    } else {
                        let factor = (*outside + f64::from(staying) * outcomes.heaviest).min(1.0);
                        others *= factor.max(smallest);
                        smallest = factor.min(smallest);
                    }
                }
            }
            if staying > 0 {
                kept += staying;
                groups.push(Group { end: kept, kind, ..*group });
            }
        }
        Settled { unbeaten, bound: unbeaten * others }
    }

    /// Visits the rows of those candidates in `span` whose bits `pick` leaves set.
    #[inline(always)]
    fn for_each_row(
        &self,
        relations: &Relations,
        span: Range<usize>,
        pick: impl Fn([u64; 2]) -> u64,
        mut visit: impl FnMut(usize),
    ) {
        let rows = self.columns.rows();
        for_each_block(
            relations,
            span,
            #[inline(always)]
            |first, mine, bits| {
                let mut picked = mine & pick(bits);
                while picked != 0 {
                    visit(rows[first + picked.trailing_zeros() as usize] as usize);
                    picked &= picked - 1;
                }
            },
        );
    }

    /// The probability that a group has no instance that dominates the whole node.
    pub(super) fn remainder(&self, group: &Group, span: Range<usize>, existence: &[f64]) -> f64 {
        match group.kind {
            Kind::Singletons { .. } => 1.0,
            Kind::Object { outside, outcomes } if outcomes.are_even => {
                outcomes.factor(outside + span.len() as f64 * outcomes.heaviest)
            }
            Kind::Object { outside, outcomes } => {
                let rows = self.columns.rows()[span].iter();
                outcomes.factor(outside + rows.map(|&row| existence[row as usize]).sum::<f64>())
            }
        }
    }
}

/// Visits each block that `span` touches, with its first candidate, the bits that are in the span, and
/// its relations.
#[inline(always)]
fn for_each_block(
    relations: &Relations,
    mut span: Range<usize>,
    mut visit: impl FnMut(usize, u64, [u64; 2]),
) {
    while !span.is_empty() {
        let block = span.start / BLOCK;
        let offset = span.start % BLOCK;
        let count = span.len().min(BLOCK - offset);
        visit(block * BLOCK, u64::MAX >> (BLOCK - count) << offset, relations.0[block]);
        span.start += count;
    }
}

//! The chance of each place under one weighting, summed exactly over all outcomes.
//!
//! Classes are taken best first. An object has *appeared* if its outcome is among those taken so far.
//! The number that have appeared is a sum of independent chances, whose distribution is a product of
//! one linear factor for each object. A row's place is 1 plus that number, without its own object.

use super::Problem;
use super::problem::Entry;
use crate::{Context, Result};

/// The distribution of a count, as far as there are places.
#[derive(Default)]
struct Count(Vec<f64>);

impl Count {
    /// Makes it 0 for certain.
    fn reset(&mut self, places: usize) {
        self.0.clear();
        self.0.resize(places, 0.0);
        self.0[0] = 1.0;
    }

    /// Adds an object that has this chance of not having appeared.
    #[inline(always)]
    fn include(&mut self, unseen: f64) {
        let mut below = 0.0;
        for chance in &mut self.0 {
            (*chance, below) = (*chance * unseen + below * (1.0 - unseen), *chance);
        }
    }

    /// The reverse. It is stable for one place, or where `unseen` is at least a half.
    #[inline(always)]
    fn exclude(&mut self, unseen: f64) {
        if unseen == 1.0 {
            return;
        }
        let mut below = 0.0;
        for chance in &mut self.0 {
            below = (*chance - below * (1.0 - unseen)) / unseen;
            *chance = below;
        }
    }
}

/// What the sweep knows of a contender.
#[derive(Clone, Copy)]
struct Standing {
    /// The chance that it has not appeared.
    unseen: f64,
    entries_taken: u32,
    /// Whether it is left out of [`Sweep::light`].
    is_heavy: bool,
}

const UNTOUCHED: Standing = Standing { unseen: 1.0, entries_taken: 0, is_heavy: false };

/// One pass over a problem's classes, from the best down. A thread reuses it from weighting to weighting.
#[derive(Default)]
pub(super) struct Sweep {
    standings: Vec<Standing>,
    touched: Vec<u32>,
    /// Of all objects.
    all: Count,
    /// The contenders that cannot be excluded stably and have entries to come, of which there are few
    /// before the sweep ends; and the count of all the others.
    heavy: Vec<u32>,
    light: Count,
    /// Of all but one.
    others: Count,
}

impl Sweep {
    pub fn new(contenders: usize, context: &Context) -> Result<Sweep> {
        let standings = context.filled(contenders, UNTOUCHED)?;
        let touched = context.with_capacity(contenders)?;
        Ok(Sweep {
            standings,
            touched,
            heavy: context.with_capacity(contenders)?,
            ..Sweep::default()
        })
    }

    #[inline(always)]
    pub fn start(&mut self, places: usize) {
        for contender in self.touched.drain(..) {
            self.standings[contender as usize] = UNTOUCHED;
        }
        self.heavy.clear();
        self.all.reset(places);
        if places > 1 {
            self.light.reset(places);
        }
    }

    /// The chance that a place is still open.
    #[inline(always)]
    pub fn open(&self) -> f64 {
        self.all.0.iter().sum()
    }

    /// The chance that a contender has not appeared.
    #[inline(always)]
    pub fn unseen(&self, contender: usize) -> f64 {
        self.standings[contender].unseen
    }

    /// Takes the next class. `credit` is given each of its entries, and the chance of each place for it.
    #[inline(always)]
    pub fn take(&mut self, problem: &Problem, class: usize, mut credit: impl FnMut(Entry, &[f64])) {
        let entries = problem.entries(class);
        if let [first] = &mut self.all.0[..] {
            let before = *first;
            for &entry in entries {
                let standing = &mut self.standings[entry.contender as usize];
                let others = before / standing.unseen;
                let unseen = standing.unseen;
                credit(entry, &[others]);
                standing.advance(problem, entry, &mut self.touched);
                *first *= standing.unseen / unseen;
            }
            return;
        }
        // Rows that tie share a place, so all are credited before any appears.
        for &entry in entries {
            self.leave_out(entry.contender);
            credit(entry, &self.others.0);
        }
        // Errors do not grow while a factor moves towards a half. Beyond that, dividing the old factor out
        // for good would magnify them, so the products are made afresh.
        if entries
            .iter()
            .any(|&entry| self.standings[entry.contender as usize].passes_half(problem, entry))
        {
            return self.bring_in_afresh(problem, entries);
        }
        for &entry in entries {
            if entries.len() > 1 {
                self.leave_out(entry.contender);
            }
            self.bring_in(problem, entry);
        }
    }

    /// Sets `others` to the count of all objects but this one.
    #[inline(always)]
    fn leave_out(&mut self, contender: u32) {
        let standing = self.standings[contender as usize];
        if standing.is_heavy {
            self.others.0.clone_from(&self.light.0);
            for &other in self.heavy.iter().filter(|&&other| other != contender) {
                self.others.include(self.standings[other as usize].unseen);
            }
        } else {
            self.others.0.clone_from(&self.all.0);
            self.others.exclude(standing.unseen);
        }
    }

    /// Lets an entry appear. `others` lacks its contender.
    #[inline(always)]
    fn bring_in(&mut self, problem: &Problem, entry: Entry) {
        let standing = &mut self.standings[entry.contender as usize];
        let before = *standing;
        let is_finished = standing.advance(problem, entry, &mut self.touched);
        standing.is_heavy = standing.unseen < 0.5 && !is_finished;
        let after = *standing;
        std::mem::swap(&mut self.all, &mut self.others);
        self.all.include(after.unseen);

        match (before.is_heavy, after.is_heavy) {
            (false, false) => {
                self.light.exclude(before.unseen);
                self.light.include(after.unseen);
            }
            (false, true) => self.heavy.push(entry.contender),
            (true, false) => {
                self.heavy.retain(|&other| other != entry.contender);
                self.light.include(after.unseen);
            }
            (true, true) => {}
        }
    }

    /// Lets all the entries of a class appear, and makes the counts from their factors, with no division.
    fn bring_in_afresh(&mut self, problem: &Problem, entries: &[Entry]) {
        for &entry in entries {
            let standing = &mut self.standings[entry.contender as usize];
            let is_finished = standing.advance(problem, entry, &mut self.touched);
            standing.is_heavy = standing.unseen < 0.5 && !is_finished;
        }
        self.light.reset(self.all.0.len());
        self.heavy.clear();
        for &contender in &self.touched {
            match self.standings[contender as usize] {
                Standing { is_heavy: true, .. } => self.heavy.push(contender),
                Standing { unseen, .. } => self.light.include(unseen),
            }
        }
        self.all.0.clone_from(&self.light.0);
        for &contender in &self.heavy {
            self.all.include(self.standings[contender as usize].unseen);
        }
    }
}

impl Standing {
    /// Whether an entry takes a factor that would have to be divided out from a half or more to less.
    #[inline(always)]
    fn passes_half(self, problem: &Problem, entry: Entry) -> bool {
        !self.is_heavy && self.unseen < 1.0 && self.unseen_after(problem, entry) < 0.5
    }

    #[inline(always)]
    fn unseen_after(self, problem: &Problem, entry: Entry) -> f64 {
        let contender = &problem.contenders[entry.contender as usize];
        let is_last = self.entries_taken + 1 == contender.entries;
        if is_last { contender.outside } else { (self.unseen - entry.mass).max(0.0) }
    }

    /// Takes an entry, and returns whether it was the last.
    #[inline(always)]
    fn advance(&mut self, problem: &Problem, entry: Entry, touched: &mut Vec<u32>) -> bool {
        if self.entries_taken == 0 {
            touched.push(entry.contender);
        }
        self.unseen = self.unseen_after(problem, entry);
        self.entries_taken += 1;
        self.entries_taken == problem.contenders[entry.contender as usize].entries
    }
}

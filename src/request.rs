//! What a call asks for.

use std::rc::Rc;
use std::sync::Arc;

use arsp_core::prune::RowSelection;
use arsp_core::{Algorithm, Preference, Result};

use crate::pg::call::window::Partition;
use crate::source::{Gathering, Nulls, Source, WindowRows};

/// Where a call's rows are.
pub enum Input<'a> {
    Relation(Rc<Source>),
    Window(&'a WindowRows, &'a Partition<'a>),
}

impl Input<'_> {
    /// Whether only the scenarios in which every object has a row are kept.
    pub fn is_complete(&self) -> bool {
        match self {
            Input::Relation(source) => source.roles.is_complete,
            Input::Window(rows, _) => rows.is_complete(),
        }
    }
}

/// Says whether a key is wanted, by its bytes.
pub type KeyChoice<'a> = &'a dyn Fn(&[u64]) -> Result<bool>;

/// The arguments that the ranking functions share, parsed and checked, and what the function that was
/// called needs to know of its rows.
pub struct Request<'a> {
    pub input: Input<'a>,
    /// It is not yet scaled to the data.
    pub preference: Arc<Preference>,
    pub algorithm: Algorithm,
    pub nulls: Nulls,
    /// Whether the result lists even the objects that pruning rules out. If not, an index need not find them.
    pub needs_every_object: bool,
    /// Whether objects must be numbered in the order of their keys.
    pub needs_key_order: bool,
    /// Whether the result shows each row's `tableoid` and `ctid`.
    pub needs_locations: bool,
    /// Whether every row must come to this server, so that shards could save nothing.
    pub needs_every_row: bool,
    pub gathering: Gathering,
    /// If it is given, an index is read for only the keys that it is true of.
    pub wanted_keys: Option<KeyChoice<'a>>,
}

impl<'a> Request<'a> {
    /// A request for every object, in the order of the keys.
    pub fn new(
        input: Input<'a>,
        preference: Arc<Preference>,
        algorithm: Algorithm,
        nulls: Nulls,
    ) -> Self {
        Request {
            input,
            preference,
            algorithm,
            nulls,
            needs_every_object: true,
            needs_key_order: true,
            needs_locations: false,
            needs_every_row: false,
            gathering: Gathering::Rows,
            wanted_keys: None,
        }
    }

    /// The rows that the algorithm needs, for probabilities that are right to within `floor`.
    pub fn selection(&self, floor: f64) -> RowSelection {
        if self.algorithm.prunes() { RowSelection::Above(floor) } else { RowSelection::All }
    }
}

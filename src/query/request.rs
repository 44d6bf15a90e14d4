//! What a call asks for.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::rc::Rc;

use arsp_core::prune::RowSelection;
use arsp_core::syntax::{Attribute, Constraints};
use arsp_core::{Algorithm, Context, Preference, Result, Scale, limits};

use crate::pg::call::window::Partition;
use crate::pg::runtime::errors;
use crate::source::{Reading, Source, WindowRows};

/// Where the rows are.
pub enum Input<'a> {
    Relation(Box<Source>),
    Window(&'a WindowRows, &'a Partition<'a>),
}

pub struct Request<'a> {
    pub input: Input<'a>,
    pub preference: Rc<Preference>,
    pub reading: Reading,
    pub algorithm: Algorithm,
}

impl Request<'_> {
    /// The rows that its algorithm needs for probabilities that are right to within `floor`.
    pub fn needs(&self, floor: f64) -> RowSelection {
        if self.algorithm.prunes() { RowSelection::Above(floor) } else { RowSelection::All }
    }
}

/// A region with more vertices than this is too large to keep between calls.
const MOST_REMEMBERED: u64 = 256;

/// The preference for these arguments. Warns if the constraints seem not to say what was meant.
pub fn preference(
    attributes: Vec<Attribute>,
    constraints: &Constraints,
    scale: Scale,
    context: &Context,
) -> Result<Rc<Preference>> {
    let preference = remembered(attributes, constraints, scale, context)?;
    preference.region.warning().iter().for_each(errors::warn);
    Ok(preference)
}

/// The last small preference is kept, since a dashboard asks for the same one over and over.
fn remembered(
    attributes: Vec<Attribute>,
    constraints: &Constraints,
    scale: Scale,
    context: &Context,
) -> Result<Rc<Preference>> {
    type Remembered = Option<(Constraints, Rc<Preference>)>;
    thread_local! {
        // Never dropped: registering a destructor aborts the process if memory is short.
        static LAST: ManuallyDrop<RefCell<Remembered>> = const { ManuallyDrop::new(RefCell::new(None)) };
    }
    let is_same = |(given, known): &&(Constraints, Rc<Preference>)| {
        (given, &known.attributes, known.scale) == (constraints, &attributes, scale)
    };
    let known =
        LAST.with(|last| last.borrow().as_ref().filter(is_same).map(|(_, known)| known.clone()));
    if let Some(known) = known {
        return Ok(known);
    }
    let preference = Rc::new(Preference::new(attributes, constraints, scale, context)?);
    let vertices = preference.region.vertex_count();
    if constraints.is_short() && (vertices <= MOST_REMEMBERED || vertices > limits::VERTICES as u64)
    {
        LAST.with(|last| last.replace(Some((constraints.clone(), preference.clone()))));
    }
    Ok(preference)
}

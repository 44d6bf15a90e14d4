//! What a call asks for.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::rc::Rc;

use arsp_core::preference::{Attribute, Constraints};
use arsp_core::{Algorithm, Context, Preference, Result, Scale, limits};

use crate::pg::window::Partition;
use crate::source::{Reading, Source, WindowRows};

/// Where the rows are.
pub enum Input<'a> {
    Relation(Source),
    Window(&'a WindowRows, &'a Partition<'a>),
}

pub struct Request<'a> {
    pub input: Input<'a>,
    pub preference: Rc<Preference>,
    pub reading: Reading,
    pub algorithm: Algorithm,
}

/// A region with more vertices than this is too large to keep between calls.
const MOST_REMEMBERED: u64 = 256;

/// The preference for these arguments. The last small one is remembered, since a dashboard asks for
/// the same one over and over.
pub fn preference(
    attributes: Vec<Attribute>,
    constraints: Constraints,
    scale: Scale,
    context: &Context,
) -> Result<Rc<Preference>> {
    type Remembered = Option<(Constraints, Rc<Preference>)>;
    thread_local! {
        // Never dropped: registering a destructor aborts the process if memory is short.
        static LAST: ManuallyDrop<RefCell<Remembered>> = const { ManuallyDrop::new(RefCell::new(None)) };
    }
    let is_same = |(given, known): &&(Constraints, Rc<Preference>)| {
        (given, &known.attributes, known.scale) == (&constraints, &attributes, scale)
    };
    let known =
        LAST.with(|last| last.borrow().as_ref().filter(is_same).map(|(_, known)| known.clone()));
    if let Some(known) = known {
        return Ok(known);
    }
    let preference = Rc::new(Preference::new(attributes, &constraints, scale, context)?);
    let vertices = preference.region.vertex_count();
    if vertices <= MOST_REMEMBERED || vertices > limits::VERTICES as u64 {
        LAST.with(|last| last.replace(Some((constraints, preference.clone()))));
    }
    Ok(preference)
}

//! Makes a call's preference, and keeps the last one, since a dashboard asks for the same one over and over.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::sync::Arc;

use arsp_core::syntax::{Attribute, Constraints};
use arsp_core::{Context, Preference, Result, Scale, limits};

use crate::pg::runtime::errors;

/// A region with more vertices than this is too large to keep between calls.
const MOST_KEPT_VERTICES: u64 = 256;

type Kept = Option<Arc<Preference>>;

thread_local! {
    // This is never dropped, because registering a destructor aborts the process if memory is short.
    static LAST: ManuallyDrop<RefCell<Kept>> = const { ManuallyDrop::new(RefCell::new(None)) };
}

/// The preference for these arguments. It warns if the constraints seem not to say what was meant.
pub fn of(
    attributes: Vec<Attribute>,
    constraints: &Constraints,
    scale: Scale,
    context: &Context,
) -> Result<Arc<Preference>> {
    let preference = match recall(&attributes, constraints, scale) {
        Some(preference) => preference,
        None => {
            let preference = Arc::new(Preference::new(attributes, constraints, scale, context)?);
            keep_if_small(&preference);
            preference
        }
    };
    if let Some(warning) = preference.region.warning() {
        errors::warn(&warning);
    }
    Ok(preference)
}

fn recall(
    attributes: &[Attribute],
    constraints: &Constraints,
    scale: Scale,
) -> Option<Arc<Preference>> {
    LAST.with(|last| {
        let last = last.borrow();
        let preference = last.as_ref()?;
        let is_same = *preference.constraints == *constraints
            && preference.attributes == attributes
            && preference.scale == scale;
        is_same.then(|| preference.clone())
    })
}

fn keep_if_small(preference: &Arc<Preference>) {
    let vertices = preference.region.vertex_count();
    // Beyond the limit, the vertices are never listed.
    let is_small = vertices <= MOST_KEPT_VERTICES || vertices > limits::VERTICES as u64;
    if is_small && preference.constraints.is_short() {
        LAST.with(|last| last.replace(Some(preference.clone())));
    }
}

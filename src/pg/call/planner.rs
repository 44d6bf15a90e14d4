//! Answers the planner's request for a function's row count.

use arsp_core::Result;
use pgrx::pg_sys::{self, Datum};

use super::{Arguments, Call};
use crate::pg::catalog;
use crate::pg::datum::value::Value;

/// The arguments of a call being planned.
pub struct Planned<'a> {
    request: &'a pg_sys::SupportRequestRows,
    arguments: &'a [pg_sys::ListCell],
    names: Vec<String>,
}

impl Arguments for Planned<'_> {
    /// An argument, if it is known at planning time and is not NULL.
    fn get(&self, name: &str) -> Option<Value<'_>> {
        let index = self.names.iter().position(|other| other == name)?;
        // SAFETY: each argument is an expression; a `Const` holds a value of its type.
        unsafe {
            let mut node: *mut pg_sys::Node = self.arguments.get(index)?.ptr_value.cast();
            if !self.request.root.is_null() {
                node = pg_sys::estimate_expression_value(self.request.root, node);
            }
            let constant = pgrx::is_a(node, pg_sys::NodeTag::T_Const)
                .then(|| &*node.cast::<pg_sys::Const>())?;
            (!constant.constisnull).then(|| Value::new(constant.constvalue, constant.consttype))
        }
    }
}

/// The body of a support function. `estimate` gives the rows, or `None` to keep the default.
pub fn support(
    call: &Call,
    estimate: impl FnOnce(&Planned) -> Result<Option<f64>>,
) -> Result<Datum> {
    let node: *mut pg_sys::Node = call.datum(0).unwrap_or(Datum::null()).cast_mut_ptr();
    // SAFETY: a support function's argument is a node, and tags are checked before each cast.
    unsafe {
        let request: *mut pg_sys::SupportRequestRows = node.cast();
        if !pgrx::is_a(node, pg_sys::NodeTag::T_SupportRequestRows)
            || !pgrx::is_a((*request).node, pg_sys::NodeTag::T_FuncExpr)
        {
            return Ok(Datum::null());
        }
        let arguments = crate::pg::cells((*(*request).node.cast::<pg_sys::FuncExpr>()).args);
        let names = catalog::argument_names((*request).funcid);
        let Some(rows) = estimate(&Planned { request: &*request, arguments, names })? else {
            return Ok(Datum::null());
        };
        (*request).rows = rows.max(1.0).round();
        Ok(Datum::from(request))
    }
}

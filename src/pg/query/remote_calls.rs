//! Calls arsp on other servers, through `postgres_fdw`'s own connections and transactions.
//!
//! `postgres_fdw` sends no function call as such, but it does send an aggregate over a foreign table. An ordered-set
//! aggregate gives its direct argument to its final function even if it has no rows. So `arsp_shard` is such an
//! aggregate, and each call is one branch of a `UNION ALL`, over a `ctid` that no row has. The install script says
//! what its other argument is for.

use std::ptr::null_mut;

use arsp_core::{Kind, Result};
use pgrx::pg_sys::{self, Datum, NodeTag, Oid};

use super::plan::Plan;
use super::select::without_error_position;
use crate::pg::call::shard_request;
use crate::pg::catalog::relation::Relation;
use crate::pg::runtime::{overrides, text};
use crate::pg::{catalog, cells};

/// Under these the planner takes an aggregate to be far dearer here than there, and compiles nothing for that cost.
const FAVOUR_THE_REMOTE: &[(&std::ffi::CStr, &std::ffi::CStr)] =
    &[(c"cpu_operator_cost", c"1"), (c"jit", c"off")];

/// A request for each of some foreign tables, in the current memory context.
#[derive(Default)]
pub struct RemoteCalls<'a>(Vec<(&'a Relation, Datum)>);

impl<'a> RemoteCalls<'a> {
    /// The role must have been found to have the privileges to read `table`, perhaps by way of its parent.
    pub fn add(&mut self, table: &'a Relation, request: &[u8]) {
        self.0.push((table, shard_request::for_sending(request)));
    }

    /// Makes the calls side by side, and gives `receive` each reply as it comes. Returns false, and makes none,
    /// unless `postgres_fdw` would send them all.
    pub fn run(&self, receive: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<bool> {
        let Some(mut plan) = self.plan() else { return Ok(false) };
        let branches = plan.branches();
        if branches.len() != self.0.len() || !branches.iter().all(|branch| branch.is_foreign()) {
            return Ok(false);
        }
        // A table's lock does not keep its schema from being renamed.
        if !plan.relations().into_iter().eq(self.0.iter().map(|(table, _)| table.id())) {
            let error = Kind::Retry.error("a partition's schema was renamed during the call");
            return Err(error.hint("Run the statement again."));
        }
        plan.waive_privileges();
        make_asynchronous(&mut plan);
        plan.run(&mut |cells, _| match cells.get(0) {
            Some(reply) => receive(&reply.bytea()?),
            None => Ok(()),
        })?;
        Ok(true)
    }

    fn plan(&self) -> Option<Plan> {
        let (schema, one_hop) = catalog::own_type(c"arsp_one_hop")?;
        let (_, request_type) = catalog::own_type(c"arsp_request")?;
        let schema = text::identifier(&schema);
        let branch = |(number, (table, _)): (usize, &(&Relation, _))| {
            format!(
                "SELECT {schema}.arsp_shard(${}) WITHIN GROUP (ORDER BY $1) FROM ONLY {} \
                 WHERE ctid OPERATOR(pg_catalog.=) '(0,0)'::pg_catalog.tid",
                number + 2,
                table.qualified_name()
            )
        };
        let branches: Vec<String> = self.0.iter().enumerate().map(branch).collect();
        let sql = text::to_c(&branches.join(" UNION ALL "));
        let requests = self.0.iter().map(|&(_, request)| (request_type, request));
        let values: Vec<(Oid, Datum)> =
            [(one_hop, true.into())].into_iter().chain(requests).collect();
        let types: Vec<Oid> = values.iter().map(|&(declared, _)| declared).collect();
        // SAFETY: the text is one SELECT with those parameters, and rewriting gives one query.
        // The planner makes a constant of each parameter.
        let plan = || unsafe {
            let statement = cells(pg_sys::pg_parse_query(sql))[0].ptr_value.cast();
            let count = types.len() as i32;
            let queries = pg_sys::pg_analyze_and_rewrite_fixedparams(
                statement,
                sql,
                types.as_ptr(),
                count,
                null_mut(),
            );
            Plan::new(
                pg_sys::pg_plan_query(
                    cells(queries)[0].ptr_value.cast(),
                    sql,
                    0,
                    constants(&values),
                ),
                sql,
            )
        };
        Some(without_error_position(|| overrides::with(FAVOUR_THE_REMOTE, plan)))
    }
}

/// Parameters of these types and values, which are not NULL.
fn constants(values: &[(Oid, Datum)]) -> pg_sys::ParamListInfo {
    let pflags = pg_sys::PARAM_FLAG_CONST as u16;
    // SAFETY: the list has room for so many, and each is filled in.
    unsafe {
        let list = pg_sys::makeParamList(values.len() as i32);
        for (place, &(ptype, value)) in values.iter().enumerate() {
            let parameter = pg_sys::ParamExternData { value, isnull: false, pflags, ptype };
            (*list).params.as_mut_ptr().add(place).write(parameter);
        }
        list
    }
}

/// Marks the foreign scans under an Append as the planner would if their servers were `async_capable`. That option
/// is read only in planning, and `postgres_fdw` itself sees to scans that share a connection.
fn make_asynchronous(plan: &mut Plan) {
    // SAFETY: the tags are checked. An Append has as many asynchronous plans as it has marked children.
    unsafe {
        let root = (*plan.statement).planTree;
        if (*root).type_ != NodeTag::T_Append || !pg_sys::enable_async_append {
            return;
        }
        let append = &mut *root.cast::<pg_sys::Append>();
        append.nasyncplans = 0;
        for child in cells(append.appendplans) {
            let child = &mut *child.ptr_value.cast::<pg_sys::Plan>();
            child.async_capable = child.type_ == NodeTag::T_ForeignScan;
            append.nasyncplans += i32::from(child.async_capable);
        }
    }
}

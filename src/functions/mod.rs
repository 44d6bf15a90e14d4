//! One file per SQL function: arguments in, rows out. `sql/` declares them.

mod arguments;
mod best;
mod choose;
mod choose_errors;
mod dominators;
mod estimate;
mod explain;
mod generate;
mod hint;
mod index;
mod instance_prob;
mod levels;
mod lookup;
mod preference;
mod prepare;
mod prob;
mod prob_approx;
mod progress;
mod skyline;
mod vertices;
mod window;

use crate::pg::runtime::entry::sql_function;

sql_function!(arsp_after_ddl, crate::index::after_ddl);
sql_function!(arsp_attribute_options, crate::pg::storage::reloptions::declare_per);
sql_function!(arsp_handler, crate::pg::storage::access_method::routine::<crate::index::Arsp>);
sql_function!(arsp_row_estimate, estimate::run);
sql_function!(rskyline, skyline::run);
sql_function!(rskyline_best, best::run);
sql_function!(rskyline_choose, choose::run);
sql_function!(rskyline_dominators, dominators::run);
sql_function!(rskyline_explain, explain::run);
sql_function!(rskyline_generate, generate::rows);
sql_function!(rskyline_generate_constraints, generate::constraints);
sql_function!(rskyline_index, index::run);
sql_function!(rskyline_instance_prob, instance_prob::run);
sql_function!(rskyline_levels, levels::run);
sql_function!(rskyline_lookup, lookup::run);
sql_function!(rskyline_object_prob_over, window::objects);
sql_function!(rskyline_prepare, prepare::run);
sql_function!(rskyline_prob, prob::run);
sql_function!(rskyline_prob_approx, prob_approx::run);
sql_function!(rskyline_prob_over, window::instances);
sql_function!(rskyline_progress, progress::run);
sql_function!(rskyline_vertices, vertices::run);

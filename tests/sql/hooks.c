/*
 * A planner hook that stands in for extensions such as Citus and TimescaleDB. It changes a SELECT
 * from one table, in a way that the start of the table's name chooses.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "fmgr.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/planmain.h"
#include "optimizer/planner.h"
#include "parser/parse_relation.h"
#include "utils/lsyscache.h"

PG_MODULE_MAGIC;

void _PG_init(void);

static planner_hook_type next_hook;

/* The rows of "moved…" are those of the table "elsewhere". */
static void
move_rows(Query *query, RangeTblEntry *table)
{
	Oid			other = RangeVarGetRelid(makeRangeVar(NULL, "elsewhere", -1), AccessShareLock, false);

#if PG_VERSION_NUM >= 160000
	getRTEPermissionInfo(query->rteperminfos, table)->relid = other;
#endif
	table->relid = other;
}

/* A row of "hidden…" is seen only if its column "shown" is true. */
static void
hide_rows(Query *query, RangeTblEntry *table)
{
	Var		   *shown = makeVar(1, get_attnum(table->relid, "shown"), BOOLOID, -1, InvalidOid, 0);

	query->jointree->quals = make_and_qual(query->jointree->quals, (Node *) shown);
}

/* In "masked…", the integer column with this number reads as 0. */
static Node *
mask_column(Node *node, void *number)
{
	if (node && IsA(node, Var) && ((Var *) node)->varattno == *(AttrNumber *) number)
		return (Node *) makeConst(INT4OID, -1, InvalidOid, 4, Int32GetDatum(0), false, true);
	return expression_tree_mutator(node, mask_column, number);
}

/* The storage of "packed…" has no system columns. */
static bool
refuse_system_columns(Node *node, void *nothing)
{
	if (node && IsA(node, Var) && ((Var *) node)->varattno < 0)
		ereport(ERROR, (errmsg("this storage has no system columns")));
	return expression_tree_walker(node, refuse_system_columns, nothing);
}

static PlannedStmt *
plan(Query *query, const char *text, int options, ParamListInfo parameters)
{
	bool		is_plain = query->commandType == CMD_SELECT && list_length(query->rtable) == 1;
	RangeTblEntry *table = is_plain ? linitial(query->rtable) : NULL;
	const char *name = table && table->rtekind == RTE_RELATION ? get_rel_name(table->relid) : "";
	bool		is_packed = strncmp(name, "packed", 6) == 0;
	PlannedStmt *statement;

	if (strncmp(name, "moved", 5) == 0)
		move_rows(query, table);
	if (strncmp(name, "hidden", 6) == 0)
		hide_rows(query, table);
	if (strncmp(name, "masked", 6) == 0)
	{
		AttrNumber	number = get_attnum(table->relid, "a");

		query->targetList = (List *) mask_column((Node *) query->targetList, &number);
	}
	if (is_packed)
		refuse_system_columns((Node *) query->targetList, NULL);

	statement = (next_hook ? next_hook : standard_planner) (query, text, options, parameters);
	/* Any node that is not a scan will do for such an extension's own. */
	if (is_packed)
		statement->planTree = materialize_finished_plan(statement->planTree);
	return statement;
}

void
_PG_init(void)
{
	next_hook = planner_hook;
	planner_hook = plan;
}

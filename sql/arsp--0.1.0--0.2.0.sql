\echo Use "ALTER EXTENSION arsp UPDATE" to load this file. \quit

-- A new installation runs arsp--0.1.0.sql and then this. The library finds arguments by name.

------------------------------------------------------------------------------------------------
-- Released objects
------------------------------------------------------------------------------------------------

-- A source may be a view or have a policy that calls any function, and some cannot run while a
-- query is in parallel mode, even in its leader.
ALTER FUNCTION rskyline_prob(
    regclass, text, text, text, text, text, text, text, text, float8, int) PARALLEL UNSAFE;
ALTER FUNCTION rskyline_prob(
    regclass, text[], text, text, text, text, text, text, text, float8, int) PARALLEL UNSAFE;
ALTER FUNCTION rskyline_prob(
    regclass, float8[], text, text, text, text, text, text, text, float8, int) PARALLEL UNSAFE;
ALTER FUNCTION rskyline_instance_prob(
    regclass, text, text, text, text, text, text, text, text, boolean) PARALLEL UNSAFE;
ALTER FUNCTION rskyline_instance_prob(
    regclass, text[], text, text, text, text, text, text, text, boolean) PARALLEL UNSAFE;
ALTER FUNCTION rskyline_instance_prob(
    regclass, float8[], text, text, text, text, text, text, text, boolean) PARALLEL UNSAFE;
ALTER FUNCTION rskyline(
    regclass, text, text, text, text, text, text, text, text) PARALLEL UNSAFE;
ALTER FUNCTION rskyline(
    regclass, text[], text, text, text, text, text, text, text) PARALLEL UNSAFE;
ALTER FUNCTION rskyline(
    regclass, float8[], text, text, text, text, text, text, text) PARALLEL UNSAFE;
ALTER FUNCTION rskyline_dominators(
    regclass, text, text, text, text, text, text, text, text, text) PARALLEL UNSAFE;
ALTER FUNCTION rskyline_dominators(
    regclass, text[], text, text, text, text, text, text, text, text) PARALLEL UNSAFE;
ALTER FUNCTION rskyline_dominators(
    regclass, float8[], text, text, text, text, text, text, text, text) PARALLEL UNSAFE;
ALTER FUNCTION rskyline_explain(
    regclass, text, text, text, text, text, text, text, text, float8, int) PARALLEL UNSAFE;
ALTER FUNCTION rskyline_explain(
    regclass, text[], text, text, text, text, text, text, text, float8, int) PARALLEL UNSAFE;
ALTER FUNCTION rskyline_explain(
    regclass, float8[], text, text, text, text, text, text, text, float8, int) PARALLEL UNSAFE;
ALTER FUNCTION rskyline_prepare(regclass, text, text, text, text, text, text) PARALLEL UNSAFE;

-- Every command that can rename an indexed column, or store a view. A trigger's commands cannot be
-- altered, so it is made again.
DROP EVENT TRIGGER arsp_after_ddl;
CREATE EVENT TRIGGER arsp_after_ddl ON ddl_command_end
WHEN TAG IN ('ALTER TABLE', 'ALTER FOREIGN TABLE', 'ALTER VIEW', 'ALTER MATERIALIZED VIEW',
             'ALTER TYPE', 'ALTER INDEX', 'CREATE INDEX', 'CREATE VIEW', 'CREATE MATERIALIZED VIEW')
EXECUTE FUNCTION arsp_after_ddl();
ALTER EVENT TRIGGER arsp_after_ddl ENABLE ALWAYS;
COMMENT ON FUNCTION arsp_after_ddl() IS 'Keeps arsp indexes, and views on them, fit to be restored';

------------------------------------------------------------------------------------------------
-- An index as the source of a view
------------------------------------------------------------------------------------------------

CREATE FUNCTION rskyline_index(source regclass, name text) RETURNS regclass
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED;
COMMENT ON FUNCTION rskyline_index(regclass, text)
IS 'The arsp index of this table that has this name';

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

------------------------------------------------------------------------------------------------
-- Filters
------------------------------------------------------------------------------------------------

-- `filter` has no default, or a call without it would be ambiguous. So each reader has it after each
-- of the three types of constraints, and in their place.

CREATE FUNCTION rskyline_prob(
    source regclass, constraints text, filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    min_prob float8 DEFAULT NULL, top_k int DEFAULT NULL)
RETURNS TABLE (object_key text, probability float8, rank bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_prob(
    regclass, text, jsonb, text, text, text, text, text, text, text, float8, int)
IS 'Each object''s probability of being unbeaten, best first';

CREATE FUNCTION rskyline_prob(
    source regclass, constraints text[], filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    min_prob float8 DEFAULT NULL, top_k int DEFAULT NULL)
RETURNS TABLE (object_key text, probability float8, rank bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_prob(
    regclass, text[], jsonb, text, text, text, text, text, text, text, float8, int)
IS 'Each object''s probability of being unbeaten, best first';

CREATE FUNCTION rskyline_prob(
    source regclass, constraints float8[], filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    min_prob float8 DEFAULT NULL, top_k int DEFAULT NULL)
RETURNS TABLE (object_key text, probability float8, rank bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_prob(
    regclass, float8[], jsonb, text, text, text, text, text, text, text, float8, int)
IS 'Each object''s probability of being unbeaten, best first';

CREATE FUNCTION rskyline_prob(
    source regclass, filter jsonb, key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', min_prob float8 DEFAULT NULL,
    top_k int DEFAULT NULL)
RETURNS TABLE (object_key text, probability float8, rank bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_prob(
    regclass, jsonb, text, text, text, text, text, text, text, float8, int)
IS 'Each object''s probability of being unbeaten, best first';

CREATE FUNCTION rskyline_instance_prob(
    source regclass, constraints text, filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    include_zero boolean DEFAULT false)
RETURNS TABLE (object_key text, attributes float8[], existence float8, probability float8,
               table_oid oid, row_id tid)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_instance_prob(
    regclass, text, jsonb, text, text, text, text, text, text, text, boolean)
IS 'Each row''s probability of existing and being unbeaten, best first';

CREATE FUNCTION rskyline_instance_prob(
    source regclass, constraints text[], filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    include_zero boolean DEFAULT false)
RETURNS TABLE (object_key text, attributes float8[], existence float8, probability float8,
               table_oid oid, row_id tid)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_instance_prob(
    regclass, text[], jsonb, text, text, text, text, text, text, text, boolean)
IS 'Each row''s probability of existing and being unbeaten, best first';

CREATE FUNCTION rskyline_instance_prob(
    source regclass, constraints float8[], filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    include_zero boolean DEFAULT false)
RETURNS TABLE (object_key text, attributes float8[], existence float8, probability float8,
               table_oid oid, row_id tid)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_instance_prob(
    regclass, float8[], jsonb, text, text, text, text, text, text, text, boolean)
IS 'Each row''s probability of existing and being unbeaten, best first';

CREATE FUNCTION rskyline_instance_prob(
    source regclass, filter jsonb, key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', include_zero boolean DEFAULT false)
RETURNS TABLE (object_key text, attributes float8[], existence float8, probability float8,
               table_oid oid, row_id tid)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_instance_prob(
    regclass, jsonb, text, text, text, text, text, text, text, boolean)
IS 'Each row''s probability of existing and being unbeaten, best first';

CREATE FUNCTION rskyline(
    source regclass, constraints text, filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, attributes float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000 ROWS 100;
COMMENT ON FUNCTION rskyline(
    regclass, text, jsonb, text, text, text, text, text, text, text)
IS 'The objects whose mean attributes no other object''s dominate';

CREATE FUNCTION rskyline(
    source regclass, constraints text[], filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, attributes float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000 ROWS 100;
COMMENT ON FUNCTION rskyline(
    regclass, text[], jsonb, text, text, text, text, text, text, text)
IS 'The objects whose mean attributes no other object''s dominate';

CREATE FUNCTION rskyline(
    source regclass, constraints float8[], filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, attributes float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000 ROWS 100;
COMMENT ON FUNCTION rskyline(
    regclass, float8[], jsonb, text, text, text, text, text, text, text)
IS 'The objects whose mean attributes no other object''s dominate';

CREATE FUNCTION rskyline(
    source regclass, filter jsonb, key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, attributes float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000 ROWS 100;
COMMENT ON FUNCTION rskyline(
    regclass, jsonb, text, text, text, text, text, text, text)
IS 'The objects whose mean attributes no other object''s dominate';

CREATE FUNCTION rskyline_dominators(
    source regclass, constraints text, object_key text, filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, probability float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_dominators(
    regclass, text, text, jsonb, text, text, text, text, text, text, text)
IS 'Each rival of one object, and the probability that both exist and the rival dominates';

CREATE FUNCTION rskyline_dominators(
    source regclass, constraints text[], object_key text, filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, probability float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_dominators(
    regclass, text[], text, jsonb, text, text, text, text, text, text, text)
IS 'Each rival of one object, and the probability that both exist and the rival dominates';

CREATE FUNCTION rskyline_dominators(
    source regclass, constraints float8[], object_key text, filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, probability float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_dominators(
    regclass, float8[], text, jsonb, text, text, text, text, text, text, text)
IS 'Each rival of one object, and the probability that both exist and the rival dominates';

CREATE FUNCTION rskyline_dominators(
    source regclass, filter jsonb, object_key text DEFAULT NULL, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, probability float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_dominators(
    regclass, jsonb, text, text, text, text, text, text, text, text)
IS 'Each rival of one object, and the probability that both exist and the rival dominates';

CREATE FUNCTION rskyline_explain(
    source regclass, constraints text, filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    min_prob float8 DEFAULT NULL, top_k int DEFAULT NULL)
RETURNS jsonb
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_explain(
    regclass, text, jsonb, text, text, text, text, text, text, text, float8, int)
IS 'Runs rskyline_prob and reports its algorithm, index, rows, memory and timing';

CREATE FUNCTION rskyline_explain(
    source regclass, constraints text[], filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    min_prob float8 DEFAULT NULL, top_k int DEFAULT NULL)
RETURNS jsonb
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_explain(
    regclass, text[], jsonb, text, text, text, text, text, text, text, float8, int)
IS 'Runs rskyline_prob and reports its algorithm, index, rows, memory and timing';

CREATE FUNCTION rskyline_explain(
    source regclass, constraints float8[], filter jsonb, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    min_prob float8 DEFAULT NULL, top_k int DEFAULT NULL)
RETURNS jsonb
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_explain(
    regclass, float8[], jsonb, text, text, text, text, text, text, text, float8, int)
IS 'Runs rskyline_prob and reports its algorithm, index, rows, memory and timing';

CREATE FUNCTION rskyline_explain(
    source regclass, filter jsonb, key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', min_prob float8 DEFAULT NULL,
    top_k int DEFAULT NULL)
RETURNS jsonb
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_explain(
    regclass, jsonb, text, text, text, text, text, text, text, float8, int)
IS 'Runs rskyline_prob and reports its algorithm, index, rows, memory and timing';

CREATE FUNCTION rskyline_prepare(
    source regclass, filter jsonb, key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none')
RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_prepare(
    regclass, jsonb, text, text, text, text, text, text)
IS 'A snapshot of a two-attribute source, from which rskyline_lookup answers any ratio range';

------------------------------------------------------------------------------------------------
-- Levels
------------------------------------------------------------------------------------------------

CREATE FUNCTION rskyline_levels(
    source regclass, constraints text DEFAULT NULL, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    filter jsonb DEFAULT NULL, max_level int DEFAULT NULL)
RETURNS TABLE (object_key text, level int, attributes float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_levels(
    regclass, text, text, text, text, text, text, text, text, jsonb, int)
IS 'The skyline of the means, then that of the objects left, and so on';

CREATE FUNCTION rskyline_levels(
    source regclass, constraints text[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', filter jsonb DEFAULT NULL,
    max_level int DEFAULT NULL)
RETURNS TABLE (object_key text, level int, attributes float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_levels(
    regclass, text[], text, text, text, text, text, text, text, jsonb, int)
IS 'The skyline of the means, then that of the objects left, and so on';

CREATE FUNCTION rskyline_levels(
    source regclass, constraints float8[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', filter jsonb DEFAULT NULL,
    max_level int DEFAULT NULL)
RETURNS TABLE (object_key text, level int, attributes float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_levels(
    regclass, float8[], text, text, text, text, text, text, text, jsonb, int)
IS 'The skyline of the means, then that of the objects left, and so on';

------------------------------------------------------------------------------------------------
-- Window functions
------------------------------------------------------------------------------------------------

CREATE FUNCTION rskyline_object_prob_over(
    key anyelement, vals float8[], attributes text, constraints text DEFAULT NULL,
    prob float8 DEFAULT NULL, scale text DEFAULT 'none', nulls text DEFAULT 'error')
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW STABLE PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION rskyline_object_prob_over(
    anyelement, float8[], text, text, float8, text, text)
IS 'The probability that each row''s object is unbeaten within its window partition';

CREATE FUNCTION rskyline_object_prob_over(
    key anyelement, vals float8[], attributes text, constraints text[], prob float8 DEFAULT NULL,
    scale text DEFAULT 'none', nulls text DEFAULT 'error')
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW STABLE PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION rskyline_object_prob_over(
    anyelement, float8[], text, text[], float8, text, text)
IS 'The probability that each row''s object is unbeaten within its window partition';

CREATE FUNCTION rskyline_object_prob_over(
    key anyelement, vals float8[], attributes text, constraints float8[], prob float8 DEFAULT NULL,
    scale text DEFAULT 'none', nulls text DEFAULT 'error')
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW STABLE PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION rskyline_object_prob_over(
    anyelement, float8[], text, float8[], float8, text, text)
IS 'The probability that each row''s object is unbeaten within its window partition';

-- With `nulls`. No argument may have a default, or a call without it would be ambiguous.
CREATE FUNCTION rskyline_prob_over(
    key anyelement, vals float8[], attributes text, constraints text, prob float8, scale text,
    nulls text)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW STABLE PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION rskyline_prob_over(
    anyelement, float8[], text, text, float8, text, text)
IS 'Each row''s probability of existing and being unbeaten within its window partition';

CREATE FUNCTION rskyline_prob_over(
    key anyelement, vals float8[], attributes text, constraints text[], prob float8, scale text,
    nulls text)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW STABLE PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION rskyline_prob_over(
    anyelement, float8[], text, text[], float8, text, text)
IS 'Each row''s probability of existing and being unbeaten within its window partition';

CREATE FUNCTION rskyline_prob_over(
    key anyelement, vals float8[], attributes text, constraints float8[], prob float8, scale text,
    nulls text)
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW STABLE PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION rskyline_prob_over(
    anyelement, float8[], text, float8[], float8, text, text)
IS 'Each row''s probability of existing and being unbeaten within its window partition';

------------------------------------------------------------------------------------------------
-- The best
------------------------------------------------------------------------------------------------

CREATE FUNCTION rskyline_best(
    source regclass, constraints text DEFAULT NULL, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', filter jsonb DEFAULT NULL,
    ranks int DEFAULT 1, tolerance float8 DEFAULT 0.001, seed bigint DEFAULT 0)
RETURNS TABLE (object_key text, probability float8, rank bigint, std_error float8, weights float8[],
               rank_probabilities float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_best(
    regclass, text, text, text, text, text, text, text, jsonb, int, float8, bigint)
IS 'Each object''s probability of being the best, and the weights under which it is';

CREATE FUNCTION rskyline_best(
    source regclass, constraints text[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', filter jsonb DEFAULT NULL, ranks int DEFAULT 1,
    tolerance float8 DEFAULT 0.001, seed bigint DEFAULT 0)
RETURNS TABLE (object_key text, probability float8, rank bigint, std_error float8, weights float8[],
               rank_probabilities float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_best(
    regclass, text[], text, text, text, text, text, text, jsonb, int, float8, bigint)
IS 'Each object''s probability of being the best, and the weights under which it is';

CREATE FUNCTION rskyline_best(
    source regclass, constraints float8[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', filter jsonb DEFAULT NULL, ranks int DEFAULT 1,
    tolerance float8 DEFAULT 0.001, seed bigint DEFAULT 0)
RETURNS TABLE (object_key text, probability float8, rank bigint, std_error float8, weights float8[],
               rank_probabilities float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_best(
    regclass, float8[], text, text, text, text, text, text, jsonb, int, float8, bigint)
IS 'Each object''s probability of being the best, and the weights under which it is';

-- Units in an index: price min (per = 1000)

CREATE FUNCTION arsp_attribute_options(internal) RETURNS void
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION arsp_attribute_options(internal) IS 'Declares the per parameter of the min and max operator classes';

ALTER OPERATOR FAMILY min USING arsp ADD FUNCTION 1 (anyelement, anyelement) arsp_attribute_options(internal);
ALTER OPERATOR FAMILY max USING arsp ADD FUNCTION 1 (anyelement, anyelement) arsp_attribute_options(internal);

\echo Use "CREATE EXTENSION arsp" to load this file. \quit

-- The library reads arguments by position, so their order here is part of its interface.
--
-- A function that takes constraints has three overloads, which share one C function: text, text[]
-- and a float8[] matrix. Only the text one lets constraints be left out, or such a call would be
-- ambiguous; an untyped literal or parameter also resolves to it.
--
-- No function is STRICT: a NULL option means its default, and a NULL source is an error.
-- Readers are PARALLEL RESTRICTED because their source may be a temporary table or any view.

------------------------------------------------------------------------------------------------
-- Probabilities
------------------------------------------------------------------------------------------------

CREATE FUNCTION arsp_row_estimate(internal) RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION arsp_row_estimate(internal) IS 'Planner support: the rows of rskyline_prob';

CREATE FUNCTION rskyline_prob(
    source regclass, constraints text DEFAULT NULL, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    min_prob float8 DEFAULT NULL, top_k int DEFAULT NULL)
RETURNS TABLE (object_key text, probability float8, rank bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_prob(
    regclass, text, text, text, text, text, text, text, text, float8, int)
IS 'Each object''s probability of being unbeaten, best first';

CREATE FUNCTION rskyline_prob(
    source regclass, constraints text[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', min_prob float8 DEFAULT NULL,
    top_k int DEFAULT NULL)
RETURNS TABLE (object_key text, probability float8, rank bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_prob(
    regclass, text[], text, text, text, text, text, text, text, float8, int)
IS 'Each object''s probability of being unbeaten, best first';

CREATE FUNCTION rskyline_prob(
    source regclass, constraints float8[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', min_prob float8 DEFAULT NULL,
    top_k int DEFAULT NULL)
RETURNS TABLE (object_key text, probability float8, rank bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_prob(
    regclass, float8[], text, text, text, text, text, text, text, float8, int)
IS 'Each object''s probability of being unbeaten, best first';

CREATE FUNCTION rskyline_instance_prob(
    source regclass, constraints text DEFAULT NULL, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    include_zero boolean DEFAULT false)
RETURNS TABLE (object_key text, attributes float8[], existence float8, probability float8,
               table_oid oid, row_id tid)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000;
COMMENT ON FUNCTION rskyline_instance_prob(
    regclass, text, text, text, text, text, text, text, text, boolean)
IS 'Each row''s probability of existing and being unbeaten, best first';

CREATE FUNCTION rskyline_instance_prob(
    source regclass, constraints text[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', include_zero boolean DEFAULT false)
RETURNS TABLE (object_key text, attributes float8[], existence float8, probability float8,
               table_oid oid, row_id tid)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000;
COMMENT ON FUNCTION rskyline_instance_prob(
    regclass, text[], text, text, text, text, text, text, text, boolean)
IS 'Each row''s probability of existing and being unbeaten, best first';

CREATE FUNCTION rskyline_instance_prob(
    source regclass, constraints float8[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', include_zero boolean DEFAULT false)
RETURNS TABLE (object_key text, attributes float8[], existence float8, probability float8,
               table_oid oid, row_id tid)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000;
COMMENT ON FUNCTION rskyline_instance_prob(
    regclass, float8[], text, text, text, text, text, text, text, boolean)
IS 'Each row''s probability of existing and being unbeaten, best first';

CREATE FUNCTION rskyline_prob_over(
    key anyelement, vals float8[], attributes text, constraints text DEFAULT NULL,
    prob float8 DEFAULT NULL, scale text DEFAULT 'none')
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW STABLE PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION rskyline_prob_over(
    anyelement, float8[], text, text, float8, text)
IS 'Each row''s probability of existing and being unbeaten within its window partition';

CREATE FUNCTION rskyline_prob_over(
    key anyelement, vals float8[], attributes text, constraints text[], prob float8 DEFAULT NULL,
    scale text DEFAULT 'none')
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW STABLE PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION rskyline_prob_over(
    anyelement, float8[], text, text[], float8, text)
IS 'Each row''s probability of existing and being unbeaten within its window partition';

CREATE FUNCTION rskyline_prob_over(
    key anyelement, vals float8[], attributes text, constraints float8[], prob float8 DEFAULT NULL,
    scale text DEFAULT 'none')
RETURNS float8
AS 'MODULE_PATHNAME' LANGUAGE c WINDOW STABLE PARALLEL RESTRICTED COST 100;
COMMENT ON FUNCTION rskyline_prob_over(
    anyelement, float8[], text, float8[], float8, text)
IS 'Each row''s probability of existing and being unbeaten within its window partition';

------------------------------------------------------------------------------------------------
-- The skyline of the means
------------------------------------------------------------------------------------------------

CREATE FUNCTION rskyline(
    source regclass, constraints text DEFAULT NULL, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, attributes float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000 ROWS 100;
COMMENT ON FUNCTION rskyline(
    regclass, text, text, text, text, text, text, text, text)
IS 'The objects whose mean attributes no other object''s dominate';

CREATE FUNCTION rskyline(
    source regclass, constraints text[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, attributes float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000 ROWS 100;
COMMENT ON FUNCTION rskyline(
    regclass, text[], text, text, text, text, text, text, text)
IS 'The objects whose mean attributes no other object''s dominate';

CREATE FUNCTION rskyline(
    source regclass, constraints float8[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, attributes float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000 ROWS 100;
COMMENT ON FUNCTION rskyline(
    regclass, float8[], text, text, text, text, text, text, text)
IS 'The objects whose mean attributes no other object''s dominate';

------------------------------------------------------------------------------------------------
-- Explanations
------------------------------------------------------------------------------------------------

CREATE FUNCTION rskyline_dominators(
    source regclass, constraints text DEFAULT NULL, object_key text DEFAULT NULL,
    key text DEFAULT NULL, attributes text DEFAULT NULL, prob text DEFAULT NULL,
    frequency text DEFAULT NULL, nulls text DEFAULT 'error', scale text DEFAULT 'none',
    algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, probability float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000;
COMMENT ON FUNCTION rskyline_dominators(
    regclass, text, text, text, text, text, text, text, text, text)
IS 'Each rival of one object, and the probability that both exist and the rival dominates';

CREATE FUNCTION rskyline_dominators(
    source regclass, constraints text[], object_key text, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, probability float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000;
COMMENT ON FUNCTION rskyline_dominators(
    regclass, text[], text, text, text, text, text, text, text, text)
IS 'Each rival of one object, and the probability that both exist and the rival dominates';

CREATE FUNCTION rskyline_dominators(
    source regclass, constraints float8[], object_key text, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, probability float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000;
COMMENT ON FUNCTION rskyline_dominators(
    regclass, float8[], text, text, text, text, text, text, text, text)
IS 'Each rival of one object, and the probability that both exist and the rival dominates';

CREATE FUNCTION rskyline_explain(
    source regclass, constraints text DEFAULT NULL, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    min_prob float8 DEFAULT NULL, top_k int DEFAULT NULL)
RETURNS jsonb
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000;
COMMENT ON FUNCTION rskyline_explain(
    regclass, text, text, text, text, text, text, text, text, float8, int)
IS 'Runs rskyline_prob and reports its algorithm, index, rows, memory and timing';

CREATE FUNCTION rskyline_explain(
    source regclass, constraints text[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', min_prob float8 DEFAULT NULL,
    top_k int DEFAULT NULL)
RETURNS jsonb
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000;
COMMENT ON FUNCTION rskyline_explain(
    regclass, text[], text, text, text, text, text, text, text, float8, int)
IS 'Runs rskyline_prob and reports its algorithm, index, rows, memory and timing';

CREATE FUNCTION rskyline_explain(
    source regclass, constraints float8[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', min_prob float8 DEFAULT NULL,
    top_k int DEFAULT NULL)
RETURNS jsonb
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000;
COMMENT ON FUNCTION rskyline_explain(
    regclass, float8[], text, text, text, text, text, text, text, float8, int)
IS 'Runs rskyline_prob and reports its algorithm, index, rows, memory and timing';

CREATE FUNCTION rskyline_vertices(
    constraints text, attributes text)
RETURNS TABLE (weights float8[])
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE ROWS 10;
COMMENT ON FUNCTION rskyline_vertices(
    text, text)
IS 'The corners of a preference region';

CREATE FUNCTION rskyline_vertices(
    constraints text[], attributes text)
RETURNS TABLE (weights float8[])
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE ROWS 10;
COMMENT ON FUNCTION rskyline_vertices(
    text[], text)
IS 'The corners of a preference region';

CREATE FUNCTION rskyline_vertices(
    constraints float8[], attributes text)
RETURNS TABLE (weights float8[])
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE ROWS 10;
COMMENT ON FUNCTION rskyline_vertices(
    float8[], text)
IS 'The corners of a preference region';

CREATE FUNCTION rskyline_progress()
RETURNS TABLE (pid int, phase text, rows_read bigint, instances_done bigint, instances_total bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION rskyline_progress() IS 'The progress of the calls that are running now';

------------------------------------------------------------------------------------------------
-- Two attributes, prepared once
------------------------------------------------------------------------------------------------

CREATE FUNCTION rskyline_prepare(
    source regclass, key text DEFAULT NULL, attributes text DEFAULT NULL, prob text DEFAULT NULL,
    frequency text DEFAULT NULL, nulls text DEFAULT 'error', scale text DEFAULT 'none')
RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED COST 100000;
COMMENT ON FUNCTION rskyline_prepare(
    regclass, text, text, text, text, text, text)
IS 'A snapshot of a two-attribute source, from which rskyline_lookup answers any ratio range';

CREATE FUNCTION rskyline_lookup(
    prepared bytea, low float8, high float8, min_prob float8 DEFAULT NULL, top_k int DEFAULT NULL)
RETURNS TABLE (object_key text, probability float8, rank bigint)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION rskyline_lookup(
    bytea, float8, float8, float8, int)
IS 'As rskyline_prob for w[1] / w[2] between low and high, from a prepared structure';

------------------------------------------------------------------------------------------------
-- Synthetic inputs
------------------------------------------------------------------------------------------------

CREATE FUNCTION rskyline_generate(
    distribution text, objects int, instances int DEFAULT 400, dims int DEFAULT 4,
    length float8 DEFAULT 0.2, phi float8 DEFAULT 0, seed bigint DEFAULT 0)
RETURNS TABLE (object_key int, attributes float8[], prob float8)
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE ROWS 100000;
COMMENT ON FUNCTION rskyline_generate(
    text, int, int, int, float8, float8, bigint)
IS 'Seeded uncertain data: ind, anti or corr';

CREATE FUNCTION rskyline_generate_constraints(
    kind text, dims int, count int, seed bigint DEFAULT 0)
RETURNS text[]
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION rskyline_generate_constraints(
    text, int, int, bigint)
IS 'Seeded constraints: wr (a ranking) or im (random comparisons)';

------------------------------------------------------------------------------------------------
-- The index
------------------------------------------------------------------------------------------------

CREATE FUNCTION arsp_handler(internal) RETURNS index_am_handler
AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION arsp_handler(internal) IS 'Handler of the arsp index access method';

CREATE ACCESS METHOD arsp TYPE INDEX HANDLER arsp_handler;
COMMENT ON ACCESS METHOD arsp IS 'Score vectors and per-object summaries, for the rskyline functions';

-- An operator class only names a column's role. It needs one member to parse, hence STORAGE.
CREATE OPERATOR CLASS key DEFAULT FOR TYPE anyelement USING arsp AS STORAGE anyelement;
CREATE OPERATOR CLASS min FOR TYPE anyelement USING arsp AS STORAGE anyelement;
CREATE OPERATOR CLASS max FOR TYPE anyelement USING arsp AS STORAGE anyelement;
CREATE OPERATOR CLASS prob FOR TYPE anyelement USING arsp AS STORAGE anyelement;
CREATE OPERATOR CLASS frequency FOR TYPE anyelement USING arsp AS STORAGE anyelement;

-- An index's constraints name columns in text. Without this, renaming a column would leave a dump
-- that cannot be restored. It does nothing for a table that has no arsp index.
CREATE FUNCTION arsp_after_ddl() RETURNS event_trigger
AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION arsp_after_ddl() IS 'Keeps the constraints option of arsp indexes valid';

CREATE EVENT TRIGGER arsp_after_ddl ON ddl_command_end
WHEN TAG IN ('ALTER TABLE', 'ALTER MATERIALIZED VIEW', 'ALTER INDEX', 'CREATE INDEX')
EXECUTE FUNCTION arsp_after_ddl();
ALTER EVENT TRIGGER arsp_after_ddl ENABLE ALWAYS;

\echo Use "CREATE EXTENSION arsp" to load this file. \quit

-- This script makes the whole of arsp's interface. An earlier release reaches the same catalog
-- through the update scripts beside it, so make each change both here and in the newest of those.
--
-- The overloads of a function share one C function, which finds its arguments by name.
--
-- A function that takes constraints accepts them as text, as text[] or as a float8[] matrix. Only
-- the text overload lets them be left out, since such a call would otherwise be ambiguous. An untyped
-- literal or parameter also resolves to the text overload.
--
-- Some functions were first released without `filter`, and a released signature never changes. They
-- have further overloads in which `filter` follows the constraints or takes their place. It has no
-- default there, since a call without it would be ambiguous.
--
-- The functions that users call are not STRICT: a NULL option means its default, and a NULL source
-- is an error.
--
-- The functions that read a source are PARALLEL UNSAFE. A view or a policy may call any function, and
-- some functions cannot run while a query is in parallel mode, even in its leader.

------------------------------------------------------------------------------------------------
-- Each object's probability of being unbeaten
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
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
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
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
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
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_prob(
    regclass, float8[], text, text, text, text, text, text, text, float8, int)
IS 'Each object''s probability of being unbeaten, best first';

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

------------------------------------------------------------------------------------------------
-- Each row's probability of being unbeaten
------------------------------------------------------------------------------------------------

CREATE FUNCTION rskyline_instance_prob(
    source regclass, constraints text DEFAULT NULL, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    include_zero boolean DEFAULT false)
RETURNS TABLE (object_key text, attributes float8[], existence float8, probability float8,
               table_oid oid, row_id tid)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_instance_prob(
    regclass, text, text, text, text, text, text, text, text, boolean)
IS 'Each row''s probability of existing and being unbeaten, best first';

CREATE FUNCTION rskyline_instance_prob(
    source regclass, constraints text[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', include_zero boolean DEFAULT false)
RETURNS TABLE (object_key text, attributes float8[], existence float8, probability float8,
               table_oid oid, row_id tid)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_instance_prob(
    regclass, text[], text, text, text, text, text, text, text, boolean)
IS 'Each row''s probability of existing and being unbeaten, best first';

CREATE FUNCTION rskyline_instance_prob(
    source regclass, constraints float8[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', include_zero boolean DEFAULT false)
RETURNS TABLE (object_key text, attributes float8[], existence float8, probability float8,
               table_oid oid, row_id tid)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_instance_prob(
    regclass, float8[], text, text, text, text, text, text, text, boolean)
IS 'Each row''s probability of existing and being unbeaten, best first';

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

------------------------------------------------------------------------------------------------
-- Each object's probability of being the best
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

------------------------------------------------------------------------------------------------
-- The probability of being unbeaten, by sampling
------------------------------------------------------------------------------------------------

CREATE FUNCTION rskyline_prob_approx(
    source regclass, constraints text DEFAULT NULL, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', filter jsonb DEFAULT NULL,
    tolerance float8 DEFAULT 0.001, seed bigint DEFAULT 0)
RETURNS TABLE (object_key text, probability float8, rank bigint, std_error float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_prob_approx(
    regclass, text, text, text, text, text, text, text, jsonb, float8, bigint)
IS 'Each object''s probability of being unbeaten, by sampling where that is cheaper';

CREATE FUNCTION rskyline_prob_approx(
    source regclass, constraints text[], key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', filter jsonb DEFAULT NULL,
    tolerance float8 DEFAULT 0.001, seed bigint DEFAULT 0)
RETURNS TABLE (object_key text, probability float8, rank bigint, std_error float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_prob_approx(
    regclass, text[], text, text, text, text, text, text, jsonb, float8, bigint)
IS 'Each object''s probability of being unbeaten, by sampling where that is cheaper';

CREATE FUNCTION rskyline_prob_approx(
    source regclass, constraints float8[], key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', filter jsonb DEFAULT NULL,
    tolerance float8 DEFAULT 0.001, seed bigint DEFAULT 0)
RETURNS TABLE (object_key text, probability float8, rank bigint, std_error float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_prob_approx(
    regclass, float8[], text, text, text, text, text, text, jsonb, float8, bigint)
IS 'Each object''s probability of being unbeaten, by sampling where that is cheaper';

------------------------------------------------------------------------------------------------
-- The option to choose
------------------------------------------------------------------------------------------------

CREATE FUNCTION rskyline_choose(
    source regclass, constraints text DEFAULT NULL, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', filter jsonb DEFAULT NULL,
    rows_are text DEFAULT NULL, unit text DEFAULT NULL, tolerance float8 DEFAULT 0.001,
    seed bigint DEFAULT 0)
RETURNS TABLE (object_key text, rank bigint, expected_loss float8, confidence float8, row_count bigint,
               failure_rate float8, means float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_choose(
    regclass, text, text, text, text, text, text, text, jsonb, text, text, float8, bigint)
IS 'Which option to take, what each would cost against the best, and how sure that is';

CREATE FUNCTION rskyline_choose(
    source regclass, constraints text[], key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', filter jsonb DEFAULT NULL,
    rows_are text DEFAULT NULL, unit text DEFAULT NULL, tolerance float8 DEFAULT 0.001,
    seed bigint DEFAULT 0)
RETURNS TABLE (object_key text, rank bigint, expected_loss float8, confidence float8, row_count bigint,
               failure_rate float8, means float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_choose(
    regclass, text[], text, text, text, text, text, text, jsonb, text, text, float8, bigint)
IS 'Which option to take, what each would cost against the best, and how sure that is';

CREATE FUNCTION rskyline_choose(
    source regclass, constraints float8[], key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', filter jsonb DEFAULT NULL,
    rows_are text DEFAULT NULL, unit text DEFAULT NULL, tolerance float8 DEFAULT 0.001,
    seed bigint DEFAULT 0)
RETURNS TABLE (object_key text, rank bigint, expected_loss float8, confidence float8, row_count bigint,
               failure_rate float8, means float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000
SUPPORT arsp_row_estimate;
COMMENT ON FUNCTION rskyline_choose(
    regclass, float8[], text, text, text, text, text, text, jsonb, text, text, float8, bigint)
IS 'Which option to take, what each would cost against the best, and how sure that is';

------------------------------------------------------------------------------------------------
-- The skyline of the means, and its levels
------------------------------------------------------------------------------------------------

CREATE FUNCTION rskyline(
    source regclass, constraints text DEFAULT NULL, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, attributes float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000 ROWS 100;
COMMENT ON FUNCTION rskyline(
    regclass, text, text, text, text, text, text, text, text)
IS 'The objects whose mean attributes no other object''s dominate';

CREATE FUNCTION rskyline(
    source regclass, constraints text[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, attributes float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000 ROWS 100;
COMMENT ON FUNCTION rskyline(
    regclass, text[], text, text, text, text, text, text, text)
IS 'The objects whose mean attributes no other object''s dominate';

CREATE FUNCTION rskyline(
    source regclass, constraints float8[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, attributes float8[])
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000 ROWS 100;
COMMENT ON FUNCTION rskyline(
    regclass, float8[], text, text, text, text, text, text, text)
IS 'The objects whose mean attributes no other object''s dominate';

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

-- These overloads add `nulls`. No argument has a default, since a call without `nulls` would be
-- ambiguous.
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

------------------------------------------------------------------------------------------------
-- Explanations
------------------------------------------------------------------------------------------------

CREATE FUNCTION rskyline_dominators(
    source regclass, constraints text DEFAULT NULL, object_key text DEFAULT NULL,
    key text DEFAULT NULL, attributes text DEFAULT NULL, prob text DEFAULT NULL,
    frequency text DEFAULT NULL, nulls text DEFAULT 'error', scale text DEFAULT 'none',
    algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, probability float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_dominators(
    regclass, text, text, text, text, text, text, text, text, text)
IS 'Each rival of one object, and the probability that both exist and the rival dominates';

CREATE FUNCTION rskyline_dominators(
    source regclass, constraints text[], object_key text, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, probability float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_dominators(
    regclass, text[], text, text, text, text, text, text, text, text)
IS 'Each rival of one object, and the probability that both exist and the rival dominates';

CREATE FUNCTION rskyline_dominators(
    source regclass, constraints float8[], object_key text, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto')
RETURNS TABLE (object_key text, probability float8)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_dominators(
    regclass, float8[], text, text, text, text, text, text, text, text)
IS 'Each rival of one object, and the probability that both exist and the rival dominates';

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
    source regclass, constraints text DEFAULT NULL, key text DEFAULT NULL,
    attributes text DEFAULT NULL, prob text DEFAULT NULL, frequency text DEFAULT NULL,
    nulls text DEFAULT 'error', scale text DEFAULT 'none', algorithm text DEFAULT 'auto',
    min_prob float8 DEFAULT NULL, top_k int DEFAULT NULL)
RETURNS jsonb
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_explain(
    regclass, text, text, text, text, text, text, text, text, float8, int)
IS 'Runs rskyline_prob and reports its algorithm, index, rows, memory and timing';

CREATE FUNCTION rskyline_explain(
    source regclass, constraints text[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', min_prob float8 DEFAULT NULL,
    top_k int DEFAULT NULL)
RETURNS jsonb
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_explain(
    regclass, text[], text, text, text, text, text, text, text, float8, int)
IS 'Runs rskyline_prob and reports its algorithm, index, rows, memory and timing';

CREATE FUNCTION rskyline_explain(
    source regclass, constraints float8[], key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none', algorithm text DEFAULT 'auto', min_prob float8 DEFAULT NULL,
    top_k int DEFAULT NULL)
RETURNS jsonb
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_explain(
    regclass, float8[], text, text, text, text, text, text, text, float8, int)
IS 'Runs rskyline_prob and reports its algorithm, index, rows, memory and timing';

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
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_prepare(
    regclass, text, text, text, text, text, text)
IS 'A snapshot of a two-attribute source, from which rskyline_lookup answers any ratio range';

CREATE FUNCTION rskyline_prepare(
    source regclass, filter jsonb, key text DEFAULT NULL, attributes text DEFAULT NULL,
    prob text DEFAULT NULL, frequency text DEFAULT NULL, nulls text DEFAULT 'error',
    scale text DEFAULT 'none')
RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION rskyline_prepare(
    regclass, jsonb, text, text, text, text, text, text)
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

-- This lets an index give an attribute its unit, as in `price min (per = 1000)`.
CREATE FUNCTION arsp_attribute_options(internal) RETURNS void
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION arsp_attribute_options(internal)
IS 'Declares the per parameter of the min and max operator classes';

ALTER OPERATOR FAMILY min USING arsp
ADD FUNCTION 1 (anyelement, anyelement) arsp_attribute_options(internal);
ALTER OPERATOR FAMILY max USING arsp
ADD FUNCTION 1 (anyelement, anyelement) arsp_attribute_options(internal);

CREATE FUNCTION rskyline_index(source regclass, name text) RETURNS regclass
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED;
COMMENT ON FUNCTION rskyline_index(regclass, text)
IS 'The arsp index of this table that has this name';

-- A shard reads the table that a request names, as the mapped user. So only arsp may send a request, after it
-- has checked the caller's privileges. postgres_fdw prints each value that it sends, and a value of this type
-- prints as empty unless arsp has made it. The input function must not be IMMUTABLE, and the type must have no
-- casts, or postgres_fdw would send an expression that makes such a value on the shard. A role with USAGE on the
-- type could make a cast of its own.
CREATE TYPE arsp_request;
CREATE FUNCTION arsp_request_in(cstring) RETURNS arsp_request
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION arsp_request_in(cstring) IS 'Reads a request that cannot be sent on';
CREATE FUNCTION arsp_request_out(arsp_request) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION arsp_request_out(arsp_request) IS 'Prints a request, if arsp has made it';
CREATE TYPE arsp_request (INPUT = arsp_request_in, OUTPUT = arsp_request_out, LIKE = pg_catalog.bytea);
REVOKE USAGE ON TYPE arsp_request FROM PUBLIC;
-- The installer's default privileges may have given it to some roles by name.
DO $$
DECLARE
    holder pg_catalog.regrole;
BEGIN
    FOR holder IN SELECT grantee FROM pg_catalog.pg_type, pg_catalog.aclexplode(typacl)
                  WHERE pg_type.oid = 'arsp_request'::pg_catalog.regtype::pg_catalog.oid AND grantee <> typowner
    LOOP
        EXECUTE pg_catalog.format('REVOKE USAGE ON TYPE arsp_request FROM %s', holder);
    END LOOP;
END $$;
COMMENT ON TYPE arsp_request IS 'What a coordinator asks of a shard';

-- A call on another server has this one do its part of the work. postgres_fdw sends only aggregates,
-- and an ordered-set aggregate's final function gets its direct argument even if there are no rows.
CREATE FUNCTION arsp_shard_reply(state boolean, request arsp_request) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION arsp_shard_reply(boolean, arsp_request)
IS 'Does a shard''s part of a call that was made on another server';

-- postgres_fdw sends a constant of a domain, but not the check that the shard then makes of it. So a
-- shard whose own table is foreign does not pass the request on to a third server.
CREATE DOMAIN arsp_one_hop AS boolean CHECK (VALUE);
COMMENT ON DOMAIN arsp_one_hop IS 'Keeps a call of arsp_shard from being sent a second time';

CREATE AGGREGATE arsp_shard(arsp_request ORDER BY arsp_one_hop) (
    sfunc = pg_catalog.booland_statefunc, stype = boolean, initcond = 'true', finalfunc = arsp_shard_reply);
COMMENT ON AGGREGATE arsp_shard(arsp_request ORDER BY arsp_one_hop)
IS 'Carries a call of arsp_shard_reply through postgres_fdw';

-- An index's constraints name columns in text, so renaming a column would leave a dump that cannot be
-- restored. The trigger fires after every command that can rename an indexed column or store a view.
CREATE FUNCTION arsp_after_ddl() RETURNS event_trigger
AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION arsp_after_ddl() IS 'Keeps arsp indexes, and views on them, fit to be restored';

CREATE EVENT TRIGGER arsp_after_ddl ON ddl_command_end
WHEN TAG IN ('ALTER TABLE', 'ALTER FOREIGN TABLE', 'ALTER VIEW', 'ALTER MATERIALIZED VIEW',
             'ALTER TYPE', 'ALTER INDEX', 'CREATE INDEX', 'CREATE VIEW', 'CREATE MATERIALIZED VIEW')
EXECUTE FUNCTION arsp_after_ddl();
ALTER EVENT TRIGGER arsp_after_ddl ENABLE ALWAYS;

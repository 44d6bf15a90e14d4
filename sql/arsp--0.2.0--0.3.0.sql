\echo Use "ALTER EXTENSION arsp UPDATE" to load this file. \quit

-- This script turns the catalog of 0.2.0 into the one that arsp--0.3.0.sql makes.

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

-- A call on another server has this one do its part of the work. postgres_fdw sends only aggregates,
-- and an ordered-set aggregate's final function gets its direct argument even if there are no rows.
CREATE FUNCTION arsp_shard_reply(state boolean, request bytea) RETURNS bytea
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE COST 100000;
COMMENT ON FUNCTION arsp_shard_reply(boolean, bytea)
IS 'Does a shard''s part of a call that was made on another server';

-- postgres_fdw sends a constant of a domain, but not the check that the shard then makes of it. So a
-- shard whose own table is foreign does not pass the request on to a third server.
CREATE DOMAIN arsp_one_hop AS boolean CHECK (VALUE);
COMMENT ON DOMAIN arsp_one_hop IS 'Keeps a call of arsp_shard from being sent a second time';

CREATE AGGREGATE arsp_shard(bytea ORDER BY arsp_one_hop) (
    sfunc = pg_catalog.booland_statefunc, stype = boolean, initcond = 'true', finalfunc = arsp_shard_reply);
COMMENT ON AGGREGATE arsp_shard(bytea ORDER BY arsp_one_hop)
IS 'Carries a call of arsp_shard_reply through postgres_fdw';

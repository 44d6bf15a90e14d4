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

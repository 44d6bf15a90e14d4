-- Run on each shard. All rows of one product must be on the same shard.
CREATE EXTENSION IF NOT EXISTS arsp;

CREATE TABLE offers (product int, price float8, delay float8, faults float8, p float8);
CREATE INDEX ON offers USING arsp (product, price min, delay min, faults min, p prob)
    WITH (constraints = 'price >= delay >= faults');

-- postgres_fdw cannot call a function remotely, but it does send a WHERE clause. So constraints
-- are stored by name, and the coordinator selects one.
CREATE TABLE preferences (name text PRIMARY KEY, constraints text[] NOT NULL);
INSERT INTO preferences VALUES ('thrifty', ARRAY['price >= delay >= faults']),
                               ('hurried', ARRAY['delay >= 2 * price']);

-- A row that has no chance on its own shard has none overall, and changes no other row's result.
-- A product with no row left sends one that never exists, so that it is still listed.
CREATE VIEW survivors AS
SELECT name AS preference, constraints, product,
       coalesce(attributes, '{0,0,0}') AS attributes, coalesce(existence, 0) AS existence
FROM preferences,
LATERAL (
    SELECT product, attributes, existence
    FROM (SELECT DISTINCT product FROM offers) AS products
    LEFT JOIN rskyline_instance_prob('offers', constraints) ON object_key = product::text
) AS kept;

-- Run on each shard, with the month that it holds: psql -v month=1 -f shard.sql
CREATE EXTENSION arsp;

-- Made-up parcels of 2,000 couriers. Most couriers have some in every month.
CREATE TABLE parcels AS
SELECT object_key::int AS courier, day, 12 + 60 * attributes[1] AS hours, 3 + 9 * attributes[2] AS price
FROM rskyline_generate('anti', 2000, 300, 2),
     LATERAL (SELECT date '2025-01-01' + abs(hashfloat8(attributes[1]) % 90)) AS sent (day)
WHERE extract(month FROM day) = :month;

-- An index is optional.
CREATE INDEX ON parcels USING arsp (courier, hours min, price min);
VACUUM ANALYZE parcels;

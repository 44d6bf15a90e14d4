-- Run on the coordinator, with psql variables for where the shards are:
--   psql -v host1=... -v host2=... -v dbname=... -f coordinator.sql
CREATE EXTENSION IF NOT EXISTS arsp;
CREATE EXTENSION IF NOT EXISTS postgres_fdw;

CREATE SERVER shard1 FOREIGN DATA WRAPPER postgres_fdw
    OPTIONS (host :'host1', dbname :'dbname', async_capable 'true', fetch_size '10000');
CREATE SERVER shard2 FOREIGN DATA WRAPPER postgres_fdw
    OPTIONS (host :'host2', dbname :'dbname', async_capable 'true', fetch_size '10000');
CREATE USER MAPPING FOR CURRENT_USER SERVER shard1;
CREATE USER MAPPING FOR CURRENT_USER SERVER shard2;

CREATE SCHEMA shard1;
CREATE SCHEMA shard2;
IMPORT FOREIGN SCHEMA public LIMIT TO (survivors) FROM SERVER shard1 INTO shard1;
IMPORT FOREIGN SCHEMA public LIMIT TO (survivors) FROM SERVER shard2 INTO shard2;
CREATE VIEW survivors AS TABLE shard1.survivors UNION ALL TABLE shard2.survivors;

-- SELECT * FROM ranking WHERE preference = 'thrifty' ORDER BY probability DESC;
CREATE VIEW ranking AS
SELECT preference, product, sum(probability) AS probability
FROM (
    SELECT preference, product,
           rskyline_prob_over(product, attributes, 'price min, delay min, faults min',
                              constraints, existence) OVER (PARTITION BY preference) AS probability
    FROM survivors
) AS per_offer
GROUP BY preference, product;

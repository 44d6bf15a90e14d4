-- Run on the coordinator, with where the shards are:
--   psql -v host1=... -v host2=... -v host3=... -f coordinator.sql
CREATE EXTENSION arsp;
CREATE EXTENSION postgres_fdw;

-- The option "extensions" is all that arsp needs beyond an ordinary partitioned table.
CREATE SERVER one FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host :'host1', extensions 'arsp');
CREATE SERVER two FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host :'host2', extensions 'arsp');
CREATE SERVER three FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host :'host3', extensions 'arsp');
CREATE USER MAPPING FOR CURRENT_USER SERVER one;
CREATE USER MAPPING FOR CURRENT_USER SERVER two;
CREATE USER MAPPING FOR CURRENT_USER SERVER three;

CREATE TABLE parcels (courier int, day date, hours float8, price float8) PARTITION BY RANGE (day);
CREATE FOREIGN TABLE january PARTITION OF parcels FOR VALUES FROM ('2025-01-01') TO ('2025-02-01')
    SERVER one OPTIONS (table_name 'parcels');
CREATE FOREIGN TABLE february PARTITION OF parcels FOR VALUES FROM ('2025-02-01') TO ('2025-03-01')
    SERVER two OPTIONS (table_name 'parcels');
CREATE FOREIGN TABLE march PARTITION OF parcels FOR VALUES FROM ('2025-03-01') TO ('2025-04-01')
    SERVER three OPTIONS (table_name 'parcels');

\set ECHO queries
SELECT * FROM rskyline_prob('parcels', 'hours worth 0.1 to 0.2 price',
                            key => 'courier', attributes => 'hours, price', top_k => 5);

SELECT explanation -> 'rows_read' AS rows_read, jsonb_pretty(explanation -> 'shards') AS moved
FROM rskyline_explain('parcels', 'hours worth 0.1 to 0.2 price',
                      key => 'courier', attributes => 'hours, price', top_k => 5) AS explanation;

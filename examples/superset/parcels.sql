-- Invented data for the dashboard: a year in which nine couriers each took one test parcel a day to
-- each of eight cities. They share the day's weather, and a parcel that was lost has no hours.
CREATE EXTENSION IF NOT EXISTS arsp;
SELECT setseed(0.2) \gset

CREATE TABLE parcels AS
WITH couriers (courier, usual_hours, usual_price, spread, lost, far_off_cost) AS (VALUES
    ('Arrow Express', 17, 13.0, 0.15, 0.005, 0.5),
    ('Bolt',          23, 10.4, 0.25, 0.010, 0.9),
    ('Cargo & Co',    39,  6.9, 0.25, 0.060, 0.4),
    ('Dart',          21, 12.6, 0.35, 0.020, 0.8),
    ('Envoy',         32,  8.6, 0.20, 0.010, 0.3),
    ('Fleetfoot',     29,  9.9, 0.40, 0.030, 1.2),
    ('Gull Air',      20, 14.2, 0.15, 0.010, 0.0),
    ('Haulage One',   46,  7.8, 0.30, 0.020, 0.6),
    ('O''Hare Post',  56,  5.9, 0.30, 0.040, 0.1)
), cities (city, distance) AS (VALUES
    ('Birmingham', 0.0), ('Leeds', 0.1), ('Bristol', 0.2), ('York', 0.2),
    ('King''s Lynn', 0.5), ('Glasgow', 0.6), ('Penzance', 0.9), ('Inverness', 1.0)
), trips AS MATERIALIZED (
    SELECT day::date, city, distance, 1 + random() ^ 6 AS weather
    FROM generate_series(date '2025-01-01', date '2025-12-31', '1 day') AS day, cities
)
SELECT courier, city, day,
       CASE WHEN random() >= lost THEN
           round((usual_hours * weather * (1 + distance * far_off_cost)
                  * exp(2 * spread * (random() + random() + random() - 1.5)))::numeric, 1)
       END AS hours,
       round((usual_price * (1 + distance * far_off_cost / 3) * (0.85 + 0.3 * random()))::numeric, 2) AS price
FROM trips, couriers;

ANALYZE parcels;

-- The role that Superset connects as. Give it a password with \password dashboard.
CREATE ROLE dashboard LOGIN;
ALTER ROLE dashboard SET default_transaction_read_only = on;
ALTER ROLE dashboard SET statement_timeout = '30s';
GRANT SELECT ON parcels TO dashboard;

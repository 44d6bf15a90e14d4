-- A ranking that pg_cron refreshes every ten minutes, without blocking its readers.
-- Run cars.sql first. pg_cron needs shared_preload_libraries and cron.database_name set.
CREATE EXTENSION IF NOT EXISTS pg_cron;

CREATE MATERIALIZED VIEW car_ranking AS
SELECT object_key AS model, probability, rank
FROM rskyline_prob('cars', ARRAY['mpg >= hp'],
                   key => 'model', attributes => 'hp max, mpg max', prob => 'p');

-- REFRESH ... CONCURRENTLY needs a unique index. Probabilities are rounded to 12 digits, so rows
-- that have not really changed are not rewritten.
CREATE UNIQUE INDEX ON car_ranking (model);

SELECT cron.schedule('car-ranking', '*/10 * * * *',
                     'REFRESH MATERIALIZED VIEW CONCURRENTLY car_ranking');

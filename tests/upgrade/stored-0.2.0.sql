-- What a user of release 0.2.0 may have stored, beyond what one of 0.1.0 may.
CREATE TYPE service AS ENUM ('poor', 'fair', 'good');
CREATE TABLE parcels (courier int, price numeric, delay float8, rating service, city varchar(9), day date);
INSERT INTO parcels
SELECT i % 1000, 100 + i % 1000 + hashint4(i) % 40, CASE WHEN i % 50 > 0 THEN 30 + hashint4(-i) % 30 END,
       (enum_range(NULL::service))[i % 3 + 1], (ARRAY['Leeds', 'York', 'Hull'])[i % 7 % 3 + 1], date '2024-01-01' + i % 11
FROM generate_series(1, 15000) i;

-- Several segments, each with a base and a delta, then cleared rows and a log; with units and gaps.
CREATE INDEX parcels_arsp ON parcels USING arsp (courier, price min (per = 10), delay min)
    WITH (constraints = 'price >= delay');
INSERT INTO parcels SELECT courier, price - 5, delay + 5, rating, city, day FROM parcels WHERE courier % 20 = 0;

VACUUM parcels;

DELETE FROM parcels WHERE courier % 90 = 1;

VACUUM parcels;

INSERT INTO parcels VALUES (2000, 50, 70, 'good', 'York', '2024-01-02');

CREATE VIEW filtered AS
SELECT * FROM rskyline_prob('parcels', 'price >= delay', nulls => 'absent', top_k => 9,
    filter => '{"city": ["Leeds", "York"], "day": {">=": "2024-01-03"}, "rating": {"<>": "poor"}}');
CREATE VIEW filtered_by_position AS
SELECT * FROM rskyline_prob('cars', ARRAY['mpg >= hp'], '{"hp": {"<": 200}}'::jsonb);
CREATE VIEW filtered_alone AS SELECT * FROM rskyline('cars', filter => '{"model": {"<>": "Sports"}}');
CREATE VIEW filtered_instances AS
SELECT object_key, probability FROM rskyline_instance_prob('cars', ARRAY[[1, -1, 0]], filter => '{"p": 0.5}');
CREATE VIEW filtered_rivals AS
SELECT * FROM rskyline_dominators('cars', 'mpg >= hp', 'Van', filter => '{"hp": {">": 100}}');
CREATE VIEW by_day AS
SELECT * FROM rskyline_prob('parcels', 'delay worth 2 to 5 price', 'courier', 'price asc, delay asc, day scenario',
    nulls => 'skip', min_prob => 0.01);
CREATE VIEW by_rating AS
SELECT * FROM rskyline('parcels', key => 'city', attributes => 'rating desc, price per 100');
CREATE VIEW by_named_index AS
SELECT * FROM rskyline_prob(rskyline_index('parcels', 'parcels_arsp'), nulls => 'absent', top_k => 5);
CREATE VIEW by_weight_ranges AS
SELECT * FROM rskyline_prob('t', 'a between 0.2 and 0.5, b between 0.2 and 0.5', algorithm => 'points', top_k => 5);
CREATE VIEW levelled AS SELECT * FROM rskyline_levels('cars', 'mpg >= hp', max_level => 3);
CREATE VIEW best_exactly AS SELECT * FROM rskyline_best('cars', 'mpg = 2 * hp', ranks => 3);
-- A sampled result may change from one release to the next, within its error.
CREATE VIEW best_sampled AS
SELECT object_key, round(probability::numeric, 1) FROM rskyline_best('cars', 'mpg >= hp', seed => 5) ORDER BY 1;
CREATE VIEW windowed_objects AS
SELECT DISTINCT model, rskyline_object_prob_over(model, ARRAY[hp, mpg], 'hp max, mpg max', 'mpg >= hp', p, 'none', 'absent') OVER ()
FROM cars ORDER BY model;

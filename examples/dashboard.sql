-- A Metabase native question on the cars of cars.sql, with two number variables:
--   min_hp      a filter
--   mpg_weight  a slider from 0 to 1: the least share of the weight that goes to mpg
-- For Grafana, write ${min_hp} and so on.
SELECT object_key AS model, round(probability::numeric, 4) AS probability
FROM rskyline_prob('cars', 'mpg >= ' || {{mpg_weight}},
                   filter => jsonb_build_object('hp', jsonb_build_object('>=', {{min_hp}})),
                   key => 'model', attributes => 'hp max, mpg max', prob => 'p', scale => 'minmax')
ORDER BY rank, model

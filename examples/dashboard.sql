-- A Metabase native question on the cars of cars.sql, with three variables:
--   left_out    a model that does not compete
--   min_hp      a limit: to get a weaker car is a failure
--   mpg_weight  a slider from 0 to 1: the least share of the weight that goes to mpg
-- For Grafana, write ${min_hp} and so on.
SELECT object_key AS model, round(probability::numeric, 4) AS probability
FROM rskyline_prob('cars', 'mpg >= ' || {{mpg_weight}},
                   filter => jsonb_build_object('model', jsonb_build_object('<>', {{left_out}})),
                   key => 'model', attributes => 'hp max, mpg max, hp >= ' || {{min_hp}},
                   prob => 'p', scale => 'minmax')
ORDER BY rank, model

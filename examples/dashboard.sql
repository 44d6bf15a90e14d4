-- A Metabase native question on the table of cars.sql, with two number variables:
--   min_hp      a filter
--   mpg_weight  a slider from 0 to 1: the least share of the weight that goes to mpg
-- The window function sees only the rows that pass WHERE. For Grafana, write ${min_hp} and so on.
SELECT model, round(sum(probability)::numeric, 4) AS probability
FROM (
    SELECT model,
           rskyline_prob_over(model, ARRAY[hp, mpg], 'hp max, mpg max',
                              'mpg >= ' || {{mpg_weight}}, p, 'minmax') OVER () AS probability
    FROM cars
    WHERE hp >= {{min_hp}}
) AS per_car
GROUP BY model
ORDER BY probability DESC, model

-- The courier to choose, for each range of what an hour is worth. The table is in cars.sql.
-- With scenarios or outcomes a choice never comes back once it has changed, so each courier has one range.
SELECT object_key AS courier, min(price_of_an_hour) AS lowest, max(price_of_an_hour) AS highest
FROM generate_series(0, 2, 0.01) AS price_of_an_hour,
     LATERAL rskyline_choose('deliveries', format('hours worth %s price', price_of_an_hour),
                             key => 'courier', attributes => 'hours else 96, price, day scenario')
WHERE rank = 1
GROUP BY courier
ORDER BY lowest;

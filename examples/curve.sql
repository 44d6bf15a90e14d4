-- Each courier's chance of being the best, by what an hour is worth. The table is in cars.sql.
SELECT price_of_an_hour, object_key AS courier, probability
FROM generate_series(0.25, 2, 0.25) AS price_of_an_hour,
     LATERAL rskyline_best('deliveries', format('hours worth %s price', price_of_an_hour),
                           key => 'courier', attributes => 'hours, price, day scenario',
                           nulls => 'absent')
ORDER BY price_of_an_hour, courier;

-- Each courier's mean place. The table is in cars.sql. Give `ranks` the number of objects.
SELECT object_key AS courier, round(sum(place * chance)::numeric, 2) AS mean_rank
FROM rskyline_best('deliveries', 'hours worth 0.25 to 2 price', key => 'courier',
                   attributes => 'hours else 96, price, day scenario', ranks => 3),
     unnest(rank_probabilities) WITH ORDINALITY AS places (chance, place)
GROUP BY courier
ORDER BY mean_rank;

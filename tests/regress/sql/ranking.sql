-- Three couriers, each with two equally likely outcomes. Less is better for both attributes.
CREATE TABLE trips (courier text, price int, hours int);
INSERT INTO trips VALUES ('a', 1, 4), ('a', 3, 3), ('b', 2, 2), ('b', 5, 5), ('c', 4, 1), ('c', 6, 6);

-- With no constraints, (2, 2) beats (3, 3), and a always beats (5, 5) and (6, 6).
SELECT object_key, round(probability::numeric, 9) AS probability, rank
FROM rskyline_prob('trips', key => 'courier', attributes => 'price min, hours min') ORDER BY 1;

-- When price matters at least as much as hours, (1, 4) and (2, 2) also beat (4, 1).
SELECT object_key, round(probability::numeric, 9) AS probability, rank
FROM rskyline_prob('trips', 'price >= hours', key => 'courier', attributes => 'price min, hours min') ORDER BY 1;

-- A filter leaves only a and c.
SELECT object_key, round(probability::numeric, 9) AS probability, rank
FROM rskyline_prob('trips', key => 'courier', attributes => 'price min, hours min',
                   filter => '{"courier": ["a", "c"]}') ORDER BY 1;

-- The means are (2, 3.5), (3.5, 3.5) and (5, 3.5).
SELECT * FROM rskyline_levels('trips', key => 'courier', attributes => 'price min, hours min') ORDER BY 1;

-- The window function gives each row the probability of its object.
SELECT DISTINCT courier,
       round((rskyline_object_prob_over(courier, ARRAY[price, hours], 'price min, hours min') OVER ())::numeric, 9)
FROM trips ORDER BY 1;

DROP TABLE trips;

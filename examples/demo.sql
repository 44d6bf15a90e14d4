CREATE INDEX ON cars USING arsp (model, hp max, mpg max, p prob) WITH (constraints = 'mpg >= hp');
SELECT * FROM rskyline_prob('cars', ARRAY['mpg >= hp']);

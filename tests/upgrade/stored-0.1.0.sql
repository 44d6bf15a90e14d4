-- What a user of release 0.1.0 may have stored, beside the tables of the example and the load.
CREATE INDEX cars_arsp ON cars USING arsp (model, hp max, mpg max, p prob) WITH (constraints = 'mpg >= hp');

CREATE TABLE parted (LIKE cars) PARTITION BY RANGE (hp);
CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (160);
CREATE TABLE high PARTITION OF parted DEFAULT;
CREATE INDEX parted_arsp ON parted USING arsp (lower(model), hp max, (mpg::float8) max, p prob)
    WITH (constraints = 'mpg >= hp');
INSERT INTO parted TABLE cars;

-- Keys longer than a page, and rows that an index only notes.
CREATE UNLOGGED TABLE odd (k text, a float8);
INSERT INTO odd SELECT repeat(md5(i::text), 400 * i), i FROM generate_series(1, 3) i;
CREATE INDEX ON odd USING arsp (k, a min);
INSERT INTO odd VALUES ('gap', NULL), (repeat('é', 9000), 0.5);

CREATE TABLE prepared AS
SELECT scale, rskyline_prepare('cars', scale => scale) AS bytes FROM unnest(ARRAY['none', 'minmax']) scale;

CREATE VIEW by_text AS SELECT * FROM rskyline_prob('cars', 'mpg >= hp');
CREATE VIEW by_array AS SELECT * FROM rskyline_prob('t', ARRAY['a >= b'], top_k => 20);
CREATE VIEW by_matrix AS SELECT * FROM rskyline('t', ARRAY[[-1, 1, 0, 0]]);
CREATE VIEW by_index AS SELECT * FROM rskyline_prob('parted_arsp', 'w[2] >= w[1]');
CREATE VIEW by_position AS
SELECT * FROM rskyline_prob('cars', NULL, 'model', 'hp max, mpg max', 'p', NULL, 'skip', 'minmax', 'loop', 0.1, 5);
CREATE VIEW instances AS
SELECT object_key, attributes, existence, probability FROM rskyline_instance_prob('cars', include_zero => true);
CREATE VIEW rivals AS SELECT * FROM rskyline_dominators('cars', 'mpg >= hp', 'Van');
CREATE VIEW explained AS SELECT rskyline_explain('t') -> 'objects' AS objects;
CREATE VIEW long_keys AS SELECT md5(object_key), probability FROM rskyline_prob('odd', nulls => 'skip');
CREATE VIEW windowed AS
SELECT model, hp, rskyline_prob_over(model, ARRAY[hp, mpg], 'hp max, mpg max', 'mpg >= hp', p) OVER ()
FROM cars ORDER BY model, hp;
CREATE VIEW looked_up AS SELECT scale, l.* FROM prepared, rskyline_lookup(bytes, 0.5, 2) l ORDER BY 1, 2;
CREATE VIEW corners AS SELECT * FROM rskyline_vertices(rskyline_generate_constraints('im', 3, 4), 'a, b, c');
CREATE VIEW generated AS SELECT * FROM rskyline_generate('anti', 3, 2);
CREATE MATERIALIZED VIEW ranking AS SELECT * FROM rskyline_prob('t', 'a >= b');

CREATE ROLE analyst;
CREATE ROLE stranger;
GRANT SELECT ON cars, by_text TO analyst, stranger;
REVOKE EXECUTE ON FUNCTION rskyline_prob(regclass, text, text, text, text, text, text, text, text, float8, int) FROM PUBLIC;
GRANT EXECUTE ON FUNCTION rskyline_prob(regclass, text, text, text, text, text, text, text, text, float8, int) TO analyst;

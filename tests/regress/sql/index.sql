-- A call through the index gives the answer that the table gives, also after writes and a VACUUM.
CREATE TABLE offers AS
SELECT object_key AS seller, attributes[1] AS price, attributes[2] AS hours
FROM rskyline_generate('anti', 200, 20, 2);
CREATE INDEX offers_arsp ON offers USING arsp (seller, price min, hours min);
DELETE FROM offers WHERE seller % 7 = 0;
VACUUM offers;
UPDATE offers SET price = price / 2 WHERE seller % 11 = 0;

SET arsp.force_index = on;
SELECT rskyline_explain('offers', 'price >= hours') ->> 'index' AS index_used;
CREATE TABLE through_index AS SELECT * FROM rskyline_prob('offers', 'price >= hours');

DROP INDEX offers_arsp;
CREATE TABLE from_table AS
SELECT * FROM rskyline_prob('offers', 'price >= hours', key => 'seller', attributes => 'price min, hours min');

SELECT count(*) > 0 AS has_rows,
       bool_and(abs(coalesce(i.probability, -1) - coalesce(t.probability, -2)) < 1e-12) AS agree
FROM through_index i FULL JOIN from_table t USING (object_key);

DROP TABLE offers, through_index, from_table;

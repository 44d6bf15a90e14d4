-- Bad input and missing privileges end in errors, and the session carries on.
\set VERBOSITY sqlstate
CREATE TABLE quotes (seller text, price float8, hours float8);
INSERT INTO quotes VALUES ('a', 1, 2), ('b', NULL, 1);

SELECT * FROM rskyline_prob('quotes', key => 'seller', attributes => 'price min, hours min');
SELECT * FROM rskyline_prob('quotes', key => 'seller', attributes => 'cost min, hours min');
SELECT * FROM rskyline_prob('quotes', 'price >=', key => 'seller', attributes => 'price min, hours min');

CREATE ROLE regress_arsp_stranger;
SET ROLE regress_arsp_stranger;
SELECT * FROM rskyline_prob('quotes', key => 'seller', attributes => 'price min, hours min', nulls => 'skip');
RESET ROLE;
DROP ROLE regress_arsp_stranger;

SELECT * FROM rskyline_prob('quotes', key => 'seller', attributes => 'price min, hours min', nulls => 'skip');
DROP TABLE quotes;

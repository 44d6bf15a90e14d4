-- A role that can only read the table of cars.sql. Give it a password with \password dashboard.
CREATE ROLE dashboard LOGIN;
ALTER ROLE dashboard SET default_transaction_read_only = on;
ALTER ROLE dashboard SET statement_timeout = '10s';
GRANT SELECT ON cars TO dashboard;

\echo Use "ALTER EXTENSION arsp UPDATE" to load this file. \quit

-- A new installation runs the earlier scripts and then this one.

\echo Use "ALTER EXTENSION arsp UPDATE" to load this file. \quit

-- This script turns the catalog of 0.2.0 into the one that arsp--0.3.0.sql makes.

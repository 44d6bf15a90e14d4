-- Run by rank.py, which sets the variables and sends the cleaned rows.
CREATE TEMP TABLE csv_file (:columns);
\copy csv_file FROM pstdin (FORMAT csv)

SELECT format('%L, %L::text, key => %L, attributes => %L, prob => %L, frequency => %L, nulls => %L, scale => %L',
              'csv_file', :'constraints', :'key', :'attributes', nullif(:'prob', ''), nullif(:'frequency', ''),
              nullif(:'nulls', ''), nullif(:'scale', '')) AS common \gset

-- Figures that come from a simulation are rounded. Those in the file's own units keep some significant digits.
\if :choose
SELECT object_key, rank,
       to_char(expected_loss, '9.999EEEE')::float8 AS expected_loss,
       round(confidence::numeric, 3) AS confidence,
       row_count,
       round(failure_rate::numeric, 4) AS failure_rate,
       ARRAY(SELECT to_char(mean, '9.99999EEEE')::float8 FROM unnest(means) AS mean) AS means
FROM rskyline_choose(:common, rows_are => nullif(:'rows_are', ''), unit => nullif(:'unit', ''),
                     tolerance => nullif(:'tolerance', '')::float8);
\elif :best
SELECT object_key, round(probability::numeric, 4) AS probability, rank
FROM rskyline_best(:common, tolerance => nullif(:'tolerance', '')::float8);
\else
SELECT * FROM rskyline_prob(:common);
\endif

-- Run by rank.py, which sets the variables and sends the cleaned rows.
CREATE TEMP TABLE csv_file (:columns);
\copy csv_file FROM pstdin (FORMAT csv)

SELECT *
FROM rskyline_prob('csv_file', :'constraints'::text, key => :'key', attributes => :'attributes',
                   prob => nullif(:'prob', ''), frequency => nullif(:'frequency', ''),
                   nulls => nullif(:'nulls', ''), scale => nullif(:'scale', ''));

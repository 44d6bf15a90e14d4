table_name: slider
description: The ends of the sliders. Neither starts at 0, because get_filters drops a 0.
schema: public
sql: |
  SELECT * FROM (VALUES (1, 24), (100, 168)) AS ends (pence_an_hour, most_hours)
columns:
- {column_name: pence_an_hour, type: INTEGER, groupby: true, filterable: true}
- {column_name: most_hours, type: INTEGER, groupby: true, filterable: true}
database_uuid: 3a3cc446-9bf4-41e9-b1ad-87e2c09db9bf
uuid: 25710e34-6a55-4016-9c81-be5e6465dcf6
version: 1.0.0

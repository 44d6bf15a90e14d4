table_name: choices
description: The values that the filters offer.
schema: public
sql: |
  SELECT DISTINCT city, courier, courier AS examined FROM parcels
columns:
- {column_name: city, type: TEXT, groupby: true, filterable: true}
- {column_name: courier, type: TEXT, groupby: true, filterable: true}
- {column_name: examined, type: TEXT, groupby: true, filterable: true}
database_uuid: 3a3cc446-9bf4-41e9-b1ad-87e2c09db9bf
uuid: 426588eb-3689-48b4-b691-49d0de569427
version: 1.0.0

sources:
  - name: raw
    schema: public
    tables:
      - name: cars # from examples/cars.sql

models:
  - name: fleet_ranking
    description: How likely each model class is to be unbeaten.
    columns:
      - name: model
        data_tests: [unique, not_null]

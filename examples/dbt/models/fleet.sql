{#- Leave the index unnamed. dbt builds the new table beside the old one, so with
    CREATE INDEX IF NOT EXISTS and a name, every second run would silently end with no index. -#}
{{ config(
    materialized='table',
    post_hook="CREATE INDEX ON {{ this }} USING arsp (model, hp max, mpg max, p prob)
               WITH (constraints = 'mpg >= hp')"
) }}

SELECT model, hp, mpg, p
FROM {{ source('raw', 'cars') }}

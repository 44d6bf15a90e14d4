{#- The source is a name in a string, so it must be a real table or view: no ephemeral model, and no
    CTE. The roles come from the index of fleet. -#}
{{ config(materialized='table', tags=['hourly']) }}

SELECT object_key AS model, probability, rank
FROM rskyline_prob('{{ ref("fleet") }}', 'mpg >= hp')

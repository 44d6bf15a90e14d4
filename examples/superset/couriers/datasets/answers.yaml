table_name: answers
description: Each chart picks one question, and PostgreSQL then runs only that branch.
schema: public
sql: |
  {#- Superset would apply its filters to the result, where the hidden rivals have had their effect.
      So take them out of its hands, and give them to arsp. -#}
  {%- set filter = {} -%}
  {%- for column in ['city', 'courier'] -%}
    {%- set tests = {} -%}
    {%- for f in get_filters(column, remove_filter=True) -%}
      {%- if f.op == 'IN' -%}
        {%- set _ = tests.update({'=': tests.get('=', f.val) | select('in', f.val) | list}) -%}
      {%- elif f.op == 'NOT IN' -%}
        {%- set _ = tests.update({'<>': tests.get('<>', []) + f.val}) -%}
      {%- else -%}
        {#- arsp refuses an operator that it does not know. -#}
        {%- set _ = tests.update({f.op: f.val}) -%}
      {%- endif -%}
      {%- set _ = filter.update({column: tests}) -%}
    {%- endfor -%}
  {%- endfor -%}

  {%- set pence = {'>=': 1, '<=': 100} -%}
  {%- for f in get_filters('pence_an_hour', remove_filter=True) -%}
    {%- set _ = pence.update({'>=': f.val, '<=': f.val} if f.op == '==' else {f.op: f.val}) -%}
  {%- endfor -%}
  {%- set worth = "'hours worth %g to %g price'" | format(pence['>='] | float / 100, pence['<='] | float / 100) -%}

  {%- set limit = {'<=': 168} -%}
  {%- for f in get_filters('most_hours', remove_filter=True) -%}
    {%- set _ = limit.update({'<=' if f.op == '==' else f.op: f.val}) -%}
  {%- endfor -%}

  {%- set examined = filter_values('examined', remove_filter=True) -%}

  {#- tojson writes a quote as \u0027, so no value can end its SQL string. -#}
  {%- set common -%}
    filter => '{{ filter | tojson }}', key => 'courier'
  {%- endset -%}
  {#- A parcel that is over the limit, or was lost, is a failure. To be weighed or beaten, it needs a cost. -#}
  {%- set rest = "hours <= %g, day scenario, city scenario" | format(limit['<='] | float) -%}
  {%- set roles = common ~ ", attributes => 'hours min, price min, " ~ rest ~ "'" -%}
  {%- set costed_roles = common ~ ", attributes => 'hours min else 168, price min else 20, " ~ rest ~ "'" -%}

  SELECT 'choice' AS question, object_key AS courier, confidence AS probability,
         100 * expected_loss AS pence_a_parcel, failure_rate, rank, NULL::int AS trade_off
  FROM rskyline_choose('parcels', {{ worth }}, {{ costed_roles }})
  UNION ALL
  SELECT 'curve', courier, NULL, 100 * margin, NULL, NULL, trade_off
  FROM generate_series(2, 100, 2) AS trade_off,
       LATERAL (SELECT object_key AS courier,
                       lead(expected_loss, 1, expected_loss) OVER (ORDER BY rank) - expected_loss AS margin
                FROM rskyline_choose('parcels', 'hours worth ' || trade_off / 100.0 || ' price', {{ costed_roles }},
                                     tolerance => 0.005)
                ORDER BY rank LIMIT 1) AS choice
  UNION ALL
  SELECT 'unbeaten', object_key, probability, NULL, NULL, NULL, NULL
  FROM rskyline_prob('parcels', {{ worth }}, {{ roles }})
  UNION ALL
  SELECT 'best', object_key, probability, NULL, NULL, NULL, NULL
  FROM rskyline_best('parcels', {{ worth }}, {{ roles }})
  UNION ALL
  SELECT 'rivals', rival.object_key, rival.probability, NULL, NULL, NULL, NULL
  FROM rskyline_prob('parcels', {{ worth }}, {{ roles }}) AS examined,
       rskyline_dominators('parcels', {{ worth }}, examined.object_key, {{ costed_roles }}) AS rival
  WHERE examined.object_key = '{{ examined | tojson }}'::jsonb ->> 0
columns:
- {column_name: question, type: TEXT, groupby: true, filterable: true}
- {column_name: courier, verbose_name: Courier, type: TEXT, groupby: true, filterable: true}
- {column_name: probability, verbose_name: Confidence, type: DOUBLE PRECISION, groupby: true, filterable: true}
- {column_name: pence_a_parcel, verbose_name: 'Expected loss, pence a parcel', type: DOUBLE PRECISION, groupby: true, filterable: true}
- {column_name: failure_rate, verbose_name: Late or lost, type: DOUBLE PRECISION, groupby: true, filterable: true}
- {column_name: rank, verbose_name: Rank, type: BIGINT, groupby: true, filterable: true}
- {column_name: trade_off, type: INTEGER, groupby: true, filterable: true}
metrics:
- {metric_name: chance, expression: max(probability)}
- {metric_name: margin, expression: max(pence_a_parcel)}
database_uuid: 3a3cc446-9bf4-41e9-b1ad-87e2c09db9bf
uuid: 42148b38-529b-4e7b-844f-e2ce30211bfa
version: 1.0.0

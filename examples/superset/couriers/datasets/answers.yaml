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

  {%- set chosen = filter_values('chosen', remove_filter=True) -%}

  {#- tojson writes a quote as \u0027, so no value can end its SQL string. -#}
  {%- set roles -%}
    filter => '{{ filter | tojson }}', key => 'courier', nulls => 'absent',
    attributes => 'hours min, price min, day scenario, city scenario'
  {%- endset -%}

  SELECT 'unbeaten' AS question, object_key AS courier, probability, NULL::int AS pence
  FROM rskyline_prob('parcels', {{ worth }}, {{ roles }})
  UNION ALL
  SELECT 'best', object_key, probability, NULL
  FROM rskyline_best('parcels', {{ worth }}, {{ roles }})
  UNION ALL
  SELECT 'rivals', rival.object_key, rival.probability, NULL
  FROM rskyline_prob('parcels', {{ worth }}, {{ roles }}) AS chosen,
       rskyline_dominators('parcels', {{ worth }}, chosen.object_key, {{ roles }}) AS rival
  WHERE chosen.object_key = '{{ chosen | tojson }}'::jsonb ->> 0
  UNION ALL
  SELECT 'curve', object_key, probability, pence
  FROM generate_series(0, 100, 5) AS pence,
       rskyline_prob('parcels', 'hours = ' || pence / 100.0 || ' * price', {{ roles }})
columns:
- {column_name: question, type: TEXT, groupby: true, filterable: true}
- {column_name: courier, type: TEXT, groupby: true, filterable: true}
- {column_name: probability, type: DOUBLE PRECISION, groupby: true, filterable: true}
- {column_name: pence, type: INTEGER, groupby: true, filterable: true}
metrics:
- {metric_name: chance, expression: max(probability)}
database_uuid: 3a3cc446-9bf4-41e9-b1ad-87e2c09db9bf
uuid: 42148b38-529b-4e7b-844f-e2ce30211bfa
version: 1.0.0

slice_name: Examined courier's rivals
viz_type: echarts_timeseries_bar
params:
  viz_type: echarts_timeseries_bar
  adhoc_filters:
  - {clause: WHERE, expressionType: SIMPLE, subject: question, operator: '==', comparator: rivals}
  metrics: [chance]
  x_axis: courier
  orientation: horizontal
  x_axis_sort: chance
  x_axis_sort_asc: true
  y_axis_format: .1~%
  show_value: true
  show_legend: false
dataset_uuid: 42148b38-529b-4e7b-844f-e2ce30211bfa
uuid: 5829997d-f467-485d-be97-6a986910bc40
version: 1.0.0

slice_name: How often it comes first
viz_type: echarts_timeseries_bar
params:
  viz_type: echarts_timeseries_bar
  adhoc_filters:
  - {clause: WHERE, expressionType: SIMPLE, subject: question, operator: '==', comparator: best}
  metrics: [chance]
  x_axis: courier
  orientation: horizontal
  x_axis_sort: chance
  x_axis_sort_asc: true
  y_axis_format: .1~%
  show_value: true
  show_legend: false
dataset_uuid: 42148b38-529b-4e7b-844f-e2ce30211bfa
uuid: fbaba5dd-20b2-4f42-ab25-70a33a88d1d3
version: 1.0.0

slice_name: How often it is unbeaten
viz_type: echarts_timeseries_bar
params:
  viz_type: echarts_timeseries_bar
  adhoc_filters:
  - {clause: WHERE, expressionType: SIMPLE, subject: question, operator: '==', comparator: unbeaten}
  metrics: [chance]
  x_axis: courier
  orientation: horizontal
  x_axis_sort: chance
  x_axis_sort_asc: true
  y_axis_format: .1~%
  show_value: true
  show_legend: false
dataset_uuid: 42148b38-529b-4e7b-844f-e2ce30211bfa
uuid: 42105cbc-09b1-4915-bf54-13e5690da9ce
version: 1.0.0

slice_name: Best, by what an hour is worth
viz_type: echarts_area
params:
  viz_type: echarts_area
  adhoc_filters:
  - {clause: WHERE, expressionType: SIMPLE, subject: question, operator: '==', comparator: curve}
  metrics: [chance]
  x_axis: pence
  x_axis_title: pence an hour
  x_axis_title_margin: 30
  groupby: [courier]
  stack: Stack
  opacity: 0.8
  y_axis_format: .0%
  y_axis_bounds: [0, 1]
  truncateYAxis: true
  show_legend: true
  legendOrientation: right
  rich_tooltip: true
dataset_uuid: 42148b38-529b-4e7b-844f-e2ce30211bfa
uuid: 9b318308-5eb6-43e2-9ff5-5c64a56590f4
version: 1.0.0

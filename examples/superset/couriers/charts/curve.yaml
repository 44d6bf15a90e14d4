slice_name: The courier to choose at each trade-off, and its lead over the next
viz_type: echarts_timeseries_bar
params:
  viz_type: echarts_timeseries_bar
  adhoc_filters:
  - {clause: WHERE, expressionType: SIMPLE, subject: question, operator: '==', comparator: curve}
  metrics: [margin]
  x_axis: trade_off
  x_axis_title: pence that an hour is worth
  x_axis_title_margin: 30
  groupby: [courier]
  stack: Stack
  y_axis_title: pence a parcel
  y_axis_title_margin: 40
  y_axis_title_position: Left
  y_axis_format: ',.0f'
  show_legend: true
  legendOrientation: top
  rich_tooltip: false
dataset_uuid: 42148b38-529b-4e7b-844f-e2ce30211bfa
uuid: 9b318308-5eb6-43e2-9ff5-5c64a56590f4
version: 1.0.0

slice_name: The choice
viz_type: table
params:
  viz_type: table
  adhoc_filters:
  - {clause: WHERE, expressionType: SIMPLE, subject: question, operator: '==', comparator: choice}
  query_mode: raw
  all_columns: [rank, courier, pence_a_parcel, probability, failure_rate]
  order_by_cols: ['["rank", true]']
  row_limit: 100
  show_cell_bars: true
  color_pn: false
  conditional_formatting:
  - {column: rank, operator: '=', targetValue: 1, colorScheme: '#ACE1C4', toAllRow: true, columnFormatting: ENTIRE_ROW}
  column_config:
    rank: {showCellBars: false, horizontalAlign: center, columnWidth: 50}
    courier: {columnWidth: 110}
    pence_a_parcel: {d3NumberFormat: ',.1f', d3SmallNumberFormat: ',.1f'}
    probability: {d3NumberFormat: .1%, d3SmallNumberFormat: .1%, columnWidth: 120}
    failure_rate: {d3NumberFormat: .1%, d3SmallNumberFormat: .1%, showCellBars: false}
dataset_uuid: 42148b38-529b-4e7b-844f-e2ce30211bfa
uuid: 982af0ef-5544-4181-988e-b5e5eea08f2b
version: 1.0.0

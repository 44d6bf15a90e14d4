dashboard_title: Which courier?
slug: couriers
published: true
position:
  DASHBOARD_VERSION_KEY: v2
  ROOT_ID: {id: ROOT_ID, type: ROOT, children: [GRID_ID]}
  GRID_ID: {id: GRID_ID, type: GRID, children: [ROW-choice, ROW-curve, ROW-bars], parents: [ROOT_ID]}
  ROW-choice:
    {id: ROW-choice, type: ROW, children: [CHART-choice, MARKDOWN-guide],
     parents: [ROOT_ID, GRID_ID], meta: {background: BACKGROUND_TRANSPARENT}}
  ROW-curve:
    {id: ROW-curve, type: ROW, children: [CHART-curve],
     parents: [ROOT_ID, GRID_ID], meta: {background: BACKGROUND_TRANSPARENT}}
  ROW-bars:
    {id: ROW-bars, type: ROW, children: [CHART-unbeaten, CHART-best, CHART-rivals],
     parents: [ROOT_ID, GRID_ID], meta: {background: BACKGROUND_TRANSPARENT}}
  CHART-choice:
    {id: CHART-choice, type: CHART, children: [], parents: [ROOT_ID, GRID_ID, ROW-choice],
     meta: {chartId: 5, width: 7, height: 47, uuid: 982af0ef-5544-4181-988e-b5e5eea08f2b}}
  CHART-curve:
    {id: CHART-curve, type: CHART, children: [], parents: [ROOT_ID, GRID_ID, ROW-curve],
     meta: {chartId: 4, width: 12, height: 42, uuid: 9b318308-5eb6-43e2-9ff5-5c64a56590f4}}
  CHART-unbeaten:
    {id: CHART-unbeaten, type: CHART, children: [], parents: [ROOT_ID, GRID_ID, ROW-bars],
     meta: {chartId: 1, width: 4, height: 40, uuid: 42105cbc-09b1-4915-bf54-13e5690da9ce}}
  CHART-best:
    {id: CHART-best, type: CHART, children: [], parents: [ROOT_ID, GRID_ID, ROW-bars],
     meta: {chartId: 2, width: 4, height: 40, uuid: fbaba5dd-20b2-4f42-ab25-70a33a88d1d3}}
  CHART-rivals:
    {id: CHART-rivals, type: CHART, children: [], parents: [ROOT_ID, GRID_ID, ROW-bars],
     meta: {chartId: 3, width: 4, height: 40, uuid: 5829997d-f467-485d-be97-6a986910bc40}}
  MARKDOWN-guide:
    id: MARKDOWN-guide
    type: MARKDOWN
    children: []
    parents: [ROOT_ID, GRID_ID, ROW-choice]
    meta:
      width: 5
      height: 47
      code: |
        ### Take the least expected loss

        Say roughly what an hour saved is worth to you, and how long a parcel may take. One that is
        late or lost counts as a week and £20.

        **Expected loss** is what a courier would cost you, in price and time, beyond the one that is truly best.

        **Confidence** is the chance that it is that one. Where two share it, the chart below shows
        whether knowing your trade-off better would settle it.

        The bottom row compares single parcels of one day and city, and says how often each rival beats the
        examined courier. Use it for a shortlist: coming first most often is not costing least.
metadata:
  cross_filters_enabled: false
  color_scheme: supersetColors
  label_colors: {chance: '#A3ADBF'}
  native_filter_configuration:
  - id: NATIVE_FILTER-worth
    name: Pence that an hour is worth
    type: NATIVE_FILTER
    filterType: filter_range
    targets: [{datasetUuid: 25710e34-6a55-4016-9c81-be5e6465dcf6, column: {name: pence_an_hour}}]
    scope: {rootPath: [ROOT_ID], excluded: []}
    controlValues: {enableEmptyFilter: false}
    defaultDataMask:
      filterState: {value: [15, 45]}
      extraFormData:
        filters: [{col: pence_an_hour, op: '>=', val: 15}, {col: pence_an_hour, op: <=, val: 45}]
  - id: NATIVE_FILTER-limit
    name: Most hours that a parcel may take
    type: NATIVE_FILTER
    filterType: filter_range
    targets: [{datasetUuid: 25710e34-6a55-4016-9c81-be5e6465dcf6, column: {name: most_hours}}]
    scope: {rootPath: [ROOT_ID], excluded: []}
    # 2 gives the slider one handle, which is a maximum.
    controlValues: {enableEmptyFilter: false, enableSingleValue: 2}
    defaultDataMask:
      filterState: {value: [null, 120]}
      extraFormData:
        filters: [{col: most_hours, op: <=, val: 120}]
  - id: NATIVE_FILTER-cities
    name: Cities
    type: NATIVE_FILTER
    filterType: filter_select
    targets: [{datasetUuid: 426588eb-3689-48b4-b691-49d0de569427, column: {name: city}}]
    scope: {rootPath: [ROOT_ID], excluded: []}
    controlValues: {multiSelect: true}
    defaultDataMask: {extraFormData: {}, filterState: {}}
  - id: NATIVE_FILTER-couriers
    name: Couriers
    type: NATIVE_FILTER
    filterType: filter_select
    targets: [{datasetUuid: 426588eb-3689-48b4-b691-49d0de569427, column: {name: courier}}]
    scope: {rootPath: [ROOT_ID], excluded: []}
    controlValues: {multiSelect: true, inverseSelection: true}
    defaultDataMask: {extraFormData: {}, filterState: {}}
  - id: NATIVE_FILTER-examined
    name: Courier to examine
    type: NATIVE_FILTER
    filterType: filter_select
    targets: [{datasetUuid: 426588eb-3689-48b4-b691-49d0de569427, column: {name: examined}}]
    scope: {rootPath: [ROOT_ID], excluded: []}
    controlValues: {multiSelect: false, enableEmptyFilter: true}
    defaultDataMask:
      filterState: {value: [Dart]}
      extraFormData:
        filters: [{col: examined, op: IN, val: [Dart]}]
uuid: cf530259-acc6-4972-8cae-a3787307e804
version: 1.0.0

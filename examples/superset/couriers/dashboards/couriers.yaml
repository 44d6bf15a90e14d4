dashboard_title: Which courier?
slug: couriers
published: true
position:
  DASHBOARD_VERSION_KEY: v2
  ROOT_ID: {id: ROOT_ID, type: ROOT, children: [GRID_ID]}
  GRID_ID: {id: GRID_ID, type: GRID, children: [ROW-bars, ROW-curve], parents: [ROOT_ID]}
  ROW-bars:
    {id: ROW-bars, type: ROW, children: [CHART-unbeaten, CHART-best, CHART-rivals],
     parents: [ROOT_ID, GRID_ID], meta: {background: BACKGROUND_TRANSPARENT}}
  ROW-curve:
    {id: ROW-curve, type: ROW, children: [MARKDOWN-guide, CHART-curve],
     parents: [ROOT_ID, GRID_ID], meta: {background: BACKGROUND_TRANSPARENT}}
  CHART-unbeaten:
    {id: CHART-unbeaten, type: CHART, children: [], parents: [ROOT_ID, GRID_ID, ROW-bars],
     meta: {chartId: 1, width: 4, height: 46, uuid: 42105cbc-09b1-4915-bf54-13e5690da9ce}}
  CHART-best:
    {id: CHART-best, type: CHART, children: [], parents: [ROOT_ID, GRID_ID, ROW-bars],
     meta: {chartId: 2, width: 4, height: 46, uuid: fbaba5dd-20b2-4f42-ab25-70a33a88d1d3}}
  CHART-rivals:
    {id: CHART-rivals, type: CHART, children: [], parents: [ROOT_ID, GRID_ID, ROW-bars],
     meta: {chartId: 3, width: 4, height: 46, uuid: 5829997d-f467-485d-be97-6a986910bc40}}
  CHART-curve:
    {id: CHART-curve, type: CHART, children: [], parents: [ROOT_ID, GRID_ID, ROW-curve],
     meta: {chartId: 4, width: 8, height: 52, uuid: 9b318308-5eb6-43e2-9ff5-5c64a56590f4}}
  MARKDOWN-guide:
    id: MARKDOWN-guide
    type: MARKDOWN
    children: []
    parents: [ROOT_ID, GRID_ID, ROW-curve]
    meta:
      width: 4
      height: 52
      code: |
        #### Faster, or cheaper?

        Say roughly what an hour saved is worth to you. Couriers are compared on the same day and
        city, and a lost parcel counts against its courier.

        **Unbeaten** makes the shortlist: how often no rival does better across your whole range.

        **Best** makes the choice: how often a courier comes first, at a value drawn from your range.

        The filters change who competes, so the other couriers' chances move too.
metadata:
  cross_filters_enabled: false
  color_scheme: supersetColors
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
  - id: NATIVE_FILTER-chosen
    name: Chosen courier
    type: NATIVE_FILTER
    filterType: filter_select
    targets: [{datasetUuid: 426588eb-3689-48b4-b691-49d0de569427, column: {name: chosen}}]
    scope: {rootPath: [ROOT_ID], excluded: []}
    controlValues: {multiSelect: false, enableEmptyFilter: true}
    defaultDataMask:
      filterState: {value: [Dart]}
      extraFormData:
        filters: [{col: chosen, op: IN, val: [Dart]}]
uuid: cf530259-acc6-4972-8cae-a3787307e804
version: 1.0.0

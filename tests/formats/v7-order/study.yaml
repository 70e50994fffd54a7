name: example
question: plan
seed: 0
metrics:
- mccf
- max_flow
- lambda2
network:
  encoding: null
  separator: null
  decimal: null
  date_order: null
  sheet: null
  header: null
  columns: {}
  ignore: []
  source: /example/links.csv
  directed: null
  in_service: []
  nodes: null
  interfaces: null
  links: null
  area: null
  max_paths: null
demands:
  encoding: null
  separator: null
  decimal: null
  date_order: null
  sheet: null
  header: null
  columns: {}
  ignore: []
  source: /example/traffic.csv
  scale: 1.0
  drop_probability: null
  both_ways: false
  interval: null
  repeats: null
  cumulative: null
  sampling_rate: null
  unroutable: stop
  nodes: null
  extra: null
counters:
  encoding: null
  separator: null
  decimal: null
  date_order: null
  sheet: null
  header: null
  columns: {}
  ignore: []
  source: null
  selector: null
  since: null
  until: null
  pattern: null
  method: robust
  tolerance: 0.02
  max_tolerance: 0.25
  interval: null
  cumulative: null
capacities:
  encoding: null
  separator: null
  decimal: null
  date_order: null
  sheet: null
  header: null
  columns: {}
  ignore: []
  source: /example/capacities.csv
  fallback: null
  rule: sized
  level: null
  headroom: 0.2
catalogue:
  encoding: null
  separator: null
  decimal: null
  date_order: null
  sheet: null
  header: null
  columns: {}
  ignore: []
growth:
  encoding: null
  separator: null
  decimal: null
  date_order: null
  sheet: null
  header: null
  columns: {}
  ignore: []
deliveries:
  encoding: null
  separator: null
  decimal: null
  date_order: null
  sheet: null
  header: null
  columns: {}
  ignore: []
extra:
  encoding: null
  separator: null
  decimal: null
  date_order: null
  sheet: null
  header: null
  columns: {}
  ignore: []
prices:
  flow_cost_scale: 1.0
  advance_scale: null
history:
  periods: 4
  holdout: 2
  rule: first
  outliers: null
purchase:
  minimum: 0.0
  maximum: null
  module_size: 10.0
  catalogue: null
  deliveries: null
  symmetric: true
  use_owned: true
lipschitz:
  constants: fitted
  samples: 3
  distortion: 1.0
grid:
  methods:
  - caolf
  - replay
  - scaled_history
  - peak_load
  norms:
  - '1'
  - '2'
  - inf
  budget_fractions:
  - 0.1
  - 0.26666666666666666
  - 0.43333333333333335
  - 0.6
  - 0.7666666666666667
  - 0.9333333333333333
  - 1.1
  - 1.2666666666666666
  - 1.4333333333333333
  - 1.6
exact:
  gap: 0.001
  time_limit: 120.0
recommend:
  method: exact
  norm: '2'
  budget: 250000.0
  failures: true
plan:
  goal: null
  routing: ecmp
  imbalance: auto
  growth: 1.0
  horizon: null
  step: 1y
  yearly_growth: null
  growth_by: null
  discount: 0.0
  lead_time: 0d
  utilisation: null
  failures:
  - links
  - nodes
  down: []
  headroom: null
  tune: 0
  tune_directions: alike
  max_weight: null
  max_stretch: null
  coverage: 1.0
  risk: mean
  window: auto
  gap: 0.005
  time_limit: 300.0
  backtest: true
reevaluate:
  window: null
  threshold: 0.05
sndlib:
  base_url: https://sndlib.put.poznan.pl/download
  verify: true
execution:
  workers: null
  dask_address: null

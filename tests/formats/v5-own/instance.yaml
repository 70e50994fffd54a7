network:
  source: links.csv
demands:
  source: demands.parquet
capacities:
  source: past_capacities.parquet
history:
  holdout: 2
purchase:
  symmetric: true
name: example
question: run
seed: 0
metrics:
- mccf
- own_total:Total
lipschitz:
  constants: fitted
  samples: 3
  distortion: 2.0
grid:
  methods:
  - caolf
  norms:
  - '1'
  - '2'
  - inf
  budget_fractions:
  - 0.6
exact:
  gap: 0.001
  time_limit: 120.0
recommend:
  method: null
  norm: '2'
  budget: 250000.0
  failures: true

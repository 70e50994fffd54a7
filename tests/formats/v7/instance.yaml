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
- max_flow
- lambda2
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
  - 1.2
exact:
  gap: 0.001
  time_limit: 120.0
recommend:
  method: exact
  norm: '2'
  budget: 250000.0
  failures: true

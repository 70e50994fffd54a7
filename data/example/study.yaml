# The made-up example as an order: whole modules, the same in both directions, and a test on the
# last three months, which no method sees.
name: example
network:
  source: links.csv
demands:
  source: traffic.csv
capacities:
  source: capacities.csv
history:
  holdout: 3
purchase:
  module_size: 10
  symmetric: true
recommend:
  budget: 250000

# SNDlib's germany50, taken from the package topohub so that nothing is downloaded.
# Its one real traffic matrix is sparsified
# into ten training and five held-out periods. Prices and past capacities are generated.
network:
  source: topohub:sndlib/germany50
demands:
  both_ways: true  # the matrix lists each pair of cities once
history:
  periods: 10
  holdout: 5
capacities:
  rule: uniform

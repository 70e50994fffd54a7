# The paper's second experiment: CAoLF in three norms, on all three metrics.
# Values that the paper leaves out follow its authors' published notebooks.
metrics: [mccf, max_flow, lambda2]
network:
  source: sndlib:sndlib-networks-native/germany50.txt
demands:
  source: sndlib:directed-germany50-DFN-aggregated-5min-over-1day-native.tgz
  scale: 2
  drop_probability: 0.4
history:
  periods: 10
  rule: first
prices:
  flow_cost_scale: 0.4  # module cost / 100, as every module carries 40
  advance_scale: 100
capacities:
  rule: uniform
  level: 160
grid:
  methods: [caolf]
recommend:
  method: null

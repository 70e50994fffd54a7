# A made-up European backbone of 14 routers, with counters, a catalogue and a schedule. Only the
# cities are real. The counters are dated 2031, so that no order date has passed.
# Paths are relative to this file. `caolf init FILE` writes a study that lists every setting.
name: made-up backbone
network:
  source: backbone-links.csv  # lengths, IGP weights, owned capacity, and 2 candidate links
  nodes: backbone-nodes.csv  # coordinates, for the map
counters:
  source: backbone-counters.csv  # three weeks of interface rates, three a day
  tolerance: 2%  # how far a true load may be from its counter
purchase:
  catalogue: backbone-catalogue.csv  # the modules on offer, their prices and their reach
plan:
  utilisation: 80%  # no link may go above this,
  failures: [links]  # even with any one link down
  horizon: 3y
  step: 6mo  # between purchases
  lead_time: 6mo  # from order to service
  yearly_growth: 25%
  discount: 10%  # a year, for the cost of capital and falling prices
  tune: 3  # the most links whose IGP weights may change

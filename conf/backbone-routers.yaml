# The made-up backbone, read from a router's IS-IS database. It asks the same question.
name: made-up backbone from its routers
network:
  source: backbone-isis.txt  # one router's IS-IS database
  interfaces: backbone-interfaces.csv  # each port's address, which ties links to counters
  links: backbone-links.csv  # what no database has: lengths, owned capacity and candidates
  nodes: backbone-nodes.csv  # coordinates, for the map
counters:
  # Made-up routers have no Prometheus, so a file stands in for these three lines:
  # source: prometheus:http://prometheus:9090
  # selector: '{job="routers"}'
  # since: 21d
  source: backbone-counters.csv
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

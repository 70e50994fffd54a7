# What `caolf plan` runs when it is given nothing. All of it is made up: 8 towns, 13 links, and five
# weeks of slowly growing traffic, four times a day.
name: made-up example
network:
  source: example-links.csv
demands:
  source: example-traffic.csv
purchase:
  module_size: 10
  symmetric: true

# A made-up network of 8 towns and 13 links, with five weeks of traffic matrices. The traffic grows
# slowly, and is measured four times a day. `caolf plan` runs this study when it is given nothing.
name: made-up example
network:
  source: example-links.csv
demands:
  source: example-traffic.csv
purchase:
  module_size: 10
  symmetric: true

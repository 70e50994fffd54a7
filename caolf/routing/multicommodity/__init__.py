"""Multi-commodity flows in many scenarios at once, by ADMM.

`flows` holds the routings, as far as `memory` allows. `shifting` and `thresholds` are the compiled
steps of an iteration, and `trees` those of its bounds. `balancing` minimises each scenario's
utilisation on given capacities, and `stress` does so for only those that could be the worst.
`arc_program` solves small problems as one linear program. `planning.sizing.multicommodity` chooses
capacities with them.
"""

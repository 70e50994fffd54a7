"""The network loading problem: the cheapest whole modules on which every scenario can be routed.

    min  price · n   subject to  x = x_0 + G n,  n whole,  x within its limits,
                                 each scenario has a multi-commodity flow with loads ≤ u x

n: the numbers of modules, from a catalogue or of each arc's one size (`purchases`). x: the
capacities. u: the utilisation limit. The scenarios are those that `master_problem` holds.

The demands are split among the network's `blocks`. With few scenarios it is then one program
(`whole_model`), strengthened by the inequalities of `cutsets` and `partitions`. `one_program`
solves it by branch and cut, with the heuristics of `rerouting` and `diving`. With many scenarios,
`benders` decomposes it.
"""

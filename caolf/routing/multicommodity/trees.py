"""What the flows of many scenarios need from shortest-path trees: a start, and both bounds.

The start is the all-or-nothing assignment. The lower bound is D(λ) = Σ demand × distance, with the
arc duals λ as lengths. The upper bound is the load of flows that are checked to deliver the demand.

In all kernels, `demand` is period × origin × destination, and `flow[s, k]` is the flow of scenario
s from the node `origins[k]`, by arc. A demand that has no path is left out.
"""

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.kernels import kernel, subroutine
from caolf.routing.compiled import Graph, Tree, new_tree, search

_TRACE = 1e-12
"""A smaller share of an origin's traffic is left over from rounding, and needs no capacity."""


@kernel
def load_trees(
    graph: Graph,
    demand: Matrix,
    period: Indices,
    origins: Indices,
    length: Matrix,
    flow: Matrix,
    chosen: Indices,
) -> None:
    """Add each demand to `flow`, on its shortest path."""
    tree = new_tree(graph)
    wanted = np.empty(len(tree.order))
    for scenario in chosen:
        for row, origin in enumerate(origins):
            for node in range(len(wanted)):
                wanted[node] = demand[period[scenario], origin, node]
            reached = search(graph, length[scenario], origin, tree)
            _send(graph, tree, reached, wanted, flow[scenario, row])


@kernel
def shortest_path_costs(
    graph: Graph,
    demand: Matrix,
    period: Indices,
    origins: Indices,
    length: Matrix,
    cost: Vector,
    chosen: Indices,
) -> None:
    """Set `cost` to the sum of demand × distance from these origins."""
    tree = new_tree(graph)
    for scenario in chosen:
        total = 0.0
        for origin in origins:
            for rank in range(search(graph, length[scenario], origin, tree)):
                node = tree.order[rank]
                total += demand[period[scenario], origin, node] * tree.distance[node]
        cost[scenario] = total


@kernel
def add_checked_loads(
    graph: Graph,
    demand: Matrix,
    period: Indices,
    origins: Indices,
    closed: Mask,
    flow: Matrix,
    load: Matrix,
    chosen: Indices,
) -> None:
    """Add the flows on open arcs to `load`, and on top of them whatever a node still lacks."""
    tree = new_tree(graph)
    nodes, arcs = len(tree.order), len(graph.source)
    lacking = np.empty((len(origins), nodes))
    length = np.empty(arcs)
    for scenario in chosen:
        total = load[scenario]
        for row, origin in enumerate(origins):
            sent = 0.0
            for node in range(nodes):
                lacking[row, node] = demand[period[scenario], origin, node]
                sent += lacking[row, node]
            for arc in range(arcs):
                amount = flow[scenario, row, arc]
                if amount >= _TRACE * sent and not closed[scenario, arc]:
                    total[arc] += amount
                    lacking[row, graph.target[arc]] -= amount
                    lacking[row, graph.source[arc]] += amount
        # The top-up goes where the flow is, or it would make a thin arc look full.
        for arc in range(arcs):
            length[arc] = np.inf if closed[scenario, arc] else 1 / (total[arc] + 1e-200)
        for row, origin in enumerate(origins):
            for node in range(nodes):
                lacking[row, node] = max(lacking[row, node], 0.0)
            reached = search(graph, length, origin, tree)
            _send(graph, tree, reached, lacking[row], total)


@subroutine
def _send(graph: Graph, tree: Tree, reached: int, wanted: Vector, load: Vector) -> None:
    """From the root, along the tree. `wanted` becomes the demand of each node's subtree."""
    for rank in range(reached - 1, 0, -1):
        node = tree.order[rank]
        arc = tree.last_arc[node]
        load[arc] += wanted[node]
        wanted[graph.source[arc]] += wanted[node]

"""The ECMP routing matrix R, whose product with a traffic matrix gives the arc loads.

R is arc × pair, with the pair from s to t at s × node count + t. A pair without a path has no
entry. Each target's columns come from routing one unit from every source, side by side.

With an imbalance ε it is R⁺, each pair's greatest share of each arc, and with −ε it is R⁻.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from caolf.arrays import Mask, Sparse, Vector
from caolf.network.network import Network
from caolf.progress import Deadline
from caolf.routing.ecmp import Routed
from caolf.routing.forwarding import Forwarding
from caolf.routing.journal import unsigned_graph

_ROUNDING = 1e-14


def routing_matrix(network: Network, weights: Vector, imbalance: float = 0.0) -> Sparse:
    nodes = network.node_count
    flows = _unit_flows(network, weights, imbalance)
    by_target = [sparse.csc_array(routed.load) for routed in flows]
    by_source = np.arange(nodes**2).reshape(nodes, nodes).T.ravel()
    return sparse.hstack(by_target, format="csc")[:, by_source].tocsr()


def routing_changes(
    network: Network, weights: Vector, closed: Mask, deadline: Deadline, imbalance: float
) -> list[Sparse] | None:
    """For each arc, a failure × pair matrix of (R_f − R_0)_a, or None if time runs out.

    `closed` is failure × arc.
    """
    nodes = network.node_count
    count = len(closed)
    rows, pairs, values = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)], [np.zeros(0)]
    for target, routed in enumerate(_unit_flows(network, weights, imbalance)):
        if not deadline.seconds_left:
            return None
        for failure in np.flatnonzero(closed @ routed.paths.is_hop[0]):
            change = routed.load_changes(np.where(closed[[failure]], np.inf, weights))[0]
            arcs, sources = np.nonzero(np.abs(change) > _ROUNDING)
            rows.append(arcs * count + failure)
            pairs.append(sources * nodes + target)
            values.append(change[arcs, sources])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(pairs))
    stacked = sparse.csr_array(entries, shape=(network.arc_count * count, nodes**2))
    return [stacked[arc * count : (arc + 1) * count] for arc in range(network.arc_count)]


def _unit_flows(network: Network, weights: Vector, imbalance: float) -> Iterator[Routed]:
    """For each target in turn. The sources take the place of periods."""
    graph = unsigned_graph(network)
    rules = Forwarding.of_routers(network, weights, imbalance)
    units = np.eye(network.node_count)[None]
    for target in range(network.node_count):
        yield Routed.of(graph, rules, weights, np.array([target]), units)

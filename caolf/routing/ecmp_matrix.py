"""The ECMP routing matrix R, whose product with a traffic matrix gives the arc loads.

R is arc × pair, with the pair from s to t at s × node count + t. A pair without a path has no
entry. Each target's columns come from routing one unit from every source, side by side.

With an imbalance ε it is R⁺, each pair's greatest share of each arc, and with −ε it is R⁻.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Mask, Matrix, Sparse, Vector
from caolf.network.network import Network
from caolf.progress import Deadline
from caolf.routing.ecmp import Routed
from caolf.routing.forwarding import Forwarding
from caolf.routing.journal import unsigned_graph

_ROUNDING = 1e-14
_ENTRIES_AT_ONCE = 2**16
"""So few stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class TargetShares:
    """The columns of R for one target."""

    target: int
    rerouting: Indices
    """The failures that close one of its next hops. The others change nothing."""
    _routed: Routed
    _closed: Mask

    @property
    def intact(self) -> Matrix:
        """Arc × source."""
        return self._routed.load

    def changes(self) -> Iterator[tuple[Indices, Matrix]]:
        """A few of those failures at a time, with R_f − R_0 as failure × arc × source."""
        step = max(_ENTRIES_AT_ONCE // self.intact.size, 1)
        for start in range(0, len(self.rerouting), step):
            failures = self.rerouting[start : start + step]
            weights = np.where(self._closed[failures], np.inf, self._routed.weight)
            yield failures, self._routed.load_changes(weights)


def shares_by_target(
    network: Network,
    weights: Vector,
    closed: Mask,
    imbalance: float,
    targets: Indices | None = None,
) -> Iterator[TargetShares]:
    """By default for all targets. `closed` is failure × arc."""
    graph = unsigned_graph(network)
    rules = Forwarding.of_routers(network, weights, imbalance)
    units = np.eye(network.node_count)[None]  # The sources take the place of periods.
    for target in range(network.node_count) if targets is None else targets.tolist():
        routed = Routed.of(graph, rules, weights, np.array([target]), units)
        rerouting = np.flatnonzero(closed @ routed.paths.is_hop[0])
        yield TargetShares(target, rerouting, routed, closed)


def routing_matrix(network: Network, weights: Vector, imbalance: float = 0.0) -> Sparse:
    nodes = network.node_count
    no_failure = np.zeros((0, network.arc_count), dtype=bool)
    shares = shares_by_target(network, weights, no_failure, imbalance)
    by_target = [sparse.csc_array(each.intact) for each in shares]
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
    for shares in shares_by_target(network, weights, closed, imbalance):
        if not deadline.seconds_left:
            return None
        for failures, change in shares.changes():
            cases, arcs, sources = np.nonzero(np.abs(change) > _ROUNDING)
            rows.append(arcs * count + failures[cases])
            pairs.append(sources * nodes + shares.target)
            values.append(change[cases, arcs, sources])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(pairs))
    stacked = sparse.csr_array(entries, shape=(network.arc_count * count, nodes**2))
    return [stacked[arc * count : (arc + 1) * count] for arc in range(network.arc_count)]

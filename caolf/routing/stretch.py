"""The length of each pair's longest ECMP path, by dynamic programming over the next hops.

    longest(u) = max over next hops a from u to v of  length_a + longest(v),    0 at the target

A pair's stretch is its longest path on new weights, divided by that on today's.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.kernels import kernel, subroutine
from caolf.network.network import Network
from caolf.routing.compiled import Graph, pop_least, push
from caolf.routing.ecmp import Routed
from caolf.routing.forwarding import Forwarding
from caolf.routing.journal import Journal, Paths, unsigned_graph

_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class PathLengths:
    """Matrices are target × source, and NaN where there is no path."""

    network: Network
    length: Vector
    """By arc. If some link has none, 1 on all."""
    today: Matrix

    @classmethod
    def of(cls, network: Network, weights: Vector) -> Self:
        length = np.ones(network.arc_count) if np.isnan(network.length).any() else network.length
        return cls(network, length, _longest(network, length, weights))

    def under(self, weights: Vector) -> Matrix:
        return _longest(self.network, self.length, weights)

    def allowed(self, stretch: float) -> Matrix:
        return self.today * stretch * _ROUNDING

    def most_stretched(self, weights: Vector) -> tuple[int, int] | None:
        """The target and the source, if any path gets longer."""
        with np.errstate(divide="ignore", invalid="ignore"):
            stretch = np.nan_to_num(self.under(weights) / self.today)
        if stretch.max() <= _ROUNDING:
            return None
        target, source = divmod(int(stretch.argmax()), len(stretch))
        return target, source


def _longest(network: Network, length: Vector, weights: Vector) -> Matrix:
    nodes = network.node_count
    graph = unsigned_graph(network)
    rules = Forwarding.of_routers(network, weights)
    routed = Routed.of(graph, rules, weights, np.arange(nodes), np.zeros((nodes, nodes, 1)))
    longest = np.empty((nodes, nodes))
    length = np.array(length, float)
    _for_each_target(graph, rules.depth, length, routed.paths, routed.journal, longest)
    return longest


@kernel
def _for_each_target(
    graph: Graph, depth: Vector, length: Vector, paths: Paths, journal: Journal, longest: Matrix
) -> None:
    for row in range(len(longest)):
        longest_paths(graph, depth, length, paths, row, journal, longest[row])


@subroutine
def longest_paths(
    graph: Graph,
    depth: Vector,
    length: Vector,
    paths: Paths,
    row: int,
    journal: Journal,
    longest: Vector,
) -> None:
    """Fill `longest` for one target, the nearest node first. It uses the journal's heap."""
    keys = journal.heap_keys
    nodes = journal.heap_nodes
    size = 0
    for node in range(len(longest)):
        longest[node] = np.nan
        if paths.distance[row, node] < np.inf:
            size = push(keys, nodes, size, paths.distance[row, node] * depth[node], node)
    while size:
        nearest = nodes[0]
        size = pop_least(keys, nodes, size)
        most = 0.0
        for at in range(graph.first_leaving[nearest], graph.first_leaving[nearest + 1]):
            arc = graph.leaving[at]
            if paths.is_hop[row, arc]:
                most = max(most, length[arc] + longest[graph.target[arc]])
        longest[nearest] = most

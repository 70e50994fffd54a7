"""How nodes share traffic among equally short paths, as arrays for the kernels."""

from typing import NamedTuple, Self

import numpy as np

from caolf.arrays import Mask, Vector
from caolf.kernels import subroutine
from caolf.network.network import Network
from caolf.routing.compiled import Graph

TIE = 1e-12
"""Paths whose lengths differ by less than this share are equally long."""


class Forwarding(NamedTuple):
    """The arrays are by node."""

    depth: Vector
    """A factor on a node's distance that puts it before the ends of its arcs of weight 0."""
    is_transit: Mask
    is_lan: Mask
    imbalance: float
    """ε of `uneven_hashing`. Loads are the highest if it is above 0, and the lowest if below."""

    @classmethod
    def of_routers(cls, network: Network, weights: Vector, imbalance: float = 0.0) -> Self:
        """`weights` are IGP weights."""
        return cls(_depth(network, weights), network.is_transit, network.is_lan, float(imbalance))

    @classmethod
    def plain(cls, network: Network, lengths: Vector) -> Self:
        """For any lengths: every node splits evenly over its arcs, and forwards all traffic."""
        everywhere = np.ones(network.node_count, dtype=bool)
        return cls(_depth(network, lengths), everywhere, ~everywhere, 0.0)


def _depth(network: Network, weights: Vector) -> Vector:
    """It grows with the most arcs of weight 0 that a path from the node can start with.

    Only the IGP's zeros are known to form no cycle. Others count as the least weight that floating
    point can add.
    """
    depth = np.zeros(network.node_count)
    is_zero = weights == 0
    others = weights[~is_zero & np.isfinite(weights)]
    # Otherwise the factor could also reorder nodes that are a real weight apart.
    is_clear = others.min(initial=np.inf) > 100 * TIE * others.sum()
    if not is_clear or np.any(is_zero & (network.igp_weight != 0)):
        return depth + 1
    for _ in range(network.node_count):
        before = depth.copy()
        np.maximum.at(depth, network.source[is_zero], before[network.target[is_zero]] + 1)
        if np.array_equal(depth, before):
            break
    return 1 + 4 * TIE * depth


@subroutine
def hops_over(graph: Graph, rules: Forwarding, arc: int, is_hop: Mask) -> int:
    """How many next hops a shortest arc stands for: one, or each neighbour behind a LAN."""
    head = graph.target[arc]
    if not rules.is_lan[head]:
        return 1
    count = 0
    for at in range(graph.first_leaving[head], graph.first_leaving[head + 1]):
        count += is_hop[graph.leaving[at]]
    return max(count, 1)  # The LAN itself may be the target.

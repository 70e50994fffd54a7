"""One pair's paths under ECMP, with the share of its traffic that each carries at even splits."""

import heapq
from typing import NamedTuple

import numpy as np

from caolf.arrays import Vector
from caolf.network.network import Network
from caolf.routing.ecmp_matrix import shares_by_target

MOST_PATHS = 32


class Path(NamedTuple):
    arcs: tuple[int, ...]
    share: float


def paths_of(network: Network, weights: Vector, source: int, target: int) -> list[Path]:
    """The largest shares first, by best-first search. A link that is down weighs infinity."""
    no_failure = np.zeros((0, network.arc_count), dtype=bool)
    (shares,) = shares_by_target(network, weights, no_failure, 0.0, np.array([target]))
    on_arc = shares.intact[:, source]
    leaving = np.bincount(network.source, on_arc, network.node_count)
    found: list[Path] = []
    waiting: list[tuple[float, tuple[int, ...]]] = [(-1.0, ())]
    while waiting and len(found) < MOST_PATHS:
        negated_share, arcs = heapq.heappop(waiting)
        node = network.target[arcs[-1]] if arcs else source
        if node == target:
            found.append(Path(arcs, -negated_share))
            continue
        for arc in np.flatnonzero((network.source == node) & (on_arc > 0)).tolist():
            heapq.heappush(waiting, (negated_share * on_arc[arc] / leaving[node], (*arcs, arc)))
    return found

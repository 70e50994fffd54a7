"""Warnings about what routers do, where a study's load model does something else."""

import numpy as np

from caolf.arrays import Matrix
from caolf.errors import listed
from caolf.network.network import Network
from caolf.routing.paths import PathFinder
from caolf.tables.findings import Findings

_USUAL_MAX_PATHS = 4
_TIE = 1 + 1e-12


def check_next_hops(network: Network, max_paths: int | None, findings: Findings) -> None:
    """In the intact network. Which of too many next hops a router keeps is its own choice."""
    if np.isnan(network.igp_weight).any():
        return
    hops = next_hop_counts(network)
    router, target = np.unravel_index(hops.argmax(), hops.shape)
    most = int(hops[router, target])
    fact = f"{network.nodes[router]!r} has {most} equal-cost next hops to {network.nodes[target]!r}"
    if max_paths is None and most > _USUAL_MAX_PATHS:
        findings.warn(
            f"{fact}, and the order assumes that all are used. Many routers use at most "
            f"{_USUAL_MAX_PATHS} unless told otherwise; set network.max_paths to their limit."
        )
    elif max_paths is not None and most > max_paths:
        findings.doubt(
            f"{fact}, but uses only {max_paths} (network.max_paths). Nothing tells which, so the "
            "order spreads traffic over all, and can be too small on those that are used."
        )


def next_hop_counts(network: Network) -> Matrix:
    """Router × target."""
    weights = np.where(network.is_candidate, np.inf, network.igp_weight)
    leaves_transit = network.is_transit[network.source]
    distance = PathFinder(network).trees(np.where(leaves_transit, weights, np.inf)).distance
    by_arc = weights[:, None] + distance[network.target]
    least = np.full(distance.shape, np.inf)
    np.minimum.at(least, network.source, by_arc)
    np.fill_diagonal(least, -1)
    is_hop = (by_arc <= _TIE * least[network.source]) & np.isfinite(by_arc)
    arcs = np.zeros(distance.shape)
    np.add.at(arcs, network.source, is_hop)
    behind = np.where(network.is_lan[network.target, None], np.maximum(arcs[network.target], 1), 1)
    hops = np.zeros(distance.shape)
    np.add.at(hops, network.source, is_hop * behind)
    hops[network.is_lan] = 0
    return hops


def warn_of_overloaded_routers(network: Network, findings: Findings) -> None:
    if network.overloaded:
        findings.warn(
            "A free choice of paths ignores the overload bit, so traffic may pass through "
            f"{listed([repr(node) for node in network.overloaded], 3)}. "
            "caolf plan --routing ecmp keeps it away."
        )

"""The state that `incremental` keeps up to date, and the journal that takes a change back."""

from typing import NamedTuple, cast

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.kernels import subroutine
from caolf.network.network import Network
from caolf.routing.compiled import Graph

AT_TARGET = 1e-200
"""The target's own distance. It is above 0, so that a relative tolerance works there too."""
MOVED, FLIPPED, SHARED, HEAP = range(4)


class Paths(NamedTuple):
    """The routing towards several targets, a row each."""

    distance: Matrix
    """Row × node."""
    is_hop: Mask
    """Row × arc."""
    share: Matrix
    """Row × node × period: what the node sends over each of its next hops."""


class Journal(NamedTuple):
    """What the last `reroute` changed in its row, and its scratch space."""

    counts: Indices
    """How many entries `moved`, `flipped`, `shared` and the heap have."""
    moved: Indices
    old_distance: Vector
    is_moved: Mask
    flipped: Indices
    is_flipped: Mask
    shared: Indices
    old_share: Matrix
    is_queued: Mask
    heap_keys: Vector
    heap_nodes: Indices


def unsigned(indices: Indices) -> Indices:
    """numba tests each signed index for being negative, which slows these kernels down."""
    return cast("Indices", indices.astype(np.uint32))


def unsigned_graph(network: Network) -> Graph:
    return Graph(*map(unsigned, Graph.of(network)))


def no_paths(graph: Graph, targets: Indices, periods: int) -> Paths:
    rows = len(targets)
    nodes = len(graph.first_leaving) - 1
    distance = np.full((rows, nodes), np.inf)
    distance[np.arange(rows), targets] = AT_TARGET
    is_hop = np.zeros((rows, len(graph.source)), bool)
    return Paths(distance, is_hop, share=np.zeros((rows, nodes, periods)))


def new_journal(graph: Graph, periods: int) -> Journal:
    nodes = len(graph.first_leaving) - 1
    arcs = len(graph.source)
    return Journal(
        counts=np.zeros(4, np.uint32),
        moved=np.zeros(nodes, np.uint32),
        old_distance=np.zeros(nodes),
        is_moved=np.zeros(nodes, bool),
        flipped=np.zeros(arcs, np.uint32),
        is_flipped=np.zeros(arcs, bool),
        shared=np.zeros(nodes, np.uint32),
        old_share=np.zeros((nodes, periods)),
        is_queued=np.zeros(nodes, bool),
        heap_keys=np.zeros(nodes + 2 * arcs + 1),
        heap_nodes=np.zeros(nodes + 2 * arcs + 1, np.uint32),
    )


@subroutine
def undo(paths: Paths, row: int, journal: Journal) -> None:
    """Take back the last `reroute`, but not what it added to the load."""
    for number in range(journal.counts[MOVED]):
        paths.distance[row, journal.moved[number]] = journal.old_distance[number]
    for number in range(journal.counts[FLIPPED]):
        arc = journal.flipped[number]
        paths.is_hop[row, arc] = not paths.is_hop[row, arc]
    for number in range(journal.counts[SHARED]):
        share = paths.share[row, journal.shared[number]]
        old_share = journal.old_share[number]
        for period in range(len(share)):
            share[period] = old_share[period]


@subroutine
def newly_cut_off(paths: Paths, row: int, journal: Journal, has_demand: Mask) -> int:
    """How many sources with demand the last `reroute` cut off, less those that it connected."""
    count = 0
    for number in range(journal.counts[MOVED]):
        node = journal.moved[number]
        if has_demand[node]:
            count += paths.distance[row, node] == np.inf
            count -= journal.old_distance[number] == np.inf
    return count

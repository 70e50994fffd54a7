"""All-pairs shortest paths, in array form.

    dist(s, t) = min  Σ_{a ∈ p} w_a   over the paths p from s to t,  for arc lengths w ≥ 0

scipy searches, by Floyd–Warshall on small networks and by Dijkstra on the others. Each pair gets
one path, so loads are an all-or-nothing assignment; `ecmp` splits traffic among equal paths.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.network.network import Network

# Below this many nodes Floyd–Warshall's tight loop beats Dijkstra's heap.
_SMALL = 100


class NodePairs:
    """The ordered pairs of nodes that arcs join. Parallel arcs share one pair."""

    def __init__(self, network: Network) -> None:
        count = network.node_count
        codes, self.of_arc = np.unique(network.source * count + network.target, return_inverse=True)
        self.source, self.target = np.divmod(codes, count)

    def __len__(self) -> int:
        return len(self.source)

    def total(self, by_arc: Vector) -> Vector:
        return np.bincount(self.of_arc, by_arc, len(self)).astype(float)


@dataclass(frozen=True, eq=False)
class Trees:
    """Each node's tree of cheapest paths. A pair is coded as `source · node_count + target`."""

    distance: Matrix
    """Source × target; infinite where there is no path."""
    _last_arc: Indices
    """By pair. An empty path has the index one past the last arc."""
    _shorter: Indices
    """By pair: the pair whose path is the same without its last arc."""
    _arc_count: int

    def paths(self, pairs: Indices) -> Indices:
        """Hops × pairs: the arcs of each path, padded with the index one past the last arc."""
        hops = []
        while (arcs := self._last_arc[pairs]).min(initial=self._arc_count) < self._arc_count:
            hops.append(arcs)
            pairs = self._shorter[pairs]
        return np.array(hops, dtype=np.intp).reshape(len(hops), len(pairs))

    def loads(self, demand: Matrix) -> Vector:
        """The traffic on each arc when every demand takes its cheapest path."""
        # Sum up each subtree by pointer jumping. Roots ignore what they collect.
        below = demand.ravel()
        ancestor = self._shorter
        while self._last_arc[ancestor].min() < self._arc_count:
            below = below + np.bincount(ancestor, below, len(below))
            ancestor = ancestor[ancestor]
        return np.bincount(self._last_arc, below, self._arc_count + 1)[:-1].astype(float)


class PathFinder:
    """Finds `Trees` for one network under changing arc lengths. Not for sharing across threads."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._pairs = pairs = NodePairs(network)
        shape = (network.node_count, network.node_count)
        ends = pairs.source.astype(np.int32), pairs.target.astype(np.int32)
        self._graph = sparse.csr_array((np.ones(len(pairs)), ends), shape=shape)
        self._first = np.searchsorted(np.sort(pairs.of_arc), np.arange(len(pairs)))
        self._targets = np.arange(network.node_count)
        self._row_starts = self._targets[:, None] * network.node_count
        self._search = csgraph.floyd_warshall if network.node_count < _SMALL else csgraph.dijkstra

    def trees(self, lengths: Vector) -> Trees:
        """An infinite length closes its arc."""
        pairs, arc_count = self._pairs, self._network.arc_count
        shortest = np.lexsort((lengths, pairs.of_arc))[self._first]
        self._graph.data = np.maximum(lengths[shortest], 1e-200)  # To scipy, 0 means no arc.
        arc_between = np.full(self._graph.shape, arc_count)
        arc_between[pairs.source, pairs.target] = shortest
        distance, predecessor = self._search(self._graph, return_predecessors=True)
        before = np.where(predecessor < 0, self._targets, predecessor)
        last_arc = arc_between[before, self._targets]
        shorter = self._row_starts + before
        return Trees(distance, last_arc.ravel(), shorter.ravel(), arc_count)


def cost_unit(network: Network) -> float:
    """The highest flow cost or, where carrying is free, a price that is small beside renting."""
    return float(network.flow_cost.max() or 0.01 * network.rental_cost.mean())


def in_cost_units(network: Network, prices: Vector) -> Vector:
    """Prices in `cost_unit`s, the same to the last bit in any currency.

    Equally cheap paths are common. Rounding keeps the choice among them from hanging on noise.
    """
    mantissa, exponent = np.frexp(prices / cost_unit(network))
    return np.ldexp(np.round(mantissa * 2.0**36), exponent - 36)


def cheapest_trees(network: Network) -> Trees:
    return PathFinder(network).trees(in_cost_units(network, network.flow_cost))


def connected(network: Network, open_arcs: Mask | None = None) -> Mask:
    """Source × target: whether a path exists, over all arcs or over the open ones."""
    lengths = np.ones(network.arc_count) if open_arcs is None else np.where(open_arcs, 1, np.inf)
    return np.isfinite(PathFinder(network).trees(lengths).distance)


def connected_by_routers(network: Network, open_arcs: Mask) -> Mask:
    """The same, on paths that pass through no router that has set the overload bit."""
    leaves_transit = network.is_transit[network.source]
    reach = connected(network, open_arcs & leaves_transit)
    onward = reach.copy()
    for arc in np.flatnonzero(open_arcs & ~leaves_transit).tolist():
        reach[network.source[arc]] |= onward[network.target[arc]]
    return reach


def is_connected(network: Network, open_arcs: Mask) -> bool:
    """Whether every node reaches every other; much quicker to tell than which do."""
    ends = (network.source[open_arcs], network.target[open_arcs])
    size = network.node_count
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(size, size))
    return csgraph.connected_components(graph, connection="strong", return_labels=False) == 1

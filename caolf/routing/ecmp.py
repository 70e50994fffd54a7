"""Equal-cost multipath (ECMP), as in OSPF and IS-IS: an even split over next hops at each node.

The first scenario is routed in full. Each further one differs from it in a few closed arcs, so
`incremental.reroute` moves only the load that those carry, and then takes the change back. Parallel
links are next hops of their own. Periods are routed side by side, in blocks that bound the memory.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.kernels import kernel
from caolf.network.matrices import Matrices
from caolf.network.network import Network
from caolf.routing.compiled import Graph
from caolf.routing.forwarding import Forwarding
from caolf.routing.incremental import is_affected, note_splits, reroute
from caolf.routing.journal import (
    Journal,
    Paths,
    new_journal,
    no_paths,
    undo,
    unsigned,
    unsigned_graph,
)
from caolf.routing.loads import PeakLoads
from caolf.routing.uneven_hashing import Hashing, new_hashing
from caolf.workers import on_workers, worker_count

_CANCELLED = 1e-12
"""What is left of a load that has moved away, up to this share of it, is rounding."""
_BLOCK_ENTRIES = 2**22
_CACHED_ENTRIES = 2**17
_FEWEST_PERIODS = 8
_MOST_PERIODS = 256


def igp_weights(network: Network) -> Vector:
    return np.nan_to_num(network.igp_weight, nan=1.0)


def ecmp_loads(
    network: Network, weights: Vector, demand: Matrix, closed: Mask, rules: Forwarding | None = None
) -> PeakLoads:
    """`demand` is period × source × target, and `closed` is failure × arc.

    The rules are by default the plain ones.
    """
    rules = rules or Forwarding.plain(network, weights)
    work = network.arc_count * network.node_count * len(closed) * (1 + len(demand) // 32)
    workers = worker_count(work)
    router = _Router(unsigned_graph(network), rules, weights, closed[0])
    if len(demand) >= workers * _block_size(network.node_count):
        periods = np.array_split(np.arange(len(demand)), workers)
        parts = [(demand[each[0] : each[-1] + 1], closed) for each in periods]
        found = on_workers(router.loads, parts, work)
        return PeakLoads.join(list(zip(periods, found, strict=True)))

    step = min(workers, len(closed))
    found = on_workers(router.loads, [(demand, closed[at::step]) for at in range(step)], work)
    loads = PeakLoads.empty(len(closed), len(demand), network.arc_count)
    for at, part in enumerate(found):
        loads.peak[at::step] = part.peak
        loads.period[at::step] = part.period
        np.maximum(loads.envelope, part.envelope, out=loads.envelope)
    return loads


def _block_size(nodes: int) -> int:
    return min(max(_BLOCK_ENTRIES // nodes**2, _FEWEST_PERIODS), _MOST_PERIODS)


@dataclass(frozen=True, eq=False)
class _Router:
    graph: Graph
    rules: Forwarding
    weights: Vector
    first_closed: Mask

    def loads(self, part: tuple[Matrix, Mask]) -> PeakLoads:
        demand, closed = part
        nodes = len(self.rules.depth)
        arcs = len(self.weights)
        found = PeakLoads.empty(len(closed), len(demand), arcs)
        before = np.where(self.first_closed, np.inf, self.weights).astype(float)
        after = np.where(closed, np.inf, self.weights).astype(float)
        for start in range(0, len(demand), _block_size(nodes)):
            block = slice(start, start + _block_size(nodes))
            by_target = np.array(demand[block].T, float, order="C")
            routed = Routed.of(self.graph, self.rules, before, np.arange(nodes), by_target)
            envelope = np.zeros_like(routed.load)
            # A few failures at a time, so that one target's paths stay in the processor's cache.
            step = max(_CACHED_ENTRIES // envelope.size, 1)
            for first in range(0, len(closed), step):
                few = slice(first, first + step)
                change = routed.load_changes(after[few])
                _record(routed.load, change, start, found.peak[few], found.period[few], envelope)
            found.envelope[block] = envelope.T
        return found


@dataclass(frozen=True, eq=False)
class Routed:
    """Traffic towards some targets, on one set of weights."""

    graph: Graph
    rules: Forwarding
    weight: Vector
    by_target: Matrix
    """Target × source × period."""
    paths: Paths
    journal: Journal
    hashing: Hashing | None
    load: Matrix
    """Arc × period."""

    @classmethod
    def of(
        cls, graph: Graph, rules: Forwarding, weight: Vector, targets: Indices, by_target: Matrix
    ) -> Self:
        periods = by_target.shape[2]
        unrouted = cls(
            graph=graph,
            rules=rules,
            weight=np.full(len(weight), np.inf),
            by_target=by_target,
            paths=no_paths(graph, targets, periods),
            journal=new_journal(graph, periods),
            hashing=new_hashing(graph, rules),
            load=np.zeros((len(weight), periods)),
        )
        unrouted.change_to(weight)
        return unrouted

    def load_changes(self, weights: Matrix) -> Matrix:
        """Case × arc × period, for each case × arc of other weights. Nothing is kept."""
        return self._reroute(weights, keep=False)

    def change_to(self, weight: Vector) -> None:
        self.load[:] += self._reroute(weight[None], keep=True)[0]
        self.weight[:] = weight

    def _reroute(self, weights: Matrix, keep: bool) -> Matrix:
        cases, arcs = np.nonzero(weights != self.weight)
        first_arc = np.searchsorted(cases, np.arange(len(weights) + 1))
        change = np.zeros((len(weights), *self.load.shape))
        _reroute_each(
            self.graph,
            self.rules,
            np.ascontiguousarray(weights, float),
            unsigned(arcs),
            first_arc,
            self.by_target,
            self.paths,
            self.journal,
            self.hashing,
            change,
            keep,
        )
        return change


@kernel
def _reroute_each(
    graph: Graph,
    rules: Forwarding,
    weights: Matrix,
    changed: Indices,
    first_changed: Indices,
    by_target: Matrix,
    paths: Paths,
    journal: Journal,
    hashing: Hashing | None,
    change: Matrix,
    keep: bool,
) -> None:
    """Case c changes the arcs `changed[first_changed[c] : first_changed[c + 1]]`."""
    for row in range(len(by_target)):
        note_splits(graph, rules, paths, row, hashing)
        for case in range(len(weights)):
            arcs = changed[first_changed[case] : first_changed[case + 1]]
            weight = weights[case]
            if is_affected(graph, weight, arcs, paths, row):
                demand = by_target[row]
                reroute(
                    graph, rules, weight, arcs, demand, paths, row, journal, hashing, change[case]
                )
                if not keep:
                    undo(paths, row, journal)


@kernel
def _record(
    first_load: Matrix,
    change: Matrix,
    first_period: int,
    peak: Matrix,
    peak_period: Indices,
    envelope: Matrix,
) -> None:
    """Raise the maxima of `PeakLoads`. Here `envelope` is arc × period, like the loads."""
    failures, arcs, periods = change.shape
    for failure in range(failures):
        for arc in range(arcs):
            for period in range(periods):
                load = first_load[arc, period] + change[failure, arc, period]
                if load <= _CANCELLED * first_load[arc, period]:
                    continue
                envelope[arc, period] = max(envelope[arc, period], load)
                if load > peak[failure, arc]:
                    peak[failure, arc] = load
                    peak_period[failure, arc] = first_period + period


def ecmp_loads_in_blocks(
    network: Network, weights: Vector, matrices: Matrices, closed: Mask, rules: Forwarding
) -> PeakLoads:
    """No period's loads depend on another's, so a long series is routed a block at a time."""
    if matrices.is_at_hand:
        return ecmp_loads(network, weights, matrices.whole, closed, rules)
    loads = PeakLoads.empty(len(closed), len(matrices), network.arc_count)
    for periods, block in matrices.blocks():
        found = ecmp_loads(network, weights, block, closed, rules)
        is_higher = found.peak > loads.peak
        loads.peak[is_higher] = found.peak[is_higher]
        loads.period[is_higher] = periods.start + found.period[is_higher]
        loads.envelope[periods] = found.envelope
    return loads

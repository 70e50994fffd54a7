"""Worst-case arc loads from counters: robust optimisation over a polyhedral uncertainty set.

    W_ta = max over failures f and d ∈ U_t of (R_f d)_a

R_f: the ECMP routing matrix in failure f, or R⁺_f under uneven hashing. U_t: the traffic matrices
that period t's counters allow, under the routing that was in force then. Extra demands are known,
so their loads are constants on top.

That is a linear program for each period, failure and arc. An order needs only one quantile of W
over the periods, so few are solved. Each arc keeps an upper bound for every failure and period,
and a lower bound for every period, and refines the one that holds the quantile up, best first:

1. Without a solver: a failure adds to the arc only through the pairs with (R_f − R_0)_a > 0, and
   some counters cover those. `coarse_bounds` can be lower still.
2. The program over those pairs alone, with upper limits only.
3. The full program. Its matrix gives the lower bound, once it is checked against the counters.

The duals of every step bound all periods of one routing at once. The upper bounds hold whenever the
search stops. On a large network, an arc that gets no time has the coarse bounds alone.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.errors import SolverError
from caolf.estimation.arc_search import ArcLoads, ArcSearch, Shared
from caolf.estimation.programs import FEASIBLE, LoadProgram
from caolf.estimation.refinement import refine_groups, refine_peaks, refine_quantile, relax_each
from caolf.network.counters import Counters
from caolf.network.matrices import Matrices
from caolf.network.network import Network
from caolf.progress import Deadline
from caolf.routing.ecmp import ecmp_loads, ecmp_loads_in_blocks
from caolf.routing.ecmp_matrix import routing_changes, routing_matrix
from caolf.routing.forwarding import Forwarding
from caolf.routing.loads import PeakLoads, covered_count, utilisation
from caolf.workers import on_workers, worker_count

_EXACT = 1e-9
_MANY_PERIODS_ABOVE = 100
"""A quantile takes a program for each period above it. With more, it stops at the gap."""
_QUICK_FIRST_STEP = 5e7
"""Arcs × failures × (pairs + periods), up to which step 1 is taken even if there is no time."""
_ENTRIES_AT_ONCE = 2**22
_SMALL_PROGRAM = 1_500
"""Nonzeros. It is solved so soon that threads would mostly wait for the interpreter's lock."""

_Work = Callable[[Sequence[ArcSearch], Deadline], None]


class WorstCase:
    def __init__(
        self,
        network: Network,
        weights: Vector,
        counters: Counters,
        estimate: Matrices,
        closed: Mask,
        deadline: Deadline,
        imbalance: float = 0.0,
    ) -> None:
        """`estimate` has a matrix for each period that was checked to fit the counters.

        `weights` and `imbalance` route the traffic to come. `closed` is failure × arc.
        """
        self._closed = closed
        self._deadline = deadline
        size = closed.size * (network.node_count**2 + len(counters))
        self._is_large = size > _QUICK_FIRST_STEP
        rules = Forwarding.of_routers(network, weights, imbalance)
        self._attained = ecmp_loads_in_blocks(network, weights, estimate, closed, rules).envelope
        self._extra = np.zeros(closed.shape)
        """Failure × arc."""
        if estimate.extra is not None:
            self._extra = ecmp_loads(network, weights, estimate.extra[None], closed, rules).peak
        arcs = counters.arcs_of(network)
        self._routings = [
            Shared.of(periods, group, arcs, weights, closed, imbalance)
            for periods, group in counters.by_routing()
        ]
        self.intact = routing_matrix(network, weights, imbalance)
        self.changes = routing_changes(
            network, weights, closed, deadline if self._is_large else Deadline(math.inf), imbalance
        )
        """By arc: failure × pair. None if there was no time to find them."""
        if counters.growth is not None:
            growth = sparse.diags_array(counters.growth.ravel())
            self.intact = sparse.csr_array(self.intact @ growth)
            self.changes = self.changes and [sparse.csr_array(c @ growth) for c in self.changes]

    def loads(self, coverage: float, gap: float) -> PeakLoads:
        """Upper bounds, which are attained at each arc's coverage unless time runs out."""
        periods = len(self._attained)
        rank = covered_count(coverage, periods) - 1
        enough = gap if periods - rank > _MANY_PERIODS_ABOVE else _EXACT
        return self._for_each_arc(partial(refine_quantile, rank=rank, gap=enough))

    def peaks(self) -> PeakLoads:
        """Upper bounds that are fair in every failure, and exact in none."""
        return self._for_each_arc(relax_each)

    def exact_peaks(self, wanted: Mask) -> tuple[Matrix, Mask]:
        """Failure × arc: upper bounds on the `wanted` peaks, and whether each is attained."""
        loads = self._for_each_arc(partial(refine_peaks, wanted=wanted), wanted.sum(axis=0) > 0)
        is_attained = wanted & (self._deadline.seconds_left > 0)
        return np.where(wanted, loads.peak, np.inf), is_attained

    def loads_by_group(self, groups: Indices, capacity: Vector, gap: float) -> PeakLoads:
        """Upper bounds, whose highest utilisation in each group of periods is within the gap."""
        by_period = np.nan_to_num(utilisation(self._attained, capacity).max(axis=1))
        reached = np.zeros(groups.max() + 1)
        np.maximum.at(reached, groups, by_period)
        work = partial(refine_groups, groups=groups, reached=reached, capacity=capacity, gap=gap)
        return self._for_each_arc(work)

    def worst_matrix(self, arc: int, failure: int, period: int) -> Vector:
        """By pair: the traffic that fits the period's counters and loads the arc the most.

        It is as it was measured, without growth and without the extra demands.
        """
        assert self.changes is not None
        shared, place = self._routing_of(period)
        cost = (self.intact[[arc]] + self.changes[arc][[failure]]).toarray()[0]
        worst, _ = LoadProgram(shared.measurements, shared.start).solve(cost, place)
        if shared.measurements.violation(worst[None], np.array([place]))[0] > FEASIBLE:
            raise SolverError("the worst traffic matrix that was found does not fit the counters")
        return worst

    def pair_bounds(self, period: int) -> Vector:
        shared, place = self._routing_of(period)
        return shared.measurements.pair_bounds(place)

    def _routing_of(self, period: int) -> tuple[Shared, int]:
        """And the period's place among those of that routing."""
        (shared,) = (each for each in self._routings if period in each.periods)
        return shared, int(np.searchsorted(shared.periods, period))

    def _for_each_arc(self, work: _Work, chosen: Mask | None = None) -> PeakLoads:
        """On a large network each arc first gets an even share of the time, and then the rest."""
        failures, arc_count = self._closed.shape
        loads = PeakLoads.empty(failures, len(self._attained), arc_count, self._attained)
        loads.envelope[:] = np.inf
        arcs = np.arange(arc_count) if chosen is None else np.flatnonzero(chosen)
        unfinished = self._pass(work, arcs.tolist(), loads, shares_time=self._is_large)
        if self._deadline.seconds_left:
            self._pass(work, unfinished, loads, shares_time=False)
        return loads

    def _pass(self, work: _Work, arcs: list[int], loads: PeakLoads, shares_time: bool) -> list[int]:
        """Record in `loads` what is found, and give the arcs whose time ran out."""
        nonzeros = sum(each.measurements.matrix.nnz for each in self._routings)
        entries = len(self._closed) * nonzeros if nonzeros > _SMALL_PROGRAM else 0
        workers = worker_count(len(arcs) * entries)
        shares = {arc: workers / (len(arcs) - at) for at, arc in enumerate(arcs)}
        step = max(_ENTRIES_AT_ONCE // len(self._attained), workers)
        unfinished = []
        for some in (arcs[start : start + step] for start in range(0, len(arcs), step)):
            parts = [(arc, min(shares[arc], 1) if shares_time else 1) for arc in some]
            found = on_workers(partial(self._search, work), parts, len(parts) * entries)
            for arc, (each, is_finished) in zip(some, found, strict=True):
                if is_finished or each.envelope.max() < loads.envelope[:, arc].max():
                    loads.peak[:, arc] = each.peak
                    loads.period[:, arc] = each.period
                    loads.envelope[:, arc] = each.envelope
                    self._attained[:, arc] = each.attained
                if not is_finished:
                    unfinished.append(arc)
        return unfinished

    def _search(self, work: _Work, part: tuple[int, float]) -> tuple[ArcLoads, bool]:
        """The part is an arc, and its share of the time that is left."""
        arc, share = part
        deadline = Deadline(share * self._deadline.seconds_left)
        periods = [shared.periods for shared in self._routings]
        attained = [self._attained[own, arc] for own in periods]
        by_routing = list(zip(self._routings, attained, strict=True))
        extra = self._extra[:, arc]
        if self.changes is None or (self._is_large and not deadline.seconds_left):
            found = [shared.coarse_loads(arc, least, extra) for shared, least in by_routing]
            return ArcLoads.join(periods, found), False
        intact = self.intact[[arc]].toarray()[0]
        changes = self.changes[arc]
        searches = [
            ArcSearch(shared, arc, intact, changes, least, extra) for shared, least in by_routing
        ]
        work(searches, deadline)
        found = [search.loads() for search in searches]
        return ArcLoads.join(periods, found), deadline.seconds_left > 0

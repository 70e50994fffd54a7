"""Worst-case arc loads from counters: robust optimisation over a polyhedral uncertainty set.

    W_ta = max over failures f and d ∈ U_t of (R_f d)_a

R_f: the ECMP routing matrix in failure f. U_t: the traffic matrices that period t's counters allow,
under the routing that was in force then.

That is a linear program for each period, failure and arc. An order needs only one quantile of W
over the periods, so few are solved. Each arc keeps an upper bound for every failure and period,
and a lower bound for every period, and refines the one that holds the quantile up, best first:

1. Without a solver: a failure adds to the arc only through the pairs with (R_f − R_0)_a > 0, and
   some counters cover those.
2. The program over those pairs alone, with upper limits only.
3. The full program. Its matrix gives the lower bound, once it is checked against the counters.

The duals of every step bound all periods of one routing at once. The upper bounds hold whenever the
search stops. On a large network, an arc that time leaves no step for has those of `coarse_bounds`.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from caolf.arrays import Mask, Vector
from caolf.estimation.arc_search import ArcLoads, ArcSearch, Shared, refine
from caolf.estimation.coarse_bounds import CoarseBounds
from caolf.network.counters import Counters
from caolf.network.matrices import Matrices
from caolf.network.network import Network
from caolf.progress import Deadline
from caolf.routing.ecmp import ecmp_loads_in_blocks
from caolf.routing.ecmp_matrix import routing_changes, routing_matrix
from caolf.routing.loads import PeakLoads, covered_count
from caolf.workers import on_workers

_EXACT = 1e-9
_MANY_PERIODS_ABOVE = 100
"""A quantile takes a program for each period above it. With more, it stops at the gap."""
_QUICK_FIRST_STEP = 5e7
"""Arcs × failures × (pairs + periods), up to which step 1 is taken even if there is no time."""
_ENTRIES_AT_ONCE = 2**22

_Work = Callable[[Sequence[ArcSearch]], None]


class WorstCase:
    def __init__(
        self,
        network: Network,
        weights: Vector,
        counters: Counters,
        estimate: Matrices,
        closed: Mask,
        deadline: Deadline,
    ) -> None:
        """`estimate` has a matrix for each period that was checked to fit the counters.

        `weights` route the traffic to come. `closed` is failure × arc.
        """
        self._closed = closed
        self._deadline = deadline
        size = closed.size * (network.node_count**2 + len(counters))
        self._first_step = deadline if size > _QUICK_FIRST_STEP else Deadline(math.inf)
        self._coarse = CoarseBounds(network, weights, counters, closed)
        self._attained = ecmp_loads_in_blocks(network, weights, estimate, closed).envelope
        arcs = counters.arcs_of(network)
        self._routings = [
            Shared.of(periods, group, arcs, closed) for periods, group in counters.by_routing()
        ]
        self._total = np.zeros(len(counters))
        for shared in self._routings:
            self._total[shared.periods] = shared.bounds.traffic
        self.intact = routing_matrix(network, weights)
        self.changes = routing_changes(network, weights, closed, self._first_step)
        """By arc: failure × pair. None if there was no time to find them."""
        if counters.growth is not None:
            growth = sparse.diags_array(counters.growth.ravel())
            self.intact = sparse.csr_array(self.intact @ growth)
            self.changes = self.changes and [sparse.csr_array(c @ growth) for c in self.changes]

    def loads(self, coverage: float, gap: float) -> PeakLoads:
        """Upper bounds, which are attained at each arc's coverage unless time runs out."""
        periods = len(self._total)
        rank = covered_count(coverage, periods) - 1
        enough = gap if periods - rank > _MANY_PERIODS_ABOVE else _EXACT
        return self._for_each_arc(partial(refine, rank=rank, gap=enough, deadline=self._deadline))

    def peaks(self) -> PeakLoads:
        """Upper bounds that are fair in every failure, and exact in none."""
        return self._for_each_arc(partial(_relax_each, deadline=self._deadline))

    def pair_bounds(self, period: int) -> Vector:
        (shared,) = (each for each in self._routings if period in each.periods)
        return shared.measurements.pair_bounds(int(np.searchsorted(shared.periods, period)))

    def _for_each_arc(self, work: _Work) -> PeakLoads:
        failures, arc_count = self._closed.shape
        attained = self._attained
        loads = PeakLoads.empty(failures, len(attained), arc_count, attained)
        entries = failures * sum(each.measurements.matrix.nnz for each in self._routings)
        step = max(_ENTRIES_AT_ONCE // len(attained), 2)
        for start in range(0, arc_count, step):
            parts = [(arc, attained[:, arc].copy()) for arc in range(arc_count)[start:][:step]]
            found = on_workers(partial(self._search, work), parts, len(parts) * entries)
            for arc, each in enumerate(found, start):
                loads.peak[:, arc] = each.peak
                loads.period[:, arc] = each.period
                loads.envelope[:, arc] = each.envelope
                attained[:, arc] = each.attained
        return loads

    def _search(self, work: _Work, part: tuple[int, Vector]) -> ArcLoads:
        arc, attained = part
        if self.changes is None or not self._first_step.seconds_left:
            return self._coarse.of(arc, attained, self._total)
        intact = self.intact[[arc]].toarray()[0]
        searches = [
            ArcSearch(shared, arc, intact, self.changes[arc], attained[shared.periods])
            for shared in self._routings
        ]
        work(searches)
        periods = [shared.periods for shared in self._routings]
        return ArcLoads.join(periods, [search.loads() for search in searches])


def _relax_each(searches: Sequence[ArcSearch], deadline: Deadline) -> None:
    for search in searches:
        search.relax_each(deadline)

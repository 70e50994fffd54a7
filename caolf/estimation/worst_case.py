"""Worst-case arc loads from counters: robust optimisation over a polyhedral uncertainty set.

    W_ta = max over failures f and d ∈ U_t of (R_f d)_a

R_f: the ECMP routing matrix in failure f. U_t: the traffic matrices that period t's counters allow.

That is a linear program for each period, failure and arc. An order needs only one quantile of W
over the periods, so few are solved. Each arc keeps an upper bound for every failure and period,
and a lower bound for every period, and refines the one that holds the quantile up, best first:

1. Without a solver: a failure adds to the arc only through the pairs with (R_f − R_0)_a > 0, and
   some counters cover those.
2. The program over those pairs alone, with upper limits only.
3. The full program. Its matrix gives the lower bound, once it is checked against the counters.

The duals of every step bound all periods at once. The upper bounds hold whenever the search stops.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from caolf.arrays import Mask, Matrix, Vector
from caolf.estimation.arc_search import ArcLoads, ArcSearch, Shared
from caolf.estimation.measurements import Measurements
from caolf.estimation.programs import DualBounds
from caolf.network.counters import Counters
from caolf.network.network import Network
from caolf.progress import Deadline
from caolf.routing.ecmp import ecmp_loads
from caolf.routing.ecmp_matrix import routing_changes, routing_matrix
from caolf.routing.loads import PeakLoads, covered_count
from caolf.workers import on_workers

_EXACT = 1e-9
_MANY_PERIODS_ABOVE = 100
"""A quantile takes a program for each period above it. With more, it stops at the gap."""


class WorstCase:
    def __init__(
        self, network: Network, weights: Vector, counters: Counters, estimate: Matrix, closed: Mask
    ) -> None:
        """`estimate` is period × source × target, and was checked to fit the counters.

        `weights` route the traffic to come. `closed` is failure × arc.
        """
        self.measurements = Measurements(network, counters)
        self.intact = routing_matrix(network, weights)
        self.changes = routing_changes(network, weights, closed)
        if counters.growth is not None:
            growth = sparse.diags_array(counters.growth.ravel())
            self.intact = sparse.csr_array(self.intact @ growth)
            self.changes = [sparse.csr_array(each @ growth) for each in self.changes]
        self._estimated = ecmp_loads(network, weights, estimate, closed).envelope
        bounds = DualBounds(self.measurements)
        self._shared = Shared(self.measurements, bounds, closed)

    def loads(self, coverage: float, gap: float, deadline: Deadline) -> PeakLoads:
        """Upper bounds, which are attained at each arc's coverage unless time runs out."""
        periods = self.measurements.period_count
        rank = covered_count(coverage, periods) - 1
        enough = gap if periods - rank > _MANY_PERIODS_ABOVE else _EXACT
        return self._for_each_arc(
            partial(ArcSearch.refine, rank=rank, gap=enough, deadline=deadline)
        )

    def peaks(self, deadline: Deadline) -> Matrix:
        """Failure × arc: upper bounds that are fair in every failure, and exact in none."""
        return self._for_each_arc(partial(ArcSearch.relax_each, deadline=deadline)).peak

    def _for_each_arc(self, work: Callable[[ArcSearch], None]) -> PeakLoads:
        arc_count = len(self.changes)
        entries = arc_count * len(self._shared.closed) * self.measurements.matrix.nnz
        arcs = on_workers(partial(self._search, work), range(arc_count), entries)
        return PeakLoads(
            peak=np.column_stack([arc.peak for arc in arcs]),
            period=np.column_stack([arc.period for arc in arcs]),
            envelope=np.column_stack([arc.envelope for arc in arcs]),
            attained=np.column_stack([arc.attained for arc in arcs]),
        )

    def _search(self, work: Callable[[ArcSearch], None], arc: int) -> ArcLoads:
        intact = self.intact[[arc]].toarray()[0]
        search = ArcSearch(self._shared, arc, intact, self.changes[arc], self._estimated[:, arc])
        work(search)
        return search.loads()

"""Upper bounds on the worst-case loads that need no routing matrix, for when time has run out.

Under the routing that was measured, a failure leaves every other path at least its share, so

    (R_f d)_a ≤ y_a + Σ of y_c over the arcs c that f closes

y: the upper ends of the counters. Under any routing, no arc carries more than all the traffic.
"""

import numpy as np

from caolf.arrays import Mask, Vector
from caolf.estimation.arc_search import ArcLoads
from caolf.network.counters import Counters
from caolf.network.network import NO_ARC, Network


class CoarseBounds:
    def __init__(self, network: Network, weights: Vector, counters: Counters, closed: Mask) -> None:
        self._counters = counters
        self._closed = closed
        self._arcs = counters.arcs_of(network)
        planned = np.full(counters.network.arc_count, np.inf)
        planned[self._arcs[self._arcs != NO_ARC]] = weights[self._arcs != NO_ARC]
        is_same = (counters.routings == planned).all(axis=1) & np.all(self._arcs != NO_ARC)
        self._is_as_measured = is_same[counters.routing]
        """By period."""
        self._growth = 1.0 if counters.growth is None else float(counters.growth.max())

    def of(self, arc: int, attained: Vector, total: Vector) -> ArcLoads:
        """`total` is by period: a bound on all the traffic."""
        peak = np.zeros(len(self._closed))
        period = np.zeros(len(peak), np.intp)
        envelope = np.zeros(len(total))
        own = self._upper(arc)
        for failure in np.flatnonzero(~self._closed[:, arc]).tolist():
            moved = sum(map(self._upper, np.flatnonzero(self._closed[failure]).tolist()))
            load = self._growth * np.minimum(own + moved, total)
            peak[failure] = load.max()
            period[failure] = load.argmax()
            np.maximum(envelope, load, out=envelope)
        return ArcLoads(peak, period, envelope, np.minimum(attained, envelope))

    def _upper(self, arc: int) -> Vector:
        counters = self._counters
        upper = counters.stored_upper[self._arcs[arc], counters.columns] * counters.factors[:, 1]
        return np.where(self._is_as_measured, upper, np.inf)

"""Upper bounds on the worst-case loads that need no routing matrix and no solver.

Under the measured routing and even splits, a failure leaves other paths at least their shares, so

    (R_f d)_a ≤ y_a + Σ of y_c over the arcs c that f closes

y: the upper ends of the counters. Under any routing, no arc carries more than all the traffic.
"""

import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.network.counters import Counters
from caolf.network.network import NO_ARC


class CoarseBounds:
    """For the periods of one routing."""

    def __init__(
        self,
        counters: Counters,
        arcs: Indices,
        weights: Vector,
        closed: Mask,
        total: Vector,
        imbalance: float,
    ) -> None:
        """By arc: `arcs` are the same ones among those measured, and `weights` those to come.

        `closed` is failure × arc. `total` is by period: a bound on all the traffic.
        """
        self._counters = counters
        self._arcs = arcs
        self._total = total
        self._growth = 1.0 if counters.growth is None else float(counters.growth.max())
        (measured,) = counters.routings
        self._is_as_measured = bool(
            not (imbalance or counters.imbalances.any())
            and np.all(arcs != NO_ARC)
            and np.array_equal(measured[arcs], weights)
            and np.count_nonzero(np.isfinite(measured)) == len(arcs)
        )
        failure, arc = np.nonzero(closed & (arcs != NO_ARC))
        shape = len(closed), len(counters.stored_upper)
        self._closed = sparse.csr_array((np.ones(len(arc)), (failure, arcs[arc])), shape=shape)
        """Failure × measurement."""

    def of(self, arc: int, failures: Indices) -> Matrix:
        """Failure × period."""
        if not self._is_as_measured:
            return np.tile(self._growth * self._total, (len(failures), 1))
        counters = self._counters
        upper = self._closed[failures] @ counters.stored_upper
        upper += counters.stored_upper[self._arcs[arc]]
        upper = upper[:, counters.columns]
        upper *= self._growth * counters.factors[:, 1]
        return np.minimum(upper, self._growth * self._total, out=upper)

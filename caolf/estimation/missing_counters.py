"""The range of a missing counter that the other counters of its period imply.

By flow conservation, if the counter r enters a node and is the only one missing there,

    Σ_out lower − Σ_in upper  ≤  y_r  ≤  Σ_out upper − Σ_in lower

The sums are over the node's other counters, external ones included. For a counter that leaves the
node, "in" and "out" change places.

Any missing counter is also at most the sum of its pairs' own bounds. These ranges exclude no
traffic that crosses a link; local traffic that nothing measures counts as 0. They keep a dual
solution of one period close to tight in the periods with gaps, each of which would otherwise need
linear programs of its own.
"""

import numpy as np
from scipy import sparse

from caolf.arrays import Sparse, Vector
from caolf.estimation.measurements import Measurements

_ROUNDING = 1e-12


def implied_ranges(measurements: Measurements) -> tuple[Sparse, Sparse]:
    """Period × row, where a counter is missing: the rise of its lower end, and its upper end."""
    gaps = measurements.periods_with_gaps().tolist()
    shape = measurements.period_count, len(measurements.rows)
    if not gaps:
        return sparse.csr_array(shape), sparse.csr_array(shape)
    balance = _Balance(measurements)
    periods, rows, rises, uppers = [], [], [], []
    for period in gaps:
        lower, upper = measurements.range_in(period)
        missing = np.flatnonzero(np.isinf(upper) & measurements.has_upper)
        least, most = balance.ranges(lower, upper)
        periods.append(np.full(len(missing), period))
        rows.append(missing)
        rises.append(np.maximum(least - lower, 0)[missing])
        uppers.append(np.minimum(most, measurements.implied_upper(period))[missing])
    places = np.concatenate(periods), np.concatenate(rows)
    rise = sparse.csr_array((np.concatenate(rises), places), shape=shape)
    return rise, sparse.csr_array((np.concatenate(uppers), places), shape=shape)


class _Balance:
    """Flow conservation, at each node where the rows themselves obey it for every pair."""

    def __init__(self, measurements: Measurements) -> None:
        network = measurements.counters.network
        nodes = np.arange(network.node_count)
        arcs = np.arange(network.arc_count)
        signs = np.zeros((network.node_count, len(measurements.counters.stored_upper)))
        signs[network.target, arcs] += 1
        signs[network.source, arcs] -= 1
        signs[nodes, len(arcs) + nodes] = 1
        signs[nodes, len(arcs) + len(nodes) + nodes] = -1
        by_row = np.zeros((network.node_count, len(measurements.rows)))
        by_row[:, : len(measurements.counted)] = signs[:, measurements.counted]
        residual = abs(sparse.csr_array(by_row) @ measurements.matrix).max(axis=1).toarray().ravel()
        conserving = by_row[residual <= _ROUNDING]
        self._entering = sparse.csr_array(conserving > 0, dtype=float)
        self._leaving = sparse.csr_array(conserving < 0, dtype=float)

    def ranges(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """By row, of those that are missing. They are 0 and infinite where nothing follows."""
        is_missing = np.isinf(upper)
        lower = np.where(is_missing, 0, lower)
        upper = np.where(is_missing, 0, upper)
        has_one_missing = (self._entering + self._leaving) @ is_missing.astype(float) == 1
        least = np.zeros(len(upper))
        most = np.full(len(upper), np.inf)
        for own, other in ((self._entering, self._leaving), (self._leaving, self._entering)):
            node, row = own.nonzero()
            follows = has_one_missing[node] & is_missing[row]
            node, row = node[follows], row[follows]
            np.maximum.at(least, row, (other @ lower - own @ upper)[node])
            np.minimum.at(most, row, (other @ upper - own @ lower)[node])
        return least, np.maximum(most, 0)

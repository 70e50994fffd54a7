"""The counters as linear constraints on a period's traffic matrix d.

    U_t = { d ≥ 0 : lower_t ≤ A d ≤ upper_t }

d has an entry for each source × target. Its diagonal is local traffic, which crosses no link. A has
the rows of the intact ECMP routing matrix, the row and column sums of d, and a unit row for each
measured flow.
"""

import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Mask, Matrix, Sparse, Vector
from caolf.network.counters import Counters
from caolf.network.network import Network
from caolf.routing.ecmp_matrix import routing_matrix
from caolf.routing.paths import connected


class Measurements:
    """Only the rows that some period has. Arrays are row × period."""

    def __init__(self, network: Network, counters: Counters) -> None:
        self.routing = routing_matrix(network, counters.weights)
        self.rows: Indices = np.flatnonzero(np.isfinite(counters.upper).any(axis=0))
        """Each one's place among the counters' measurements."""
        self.has_path: Mask = connected(network, np.isfinite(counters.weights)).ravel()
        """By pair. One without a path has no traffic."""
        whole = _constraint_matrix(self.routing, network.node_count, counters.pairs)
        self.matrix: Sparse = sparse.csr_array(whole[self.rows].multiply(self.has_path))
        self.matrix.eliminate_zeros()
        self.by_pair: Sparse = self.matrix.tocsc()
        self.lower: Matrix = np.ascontiguousarray(counters.lower[:, self.rows].T)
        self.upper: Matrix = np.ascontiguousarray(counters.upper[:, self.rows].T)
        self._crosses_a_link: Mask = self.routing.sum(axis=0) > 0

    @property
    def period_count(self) -> int:
        return self.lower.shape[1]

    def pair_bounds(self, period: int) -> Vector:
        """The most that each pair can have by any one measurement alone.

        It is 0 for local traffic that nothing measures, which has no effect on anything.
        """
        entries = self.by_pair
        is_measured = np.diff(entries.indptr) > 0
        bounds = np.full(entries.shape[1], np.inf)
        by_entry = self.upper[entries.indices, period] / entries.data
        bounds[is_measured] = np.minimum.reduceat(by_entry, entries.indptr[:-1][is_measured])
        return np.where(np.isinf(bounds) & ~self._crosses_a_link, 0, bounds)

    def implied_upper(self) -> Matrix:
        """`upper`, with each missing counter bounded by the sum of its pairs' bounds."""
        upper = self.upper.copy()
        for period in np.flatnonzero(np.isinf(upper).any(axis=0)).tolist():
            is_missing = np.isinf(upper[:, period])
            upper[is_missing, period] = (self.matrix @ self.pair_bounds(period))[is_missing]
        return upper

    def violation(self, demand: Matrix, periods: Indices) -> Vector:
        """By how much each matrix misses its period's ranges, as a share of the largest counter.

        `demand` is period × pair.
        """
        measured = self.matrix @ demand.T
        lower, upper = self.lower[:, periods], self.upper[:, periods]
        excess = np.maximum(lower - measured, measured - upper).max(axis=0, initial=0)
        return excess / np.maximum(lower.max(axis=0, initial=0), 1e-300)


def _constraint_matrix(routing: Sparse, node_count: int, pairs: Indices) -> Sparse:
    each, ones = sparse.eye_array(node_count), np.ones((1, node_count))
    flows = sparse.eye_array(node_count**2, format="csr")[pairs]
    return sparse.vstack([routing, sparse.kron(each, ones), sparse.kron(ones, each), flows], "csr")

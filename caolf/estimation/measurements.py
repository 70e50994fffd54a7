"""The counters as linear constraints on a period's traffic matrix d.

    U_t = { d ≥ 0 : lower_t ≤ A d ≤ upper_t }

d has an entry for each source × target. Its diagonal is local traffic, which crosses no link. A has
the rows of the ECMP routing matrix that was in force, the row and column sums of d, and a unit row
for each measured flow.
"""

import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Mask, Matrix, Sparse, Vector
from caolf.network.counters import Counters
from caolf.routing.ecmp_matrix import routing_matrix
from caolf.routing.paths import connected


class Measurements:
    """Of periods that share a routing. It has no row for a link that is down, or never counted."""

    def __init__(self, counters: Counters) -> None:
        (weights,) = counters.routings
        network = counters.network
        self.counters = counters
        self.routing = routing_matrix(network, weights)
        is_known = np.any([np.isfinite(b.upper).any(axis=0) for _, b in counters.blocks()], axis=0)
        is_known[: network.arc_count] &= np.isfinite(weights)
        self.rows: Indices = np.flatnonzero(is_known)
        """Each one's place among the counters' measurements."""
        self.has_path: Mask = connected(network, np.isfinite(weights)).ravel()
        """By pair. One without a path has no traffic."""
        whole = _constraint_matrix(self.routing, network.node_count, counters.pairs)
        self.matrix: Sparse = sparse.csr_array(whole[self.rows].multiply(self.has_path))
        self.matrix.eliminate_zeros()
        self.by_pair: Sparse = self.matrix.tocsc()
        self.crosses_a_link: Mask = self.routing.sum(axis=0) > 0

    @property
    def period_count(self) -> int:
        return len(self.counters)

    def range_in(self, period: int) -> tuple[Vector, Vector]:
        """By row: its lower and its upper end."""
        lower, upper = self.counters.range_in(period)
        return lower[self.rows], upper[self.rows]

    def periods_with_gaps(self) -> Indices:
        blocks = self.counters.blocks()
        has_gaps = [np.isinf(block.upper[:, self.rows]).any(axis=1) for _, block in blocks]
        return np.flatnonzero(np.concatenate(has_gaps))

    def pair_bounds(self, period: int) -> Vector:
        """The most that each pair can have by any one measurement alone.

        It is 0 for local traffic that nothing measures, which has no effect on anything.
        """
        entries = self.by_pair
        _, upper = self.range_in(period)
        is_measured = np.diff(entries.indptr) > 0
        bounds = np.full(entries.shape[1], np.inf)
        by_entry = upper[entries.indices] / entries.data
        bounds[is_measured] = np.minimum.reduceat(by_entry, entries.indptr[:-1][is_measured])
        return np.where(np.isinf(bounds) & ~self.crosses_a_link, 0, bounds)

    def implied_upper(self, period: int) -> Vector:
        """By row: its upper end or, if it is missing, the sum of its pairs' bounds."""
        _, upper = self.range_in(period)
        return np.where(np.isinf(upper), self.matrix @ self.pair_bounds(period), upper)

    def violation(self, demand: Matrix, periods: Indices) -> Vector:
        """By how much each matrix misses its period's ranges, as a share of the largest counter.

        `demand` is period × pair.
        """
        measured = (self.matrix @ demand.T).T
        counters = self.counters[periods]
        lower = counters.lower[:, self.rows]
        upper = counters.upper[:, self.rows]
        excess = np.maximum(lower - measured, measured - upper).max(axis=1, initial=0)
        return excess / np.maximum(lower.max(axis=1, initial=0), 1e-300)


def _constraint_matrix(routing: Sparse, node_count: int, pairs: Indices) -> Sparse:
    each, ones = sparse.eye_array(node_count), np.ones((1, node_count))
    flows = sparse.eye_array(node_count**2, format="csr")[pairs]
    return sparse.vstack([routing, sparse.kron(each, ones), sparse.kron(ones, each), flows], "csr")

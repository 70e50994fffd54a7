"""The counters as linear constraints on a period's traffic matrix d.

    U_t = { d ≥ 0 : lower_t ≤ A d ≤ upper_t }

d has an entry for each source × target. Its diagonal is local traffic, which crosses no link. A has
the rows of the ECMP routing matrix that was in force, the row and column sums of d, and a unit row
for each measured flow.

Under uneven hashing, an arc on tied paths has two rows with one end each, R⁻ d ≤ upper and
R⁺ d ≥ lower. So has the sum of parallel links, which varies less than each of them.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Mask, Matrix, Sparse, Vector
from caolf.network.counters import Counters
from caolf.network.network import Network
from caolf.routing.ecmp_matrix import routing_matrix
from caolf.routing.paths import connected_by_routers

_ROUNDING = 1e-12


class _OneSided(NamedTuple):
    arcs: list[int]
    """Whose counters add up to its end."""
    row: Sparse
    is_upper: bool


class Measurements:
    """Of periods that share a routing and an imbalance.

    It has no row for a link that is down, or never counted.
    """

    def __init__(self, counters: Counters) -> None:
        (weights,) = counters.routings
        network = counters.network
        self.counters = counters
        self.imbalance = float(counters.imbalances.max(initial=0))
        self.routing = routing_matrix(network, weights)
        is_known = np.any([np.isfinite(b.upper).any(axis=0) for _, b in counters.blocks()], axis=0)
        is_known[: network.arc_count] &= np.isfinite(weights)
        self.counted: Indices = np.flatnonzero(is_known)
        """The measurements that have a row. Those rows come first."""
        self.has_path: Mask = _may_have_traffic(network, weights, is_known)
        """By pair."""
        self.crosses_a_link: Mask = self.routing.sum(axis=0) > 0
        self.even: Sparse = self._rows_with(self.routing)
        """The first rows of A, under even splits."""

        self.is_tied: Mask = np.zeros(len(self.counted), dtype=bool)
        self.matrix: Sparse = self.even
        further: list[_OneSided] = []
        if self.imbalance:
            least = routing_matrix(network, weights, -self.imbalance)
            most = routing_matrix(network, weights, self.imbalance)
            is_tied = (most - least).max(axis=1).toarray().ravel() > _ROUNDING
            tied = np.flatnonzero(is_tied & is_known[: network.arc_count]).tolist()
            self.is_tied = np.isin(self.counted, tied)
            further = [_OneSided([arc], most[[arc]], is_upper=False) for arc in tied]
            further += self._sums_of_parallel_links(tied, least, most)
            rows = [each.row.multiply(self.has_path) for each in further]
            self.matrix = sparse.vstack([self._rows_with(least), *rows], format="csr")
            self.matrix.eliminate_zeros()

        members = [[each] for each in self.counted.tolist()] + [each.arcs for each in further]
        self.rows: Indices = np.array([each[0] for each in members], np.intp)
        """Each one's place among the counters' measurements; of a sum, its first."""
        self.sums: Sparse = _incidence(members, len(is_known))
        """Row × measurement."""
        is_upper = np.array([each.is_upper for each in further], dtype=bool)
        self.has_upper: Mask = np.append(np.ones(len(self.counted), dtype=bool), is_upper)
        self.has_lower: Mask = np.append(~self.is_tied, ~is_upper)
        self.by_pair: Sparse = sparse.csc_array(self.matrix.multiply(self.has_upper[:, None]))
        """The rows that limit traffic from above. The others are empty."""
        self.by_pair.eliminate_zeros()

    @property
    def period_count(self) -> int:
        return len(self.counters)

    def own_row(self, measurement: int) -> Vector:
        """By row: 1 for the one that limits this measurement from above."""
        is_first = np.arange(len(self.rows)) < len(self.counted)
        return (is_first & (self.rows == measurement)).astype(float)

    def range_in(self, period: int) -> tuple[Vector, Vector]:
        """By row: its lower and its upper end."""
        return self._by_row(*self.counters.range_in(period))

    def readings_in(self, period: int) -> tuple[Vector, Vector]:
        """By row: the higher and the lower reading of its counter, as a link has two."""
        lower, upper = self.counters.range_in(period)
        tolerance = self.counters.tolerance
        return self.sums @ lower / (1 - tolerance), self.sums @ upper / (1 + tolerance)

    def periods_with_gaps(self) -> Indices:
        blocks = self.counters.blocks()
        has_gaps = [np.isinf(block.upper[:, self.counted]).any(axis=1) for _, block in blocks]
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
        return np.where(np.isinf(bounds) & ~(self.crosses_a_link & self.has_path), 0, bounds)

    def implied_upper(self, period: int) -> Vector:
        """By row: its upper end or, if it has none, the sum of its pairs' bounds."""
        _, upper = self.range_in(period)
        return np.where(np.isinf(upper), self.matrix @ self.pair_bounds(period), upper)

    def violation(self, demand: Matrix, periods: Indices) -> Vector:
        """By how much each matrix misses its period's ranges, as a share of the largest counter.

        `demand` is period × pair.
        """
        measured = (self.matrix @ demand.T).T
        counters = self.counters[periods]
        lower, upper = self._by_row(counters.lower, counters.upper)
        excess = np.maximum(lower - measured, measured - upper).max(axis=1, initial=0)
        return excess / np.maximum(lower.max(axis=1, initial=0), 1e-300)

    def _by_row(self, lower: Matrix, upper: Matrix) -> tuple[Matrix, Matrix]:
        """From ends whose last axis is by measurement."""
        if len(self.rows) == len(self.counted):
            return lower[..., self.rows], upper[..., self.rows]
        return (
            np.where(self.has_lower, (self.sums @ lower.T).T, 0),
            np.where(self.has_upper, (self.sums @ upper.T).T, np.inf),
        )

    def _rows_with(self, routing: Sparse) -> Sparse:
        whole = _constraint_matrix(routing, self.counters.network.node_count, self.counters.pairs)
        rows = sparse.csr_array(whole[self.counted].multiply(self.has_path))
        rows.eliminate_zeros()
        return rows

    def _sums_of_parallel_links(
        self, tied: list[int], least: Sparse, most: Sparse
    ) -> list[_OneSided]:
        """Together, g of k next hops take what the other k − g leave."""
        network = self.counters.network
        (weights,) = self.counters.routings
        count = network.node_count
        groups = defaultdict(list)
        for arc in tied:
            if not network.is_lan[[network.source[arc], network.target[arc]]].any():
                groups[network.source[arc], network.target[arc], weights[arc]].append(arc)
        rows = []
        for (source, *_), arcs in groups.items():
            if len(arcs) == 1:
                continue
            # By target. The pair from the links' own source has 1 ÷ k on each of them.
            even = self.routing[[arcs[0]], source * count : (source + 1) * count].toarray()[0]
            together = len(arcs) * even
            slack = self.imbalance * np.minimum(together, 1 - together)
            for shares, sign in ((least, -1), (most, 1)):
                each = np.maximum(even, _ROUNDING) * (1 + sign * self.imbalance)
                row = shares[[arcs[0]]].multiply(np.tile((together + sign * slack) / each, count))
                rows.append(_OneSided(arcs, sparse.csr_array(row), is_upper=sign < 0))
        return rows


def _may_have_traffic(network: Network, weights: Vector, is_known: Mask) -> Mask:
    """By pair. One without a path has none, nor has a LAN without external counters."""
    has_path = connected_by_routers(network, np.isfinite(weights))
    external = is_known[network.arc_count :][: 2 * network.node_count].reshape(2, -1)
    sends, receives = external | ~network.is_lan
    return (has_path & np.outer(sends, receives)).ravel()


def _incidence(members: list[list[int]], count: int) -> Sparse:
    starts = np.cumsum([0, *map(len, members)])
    places = np.array([place for each in members for place in each], np.intp)
    return sparse.csr_array((np.ones(len(places)), places, starts), shape=(len(members), count))


def _constraint_matrix(routing: Sparse, node_count: int, pairs: Indices) -> Sparse:
    each, ones = sparse.eye_array(node_count), np.ones((1, node_count))
    flows = sparse.eye_array(node_count**2, format="csr")[pairs]
    return sparse.vstack([routing, sparse.kron(each, ones), sparse.kron(ones, each), flows], "csr")

"""The linear programs over the traffic matrices U_t that one period's counters allow.

    max c·d  over d ∈ U_t        and its dual        min  λ⁺·upper_t − λ⁻·lower_t  with  Aᵀλ ≥ c

Only the ranges change between periods, so a dual solution λ bounds c·d in every period. HiGHS is
not trusted: `DualBounds` works each bound out from λ alone, whatever λ is.
"""

import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Matrix, Vector
from caolf.estimation.measurements import Measurements
from caolf.estimation.missing_counters import implied_ranges
from caolf.kernels import kernel
from caolf.solvers.highs import LinearProgram

FEASIBLE = 1e-9
"""A matrix that misses a range by this share of the largest counter misses it by rounding."""
_LARGEST_COUNTER = 1e4
"""In the solver's unit, so that its absolute tolerances are far below `FEASIBLE`."""
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1


class DualBounds:
    """For any λ and d ∈ U_t:  c·d ≤ λ⁺·upper_t − λ⁻·lower_t + max(c − Aᵀλ)⁺ · Σ d.

    A missing counter has the range that the others imply.
    """

    def __init__(self, measurements: Measurements) -> None:
        self._measurements = measurements
        self._transposed = measurements.matrix.T
        self._sum_of, self._summands = np.array(measurements.sums.nonzero(), np.intp)
        self._implied_lower, self._implied_upper = implied_ranges(measurements)
        self.first_upper = measurements.implied_upper(0)
        rows = measurements.rows
        # Each pair that counts is in some row, with at least the smallest entry of A.
        smallest = measurements.by_pair.data.min()
        self._total = self._weighted_ends(measurements.has_upper[None].astype(float))[0] / smallest
        network = measurements.counters.network
        is_link = rows < network.arc_count
        is_entering = ~is_link & (rows < network.arc_count + network.node_count)
        crossing = (measurements.crosses_a_link & measurements.has_path).astype(float)
        by_kind = [self.of(crossing, kind.astype(float)) for kind in (is_link, is_entering)]
        self.traffic: Vector = np.minimum(np.minimum(*by_kind), self._total)
        """By period: a bound on all the traffic that crosses a link."""

    def of(self, cost: Vector, duals: Vector) -> Vector:
        """By period."""
        return self.of_each(cost[None], duals[None])[0]

    def of_each(self, costs: Matrix, duals: Matrix) -> Matrix:
        """Objective × period, from objective × pair and objective × row."""
        measurements = self._measurements
        duals = duals * np.where(duals > 0, measurements.has_upper, measurements.has_lower)
        shortfall = (costs - (self._transposed @ duals.T).T).max(axis=1, initial=0)
        return self._weighted_ends(duals) + shortfall[:, None] * self._total

    def _weighted_ends(self, duals: Matrix) -> Matrix:
        counters = self._measurements.counters
        lower, upper = np.zeros((2, len(duals), len(counters)))
        by_entry = np.ascontiguousarray(duals[:, self._sum_of])
        rows = self._summands
        _add_rows(counters.stored_lower, rows, np.minimum(by_entry, 0), counters.columns, lower)
        _add_rows(counters.stored_upper, rows, np.maximum(by_entry, 0), counters.columns, upper)
        weighted = lower * counters.factors[:, 0] + upper * counters.factors[:, 1]
        if self._implied_upper.nnz:
            weighted += (self._implied_upper @ np.maximum(duals, 0).T).T
            weighted += (self._implied_lower @ np.minimum(duals, 0).T).T
        return weighted


@kernel
def _add_rows(
    stored: Matrix, rows: Indices, weights: Matrix, columns: Indices, totals: Matrix
) -> None:
    """Weighted sums of some rows in some columns, without their infinite entries."""
    for number in range(len(weights)):
        total = totals[number]
        for at in range(len(rows)):
            weight = weights[number, at]
            if weight != 0:
                row = stored[rows[at]]
                for period in range(len(columns)):
                    if row[columns[period]] < np.inf:
                        total[period] += weight * row[columns[period]]


class LoadProgram:
    """The highest c·d, warm-started from one objective and period to the next."""

    def __init__(self, measurements: Measurements, start: "LoadProgram | None" = None) -> None:
        self._measurements = measurements
        rows, pairs = measurements.matrix.shape
        self._rows, self._pairs = np.arange(rows), np.arange(pairs)
        self._program = LinearProgram(presolve="off")
        self._program.add_columns(np.zeros(pairs), np.zeros(pairs), np.full(pairs, np.inf))
        self._program.add_rows(measurements.matrix, np.zeros(rows), np.zeros(rows))
        if start is not None:
            self._program.start_from(start._program)
        self._period: int | None = None
        self._unit = 1.0

    def solve(self, cost: Vector, period: int) -> tuple[Vector, Vector]:
        """The worst traffic matrix and the duals, both unchecked."""
        program, measurements = self._program, self._measurements
        # Another objective leaves the basis primal feasible, and another period dual feasible.
        is_primal = self._period in (None, period)
        program.set_option("simplex_strategy", _PRIMAL_SIMPLEX if is_primal else _DUAL_SIMPLEX)
        if period != self._period:
            self._period, self._unit = period, _unit(measurements, period)
            lower, upper = measurements.range_in(period)
            program.set_row_bounds(self._rows, lower / self._unit, upper / self._unit)
        program.set_costs(self._pairs, -cost)
        program.solve()
        return np.maximum(program.values(), 0) * self._unit, _without_noise(-program.duals())


def packing_duals(measurements: Measurements, cost: Vector, period: int) -> Vector:
    """Of the relaxation to A d ≤ upper, in which only the pairs with a cost above 0 matter."""
    pairs = np.flatnonzero(cost > 0)
    matrix = measurements.by_pair[:, pairs]
    upper = measurements.range_in(period)[1] / _unit(measurements, period)
    program = LinearProgram(presolve="off", simplex_strategy=_PRIMAL_SIMPLEX)
    rows, places = np.unique(matrix.indices, return_inverse=True)
    program.add_rows(np.zeros((len(rows), 0)), np.full(len(rows), -np.inf), upper[rows])
    entries = matrix.indptr[:-1], places, matrix.data
    program.add_columns(-cost[pairs], np.zeros(len(pairs)), np.full(len(pairs), np.inf), entries)
    program.solve()
    duals = np.zeros(len(upper))
    duals[rows] = _without_noise(-program.duals())
    return duals


def least_violation(measurements: Measurements, period: int) -> tuple[Vector, Vector]:
    """The matrix that misses the ranges by the least in total, and by how much it misses each."""
    rows, pairs = measurements.matrix.shape
    lower, upper = measurements.range_in(period)
    unit = _unit(measurements, period)
    count = pairs + 2 * rows
    program = LinearProgram()
    cost = np.append(np.zeros(pairs), np.ones(2 * rows))
    program.add_columns(cost, np.zeros(count), np.full(count, np.inf))
    each = sparse.eye_array(rows)
    program.add_rows(
        sparse.hstack([measurements.matrix, each, -each], format="csr"),
        lower / unit,
        upper / unit,
    )
    program.solve()
    found = np.maximum(program.values(), 0) * unit
    return found[:pairs], found[pairs:].reshape(2, rows).sum(axis=0)


def least_tolerance(measurements: Measurements, period: int) -> float:
    """min τ  subject to  (1 − τ) y⁺ ≤ A d ≤ (1 + τ) y⁻,  d ≥ 0. It is 1 if nothing else fits.

    y⁺ and y⁻: the higher and the lower reading of each counter, as a link has two.
    """
    higher, lesser = np.array(measurements.readings_in(period)) / _unit(measurements, period)
    count = measurements.matrix.shape[1] + 1
    program = LinearProgram()
    program.add_columns(np.append(np.zeros(count - 1), 1), np.zeros(count), np.full(count, np.inf))
    rows = np.flatnonzero(np.isfinite(lesser) & measurements.has_lower)
    at_least = sparse.hstack([measurements.matrix[rows], higher[rows, None]], format="csr")
    program.add_rows(at_least, higher[rows], np.full(len(rows), np.inf))
    rows = np.flatnonzero(np.isfinite(lesser) & measurements.has_upper)
    at_most = sparse.hstack([measurements.matrix[rows], -lesser[rows, None]], format="csr")
    program.add_rows(at_most, np.full(len(rows), -np.inf), lesser[rows])
    program.solve()
    # The two ends of a link have to agree, even where its load has a row for each.
    is_read = np.isfinite(lesser) & (higher > 0)
    apart = (higher - lesser)[is_read] / (higher + lesser)[is_read]
    return float(apart.max(initial=program.values()[-1]))


def _unit(measurements: Measurements, period: int) -> float:
    lower, _ = measurements.range_in(period)
    return float(lower.max(initial=0)) / _LARGEST_COUNTER or 1.0


def _without_noise(duals: Vector) -> Vector:
    return np.where(np.abs(duals) > 1e-13, duals, 0)

"""One traffic matrix for each period: the gravity model, corrected by least relative entropy.

    min  Σ_p ( d_p log(d_p / g_p) − d_p ) / κ_p  +  Σ_i (A d − y)_i² / (2 ε y_i)

g: the prior. It is the gravity model, entering(s) × leaving(t) ÷ total, or else a measured flow.
y: the link and external counters. κ_p: 1, or ε for a measured flow, which then counts as much as a
counter. ε is small, so the counters are met as far as they agree with each other. The second sum
spreads their disagreement evenly in per cent. Under uneven hashing, ε is larger for arcs on ties.

The dual has one variable a counter, and is solved by a damped Newton method:

    d = g · exp(κ Aᵀλ),        (A diag(κ d) Aᵀ + ε diag(y)) Δλ = y − A d − ε y λ

Far more matrices fit the counters than this one, so it proves nothing.
"""

import numpy as np

from caolf.arrays import Indices, Matrix, Sparse, Vector
from caolf.estimation.measurements import Measurements
from caolf.kernels import kernel
from caolf.network.network import Network
from caolf.routing.journal import unsigned
from caolf.threads import in_parallel

_MOST_STEPS = 100
_LARGEST_STEP = 2.0
"""In the logarithm of any pair's traffic, upwards."""
_PERIODS_AT_ONCE = 256
_HESSIAN_ENTRIES = 2**18


def estimate(measurements: Measurements) -> Matrix:
    """Period × pair."""
    counters = measurements.counters
    network = counters.network
    counter_count = network.arc_count + 2 * network.node_count
    rows = measurements.counted[measurements.counted < counter_count]
    matrix = measurements.even[: len(rows)].tocsc().sorted_indices()
    softening = max(counters.tolerance / 50, 1e-8)
    by_row = softening + measurements.imbalance**2 * measurements.is_tied[: len(rows)]
    demand = np.zeros((len(counters), network.node_count**2))

    def fit(periods: Indices) -> None:
        for start in range(0, len(periods), _PERIODS_AT_ONCE):
            batch = periods[start : start + _PERIODS_AT_ONCE]
            values = counters[batch].values()
            prior = _gravity(network, values) * measurements.has_path
            freedom = np.ones_like(prior)
            period, flow = np.nonzero(~np.isnan(values[:, counter_count:]))
            prior[period, counters.pairs[flow]] = values[period, counter_count + flow]
            freedom[period, counters.pairs[flow]] = softening
            demand[batch] = _newton(matrix, values[:, rows], freedom, by_row, prior)

    in_parallel(fit, np.arange(len(counters)), matrix.nnz)
    return demand


def _gravity(network: Network, values: Matrix) -> Matrix:
    """Where a node has no external counter, the load on its links stands in."""
    arcs, nodes = network.arc_count, network.node_count
    load = np.nan_to_num(values[:, :arcs])
    masses = []
    for start, ends in ((arcs, network.source), (arcs + nodes, network.target)):
        on_links = load @ (ends[:, None] == np.arange(nodes))
        stand_in = (on_links + 0.01 * on_links.mean(axis=1, keepdims=True)) / 2
        external = values[:, start : start + nodes]
        masses.append(np.where(np.isnan(external), stand_in, external))
    entering, leaving = masses
    total = np.maximum(leaving.sum(axis=1, keepdims=True), 1e-300)
    return (entering[:, :, None] * (leaving / total)[:, None, :]).reshape(len(values), -1)


def _newton(
    shares: Sparse, values: Matrix, freedom: Matrix, softening: Vector, prior: Matrix
) -> Matrix:
    """`shares` is A, by columns. The periods take their steps together, until each one fits."""
    is_counted = values > 0  # A counter that is missing or 0 keeps a dual of 0.
    demand = np.where((values == 0) @ shares > 0, 0, prior)
    values = np.where(is_counted, values, 0)
    slack = softening * values
    duals = np.zeros_like(values)
    periods = np.arange(len(values))
    for _ in range(_MOST_STEPS):
        residual = values[periods] - slack[periods] * duals[periods] - demand[periods] @ shares.T
        residual *= is_counted[periods]
        is_open = np.any(np.abs(residual) > slack[periods], axis=1)
        periods = periods[is_open]
        if not len(periods):
            break
        step = _steps(shares, freedom[periods] * demand[periods], slack[periods], residual[is_open])
        change = np.where(demand[periods] > 0, freedom[periods] * (step @ shares), 0)
        damping = _LARGEST_STEP / change.max(axis=1, keepdims=True, initial=_LARGEST_STEP)
        duals[periods] += damping * step
        demand[periods] *= np.exp(damping * change)
    return demand


def _steps(shares: Sparse, curvature: Matrix, slack: Matrix, residual: Matrix) -> Matrix:
    """Δλ of each period."""
    entries = unsigned(shares.indptr), unsigned(shares.indices), shares.data
    count = residual.shape[1]
    at_once = max(_HESSIAN_ENTRIES // max(count, 1) ** 2, 1)
    steps = np.empty_like(residual)
    for start in range(0, len(steps), at_once):
        few = slice(start, start + at_once)
        hessians = np.zeros((len(steps[few]), count, count))
        _fill_hessians(
            *entries,
            np.ascontiguousarray(curvature[few]),
            np.ascontiguousarray(slack[few]),
            hessians,
        )
        steps[few] = np.linalg.solve(hessians, residual[few, :, None])[:, :, 0]
    return steps


@kernel
def _fill_hessians(
    starts: Indices,
    rows: Indices,
    shares: Vector,
    curvature: Matrix,
    slack: Matrix,
    hessians: Matrix,
) -> None:
    """A diag(curvature) Aᵀ + diag(slack), with a row of the identity where there is no slack."""
    for period in range(len(hessians)):
        hessian = hessians[period]
        for pair in range(len(starts) - 1):
            for at in range(starts[pair], starts[pair + 1]):
                weight = shares[at] * curvature[period, pair]
                for other in range(starts[pair], at + 1):
                    hessian[rows[at], rows[other]] += weight * shares[other]
        for row in range(len(hessian)):
            is_counted = slack[period, row] > 0
            for other in range(row):
                if not (is_counted and slack[period, other] > 0):
                    hessian[row, other] = 0
                hessian[other, row] = hessian[row, other]
            hessian[row, row] = hessian[row, row] + slack[period, row] if is_counted else 1

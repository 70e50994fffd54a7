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

from caolf.arrays import Indices, Matrix, Vector
from caolf.estimation.measurements import Measurements
from caolf.kernels import kernel
from caolf.network.network import Network
from caolf.threads import in_parallel

_MOST_STEPS = 100
_LARGEST_STEP = 2.0
"""In the logarithm of any pair's traffic, upwards."""
_PERIODS_AT_ONCE = 256


def estimate(measurements: Measurements) -> Matrix:
    """Period × pair."""
    counters = measurements.counters
    network = counters.network
    counter_count = network.arc_count + 2 * network.node_count
    rows = measurements.counted[measurements.counted < counter_count]
    matrix = measurements.even[: len(rows)].tocsc()
    entries = matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data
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
            _newton(*entries, np.ascontiguousarray(values[:, rows]), freedom, by_row, prior)
            demand[batch] = prior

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


@kernel
def _newton(
    starts: Indices,
    rows: Indices,
    shares: Vector,
    values: Matrix,
    freedom: Matrix,
    softening: Vector,
    demand: Matrix,
) -> None:
    """A is given by columns. `demand` is period × pair; it holds the prior, and then the result."""
    count = values.shape[1]
    for period in range(len(values)):
        y, d, kappa = values[period], demand[period], freedom[period]
        for pair in range(len(d)):
            for at in range(starts[pair], starts[pair + 1]):
                if y[rows[at]] == 0:
                    d[pair] = 0
        duals = np.zeros(count)
        change = np.zeros(len(d))
        for _ in range(_MOST_STEPS):
            residual = np.zeros(count)
            for pair in range(len(d)):
                for at in range(starts[pair], starts[pair + 1]):
                    residual[rows[at]] -= shares[at] * d[pair]
            error = 0.0
            for row in range(count):
                if y[row] > 0:
                    residual[row] += y[row] * (1 - softening[row] * duals[row])
                    error = max(error, abs(residual[row]) / y[row] / softening[row])
                else:  # A counter that is missing or 0 keeps a dual of 0.
                    residual[row] = 0
            if not error > 1:
                break

            hessian = np.zeros((count, count))
            for pair in range(len(d)):
                for at in range(starts[pair], starts[pair + 1]):
                    curvature = shares[at] * kappa[pair] * d[pair]
                    for other in range(starts[pair], at + 1):
                        hessian[rows[at], rows[other]] += curvature * shares[other]
            for row in range(count):
                for other in range(row):
                    entry = hessian[row, other] + hessian[other, row]
                    entry = entry if y[row] > 0 and y[other] > 0 else 0.0
                    hessian[row, other] = entry
                    hessian[other, row] = entry
                diagonal = hessian[row, row] + softening[row] * y[row]
                hessian[row, row] = diagonal if y[row] > 0 else 1.0

            step = np.linalg.solve(hessian, residual)
            largest = _LARGEST_STEP
            for pair in range(len(d)):
                change[pair] = 0
                for at in range(starts[pair], starts[pair + 1]):
                    change[pair] += kappa[pair] * shares[at] * step[rows[at]]
                if d[pair] > 0:
                    largest = max(largest, change[pair])
            damping = _LARGEST_STEP / largest
            for row in range(count):
                duals[row] += damping * step[row]
            for pair in range(len(d)):
                if d[pair] > 0:
                    d[pair] *= np.exp(damping * change[pair])

"""Algebraic connectivity: how hard the network is to split.

    λ₂(b) = min  Σ_a b_a (u_s − u_t)² / 2   subject to  ‖u‖₂ = 1,  Σ u = 0

b: the capacities. s, t: the ends of arc a. u: a number for each node.

This is the Rayleigh quotient form of the second eigenvalue of the Laplacian in which a link weighs
the mean of its two directions. So λ₂ is concave and non-decreasing, and each u gives a plane above
it. The Fiedler vector's plane touches.
"""

from typing import ClassVar

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from caolf.arrays import Matrix, Vector
from caolf.competitive.norms import Norm
from caolf.competitive.objective import Curvature, Sense
from caolf.errors import SolverError
from caolf.metrics.protocol import Metric, MetricValues
from caolf.metrics.replay_bounds import ScaleToFit
from caolf.network.network import Network

# Good plans push the lowest eigenvalues together, so the next few are about to bind too.
_EIGENVECTORS = 4
_RESOLVED = 1e-13
"""Below this share of the largest capacity, floats no longer tell the low eigenvalues apart."""


class Lambda2(Metric):
    title: ClassVar[str] = "algebraic connectivity"
    sense: ClassVar[Sense] = "maximise"
    curvature: ClassVar[Curvature] = "concave"
    has_replay_bound: ClassVar[bool] = True

    def __init__(self, network: Network) -> None:
        self.network = network
        ends = np.sort([network.source, network.target], axis=0)
        _, edge = np.unique(ends[0] * network.node_count + ends[1], return_inverse=True)
        arcs = np.arange(network.arc_count)
        self._to_weights = sparse.csr_array((np.full(len(arcs), 0.5), (edge, arcs)))
        self._last: tuple[Vector, MetricValues] | None = None

    def certified_constant(self, norm: Norm) -> float:
        largest = float(linalg.eigvalsh(self._laplacian(np.ones(self.network.arc_count)))[-1])
        return {"1": 1.0, "2": largest**0.5, "inf": largest}[norm]

    def evaluate(self, demand: Matrix, capacity: Vector) -> MetricValues:
        """The demands play no part, so all periods share the evaluation at one capacity."""
        if self._last is None or not np.array_equal(capacity, self._last[0]):
            self._last = capacity.copy(), self._solve(capacity)
        # An all but cut network is at noise level too, but there the noise is too small to matter.
        noise = _RESOLVED * capacity.max()
        if 0 < self._last[1].values[0] < noise and noise > 1e-6 * demand.sum():
            raise SolverError(
                "lambda2 cannot be measured, as the capacities span over 12 orders of magnitude; "
                "give the largest a realistic size, or leave lambda2 out of the metrics"
            )
        return self._last[1]

    def _solve(self, capacity: Vector) -> MetricValues:
        network = self.network
        laplacian = self._laplacian(capacity)
        # Lift the constant vector above the spectrum, or it mixes with a Fiedler vector at 0.
        lift = (3 * laplacian.diagonal().max() or 1) / network.node_count
        count = min(_EIGENVECTORS, network.node_count - 1)
        _, vectors = linalg.eigh(laplacian + lift, subset_by_index=(0, count - 1))
        slopes = (vectors[network.source] - vectors[network.target]).T ** 2 / 2
        components = csgraph.connected_components(
            laplacian < 0, directed=False, return_labels=False
        )
        return MetricValues(
            values=np.array([slopes[0] @ capacity if components == 1 else 0.0]),
            intercepts=np.zeros(count),
            slopes=slopes,
            reuse=ScaleToFit(self._to_weights, self._to_weights @ capacity),
        )

    def _laplacian(self, capacity: Vector) -> Matrix:
        weights = np.zeros((self.network.node_count,) * 2)
        np.add.at(weights, (self.network.source, self.network.target), capacity / 2)
        weights += weights.T
        return np.diag(weights.sum(axis=1)) - weights

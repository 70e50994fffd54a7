"""The shortest step into a polyhedron, by non-negative least squares on the dual."""

import numpy as np

from caolf.arrays import Matrix, Vector

_MOST_PASSES = 50


def shortest_step(rows: Matrix, limits: Vector, first: Vector) -> tuple[Vector, Vector] | None:
    """The shortest d with `rows @ d ≤ limits` and the rows' multipliers; None if it is not found.

    Few rows ever bind, so it starts from those where `first` is positive and adds violated ones.
    """
    from scipy.optimize import nnls  # Slow to import, and most commands do without.

    size = np.linalg.norm(rows, axis=1)
    size[size == 0] = 1
    rows, limits = rows / size[:, None], limits / size
    scale = -limits.min()
    if scale <= 0:
        return None
    limits = limits / scale
    target = np.append(np.zeros(rows.shape[1]), 1)
    working = (first > 0) | (limits < 0)
    for _ in range(_MOST_PASSES):
        dual = -np.vstack([rows[working].T, limits[working]])
        try:
            weights, _ = nnls(dual, target, maxiter=10 * sum(dual.shape))
        except RuntimeError:
            return None
        residual = dual @ weights - target
        if residual[-1] > -1e-10:
            return None
        step = residual[:-1] / -residual[-1]
        violated = rows @ step > limits + 1e-7
        if not violated.any():
            multipliers = np.zeros(len(limits))
            multipliers[working] = weights
            return step * scale, multipliers
        if not (violated & ~working).any():
            return None
        working |= violated
    return None

"""The level method's next trial: a projection, by non-negative least squares on the dual."""

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.solvers.cuts import Cuts
from caolf.solvers.polyhedron import ROUNDING, Polyhedron

_MOST_PASSES = 50


class LevelSets:
    """The feasible points at which no cut so far is above a level."""

    def __init__(self, feasible: Polyhedron, unit: Vector) -> None:
        self._feasible, self._unit = feasible, unit
        rows = np.vstack([feasible.rows.toarray(), np.eye(len(unit))])
        self._sides = np.vstack([rows, -rows])
        self._cuts = Cuts(np.zeros(0), np.zeros((0, len(unit))))
        self._multipliers = np.zeros(len(self._sides))

    def nearest(self, centre: Vector, new: Cuts, level: float) -> Vector | None:
        """Coordinates far above their floor may move further, which halves the rounds."""
        feasible, self._cuts = self._feasible, Cuts.join([self._cuts, new])
        self._multipliers = np.append(self._multipliers, np.ones(len(new.intercepts)))
        above = np.where(np.isfinite(feasible.lower), centre - feasible.lower, self._unit)
        size = above / np.where(self._unit > 0, self._unit, 1)
        stretch = self._unit * np.sqrt(size + (0.02 * size.mean() or 1))
        activity = np.append(feasible.activity(centre), centre)
        room = np.concatenate(
            [
                np.append(feasible.row_upper, feasible.upper) - activity,
                activity - np.append(feasible.row_lower, feasible.lower),
                level - self._cuts.at(centre),
            ]
        )
        used = np.isfinite(room)
        rows = np.vstack([self._sides, self._cuts.slopes])[used]
        rows *= stretch
        if (found := _shortest_step(rows, room[used], self._multipliers[used])) is None:
            return None
        step, self._multipliers[used] = found
        x = feasible.clip(centre + stretch * step)
        # Small errors add up from centre to centre, and are removed at the end.
        allowed = np.maximum(feasible.row_excess(centre), 0) + 1e-6 * (
            abs(feasible.rows) @ np.abs(x - centre)
        )
        return (
            x
            if np.all(feasible.row_excess(x) <= allowed + ROUNDING * feasible.row_sizes(x))
            else None
        )


def _shortest_step(rows: Matrix, limits: Vector, first: Vector) -> tuple[Vector, Vector] | None:
    """The shortest d with `rows @ d ≤ limits` and the rows' multipliers; None if it is not found.

    Few rows ever bind, so it starts from those where `first` is positive and adds violated ones.
    """
    from scipy.optimize import nnls  # Slow to import, and most commands do without.

    size = np.sqrt(np.einsum("ij,ij->i", rows, rows))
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

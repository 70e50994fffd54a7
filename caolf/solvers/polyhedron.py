"""The solvers' form of a feasible set."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from caolf.arrays import Sparse, Vector
from caolf.solvers.highs import InfeasibleError, LinearProgram

ROUNDING = 2e-15
"""The share of its terms' sizes by which a sum may be off in floating point."""


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """Bounds on x and on `rows @ (x − anchor)`.

    An anchor keeps a small allowance on top of huge amounts from being lost in their sum.
    """

    lower: Vector
    upper: Vector
    rows: Sparse
    row_lower: Vector
    row_upper: Vector
    anchor: Vector | float = 0.0

    @property
    def is_inverted(self) -> bool:
        lower, upper = self.lower, self.upper
        return bool(np.any((lower > upper) | (lower == np.inf) | (upper == -np.inf)))

    def clip(self, x: Vector) -> Vector:
        return np.clip(x, self.lower, self.upper)

    def activity(self, x: Vector) -> Vector:
        return self.rows @ (x - self.anchor)

    def row_excess(self, x: Vector) -> Vector:
        """How far each row is beyond its limits; negative if it is within them."""
        activity = self.activity(x)
        return np.maximum(self.row_lower - activity, activity - self.row_upper)

    def row_sizes(self, x: Vector) -> Vector:
        """The size of each row's terms, which says how exactly it can be met."""
        return abs(self.rows) @ np.where(x == self.anchor, 0, np.abs(x) + np.abs(self.anchor))

    def holds(self, x: Vector) -> bool:
        """Whether x meets each bound and row to 1e-6, or to a millionth of it if it is small."""
        excess = np.concatenate([np.maximum(self.lower - x, x - self.upper), self.row_excess(x)])
        size = np.append(np.abs(x), self.row_sizes(x))
        return bool(np.all(excess <= 1e-6 * np.minimum(size, 1) + 1e-12 * np.maximum(size, 1)))

    def tightened(self) -> "Polyhedron":
        """The same set, with the bounds that single rows imply in place of infinite ones."""
        sides = sparse.vstack([self.rows, -self.rows], format="coo")
        sides.eliminate_zeros()
        limits = np.append(self.row_upper, -self.row_lower)
        anchor = np.broadcast_to(self.anchor, self.lower.shape)[sides.col]
        rising = sides.data > 0
        least = sides.data * (
            np.where(rising, self.lower[sides.col], self.upper[sides.col]) - anchor
        )
        known = np.where(np.isfinite(least), least, 0)
        unknown = np.bincount(sides.row, np.isinf(least), len(limits))[sides.row] - np.isinf(least)
        others = np.bincount(sides.row, known, len(limits))[sides.row] - known
        implied = anchor + np.where(unknown, np.inf, limits[sides.row] - others) / sides.data
        lower, upper = np.full(len(self.lower), -np.inf), np.full(len(self.lower), np.inf)
        np.maximum.at(lower, sides.col[~rising], implied[~rising])
        np.minimum.at(upper, sides.col[rising], implied[rising])
        lower = np.where(np.isfinite(self.lower), self.lower, np.minimum(lower, self.upper))
        upper = np.where(np.isfinite(self.upper), self.upper, np.maximum(upper, lower))
        return replace(self, lower=lower, upper=upper)

    def linear_program(self, cost: Vector, **options: bool | float | str) -> LinearProgram:
        """For a polyhedron that a `Frame` has scaled, and that therefore has no anchor."""
        if self.is_inverted:
            raise InfeasibleError("a lower bound is above its upper bound")
        program = LinearProgram(**options)
        program.add_columns(cost, self.lower, self.upper)
        program.add_rows(self.rows, self.row_lower, self.row_upper)
        return program

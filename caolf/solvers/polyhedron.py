"""The solvers' form of a feasible set."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from caolf.arrays import Matrix, Sparse, Vector
from caolf.solvers.highs import InfeasibleError, LinearProgram

TOLERANCE = 1e-6
"""How far outside a constraint a solver's point may lie, relative to the problem's own scale."""


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """The solvers' form of a feasible set: bounds on x and on `rows @ x`."""

    lower: Vector
    upper: Vector
    rows: Sparse
    row_lower: Vector
    row_upper: Vector

    def in_units(self, unit: Vector | float, origin: Vector | float = 0.0) -> "Polyhedron":
        """The same set for `(x − origin) / unit`, each row scaled to a largest coefficient of 1."""
        shift = self.rows @ np.full(len(self.lower), origin)
        rows = self.rows @ sparse.diags_array(np.full(len(self.lower), unit))
        size = abs(rows).max(axis=1).toarray() if rows.shape[0] else np.zeros(0)
        size[size == 0] = 1
        return Polyhedron(
            (self.lower - origin) / unit,
            (self.upper - origin) / unit,
            sparse.csr_array(sparse.diags_array(1 / size) @ rows),
            (self.row_lower - shift) / size,
            (self.row_upper - shift) / size,
        )

    def holds(self, x: Vector, unit: Vector | float) -> bool:
        """Whether x is inside, to the tolerance, where `unit` is a typical size of x."""
        slack = TOLERANCE * np.maximum(np.abs(x), unit)
        activity, row_slack = self.rows @ x, abs(self.rows) @ slack
        return bool(
            np.all((self.lower - slack <= x) & (x <= self.upper + slack))
            and np.all(self.row_lower - row_slack <= activity)
            and np.all(activity <= self.row_upper + row_slack)
        )

    def units(self, points: Matrix | float) -> Vector:
        """A typical size for each coordinate, so that solvers see numbers near 1."""
        width = self.upper - self.lower
        bounded = np.isfinite(width) & (width > 0)
        typical = np.abs(points).max(initial=0) or width[bounded].max(initial=0) or 1.0
        return np.where(bounded, np.minimum(width, typical), typical)

    def linear_program(self, cost: Vector, **options: bool | float | str) -> LinearProgram:
        if np.any((self.lower > self.upper) | (self.lower == np.inf) | (self.upper == -np.inf)):
            raise InfeasibleError("a lower bound is above its upper bound")
        program = LinearProgram(**options)
        program.add_columns(cost, self.lower, self.upper)
        program.add_rows(self.rows, self.row_lower, self.row_upper)
        return program

    def cheapest(self, cost: Vector, unit: Vector | float) -> Vector | None:
        """The point of least cost, or None if the set is empty."""
        scaled = cost * unit
        try:
            program = self.in_units(unit).linear_program(scaled / (np.abs(scaled).max() or 1))
            program.solve()
        except InfeasibleError:
            return None
        return np.clip(program.values() * unit, self.lower, self.upper)

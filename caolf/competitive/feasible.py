"""The feasible set K: a polyhedron."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from caolf.arrays import Matrix, Sparse, Vector
from caolf.competitive.checks import as_array, as_vector
from caolf.errors import InputError
from caolf.highs import InfeasibleError, LinearProgram

TOLERANCE = 1e-6
"""How far outside a constraint a solver's point may lie, relative to the problem's own scale."""


class FeasibleSet:
    """The points with `lower ≤ x ≤ upper`, `a_ub @ x ≤ b_ub` and `a_eq @ x = b_eq`.

    Every part is optional, and a bound may be one number for all coordinates.

    Example:
        >>> budget = FeasibleSet(lower=0, a_ub=[[2, 1]], b_ub=[10])
        >>> budget.contains([4, 2]), budget.contains([4, 3])
        (True, False)
    """

    def __init__(
        self,
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        a_ub: ArrayLike | None = None,
        b_ub: ArrayLike | None = None,
        a_eq: ArrayLike | None = None,
        b_eq: ArrayLike | None = None,
    ) -> None:
        self._lower = as_array(lower, "feasible set: lower", infinite=True)
        self._upper = as_array(upper, "feasible set: upper", infinite=True)
        self._inequalities = _constraints(a_ub, b_ub, "ub")
        self._equalities = _constraints(a_eq, b_eq, "eq")
        shapes = {bound.shape for bound in (self._lower, self._upper) if bound.ndim}
        shapes |= {part[0].shape[1:] for part in (self._inequalities, self._equalities) if part}
        if len(shapes) > 1 or any(len(shape) != 1 for shape in shapes):
            raise InputError(f"feasible set: its parts have mismatched shapes {sorted(shapes)}")
        self.dimension: int | None = shapes.pop()[0] if shapes else None

    def contains(self, x: ArrayLike) -> bool:
        """Whether x is feasible, to a relative tolerance of 1e-6."""
        point = as_vector(x, "x", self.dimension)
        return Polyhedron.of(self, point.size).holds(point, float(np.abs(point).max()))


def _constraints(
    a: ArrayLike | None, b: ArrayLike | None, kind: str
) -> tuple[Matrix, Vector] | None:
    if a is None and b is None:
        return None
    if a is None or b is None:
        raise InputError(f"feasible set: give both a_{kind} and b_{kind}")
    matrix = np.atleast_2d(as_array(a, f"feasible set: a_{kind}"))
    return matrix, as_vector(b, f"feasible set: b_{kind}", len(matrix))


class EmptySetError(InputError):
    """The feasible set has no point."""

    @classmethod
    def naming(cls, names: list[str]) -> Self:
        listed = ", ".join(map(repr, names[:5])) + (", ..." if len(names) > 5 else "")
        return cls(f"the feasible set is empty, so no point exists for objective {listed}")


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """The solvers' form of a feasible set: bounds on x and on `rows @ x`."""

    lower: Vector
    upper: Vector
    rows: Sparse
    row_lower: Vector
    row_upper: Vector

    @classmethod
    def of(cls, feasible: FeasibleSet, dimension: int | None) -> Self:
        if dimension is None:
            raise InputError("nothing tells the number of coordinates; give bounds as vectors")
        nothing = np.zeros((0, dimension)), np.zeros(0)
        a_ub, b_ub = feasible._inequalities or nothing
        a_eq, b_eq = feasible._equalities or nothing
        return cls(
            lower=np.full(dimension, feasible._lower),
            upper=np.full(dimension, feasible._upper),
            rows=sparse.csr_array(np.vstack([a_ub, a_eq])),
            row_lower=np.concatenate([np.full(len(b_ub), -np.inf), b_eq]),
            row_upper=np.concatenate([b_ub, b_eq]),
        )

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

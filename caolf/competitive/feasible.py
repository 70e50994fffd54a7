"""The feasible set K: a polyhedron."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from caolf.arrays import Matrix, Vector
from caolf.competitive.checks import as_array, as_vector
from caolf.errors import InputError
from caolf.solvers.polyhedron import Polyhedron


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
        return polyhedron_of(self, point.size).holds(point, float(np.abs(point).max()))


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


def polyhedron_of(feasible: FeasibleSet, dimension: int | None) -> Polyhedron:
    if dimension is None:
        raise InputError("nothing tells the number of coordinates; give bounds as vectors")
    nothing = np.zeros((0, dimension)), np.zeros(0)
    a_ub, b_ub = feasible._inequalities or nothing
    a_eq, b_eq = feasible._equalities or nothing
    return Polyhedron(
        lower=np.full(dimension, feasible._lower),
        upper=np.full(dimension, feasible._upper),
        rows=sparse.csr_array(np.vstack([a_ub, a_eq])),
        row_lower=np.concatenate([np.full(len(b_ub), -np.inf), b_eq]),
        row_upper=np.concatenate([b_ub, b_eq]),
    )

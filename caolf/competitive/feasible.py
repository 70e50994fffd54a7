"""The feasible set K: a polyhedron, in which some coordinates may have to be whole numbers."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from caolf.arrays import Mask, Sparse, Vector
from caolf.competitive.checks import Labels, as_array, as_matrix, as_vector, check_labels, labels_of
from caolf.errors import InputError, listed
from caolf.solvers.feasibility import conflict, nearest_point
from caolf.solvers.polyhedron import Polyhedron


class FeasibleSet:
    """The points with `lower ≤ x ≤ upper`, `a_ub @ x ≤ b_ub` and `a_eq @ x = b_eq`.

    Every part is optional, a bound may be one number for all coordinates, and a matrix may be
    sparse. `integer` is true for the coordinates that are whole numbers: one truth value for all,
    or one for each.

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
        integer: ArrayLike = False,
    ) -> None:
        parts = {"lower": lower, "upper": upper, "a_ub": a_ub, "a_eq": a_eq, "integer": integer}
        self._labels: Labels = {}
        for name, part in parts.items():
            self._labels |= labels_of(part, f"feasible set: {name}")
        check_labels(self._labels)
        self._lower = as_array(lower, "feasible set: lower", infinite=True)
        self._upper = as_array(upper, "feasible set: upper", infinite=True)
        self._inequalities = _constraints(a_ub, b_ub, "ub")
        self._equalities = _constraints(a_eq, b_eq, "eq")
        self._integer = _truth_values(integer)
        shapes = {part.shape for part in (self._lower, self._upper, self._integer) if part.ndim}
        shapes |= {part[0].shape[1:] for part in (self._inequalities, self._equalities) if part}
        if len(shapes) > 1 or any(len(shape) != 1 for shape in shapes):
            raise InputError(f"feasible set: its parts have mismatched shapes {sorted(shapes)}")
        self.dimension: int | None = shapes.pop()[0] if shapes else None

    def contains(self, x: ArrayLike) -> bool:
        """Whether x meets each constraint to 1e-6, or to a millionth of it if it is small."""
        check_labels(self._labels | labels_of(x, "x"))
        point = as_vector(x, "x", self.dimension)
        is_whole = np.abs(point - point.round()) <= 1e-6
        return polyhedron_of(self, point.size).holds(point) and bool(
            np.all(is_whole | ~self._integer)
        )


def _truth_values(integer: ArrayLike) -> Mask:
    """Numbers are refused, since [0, 1] could mean two coordinates as well as the second."""
    given = np.array(integer, dtype=object)
    if not all(isinstance(each, bool | np.bool_) for each in given.flat):
        raise InputError(
            "feasible set: integer must be True or False, or one of them for each coordinate"
        )
    return given.astype(bool)


def integers_of(feasible: FeasibleSet, dimension: int) -> Mask:
    return np.full(dimension, feasible._integer)


def _constraints(
    a: ArrayLike | None, b: ArrayLike | None, kind: str
) -> tuple[Sparse, Vector] | None:
    if a is None and b is None:
        return None
    if a is None or b is None:
        raise InputError(f"feasible set: give both a_{kind} and b_{kind}")
    matrix = as_matrix(a, f"feasible set: a_{kind}")
    if len(axes := getattr(a, "axes", [])) == 2:
        check_labels({f"a_{kind}": list(axes[0])} | labels_of(b, f"feasible set: b_{kind}"))
    return matrix, as_vector(b, f"feasible set: b_{kind}", matrix.shape[0])


def polyhedron_of(feasible: FeasibleSet, dimension: int | None) -> Polyhedron:
    if dimension is None:
        raise InputError("nothing tells the number of coordinates; give bounds as vectors")
    nothing = sparse.csr_array((0, dimension)), np.zeros(0)
    a_ub, b_ub = feasible._inequalities or nothing
    a_eq, b_eq = feasible._equalities or nothing
    return Polyhedron(
        lower=np.full(dimension, feasible._lower),
        upper=np.full(dimension, feasible._upper),
        rows=sparse.vstack([a_ub, a_eq], format="csr"),
        row_lower=np.concatenate([np.full(len(b_ub), -np.inf), b_eq]),
        row_upper=np.concatenate([b_ub, b_eq]),
    )


def feasible_point(region: Polyhedron, guess: Vector, names: Sequence[str]) -> Vector:
    """A point near the guess. If there is none, the error says which constraints collide."""
    if (point := nearest_point(region, guess)) is not None:
        return point
    found, inequalities = conflict(region), int(np.isinf(region.row_lower).sum())
    parts = [
        f"row {row} of a_ub" if row < inequalities else f"row {row - inequalities} of a_eq"
        for row in found.rows
    ]
    parts += [f"the minimum x[{at}] ≥ {region.lower[at]:g}" for at in found.lower]
    parts += [f"the maximum x[{at}] ≤ {region.upper[at]:g}" for at in found.upper]
    raise InputError(
        f"the feasible set is empty, so no point exists for objective "
        f"{listed([repr(name) for name in dict.fromkeys(names)])}; "
        f"these cannot all hold: {listed(parts, 12)}"
    )

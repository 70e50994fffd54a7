"""The convex program of CAoLF, T2 and APPROX.

    min  γ   subject to  bound_i(x, λ) ≤ γ  for each i,   x ∈ K,   each λ in its simplex

bound_i: see `bounds`. λ: the weights of the mixture bounds, if there are any. K: a polyhedron. A
Euclidean norm or a smoothness bound makes this a second-order cone program. Otherwise it is a
linear program.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from caolf.arrays import Vector
from caolf.competitive.bounds import Bound, LipschitzBound, MixtureBound
from caolf.solvers.feasibility import cheapest_point, nearest_point
from caolf.solvers.formulation import compile_bounds
from caolf.solvers.gamma_model import GammaModel
from caolf.solvers.polyhedron import Polyhedron

_LEAST_GAMMA = 1e-9
_LEAST_GAMMA_OF_A_SUM = 1e-2
"""Where a measured loss and a distance may cancel, γ is not known relative to its own size."""


@dataclass(frozen=True, eq=False)
class Optimum:
    x: Vector
    gamma: float
    """The largest of the bounds there, as computed without a solver."""


@dataclass(frozen=True, eq=False)
class ConvexProgram:
    """Bounds on the losses, compiled once and then solved for any feasible set."""

    bounds: tuple[Bound, ...]
    model: GammaModel
    mixtures: tuple[MixtureBound, ...]
    """Those whose weights are columns of the model."""

    @classmethod
    def compile(cls, bounds: Sequence[Bound]) -> Self:
        columns = len(bounds[0].point)
        placed = []
        for bound in bounds:
            if isinstance(bound, MixtureBound):
                bound = replace(bound, first_weight=columns)
                columns = bound.weights.stop
            placed.append(bound)
        mixtures = tuple(bound for bound in placed if isinstance(bound, MixtureBound))
        has_sums = mixtures or any(isinstance(b, LipschitzBound) and b.loss for b in bounds)
        least_gamma = _LEAST_GAMMA_OF_A_SUM if has_sums else _LEAST_GAMMA
        return cls(tuple(placed), compile_bounds(placed, columns, least_gamma), mixtures)

    def restricted_to(self, numbers: Sequence[int]) -> Self:
        """With these of the bounds only."""
        kept = np.isin(np.arange(len(self.bounds)), numbers)
        bounds = tuple(self.bounds[number] for number in np.flatnonzero(kept))
        return replace(self, bounds=bounds, model=self.model.restricted_to(kept))

    def solve(self, feasible: Polyhedron, cost: Vector | None = None) -> Optimum | None:
        """Ties go to the least `cost · x`. None if the set is empty."""
        start = nearest_point(feasible, np.median([bound.point for bound in self.bounds], axis=0))
        if start is None:
            return None
        columns = self._harmless(feasible, np.zeros(len(start)) if cost is None else cost)
        if columns is None:
            weights = [np.eye(len(each.losses))[each.losses.argmin()] for each in self.mixtures]
            columns = self.model.solve(
                self._with_weights(feasible),
                self._losses,
                np.concatenate([start, *weights]),
                None if cost is None else np.pad(cost, (0, self.model.dimension - len(cost))),
            )
        return Optimum(columns[: len(start)], float(self._losses(columns).max()))

    def _losses(self, columns: Vector) -> Vector:
        return np.array([bound.at(columns) for bound in self.bounds])

    def _harmless(self, feasible: Polyhedron, cost: Vector) -> Vector | None:
        """The cheapest point at no distance, if all bounds are Lipschitz and have the same loss.

        Those points form a box. A cone solver would only come near its corner.
        """
        bounds = [bound for bound in self.bounds if isinstance(bound, LipschitzBound)]
        if len(bounds) < len(self.bounds) or len({bound.loss for bound in bounds}) > 1:
            return None
        lowers, uppers = zip(*(bound.harmless_box() for bound in bounds), strict=True)
        lower = np.max([feasible.lower, *lowers], axis=0)
        upper = np.min([feasible.upper, *uppers], axis=0)
        return cheapest_point(replace(feasible, lower=lower, upper=upper), cost)

    def _with_weights(self, feasible: Polyhedron) -> Polyhedron:
        if not self.mixtures:
            return feasible
        sums = [np.ones((1, len(mixture.losses))) for mixture in self.mixtures]
        count = self.model.dimension - len(feasible.lower)
        ones = np.ones(len(sums))
        return Polyhedron(
            lower=np.append(feasible.lower, np.zeros(count)),
            upper=np.append(feasible.upper, np.ones(count)),
            rows=sparse.csr_array(sparse.block_diag([feasible.rows, *sums])),
            row_lower=np.append(feasible.row_lower, ones),
            row_upper=np.append(feasible.row_upper, ones),
        )


def least_at(bound: Bound, x: Vector) -> float:
    """The bound at x; that of a mixture with its best weights."""
    if not isinstance(bound, MixtureBound):
        return bound.at(x)
    only_x = Polyhedron(x, x, sparse.csr_array((0, len(x))), np.zeros(0), np.zeros(0))
    found = ConvexProgram.compile([bound]).solve(only_x)
    assert found is not None
    return found.gamma


def without_implied(bounds: Sequence[Bound]) -> list[Bound]:
    """Of the Lipschitz bounds that differ in their rate alone, only the steepest can bind."""
    steepest: dict[bytes, LipschitzBound] = {}
    for bound in bounds:
        if isinstance(bound, LipschitzBound):
            key = np.concatenate([bound.point, bound.distance.harm + 0.0, [bound.loss]]).tobytes()
            if key not in steepest or bound.distance.rate > steepest[key].distance.rate:
                steepest[key] = bound
    others = [bound for bound in bounds if not isinstance(bound, LipschitzBound)]
    return [*steepest.values(), *others]

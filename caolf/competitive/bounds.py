"""Upper bounds on an objective's loss that need no evaluation beyond those already made.

Each bound gives its own value and writes the constraint `bound ≤ γ`. Below, x_i is a point where
the objective was measured, v its reference value and g the gradient of its loss at x_i. Distances
count each coordinate in its `scale`.

A model's columns are x and then the weights of its `MixtureBound`s, if it has any.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.competitive.norms import Norm, length
from caolf.competitive.objective import clip
from caolf.solvers.formulation import Expression, Formulation


@dataclass(frozen=True, eq=False)
class Distance:
    """`rate · ‖clip(step) / scale‖`, the most that a step can add to a loss. `rate` is M/v.

    `harm` is 1 where raising a coordinate hurts, −1 where lowering it does and 0 where either may.
    """

    rate: float
    harm: Vector
    norm: Norm
    scale: Vector

    def of(self, steps: Matrix) -> Vector:
        return self.rate * length(clip(steps, self.harm) / self.scale, self.norm)

    def constrain(
        self, model: Formulation, x: Sequence[Expression], centre: Vector, loss: Expression
    ) -> None:
        """Write that `loss` plus the distance of x from the centre is at most γ."""
        if not self.rate:
            model.require(loss <= model.gamma)
            return
        radius = model.variable(1 / self.rate, lower=0)
        model.require(loss + self.rate * radius <= model.gamma)
        harmful = [
            radius if self.norm == "inf" else model.variable(1 / self.rate, lower=0) for _ in x
        ]
        for axis, part in enumerate(harmful):
            move = float(self.scale[axis]) * part
            if self.harm[axis] >= 0:
                model.require(x[axis] - move <= float(centre[axis]))
            if self.harm[axis] <= 0:
                model.require(x[axis] + move >= float(centre[axis]))
        if self.norm == "1":
            model.require(sum(harmful) <= radius)
        elif self.norm == "2":
            model.require_cone(radius, harmful)


@dataclass(frozen=True, eq=False)
class LipschitzBound:
    """`loss + distance(x − x_i)`, where `loss` is the one that was measured at x_i."""

    name: str
    point: Vector
    distance: Distance
    loss: float = 0.0

    def at(self, columns: Vector) -> float:
        return self.loss + float(self.distance.of(columns[: len(self.point)] - self.point))

    def constrain(self, model: Formulation) -> None:
        self.distance.constrain(model, model.x[: len(self.point)], self.point, self.loss)

    def harmless_box(self) -> tuple[Vector, Vector]:
        """The least and the greatest x at a distance of 0."""
        harm = self.distance.harm
        is_steep = self.distance.rate > 0
        return (
            np.where(is_steep & (harm <= 0), self.point, -np.inf),
            np.where(is_steep & (harm >= 0), self.point, np.inf),
        )


@dataclass(frozen=True, eq=False)
class MixtureBound:
    """`Σ λ_j loss_j + distance(x − Σ λ_j x_j)`, which bounds a convex loss for any weights λ.

    The weights are at least 0 and sum to 1. They are the columns from `first_weight` on.
    """

    name: str
    points: Matrix
    losses: Vector
    distance: Distance
    first_weight: int = 0

    @property
    def point(self) -> Vector:
        return self.points[self.losses.argmin()]

    @property
    def weights(self) -> slice:
        return slice(self.first_weight, self.first_weight + len(self.losses))

    def at(self, columns: Vector) -> float:
        weights = columns[self.weights]
        step = columns[: len(self.point)] - self.point - weights @ (self.points - self.point)
        return float(weights @ self.losses + self.distance.of(step))

    def constrain(self, model: Formulation) -> None:
        weights = model.x[self.weights]
        # Measured from one of them, points that are far from 0 keep their differences.
        offsets = (self.points - self.point).T
        moved = [model.x[axis] - _dot(row, weights) for axis, row in enumerate(offsets)]
        self.distance.constrain(model, moved, self.point, _dot(self.losses, weights))


@dataclass(frozen=True, eq=False)
class TangentBound:
    """`g · (x − x_i) + bend · ‖(x − x_i) / scale‖₂²`: `bend` is 0 if concave, L/v if smooth."""

    name: str
    point: Vector
    slope: Vector
    bend: float
    scale: Vector

    def at(self, columns: Vector) -> float:
        step = columns[: len(self.point)] - self.point
        return float(self.slope @ step + self.bend * np.sum((step / self.scale) ** 2))

    def constrain(self, model: Formulation) -> None:
        steps = [model.x[axis] - x_i for axis, x_i in enumerate(self.point.tolist())]
        rise = _dot(self.slope, steps)
        if self.bend:
            square = model.variable(1)
            roots = [model.variable(1, power=0.5) for _ in steps]
            for root, step, scale in zip(roots, steps, self.scale.tolist(), strict=True):
                model.require(root == self.bend**0.5 / scale * step)
            model.require_cone(square, roots, squared=True)
            rise += square
        model.require(rise <= model.gamma)


Bound = LipschitzBound | MixtureBound | TangentBound


def _dot(numbers: Vector, terms: Sequence[Expression]) -> Expression:
    return sum(number * term for number, term in zip(numbers.tolist(), terms, strict=True))

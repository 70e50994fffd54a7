"""Upper bounds on an objective's loss that need no evaluation beyond the one at its point.

Each bound gives its own value at x and writes the constraint `bound(x) ≤ γ`. Below, x_i is the
point, v the value there and g the gradient of the loss there.
"""

from dataclasses import dataclass

from caolf.arrays import Vector
from caolf.competitive.norms import Norm, length
from caolf.competitive.objective import clip
from caolf.solvers.formulation import Formulation


@dataclass(frozen=True, eq=False)
class LipschitzBound:
    """`rate · ‖clip(x, x_i)‖`, where `rate` is M/v.

    `harm` is 1 where raising a coordinate hurts, −1 where lowering it does and 0 where either may.
    """

    name: str
    point: Vector
    harm: Vector
    rate: float
    norm: Norm

    def at(self, x: Vector) -> float:
        return self.rate * float(length(clip(x - self.point, self.harm), self.norm))

    def constrain(self, model: Formulation) -> None:
        if not self.rate:
            model.require(model.gamma >= 0)
            return
        radius = model.variable(1 / self.rate, lower=0)
        model.require(self.rate * radius <= model.gamma)
        harmful = [
            radius if self.norm == "inf" else model.variable(1 / self.rate, lower=0)
            for _ in model.x
        ]
        centre = self.point.tolist()
        for x, x_i, harm, part in zip(model.x, centre, self.harm, harmful, strict=True):
            if harm >= 0:
                model.require(x - part <= x_i)
            if harm <= 0:
                model.require(x + part >= x_i)
        if self.norm == "1":
            model.require(sum(harmful) <= radius)
        elif self.norm == "2":
            model.require_cone(radius, harmful)


@dataclass(frozen=True, eq=False)
class TangentBound:
    """`g · (x − x_i) + bend · ‖x − x_i‖₂²`: `bend` is 0 if concave, and L/v if smooth."""

    name: str
    point: Vector
    slope: Vector
    bend: float

    def at(self, x: Vector) -> float:
        step = x - self.point
        return float(self.slope @ step + self.bend * step @ step)

    def constrain(self, model: Formulation) -> None:
        steps = [x - x_i for x, x_i in zip(model.x, self.point.tolist(), strict=True)]
        rise = sum(g * step for g, step in zip(self.slope.tolist(), steps, strict=True))
        if self.bend:
            square, roots = model.variable(1), [model.variable(1, power=0.5) for _ in steps]
            for root, step in zip(roots, steps, strict=True):
                model.require(root == self.bend**0.5 * step)
            model.require_cone(square, roots, squared=True)
            rise += square
        model.require(rise <= model.gamma)


Bound = LipschitzBound | TangentBound

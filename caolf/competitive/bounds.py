"""Upper bounds on an objective's loss that need no evaluation beyond the one at its point.

Each bound gives its own value at x and writes the constraint `bound(x) ≤ γ`. Below, x_i is the
point, v the value there and g the gradient of the loss there.
"""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Vector
from caolf.competitive.norms import Norm, length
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
        step = x - self.point
        harmful = np.where(self.harm == 0, step, np.maximum(self.harm * step, 0))
        return self.rate * float(length(harmful, self.norm))

    def steepness(self, unit: float) -> float:
        return self.rate * unit

    def constrain(self, model: Formulation) -> None:
        radius = model.variables(1, lower=0)[0]
        model.require(self.steepness(model.unit) / model.gamma_unit * radius <= model.gamma)
        count = len(model.x)
        harmful = [radius] * count if self.norm == "inf" else model.variables(count, lower=0)
        centre = (self.point / model.unit).tolist()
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

    def steepness(self, unit: float) -> float:
        return float(np.abs(self.slope).max()) * unit + self.bend * unit**2

    def constrain(self, model: Formulation) -> None:
        steps = [
            x - x_i for x, x_i in zip(model.x, (self.point / model.unit).tolist(), strict=True)
        ]
        slope = (self.slope * model.unit / model.gamma_unit).tolist()
        room = model.gamma - sum(g * step for g, step in zip(slope, steps, strict=True))
        if not self.bend:
            model.require(room >= 0)
            return
        # w·w ≤ room is the cone ‖(2w, room − 1)‖ ≤ room + 1.
        weight = 2 * model.unit * (self.bend / model.gamma_unit) ** 0.5
        terms = [room + 1, room - 1, *(weight * step for step in steps)]
        radius, *vector = model.variables(len(terms))
        for variable, term in zip([radius, *vector], terms, strict=True):
            model.require(variable == term)
        model.require_cone(radius, vector)


Bound = LipschitzBound | TangentBound

"""Goal attainment (Gembicki and Haimes, 1975), of which SWCM is a case.

    min  max_i  s_i (f_i(x) − goal_i) / weight_i   subject to  x ∈ K

s_i: 1 if objective f_i is minimised, and −1 if it is maximised. K: a polyhedron. Convex losses with
subgradients go to `solvers.cutting_planes`, and any others to `solvers.local`.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.competitive.evaluations import Evaluations, OutOfEvaluationsError
from caolf.competitive.objective import LOSS_SIGN, Objective, loss_curvature, slope_at
from caolf.competitive.result import Result, binding_names
from caolf.errors import InputError
from caolf.progress import Deadline
from caolf.solvers.cuts import Cuts
from caolf.solvers.cutting_planes import minimise
from caolf.solvers.highs import UnboundedError
from caolf.solvers.local import minimise_locally
from caolf.solvers.master import Master
from caolf.solvers.polyhedron import Polyhedron
from caolf.solvers.risks import Worst
from caolf.solvers.scaling import Frame
from caolf.solvers.status import Status, checked_bound


@dataclass(frozen=True, eq=False)
class Goals:
    """The objectives' losses, as `Terms`."""

    objectives: Sequence[Objective]
    goals: Vector
    weights: Vector
    evaluations: Evaluations
    _cuts: list[Cuts] = field(default_factory=list)

    @property
    def signs(self) -> Vector:
        return np.array([LOSS_SIGN[each.sense] for each in self.objectives])

    def losses_of(self, values: Matrix) -> Matrix:
        return self.signs * (values / self.weights - self.goals / self.weights)

    def losses(self, x: Vector) -> Vector:
        return self.losses_of(self.evaluations.values(self.objectives, x))

    def at(self, x: Vector, floor: float, slack: float) -> tuple[Vector, Cuts]:
        losses = self.losses(x)
        slopes = (self.signs / self.weights)[:, None] * np.array(
            [slope_at(each, x) for each in self.objectives]
        )
        self._cuts.append(Cuts(losses - slopes @ x, slopes))
        return losses, self._cuts[-1]

    def best_of(self, points: Sequence[Vector], region: Polyhedron) -> Vector:
        """Of these, as far as the evaluations last, and of the feasible points before them."""
        for x in points:
            with suppress(OutOfEvaluationsError):
                self.losses(x)
        known = filter(region.holds, self.evaluations.points(self.objectives))
        return min(known, key=lambda x: self.losses(x).max())

    def attain(
        self, region: Polyhedron, starts: Sequence[Vector], gap: float, time_limit: float
    ) -> Result:
        start = self.best_of(starts, region)
        lower = None
        if all(o.subgradient and loss_curvature(o) == "convex" for o in self.objectives):
            box = region.tightened()
            width = box.upper - box.lower
            frame = Frame(start, np.where(np.isfinite(width), width, np.ptp(starts, axis=0) + 1))
            try:
                x, lower, status = self._by_cutting_planes(box, frame, gap, time_limit)
            except UnboundedError:
                raise InputError("cutting planes need a bounded feasible set") from None
        else:
            x, status = self._locally(region, start, time_limit)
        losses = self.losses(x)
        names = [objective.name for objective in self.objectives]
        return Result(x, float(losses.max()), status, binding_names(names, losses, 10 * gap), lower)

    def _by_cutting_planes(
        self, box: Polyhedron, frame: Frame, gap: float, time_limit: float
    ) -> tuple[Vector, float, Status]:
        with suppress(OutOfEvaluationsError):
            bracket = minimise(self, Worst(), box, frame, gap, Deadline(time_limit))
            return bracket.x, bracket.lower, bracket.status
        x = self.best_of([], box)
        _, lower = Master(box, frame, Cuts.join(self._cuts), precision=gap / 100).solve()
        return x, checked_bound(lower, self.losses(x).max()), Status.EVALUATION_LIMIT

    def _locally(
        self, region: Polyhedron, start: Vector, time_limit: float
    ) -> tuple[Vector, Status]:
        # Few evaluations are better spent on the search than on finding each coordinate's scale.
        box = region.tightened()
        steps = box.upper - box.lower
        is_scaled = self.evaluations.limit < math.inf and np.isfinite(steps).all()
        with suppress(OutOfEvaluationsError):
            return minimise_locally(
                self.losses, region, start, time_limit, steps if is_scaled else None
            )
        return self.best_of([], region), Status.EVALUATION_LIMIT

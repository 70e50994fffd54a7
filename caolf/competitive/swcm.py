"""SWCM and its relatives, for objectives that can be evaluated anywhere.

SWCM is the Scalarization With Competitiveness Method (Latypov and Dorn, "γ-Competitiveness"):

    min  γ   subject to  f_i(x) ≤ (1 + γ) v_i  for each minimised objective,
                         f_i(x) ≥ (1 − γ) v_i  for each maximised one,   x ∈ K

v_i: the reference value of objective f_i. K: the feasible set. Unlike in the paper, γ may be
negative. The solvers are `solvers.cutting_planes`, which needs convex losses and proves a lower
bound, and `solvers.local`, which does neither.
"""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from caolf.arrays import Vector
from caolf.competitive.checks import as_vector, check_labels, labels_of
from caolf.competitive.feasible import FeasibleSet, feasible_point, polyhedron_of
from caolf.competitive.objective import (
    LOSS_SIGN,
    Objective,
    gather,
    its,
    loss_curvature,
    required,
    slope_at,
    value_at,
)
from caolf.competitive.result import Result, binding_names
from caolf.errors import InputError
from caolf.progress import Deadline
from caolf.solvers.cuts import Cuts
from caolf.solvers.cutting_planes import minimise
from caolf.solvers.feasibility import repaired
from caolf.solvers.highs import UnboundedError, leaving_no_pool
from caolf.solvers.local import minimise_locally
from caolf.solvers.polyhedron import Polyhedron
from caolf.solvers.risks import Worst
from caolf.solvers.scaling import Frame
from caolf.solvers.status import Status


def solve_swcm(
    objectives: Iterable[Objective],
    feasible: FeasibleSet | None = None,
    *,
    start: ArrayLike | None = None,
    gap: float = 1e-3,
    time_limit: float = math.inf,
) -> Result:
    """Minimise the largest true loss: the γ in `f(x) ≤ (1 + γ)·v`, which may be negative.

    If every objective has a `subgradient` and the right `curvature` (convex when minimised,
    concave when maximised), cutting planes prove a `lower_bound` within `gap`; the feasible set
    must then be bounded. Otherwise a local solver runs, and the status is `local`, or
    `unbounded` if γ has no minimum.

    Args:
        objectives: Each with a function and a value.
        feasible: Where x may lie; by default anywhere.
        start: A feasible first guess. By default the best of the objectives' feasible points.
        gap: The width of the proven bracket at which to stop.
        time_limit: Seconds after which the best point so far is returned.

    Example:
        >>> left = Objective("left", [0], function=lambda x: 1 + x[0] ** 2)
        >>> right = Objective("right", [2], function=lambda x: 1 + (x[0] - 2) ** 2)
        >>> result = solve_swcm([left, right])
        >>> round(result.gamma, 3), result.status.value
        (1.0, 'local')
    """
    members = list(objectives)
    values = [required(objective, "value", objective.value) for objective in members]
    return attain_goals(
        members, values, values, feasible, start=start, gap=gap, time_limit=time_limit
    )


@leaving_no_pool()
def attain_goals(
    objectives: Sequence[Objective],
    goals: ArrayLike,
    weights: ArrayLike,
    feasible: FeasibleSet | None = None,
    *,
    start: ArrayLike | None = None,
    gap: float = 1e-3,
    time_limit: float = math.inf,
) -> Result:
    """Gembicki's goal attainment: minimise γ subject to `f(x) − weight·γ ≤ goal`.

    For a maximised objective the constraint is `f(x) + weight·γ ≥ goal`. Weights are above 0;
    the objectives need only a function. Goals and weights equal to the values give `solve_swcm`,
    whose solvers and other arguments these are.

    Example:
        >>> low = Objective("low", function=sum)
        >>> high = Objective("high", function=sum, sense="maximise")
        >>> round(attain_goals([low, high], [1, 5], [1, 3], start=[0]).gamma, 3)
        1.0
    """
    members, region, starts = _setting(objectives, feasible, start, gap, time_limit)
    check_labels(labels_of(goals, "goals") | labels_of(weights, "weights"))
    targets = as_vector(goals, "goals", len(members))
    scales = as_vector(weights, "weights", len(members))
    for objective, weight in zip(members, scales, strict=True):
        if weight <= 0:
            raise InputError(f"{its(objective, 'weight')} must be above 0")
    return _Goals(members, targets, scales).attain(region, starts, gap, time_limit)


@leaving_no_pool()
def solve_strict(
    objectives: Iterable[Objective],
    feasible: FeasibleSet | None = None,
    *,
    start: ArrayLike | None = None,
    gap: float = 1e-3,
    time_limit: float = math.inf,
) -> Result:
    """Strict competitiveness: SWCM with each objective's own optimum as its value.

    The objectives need only a function, and their optima must be above 0. With cutting planes
    each optimum is found to a hundredth of `gap`, and `gamma` and `lower_bound` hold for the
    true optima. The arguments are those of `solve_swcm`.

    Example:
        >>> left = Objective("left", function=lambda x: 1 + x[0] ** 2)
        >>> right = Objective("right", function=lambda x: 4 + (x[0] - 3) ** 2)
        >>> round(solve_strict([left, right], start=[0]).gamma, 3)
        1.0
    """
    members, region, starts = _setting(objectives, feasible, start, gap, time_limit)
    deadline = time.monotonic() + time_limit
    optima = [_optimum(each, region, starts, gap / 100, deadline) for each in members]
    attained = np.array([value for value, _ in optima])
    result = _Goals(members, attained, attained).attain(
        region, starts, gap / 2, deadline - time.monotonic()
    )
    unfinished = [own.status for _, own in optima if own.status not in _FINISHED]
    result = replace(result, status=unfinished[0] if unfinished else result.status)
    if result.lower_bound is None:
        return result
    # Losses against attained values understate the true ones; against proven ones they cannot.
    signs = np.array([LOSS_SIGN[objective.sense] for objective in members])
    proven = attained * (1 - signs * np.array([own.gap for _, own in optima]))
    worst = _Goals(members, proven, proven).losses(result.x).max() if proven.min() > 0 else np.inf
    return replace(result, gamma=float(worst))


_FINISHED = (Status.OPTIMAL, Status.LOCAL)


@dataclass(frozen=True, eq=False)
class _Goals:
    """The objectives' losses, as `Terms`."""

    objectives: Sequence[Objective]
    goals: Vector
    weights: Vector

    @property
    def _signs(self) -> Vector:
        return np.array([LOSS_SIGN[each.sense] for each in self.objectives])

    def losses(self, x: Vector) -> Vector:
        values = np.array([value_at(each, x) for each in self.objectives])
        return self._signs * (values / self.weights - self.goals / self.weights)

    def at(self, x: Vector, floor: float, slack: float) -> tuple[Vector, Cuts]:
        losses = self.losses(x)
        slopes = (self._signs / self.weights)[:, None] * np.array(
            [slope_at(each, x) for each in self.objectives]
        )
        return losses, Cuts(losses - slopes @ x, slopes)

    def attain(
        self, region: Polyhedron, starts: list[Vector], gap: float, time_limit: float
    ) -> Result:
        start = min(starts, key=lambda x: self.losses(x).max())
        lower = None
        if all(o.subgradient and loss_curvature(o) == "convex" for o in self.objectives):
            box = region.tightened()
            width = box.upper - box.lower
            frame = Frame(start, np.where(np.isfinite(width), width, np.ptp(starts, axis=0) + 1))
            try:
                bracket = minimise(self, Worst(), box, frame, gap, Deadline(time_limit))
            except UnboundedError:
                raise InputError("cutting planes need a bounded feasible set") from None
            x, lower, status = bracket.x, bracket.lower, bracket.status
        else:
            x, status = minimise_locally(self.losses, region, start, time_limit)
        losses = self.losses(x)
        names = [objective.name for objective in self.objectives]
        return Result(x, float(losses.max()), status, binding_names(names, losses, 10 * gap), lower)


def _optimum(
    objective: Objective, region: Polyhedron, starts: list[Vector], gap: float, deadline: float
) -> tuple[float, Result]:
    """An objective's best value, and a result whose gap is relative to that value."""
    sign = LOSS_SIGN[objective.sense]
    value = sign * min(sign * value_at(objective, x) for x in starts)
    size = abs(value) or 1.0
    # The gap is relative to a size that is guessed first, so solve again until it was no smaller.
    for _ in range(10):
        if value <= 0 < sign:
            break
        result = _Goals([objective], np.array([value]), np.array([size])).attain(
            region, starts, gap, deadline - time.monotonic()
        )
        starts, value = [result.x], value_at(objective, result.x)
        if result.status == Status.UNBOUNDED:
            raise InputError(
                f"{its(objective, 'optimum')} is never reached; bound the feasible set"
            )
        if value > size / 2:
            lower = None if result.gap is None else -result.gap * size / value
            return value, replace(result, gamma=0.0, lower_bound=lower)
        if (size := value if value > 0 else value + size * (result.gap or 0)) <= 0:
            break
    raise InputError(f"{its(objective, 'optimum')} is not above 0, so it has no ratio")


def _setting(
    objectives: Iterable[Objective],
    feasible: FeasibleSet | None,
    start: ArrayLike | None,
    gap: float,
    time_limit: float,
) -> tuple[list[Objective], Polyhedron, list[Vector]]:
    """The objectives, the feasible set, and feasible points to start from."""
    if not (gap > 0 and time_limit >= 0):
        raise InputError("the gap must be above 0, and the time limit at least 0")
    feasible = feasible or FeasibleSet()
    members, dimension = gather(objectives, feasible, start=start)
    region = polyhedron_of(feasible, dimension)
    points = [each.point for each in members if each.point is not None]
    middle = np.median(points or [np.zeros(len(region.lower))], axis=0)
    anywhere = feasible_point(region, middle, [each.name for each in members])
    guesses = points if start is None else [as_vector(start, "start")]
    inside = [repaired(region, x) for x in guesses if region.holds(x)]
    if start is not None and not inside:
        raise InputError("start lies outside the feasible set")
    return members, region, inside or [anywhere]

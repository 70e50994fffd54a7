"""SWCM and its relatives, for objectives that can be evaluated anywhere."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from caolf.arrays import Vector
from caolf.competitive.checks import as_vector
from caolf.competitive.feasible import EmptySetError, FeasibleSet, polyhedron_of
from caolf.competitive.objective import (
    LOSS_SIGN,
    Objective,
    check_objectives,
    its,
    loss_curvature,
    required,
    slope_at,
    value_at,
)
from caolf.competitive.result import Result, binding_names
from caolf.errors import InputError
from caolf.solvers.cutting_planes import Cuts, minimise_worst_loss
from caolf.solvers.highs import UnboundedError
from caolf.solvers.local import minimise_locally
from caolf.solvers.polyhedron import Polyhedron
from caolf.solvers.status import Status


def solve_swcm(
    objectives: Sequence[Objective],
    feasible: FeasibleSet | None = None,
    *,
    start: ArrayLike | None = None,
    gap: float = 1e-3,
    time_limit: float = math.inf,
) -> Result:
    """Minimise the largest true loss: the γ in `f(x) ≤ (1 + γ)·v`, which may be negative.

    If every objective has a `subgradient` and the right `curvature` (convex when minimised,
    concave when maximised), cutting planes prove a `lower_bound` within `gap`; the feasible set
    must then be bounded. Otherwise a local solver runs, and the status is `local`.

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
    values = [required(objective, "value", objective.value) for objective in objectives]
    return attain_goals(
        objectives, values, values, feasible, start=start, gap=gap, time_limit=time_limit
    )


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
    region, first, unit = _setting(objectives, feasible, start, gap, time_limit)
    targets = as_vector(goals, "goals", len(objectives))
    scales = as_vector(weights, "weights", len(objectives))
    for objective, weight in zip(objectives, scales, strict=True):
        if weight <= 0:
            raise InputError(f"{its(objective, 'weight')} must be above 0")
    return _Goals(objectives, targets, scales).attain(region, first, unit, gap, time_limit)


def solve_strict(
    objectives: Sequence[Objective],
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
    region, starts, unit = _setting(objectives, feasible, start, gap, time_limit)
    deadline = time.monotonic() + time_limit
    optima = [_optimum(each, region, starts, unit, gap / 100, deadline) for each in objectives]
    attained = np.array([value for value, _ in optima])
    result = _Goals(objectives, attained, attained).attain(
        region, starts, unit, gap / 2, deadline - time.monotonic()
    )
    unfinished = [own.status for _, own in optima if own.status not in _FINISHED]
    result = replace(result, status=unfinished[0] if unfinished else result.status)
    if result.lower_bound is None:
        return result
    # Losses against attained values understate the true ones; against proven ones they cannot.
    signs = np.array([LOSS_SIGN[objective.sense] for objective in objectives])
    proven = attained * (1 - signs * np.array([own.gap for _, own in optima]))
    worst = (
        _Goals(objectives, proven, proven).losses(result.x).max() if proven.min() > 0 else np.inf
    )
    return replace(result, gamma=float(worst))


_FINISHED = (Status.OPTIMAL, Status.LOCAL)


@dataclass(frozen=True, eq=False)
class _Goals:
    objectives: Sequence[Objective]
    goals: Vector
    weights: Vector

    @property
    def _signs(self) -> Vector:
        return np.array([LOSS_SIGN[each.sense] for each in self.objectives])

    def losses(self, x: Vector) -> Vector:
        values = np.array([value_at(each, x) for each in self.objectives])
        return self._signs * (values / self.weights - self.goals / self.weights)

    def probe(self, x: Vector, _floor: float, _slack: float) -> tuple[float, Cuts]:
        losses = self.losses(x)
        slopes = (self._signs / self.weights)[:, None] * np.array(
            [slope_at(each, x) for each in self.objectives]
        )
        return float(losses.max()), Cuts(losses - slopes @ x, slopes)

    def attain(
        self, region: Polyhedron, starts: list[Vector], unit: Vector, gap: float, time_limit: float
    ) -> Result:
        start = min(starts, key=lambda x: self.losses(x).max())
        lower = None
        if all(o.subgradient and loss_curvature(o) == "convex" for o in self.objectives):
            try:
                bracket = minimise_worst_loss(self.probe, region, start, unit, gap, time_limit)
            except UnboundedError:
                raise InputError("cutting planes need a bounded feasible set") from None
            x, lower, status = bracket.x, bracket.lower, bracket.status
        else:
            x, status = minimise_locally(self.losses, region, start, unit, time_limit)
        losses = self.losses(x)
        names = [objective.name for objective in self.objectives]
        binding = binding_names(names, losses, 10 * gap)
        return Result(x, float(losses.max()), status, binding, lower)


def _optimum(
    objective: Objective,
    region: Polyhedron,
    starts: list[Vector],
    unit: Vector,
    gap: float,
    deadline: float,
) -> tuple[float, Result]:
    """An objective's best value, and a result whose gap is relative to that value."""
    value = value_at(objective, starts[0])
    # The gap is relative to the value before the solve, so solve again once the value is known.
    for _ in range(10):
        if value <= 0:
            break
        before = np.array([value])
        result = _Goals([objective], before, before).attain(
            region, starts, unit, gap, deadline - time.monotonic()
        )
        starts, value = [result.x], value_at(objective, result.x)
        if value > before[0] / 2:
            lower = None if result.gap is None else -result.gap * before[0] / value
            return value, replace(result, gamma=0.0, lower_bound=lower)
    raise InputError(f"{its(objective, 'optimum')} is not above 0, so it has no ratio")


def _setting(
    objectives: Sequence[Objective],
    feasible: FeasibleSet | None,
    start: ArrayLike | None,
    gap: float,
    time_limit: float,
) -> tuple[Polyhedron, list[Vector], Vector]:
    """The feasible set, feasible points to start from, and the size of each coordinate."""
    if not (gap > 0 and time_limit >= 0):
        raise InputError("the gap must be above 0, and the time limit at least 0")
    feasible = feasible or FeasibleSet()
    dimension = check_objectives(objectives, feasible.dimension)
    points = [objective.point for objective in objectives if objective.point is not None]
    guess = [] if start is None else [as_vector(start, "start", dimension)]
    region = polyhedron_of(feasible, guess[0].size if guess else dimension)
    unit = region.units(np.array(points + guess))
    anywhere = region.cheapest(np.zeros(len(unit)), unit)
    if anywhere is None:
        raise EmptySetError.naming([objective.name for objective in objectives])
    if guess and not region.holds(guess[0], unit):
        raise InputError("start lies outside the feasible set")
    return region, guess or [x for x in points if region.holds(x, unit)] or [anywhere], unit

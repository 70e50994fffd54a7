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
from functools import partial
from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from caolf.arrays import Vector
from caolf.competitive.checks import as_vector, check_labels, labels_of
from caolf.competitive.evaluations import Evaluations, history_table
from caolf.competitive.feasible import FeasibleSet, feasible_point, integers_of, polyhedron_of
from caolf.competitive.goals import Goals
from caolf.competitive.objective import LOSS_SIGN, Gathered, Objective, gather, its, required
from caolf.competitive.result import Result
from caolf.errors import InputError
from caolf.solvers.feasibility import repaired
from caolf.solvers.highs import leaving_no_pool
from caolf.solvers.polyhedron import Polyhedron
from caolf.solvers.status import Status


def solve_swcm(
    objectives: Iterable[Objective],
    feasible: FeasibleSet | None = None,
    *,
    start: ArrayLike | None = None,
    gap: float = 1e-3,
    time_limit: float = math.inf,
    max_evaluations: int | None = None,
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
        max_evaluations: The most points at which the functions are called. No function is called
            twice at one point. The result's `history` lists them.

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
        members,
        values,
        values,
        feasible,
        start=start,
        gap=gap,
        time_limit=time_limit,
        max_evaluations=max_evaluations,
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
    max_evaluations: int | None = None,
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
    search = _Search.of(objectives, feasible, start, gap, time_limit, max_evaluations)
    members = search.problem.objectives
    check_labels(labels_of(goals, "goals") | labels_of(weights, "weights"))
    targets = as_vector(goals, "goals", len(members))
    scales = as_vector(weights, "weights", len(members))
    for objective, weight in zip(members, scales, strict=True):
        if weight <= 0:
            raise InputError(f"{its(objective, 'weight')} must be above 0")
    wanted = Goals(members, targets, scales, search.evaluations)
    return search.finished(wanted.attain(search.region, search.starts, gap, time_limit), wanted)


@leaving_no_pool()
def solve_strict(
    objectives: Iterable[Objective],
    feasible: FeasibleSet | None = None,
    *,
    start: ArrayLike | None = None,
    gap: float = 1e-3,
    time_limit: float = math.inf,
    max_evaluations: int | None = None,
) -> Result:
    """Strict competitiveness: SWCM with each objective's own optimum as its value.

    The objectives need only a function, and their optima must be above 0. With cutting planes
    each optimum is found to a hundredth of `gap`, and `gamma` and `lower_bound` hold for the
    true optima. The arguments are those of `solve_swcm`. Each optimum and the last solve get equal
    shares of `max_evaluations`. The result's `history` counts γ against the best values that were
    found, and so does a local solver's `gamma`. With cutting planes `gamma` is against the proven
    bounds on the optima, so it may be far larger if evaluations ran out.

    Example:
        >>> left = Objective("left", function=lambda x: 1 + x[0] ** 2)
        >>> right = Objective("right", function=lambda x: 4 + (x[0] - 3) ** 2)
        >>> round(solve_strict([left, right], start=[0]).gamma, 3)
        1.0
    """
    search = _Search.of(objectives, feasible, start, gap, time_limit, max_evaluations)
    members = search.problem.objectives
    evaluations = search.evaluations
    deadline = time.monotonic() + time_limit
    in_all = evaluations.limit
    optima = []
    for done, objective in enumerate(members):
        share = (in_all - len(evaluations)) / (len(members) + 1 - done)
        evaluations.limit = len(evaluations) + share
        optima.append(_optimum(objective, search, gap / 100, deadline))
    evaluations.limit = in_all

    attained = np.array([value for value, _ in optima])
    wanted = Goals(members, attained, attained, evaluations)
    result = wanted.attain(search.region, search.starts, gap / 2, deadline - time.monotonic())
    unfinished = [own.status for _, own in optima if own.status not in _FINISHED]
    result = replace(result, status=unfinished[0] if unfinished else result.status)
    if result.lower_bound is not None:
        # Losses against attained values understate the true ones; against proven ones they cannot.
        proven = attained * (1 - wanted.signs * np.array([own.gap for _, own in optima]))
        against_proven = Goals(members, proven, proven, evaluations)
        worst = against_proven.losses(result.x).max() if proven.min() > 0 else np.inf
        result = replace(result, gamma=float(worst))
    return search.finished(result, wanted)


_FINISHED = (Status.OPTIMAL, Status.LOCAL)


@dataclass(frozen=True, eq=False)
class _Search:
    """A call's arguments, checked."""

    problem: Gathered
    region: Polyhedron
    starts: list[Vector]
    """Feasible points."""
    evaluations: Evaluations

    @classmethod
    def of(
        cls,
        objectives: Iterable[Objective],
        feasible: FeasibleSet | None,
        start: ArrayLike | None,
        gap: float,
        time_limit: float,
        max_evaluations: int | None,
    ) -> Self:
        if not (gap > 0 and time_limit >= 0):
            raise InputError("the gap must be above 0, and the time limit at least 0")
        limit = math.inf if max_evaluations is None else max_evaluations
        if not isinstance(limit, Real) or not limit >= 1 or (limit < math.inf and limit % 1):
            raise InputError(f"max_evaluations must be a whole number above 0, not {limit!r}")
        feasible = feasible or FeasibleSet()
        problem = gather(objectives, feasible, start=start)
        region = polyhedron_of(feasible, problem.dimension)
        if integers_of(feasible, len(region.lower)).any():
            raise InputError(
                "this solver calls the functions between whole numbers, so it takes no integer "
                "coordinates; solve_caolf does, with Objective.from_samples"
            )
        points = [each.point for each in problem.objectives if each.point is not None]
        middle = np.median(points or [np.zeros(len(region.lower))], axis=0)
        anywhere = feasible_point(region, middle, [each.name for each in problem.objectives])
        guesses = points if start is None else [as_vector(start, "start")]
        inside = [repaired(region, x) for x in guesses if region.holds(x)]
        if start is not None and not inside:
            raise InputError("start lies outside the feasible set")
        return cls(problem, region, inside or [anywhere], Evaluations(limit))

    def finished(self, result: Result, goals: Goals) -> Result:
        """With its labels and its history."""
        made = self.evaluations.in_order()
        names = [objective.name for objective in goals.objectives]
        values = np.array([[each.values.get(name, np.nan) for name in names] for each in made])
        history = partial(
            history_table,
            made,
            coordinates=self.problem.labels or [f"x{axis}" for axis in range(len(result.x))],
            names=names,
            gammas=goals.losses_of(values).max(axis=1),
            feasible=[self.region.holds(each.x) for each in made],
        )
        return replace(result, labels=self.problem.labels, _history=history)


def _optimum(
    objective: Objective, search: _Search, gap: float, deadline: float
) -> tuple[float, Result]:
    """An objective's best value, and a result whose gap is relative to that value."""
    sign = LOSS_SIGN[objective.sense]
    evaluations = search.evaluations
    alone = Goals([objective], np.zeros(1), np.ones(1), evaluations)
    x = alone.best_of(search.starts, search.region)
    (value,) = evaluations.values([objective], x)
    size = abs(value) or 1.0
    # The gap is relative to a size that is guessed first, so solve again until it was no smaller.
    for _ in range(10):
        if value <= 0 < sign:
            break
        alone = Goals([objective], np.array([value]), np.array([size]), evaluations)
        result = alone.attain(search.region, [x], gap, deadline - time.monotonic())
        x = result.x
        (value,) = evaluations.values([objective], x)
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

"""Scoring later periods under a schedule, whose capacities depend on the date."""

from dataclasses import dataclass, replace

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.execution import Executor
from caolf.planning.evaluation import Evaluation, score_capacities
from caolf.planning.problem import Problem
from caolf.planning.timeline import Timeline
from caolf.reevaluation.ageing import required_capacity
from caolf.reevaluation.stages import StandingStages
from caolf.reevaluation.verdict import Shortfall
from caolf.routing.loads import FITS


@dataclass(frozen=True, eq=False)
class InForce:
    values: Matrix
    """Period × arc: the utilisation under the capacities of each period's own date."""
    capacities: Matrix
    """Span × arc."""
    stages: Indices
    """By period: the span in force."""
    stage: int | None = None
    """Of a schedule: the one at the latest period, counted from 1."""
    ended_on: str | None = None
    """The schedule's last day, if the latest period is after it."""
    left: Matrix | None = None
    """If members may fail: period × arc, the capacity that each value is a share of."""
    largest: Matrix | None = None
    """And stage × arc: the largest members."""


def score_in_force(
    executor: Executor,
    problem: Problem,
    capacity: Vector,
    stages: StandingStages | None,
    largest: Matrix | None = None,
) -> InForce:
    """`largest` are the largest members by stage and arc, if members may fail."""
    if stages is None or problem.yearly is None:
        last = None if largest is None else largest[-1:]
        values, left = _by_arc(executor, problem, capacity, _of_stage(last, 0))
        in_force = np.zeros(len(values), np.intp)
        return InForce(values, capacity[None], in_force, left=left, largest=last)
    traffic = problem.traffic
    today = problem.yearly.date(0)
    in_force = stages.in_force(traffic.names, today)
    values = np.zeros((len(traffic), len(capacity)))
    left = None if largest is None else np.zeros_like(values)
    for stage in np.unique(in_force).tolist():
        own = in_force == stage
        periods = problem.with_traffic(traffic[own])
        values[own], own_left = _by_arc(
            executor, periods, stages.capacity[stage], _of_stage(largest, stage)
        )
        if left is not None:
            left[own] = own_left
    ended_on = stages.until[-1] if stages.until[-1] < today else None
    return InForce(
        values,
        stages.capacity,
        in_force,
        int(stages.numbers[in_force[-1]]) + 1,
        ended_on,
        left,
        largest,
    )


def find_shortfalls(
    executor: Executor,
    problem: Problem,
    stages: StandingStages,
    threshold: float,
    largest: Matrix | None = None,
) -> tuple[Shortfall, ...]:
    """The traffic grows from the latest period, and the extra demands come on their days."""
    timeline = Timeline(replace(problem.in_one_stage(), yearly=problem.yearly))
    required: dict[int, Vector] = {}
    for stage, years in enumerate(stages.years_left(timeline.today).tolist()):
        if years <= 0:
            continue
        capacity = stages.capacity[stage]
        first_day = max(stages.needed_by[stage], timeline.today)
        changes = sorted(day for day in problem.extra.days if first_day < day < stages.until[stage])
        ends = [*map(timeline.growth.years_until, changes), years]
        for day, end in zip([first_day, *changes], ends, strict=True):
            grown = timeline.on(day, end)
            values, _ = _by_arc(executor, grown, capacity, _of_stage(largest, stage))
            needed = required_capacity(problem, values, capacity, threshold)
            if largest is not None and needed.any():
                enough = _first_that_holds(grown, stages.capacity[stage:], largest[stage:])
                needed = np.where(needed > 0, enough, 0)
            required[stage] = np.maximum(required.get(stage, 0), needed)
    return stages.shortfalls(problem.network, required)


def find_undated_shortfalls(
    executor: Executor, problem: Problem, capacity: Vector, threshold: float, largest: Matrix | None
) -> tuple[Shortfall, ...]:
    """Of an order without a schedule, once all the extra demands come on top. Their stage is 0."""
    loaded = problem.with_traffic(problem.traffic.with_extra(problem.extra.matrix()))
    values, _ = _by_arc(executor, loaded, capacity, _of_stage(largest, -1))
    is_short = required_capacity(problem, values, capacity, threshold) > 0
    return tuple(Shortfall(link, 0, "", (), False) for link in problem.network.link_names(is_short))


def _first_that_holds(problem: Problem, capacities: Matrix, largest: Matrix) -> Vector:
    """By arc: that stage's capacity, or infinity. A bundle's need is no multiple of its load."""
    found = np.full(capacities.shape[1], np.inf)
    evaluation = Evaluation(problem, capacities[0])
    for capacity, member in zip(capacities, largest, strict=True):
        evaluation = evaluation.of_other(capacity, member)
        holds = evaluation.utilisation_by_arc <= problem.limit * FITS
        found = np.where(holds & np.isinf(found), capacity, found)
    return found


def _of_stage(largest: Matrix | None, stage: int) -> Vector | None:
    return None if largest is None else largest[stage]


def _by_arc(
    executor: Executor, problem: Problem, capacity: Vector, largest: Vector | None
) -> tuple[Matrix, Matrix | None]:
    scores = executor.call(score_capacities, problem, capacity, None, largest)
    assert scores.by_arc is not None
    return scores.by_arc, scores.left

"""Scoring later periods under a schedule, whose capacities depend on the date."""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.execution import Executor
from caolf.planning.evaluation import score_capacities
from caolf.planning.problem import Problem
from caolf.reevaluation.ageing import required_capacity
from caolf.reevaluation.stages import StandingStages
from caolf.reevaluation.verdict import Shortfall


@dataclass(frozen=True, eq=False)
class InForce:
    values: Matrix
    """Period × arc: the utilisation under the capacities of each period's own date."""
    capacities: Matrix
    """Stage × arc."""
    stages: Indices
    """By period: the one in force, counted from 0."""
    stage: int | None = None
    """Of a schedule: the one at the latest period, counted from 1."""
    ended_on: str | None = None
    """The schedule's last day, if the latest period is after it."""


def score_in_force(
    executor: Executor,
    problem: Problem,
    capacity: Vector,
    stages: StandingStages | None,
) -> InForce:
    if stages is None or problem.yearly is None:
        values = _by_arc(executor, problem, capacity)
        return InForce(values, capacity[None], np.zeros(len(values), np.intp))
    traffic = problem.traffic
    today = problem.yearly.date(0)
    in_force = stages.in_force(traffic.names, today)
    values = np.zeros((len(traffic), len(capacity)))
    for stage in np.unique(in_force):
        own = in_force == stage
        values[own] = _by_arc(executor, problem.with_traffic(traffic[own]), stages.capacity[stage])
    ended_on = stages.until[-1] if stages.until[-1] < today else None
    return InForce(values, stages.capacity, in_force, int(in_force[-1]) + 1, ended_on)


def find_shortfalls(
    executor: Executor,
    problem: Problem,
    stages: StandingStages,
    threshold: float,
) -> tuple[Shortfall, ...]:
    """The traffic grows from the latest period to the end of each stage that is left."""
    growth = problem.yearly
    assert growth is not None
    required = {}
    for stage, years in enumerate(stages.years_left(growth.date(0)).tolist()):
        if years > 0:
            capacity = stages.capacity[stage]
            grown = problem.with_traffic(problem.traffic.times(growth.after(years)))
            values = _by_arc(executor, grown, capacity)
            required[stage] = required_capacity(problem, values, capacity, threshold)
    return stages.shortfalls(problem.network, required)


def _by_arc(executor: Executor, problem: Problem, capacity: Vector) -> Matrix:
    scores = executor.call(score_capacities, problem, capacity, None)
    assert scores.by_arc is not None
    return scores.by_arc

"""The worst utilisation by hour of the week, to choose when to take something down.

It is that of today's capacities and weights, with the study's growth and today's extra demands. An
hour has the worst of all periods that start in it, whatever the coverage.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from caolf.arrays import Indices, Matrix, Vector
from caolf.network.times import seconds_of
from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.load_models import WorstCaseEcmp
from caolf.planning.over_time import in_service
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.progress import Deadline
from caolf.routing.loads import utilisation
from caolf.store.network_tables import arc_labels

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
HOURS_A_WEEK = 168
_FIRST_MONDAY = 4 * 86_400


@dataclass(frozen=True, eq=False)
class HoursOfTheWeek(Analysis):
    subject = "the hours of the week"
    tables = ("hours",)

    problem: Problem

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        if result.is_given and result.problem.settings.down:
            yield cls(result.in_force_today())

    def run(self) -> Contribution:
        problem = self.problem.with_settings(coverage=1.0)
        traffic = problem.traffic
        seconds = traffic.seconds()
        if seconds is None or not all("T" in name for name in traffic.names.tolist()):
            return Contribution(notes=("The periods have no times of day, so no hour is safest.",))
        hours = _hour_of_the_week(seconds)
        values = _by_period_and_arc(problem, hours)
        intact = values
        if problem.failures.count(problem.network):
            intact = _by_period_and_arc(problem.intact(), hours)
        labels = arc_labels(problem.network)
        rows = labels.iloc[values.argmax(axis=1)].assign(
            hour=hours,
            utilisation=values.max(axis=1),
            intact=intact.max(axis=1),
            period=traffic.names,
        )
        rows = pd.concat([rows, *_without_a_matrix(problem, labels)], ignore_index=True)

        by_hour = rows.groupby("hour")
        worst = rows.loc[by_hour["utilisation"].idxmax()].set_index("hour")
        worst = worst.assign(intact=by_hour["intact"].max(), periods=by_hour.size())
        day, hour = np.divmod(worst.index.to_numpy(), 24)
        when = pd.DataFrame({"weekday": np.array(WEEKDAYS)[day], "hour": hour})
        columns = ["periods", "utilisation", "intact", "link", "source", "target", "period"]
        return Contribution({"hours": when.join(worst[columns].reset_index(drop=True))})


def _hour_of_the_week(seconds: Vector) -> Indices:
    """From Monday at midnight."""
    return ((seconds - _FIRST_MONDAY) // 3600 % HOURS_A_WEEK).astype(np.intp)


def _by_period_and_arc(problem: Problem, hours: Indices) -> Matrix:
    """The utilisation in the worst failure. The highest of each hour is as low as can be shown."""
    evaluation = in_service(problem)
    model = problem.load_model
    if not isinstance(model, WorstCaseEcmp):
        return evaluation.utilisation_in_every_period()
    deadline = Deadline(problem.settings.time_limit)

    def refined(own: Problem, capacity: Vector) -> Matrix:
        loads = model.search(own, deadline).loads_by_group(hours, capacity, problem.settings.gap)
        return utilisation(loads.envelope, capacity)

    values = refined(problem, evaluation.capacity)
    if problem.failures.members:
        values = np.maximum(values, refined(problem.intact(), evaluation.left))
    return values


def _without_a_matrix(problem: Problem, labels: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Periods that have only their measured loads, which count as they are."""
    measured = problem.measured
    if measured is None or not len(own := measured[measured.counts & ~measured.has_matrix]):
        return
    capacity = problem.network.owned
    values = utilisation(np.column_stack([own.of_arc(a) for a in range(len(capacity))]), capacity)
    seconds = seconds_of(own.names)
    assert seconds is not None
    highest = values.max(axis=1)
    yield labels.iloc[values.argmax(axis=1)].assign(
        hour=_hour_of_the_week(seconds), utilisation=highest, intact=highest, period=own.names
    )

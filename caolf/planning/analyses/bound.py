"""A lower bound for a tuned order: the best order under multi-commodity flow.

No weights and no choice of candidates do better than that. A robust order gets no bound: one for
the estimate alone lies so far below the worst case that it says nothing of the weights.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from caolf.errors import CaolfError
from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.load_models import MultiCommodityFlow
from caolf.planning.order import ON_ANY_PATHS, PLAN
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.planning.solver import design_and_order
from caolf.planning.timeline import Timeline
from caolf.progress import Deadline, interrupted
from caolf.routing.multicommodity.memory import most_scenarios
from caolf.solvers.status import Status, checked_bound

_SECONDS = 10.0
_GAP = 0.01


@dataclass(frozen=True, eq=False)
class BoundOnAnyPaths(Analysis):
    subject = f"the lower bound of {ON_ANY_PATHS}"
    tables = ("plans",)
    is_optional = True

    asked: Problem
    value: float

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        if result.order.status == Status.TUNED and not result.problem.load_model.is_worst_case:
            yield cls(result.asked, result.order.value)

    def run(self) -> Contribution:
        try:
            bound = bound_on_any_paths(self.asked)
        except CaolfError:
            return Contribution()
        if bound is None or interrupted():
            return Contribution()
        own = pd.DataFrame({"plan_id": [PLAN], "lower_bound": checked_bound(bound, self.value)})
        return Contribution(columns={"plans": own.set_index("plan_id")})


def bound_on_any_paths(problem: Problem) -> float | None:
    is_too_large = len(problem.failures) > most_scenarios(problem.network)
    # Any paths could carry demands that an overload bit cuts off, and so cost more.
    if is_too_large or problem.uncovered_count or problem.network.overloaded:
        return None
    deadline = Deadline(min(problem.settings.time_limit, _SECONDS))
    rough = problem.with_settings(tune=0, gap=max(problem.settings.gap, _GAP))
    free = replace(rough.in_one_stage(), load_model=MultiCommodityFlow())
    schedule = problem.schedule
    if schedule is None:
        return design_and_order(free, deadline, is_rough=True).lower_bound

    # As in `multi_period`, from the last checkpoint back, while there is time and a bound.
    timeline = Timeline(replace(rough, load_model=free.load_model))
    checkpoints = list(enumerate(schedule.checkpoints))
    bounds = np.zeros(len(checkpoints))
    if schedule.shrinks:
        _, (day, time, _) = checkpoints.pop(0)
        seconds = deadline.seconds_left / 2
        order = design_and_order(timeline.on(day, time), Deadline(seconds), is_rough=True)
        bounds[0] = order.lower_bound or 0
    for left, (at, (day, time, _)) in reversed(list(enumerate(checkpoints, start=1))):
        seconds = deadline.seconds_left / min(left, 2)
        order = design_and_order(timeline.on(day, time), Deadline(seconds), is_rough=True)
        bounds[at] = order.lower_bound or 0
        if not bounds[at] or not deadline.seconds_left:
            break
    return schedule.least_present_cost(schedule.highest_so_far(bounds), problem.network.catalogue)

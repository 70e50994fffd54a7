"""A lower bound for a tuned order: the best order under multi-commodity flow.

No weights and no choice of candidates do better than that. From counters it is the bound for the
estimate, which is one of the matrices that they allow.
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
from caolf.progress import Deadline, interrupted
from caolf.routing.multicommodity.memory import most_scenarios
from caolf.solvers.status import Status, checked_bound

_SECONDS = 10.0
_GAP = 0.01


@dataclass(frozen=True, eq=False)
class BoundOnAnyPaths(Analysis):
    subject = f"the lower bound of {ON_ANY_PATHS}"
    tables = ("plans",)

    asked: Problem
    value: float

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        if result.order.status == Status.TUNED:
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

    at_the_start = 0.0
    if schedule.shrinks:
        today = free.with_traffic(problem.traffic.times(schedule.share_at(0)))
        order = design_and_order(today, Deadline(deadline.seconds_left / 2), is_rough=True)
        at_the_start = order.lower_bound or 0

    # As in `multi_period`, from the last stage back, for as long as there is time and a bound.
    bounds = np.zeros(len(schedule))
    for stage in reversed(range(len(schedule))):
        seconds = deadline.seconds_left / min(stage + 1, 2)
        at_its_end = free.with_traffic(problem.traffic.times(schedule.share(stage)))
        order = design_and_order(at_its_end, Deadline(seconds), is_rough=True)
        bounds[stage] = order.lower_bound or 0
        if not bounds[stage] or not deadline.seconds_left:
            break
    return schedule.least_present_cost(np.maximum(bounds, at_the_start))

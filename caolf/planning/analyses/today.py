"""Today's figure: the traffic as it was measured, on the given capacities that are in service."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import pandas as pd

from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.evaluation import Evaluation
from caolf.planning.order import PLAN, Order
from caolf.planning.over_time import in_service
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult


@dataclass(frozen=True, eq=False)
class Today(Analysis):
    subject = "today's utilisation"
    tables = ("utilisation", "plans")
    runs_after_interruption = True

    problem: Problem
    order: Order | None
    """If it was scored on just that problem. Otherwise the network owns the capacities."""

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        if not result.is_given or result.order.loads is None:
            return
        problem = result.problem
        if result.timeline is None and problem.settings.growth == 1 and not problem.extra:
            yield cls(problem, result.order)
        else:
            yield cls(
                result.in_force_today().with_traffic(result.instance.traffic.training()), None
            )

    def run(self) -> Contribution:
        if self.order is None:
            evaluation = in_service(self.problem)
        else:
            evaluation = Evaluation(self.problem, self.order.capacity, self.order)
        columns = {
            "today": evaluation.utilisation_by_arc,
            "today_failure": evaluation.worst_failures,
        }
        bound = {"today_lower_bound": evaluation.least_utilisation}
        plans = pd.DataFrame(bound, index=pd.Index([PLAN], name="plan_id"))
        return Contribution(columns={"utilisation": pd.DataFrame(columns), "plans": plans})

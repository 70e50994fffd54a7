"""One fold of a rolling-origin backtest: plan on earlier periods, and score on later ones.

The plan and each rule of thumb see the training periods only. Each is then scored, by the goal's
own measure, on the test periods that follow. The next fold moves the origin forward.

Weights can overfit, so they too are tuned on the training periods only, and the order on today's
weights is scored beside theirs.
"""

from contextlib import suppress
from dataclasses import dataclass

from caolf.arrays import Mask, Vector
from caolf.errors import CaolfError
from caolf.network.candidates import traffic_among
from caolf.network.history import TrafficHistory
from caolf.planning.problem import PLAN, UNTUNED, OrderProblem
from caolf.planning.sizing import GOALS
from caolf.planning.solver import as_designed, design_and_order
from caolf.progress import Deadline


@dataclass(frozen=True)
class Trial:
    """One method in one fold."""

    method: str
    train_from: str
    train_to: str
    test_from: str
    test_to: str
    spend: float
    value: float


def run_fold(problem: OrderProblem, train: TrafficHistory, test: TrafficHistory) -> list[Trial]:
    """Both stretches grow alike, so the backtest tries the method and not the forecast.

    It has one stage. Changes of routing are made for a schedule's last, so they are tried on that.
    """
    if not problem.has_choices:
        problem = problem.in_one_stage()
    earlier = problem.forecast(train)
    later = problem.forecast(test)
    problem = problem.in_one_stage()
    goal = GOALS[problem.goal]

    def trials(designed: OrderProblem, exists: Mask, plans: dict[str, Vector]) -> list[Trial]:
        scorer = goal(designed, traffic_among(later, exists))
        return [
            Trial(
                method=method,
                train_from=str(train.names[0]),
                train_to=str(train.names[-1]),
                test_from=str(test.names[0]),
                test_to=str(test.names[-1]),
                spend=designed.limits.spend(capacity),
                value=scorer.score(capacity),
            )
            for method, capacity in plans.items()
        ]

    deadline = Deadline(problem.settings.time_limit)
    exists = ~problem.network.is_candidate
    if not problem.has_choices:
        planner = goal(problem, earlier)
        return trials(problem, exists, {PLAN: planner.plan(deadline).capacity} | planner.rules())

    order = design_and_order(problem, earlier, deadline, is_rough=True)
    assert order.design is not None
    found = trials(as_designed(problem, order), order.design.exists, {PLAN: order.capacity})
    exists |= order.design.needed_today
    today = problem.restricted_to(exists)
    planner = goal(today, traffic_among(earlier, exists))
    with suppress(CaolfError):  # Today's routing may have no order within the limits.
        untuned = planner.plan(Deadline(problem.settings.time_limit)).capacity
        found += trials(today, exists, {UNTUNED: untuned} | planner.rules())
    return found

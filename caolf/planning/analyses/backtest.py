"""One fold of a rolling-origin backtest: plan on earlier periods, and score on later ones.

The plan and each rule of thumb see the training periods only. Each is then scored, by the
objective's own measure, on the test periods that follow. The next fold moves the origin forward.

Weights can overfit, so they too are tuned on the training periods only, and the order on today's
weights is scored beside theirs.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Self

import pandas as pd

from caolf.arrays import Vector
from caolf.errors import CaolfError
from caolf.gap import ROUGH_GAP, is_within_gap
from caolf.network.history import TrafficHistory
from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.evaluation import Evaluation
from caolf.planning.folds import backtest_folds
from caolf.planning.order import PLAN, UNTUNED, Order
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.planning.sizing.member_failures import rules_with_a_spare_member
from caolf.planning.solver import design_and_order
from caolf.planning.tables import BACKTEST_COLUMNS
from caolf.progress import Deadline, OutOfTimeError, interrupted, stop_if_out_of_time
from caolf.purchase.modules import spend_in_stages
from caolf.solvers.status import Status

_WIDEST_GAP = 0.5
"""An order that the time limit left further from its bound would not show the method."""


@dataclass(frozen=True, eq=False)
class BacktestFold(Analysis):
    subject = "the backtest"
    tables = ("backtest",)
    is_optional = True

    number: int
    problem: Problem
    """With the training periods, as they were measured."""
    test: TrafficHistory

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        if result.is_given or not result.asked.settings.backtest:
            return
        folds = backtest_folds(result.asked_instance.traffic)
        for number, (train, test) in enumerate(folds, start=1):
            yield cls(number, result.asked.with_traffic(train), test)

    @property
    def title(self) -> str:
        return f"backtest fold {self.number}"

    def run(self) -> Contribution:
        try:
            trials = run_fold(self.problem, self.test)
        except CaolfError as refusal:
            cause = str(refusal).splitlines()[0]
            return Contribution(notes=(f"Backtest fold {self.number} is left out: {cause}",))
        if interrupted():
            return Contribution()
        train = self.problem.traffic
        fold = {
            "train_from": str(train.names[0]),
            "train_to": str(train.names[-1]),
            "test_from": str(self.test.names[0]),
            "test_to": str(self.test.names[-1]),
        }
        rows = [{"fold": self.number, **fold, **asdict(trial)} for trial in trials]
        return Contribution({"backtest": pd.DataFrame(rows, columns=BACKTEST_COLUMNS)})


@dataclass(frozen=True)
class Trial:
    """One method in one fold."""

    method: str
    spend: float
    value: float


def run_fold(problem: Problem, test: TrafficHistory) -> list[Trial]:
    """Both stretches grow alike, so the backtest tries the method and not the forecast.

    It has one stage. Changes of routing are made for a schedule's last, so they are tried on that.
    """
    if not problem.has_choices:
        problem = problem.in_one_stage()
    earlier = problem.forecast(problem.traffic).in_one_stage()
    later = problem.forecast(test).in_one_stage()
    time_limit = problem.settings.time_limit
    order = design_and_order(earlier, Deadline(time_limit), is_rough=True)
    if order.status == Status.TIME_LIMIT and (order.gap or 0) > _WIDEST_GAP:
        raise OutOfTimeError
    if order.design is None:
        return _trials(later, {PLAN: _of(order)} | _rules(earlier))

    trials = _trials(later.as_designed(order), {PLAN: _of(order)})
    exists = ~problem.network.is_candidate | order.design.needed_today
    today = earlier.restricted_to(exists)
    with suppress(CaolfError):  # Today's routing may have no order within the limits.
        untuned = design_and_order(today, Deadline(time_limit))
        plans = {UNTUNED: _of(untuned)} | _rules(today)
        trials += _trials(later.restricted_to(exists), plans)
    return trials


_Plan = tuple[Vector, Vector | None]
"""Capacities, and their largest members if those are settled."""


def _of(order: Order) -> _Plan:
    return order.capacity, None if order.largest_member is None else order.largest_member[-1]


def _rules(problem: Problem) -> dict[str, _Plan]:
    plans: dict[str, _Plan] = {
        name: (capacity, None) for name, capacity in problem.objective.rules(problem).items()
    }
    return plans | rules_with_a_spare_member(problem) if problem.failures.members else plans


def _trials(later: Problem, plans: dict[str, _Plan]) -> list[Trial]:
    trials = []
    evaluation = None
    for method, (capacity, largest) in plans.items():
        if evaluation is None:
            evaluation = Evaluation(later, capacity, largest=largest)
        else:
            evaluation = evaluation.of_other(capacity, largest)
        by_stage = None if largest is None else largest[None]
        spend = float(spend_in_stages(later.network, capacity[None], by_stage).sum())
        score = later.objective.score(evaluation)
        is_worst_case = later.load_model.is_worst_case
        if is_worst_case and not is_within_gap(score, evaluation.least_utilisation, ROUGH_GAP):
            stop_if_out_of_time()  # It is then a mere bound, which no traffic may come near.
        trials.append(Trial(method, spend, score))
    return trials

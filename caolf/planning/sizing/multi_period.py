"""The least present cost of a schedule: multi-period capacity expansion.

    min  Σ_k δ_k spend(x_k − x_(k−1))    subject to  x_(k−1) ≤ x_k,  and x_k holds in stage k

x_k: the capacities of stage k; x_0 is what is owned. δ_k: its discount factor.

For given loads, the links are independent, and `modules.cover_in_stages` solves each exactly. So
under fixed loads the schedule is optimal.

On any paths it is the best of three routings: each stage's own optimum, the last stage's scaled
back, and each stage's optimum on top of the stage before. The first also gives L_k, a lower bound
on the spend for stage k alone, and Σ_k (δ_k − δ_(k+1)) L_k bounds the present cost.
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.errors import CaolfError, SolverError
from caolf.gap import is_within_gap
from caolf.planning.order import Order, Stages
from caolf.planning.problem import Problem
from caolf.planning.sizing.targets import LeastSpend
from caolf.planning.sizing.utilisation import status_of
from caolf.progress import Deadline
from caolf.purchase.limits import Limits
from caolf.purchase.modules import cover_in_stages, spend_in_stages
from caolf.solvers.status import Status


class _MultiPeriod(ABC):
    def __init__(self, problem: Problem) -> None:
        assert problem.schedule is not None
        self._schedule = problem.schedule
        self._problem = problem.in_one_stage()
        self._traffic = problem.traffic
        self._target = LeastSpend(problem.modular_limits, problem.limit)
        self._is_uniform = problem.schedule.growth.by_pair is None

    def solve(self, deadline: Deadline) -> Order:
        found = self._search(deadline)
        if found is None:
            # Traffic that shrinks is at its highest in the first stage, which then says why.
            self._alone(self._problem, 0, deadline.seconds_left)
            raise SolverError("no schedule within the maximums was found; raise plan.time_limit")
        if found.lower_bound is None:
            return replace(found, status=Status.UNPROVEN)
        lower = min(found.lower_bound, found.value)
        status = status_of(self._problem, found.value, lower, deadline)
        if status != Status.OPTIMAL and found.status == Status.TIME_LIMIT:
            status = Status.TIME_LIMIT
        return replace(found, lower_bound=lower, status=status)

    @abstractmethod
    def _search(self, deadline: Deadline) -> Order | None: ...

    def _each_alone(self, deadline: Deadline, share: float) -> list[Order]:
        """They take about this share of the time, in even parts."""
        kept = (1 - share) * deadline.seconds_left
        orders = []
        for stage in reversed(range(len(self._schedule))):
            seconds = max(deadline.seconds_left - kept, 0) / (stage + 1)
            orders.append(self._alone(self._problem, stage, seconds))
        return orders[::-1]

    def _alone(self, problem: Problem, stage: int, seconds: float) -> Order:
        traffic = self._traffic.times(self._schedule.share(stage))
        return problem.load_model.size(problem.with_traffic(traffic), Deadline(seconds))

    def _scaled_back(self, last: Vector) -> Matrix:
        return np.array([self._schedule.share(k) * last for k in range(len(self._schedule))])

    def _cover(self, needed: Matrix, last: Order) -> Order | None:
        """The best schedule for these loads, of which the last are those of `last`."""
        network, weights = self._problem.network, self._schedule.weights
        required, spends = zip(*map(self._target.order, needed), strict=True)
        if not np.isfinite(spends).all():
            return None
        capacity = cover_in_stages(network, np.maximum.accumulate(required), weights)
        if not np.isfinite(capacity).all():
            return None
        value = float(weights @ spend_in_stages(network, capacity).sum(axis=1))
        stages = Stages(capacity, needed)
        return replace(last, capacity=capacity[-1], value=value, stages=stages, inequality=None)


class ForFixedLoads(_MultiPeriod):
    def _search(self, deadline: Deadline) -> Order | None:
        if self._is_uniform:
            last = self._alone(self._problem, -1, deadline.seconds_left)
            needed, least = self._scaled_back(_needed(last)), self._scaled_back(_least(last))
        else:
            alone = self._each_alone(deadline, share=1)
            last = alone[-1]
            needed, least = (np.array(list(map(each, alone))) for each in (_needed, _least))
        found, best_case = self._cover(needed, last), self._cover(least, last)
        if found is None or best_case is None:
            return None
        return replace(found, lower_bound=best_case.value)


class OnAnyPaths(_MultiPeriod):
    def _search(self, deadline: Deadline) -> Order | None:
        alone = self._each_alone(deadline, share=0.5)
        last = alone[-1]
        bounds = [order.lower_bound for order in alone if order.lower_bound is not None]
        lower = None
        if len(bounds) == len(alone):
            lower = self._schedule.least_present_cost(np.array(bounds))

        found = [self._cover(np.array(list(map(_needed, alone))), last)]
        if self._is_uniform:
            found.append(self._cover(self._scaled_back(_needed(last)), last))
        least = min((each.value for each in found if each), default=np.inf)
        if len(alone) > 1 and not is_within_gap(least, lower or 0, self._problem.settings.gap):
            with suppress(CaolfError):  # An early purchase may leave no way within the maximums.
                found.append(self._stage_by_stage(alone[0], deadline))
        best = min(filter(None, found), key=lambda order: order.value, default=None)
        was_cut_short = any(order.status == Status.TIME_LIMIT for order in alone)
        status = Status.TIME_LIMIT if was_cut_short else Status.OPTIMAL
        return best and replace(best, lower_bound=lower, status=status)

    def _stage_by_stage(self, first: Order, deadline: Deadline) -> Order | None:
        problem = self._problem
        orders = [first]
        for stage in range(1, len(self._schedule)):
            network = replace(problem.network, owned=orders[-1].capacity)
            on_top = replace(problem, limits=Limits.of(network, problem.limits.symmetric))
            seconds = deadline.seconds_left / (len(self._schedule) - stage)
            orders.append(self._alone(on_top, stage, seconds))
        return self._cover(np.array(list(map(_needed, orders))), orders[-1])


def _needed(order: Order) -> Vector:
    assert order.needed is not None
    return order.needed


def _least(order: Order) -> Vector:
    return _needed(order) if order.least_needed is None else order.least_needed

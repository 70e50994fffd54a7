"""The least present cost of a schedule: multi-period capacity expansion.

    min  Σ_k δ_k spend(x_k − x_(k−1))    subject to  x_(k−1) ≤ x_k,  and x_k holds in stage k

x_k: the capacities of stage k; x_0 is what is owned. δ_k: its discount factor.

For given loads, the links are independent, and `modules.cover_in_stages` solves each exactly. So
under fixed loads the schedule is optimal.

On any paths it is the best of three routings: each stage's own optimum, the last stage's scaled
back, and each stage's optimum on top of the stage before. The first also gives L_k, a lower bound
on the spend for stage k alone, and Σ_k (δ_k − δ_(k+1)) L_k bounds the present cost.

If some traffic shrinks, time 0 is a checkpoint beside the stages' ends, and the first stage gets
the larger of its two loads. If all of it shrinks alike, time 0 alone decides.

Deliveries and extra demands add checkpoints within the stages. Each is solved with what is in force
on its day, and what is still on order then comes on top of the capacity that it needs.

Once the time is up, the loads of the remaining stages are interpolated between those that are
known. Traffic is convex in time, so that mix of two routings carries it. Extra demands are not,
so with them every checkpoint is solved.
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.errors import CaolfError, SolverError
from caolf.gap import is_within_gap
from caolf.network.history import TrafficHistory
from caolf.planning.order import Order, Stages
from caolf.planning.problem import Problem
from caolf.planning.sizing.targets import LeastSpend
from caolf.planning.sizing.utilisation import status_of
from caolf.planning.timeline import Timeline
from caolf.progress import Deadline
from caolf.purchase.limits import Limits
from caolf.purchase.modules import cover_in_stages, present_costs
from caolf.routing.loads import PeakLoads, covering_all, utilisation
from caolf.solvers.status import Status


class _MultiPeriod(ABC):
    def __init__(self, problem: Problem) -> None:
        assert problem.schedule is not None
        self._schedule = problem.schedule
        self._checkpoints = problem.schedule.checkpoints
        self._times = np.array([each.time for each in self._checkpoints])
        self._timeline = Timeline(problem)
        self._pending = np.array([self._timeline.pending_on(c.day) for c in self._checkpoints])
        self._network = problem.network
        self._problem = problem.in_one_stage()
        self._target = LeastSpend(self._problem.modular_limits, problem.limit)
        self._is_uniform = problem.schedule.growth.by_pair is None and not problem.extra

    def solve(self, deadline: Deadline) -> Order:
        found = self._search(deadline)
        if found is None:
            for at in range(len(self._checkpoints)):  # The first that has no order says why.
                self._alone(at, deadline.seconds_left)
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

    def _each_alone(self, deadline: Deadline, share: float) -> dict[int, Order]:
        """By checkpoint. They take about this share of the time, in even parts."""
        kept = (1 - share) * deadline.seconds_left
        count = len(self._times)
        first_end = int(np.argmax(self._times > 0))
        orders: dict[int, Order] = {}
        for at in reversed(range(count)):
            if deadline.seconds_left or at <= first_end or not orders or self._problem.extra:
                seconds = max(deadline.seconds_left - kept, 0) / (at + 1)
                orders[at] = self._alone(at, seconds)
        return orders

    def _alone(self, checkpoint: int, seconds: float) -> Order:
        problem = self._problem_at(checkpoint)
        return problem.load_model.size(problem, Deadline(seconds))

    def _problem_at(self, checkpoint: int) -> Problem:
        day, time, _ = self._checkpoints[checkpoint]
        return self._timeline.on(day, time)

    def _needs(self, orders: dict[int, Order]) -> Matrix:
        """Checkpoint × arc, interpolated where there is no order."""
        needs = []
        for at, time in enumerate(self._times):
            if at in orders:
                needs.append(_needed(orders[at]))
                continue
            before = max(known for known in orders if known < at)
            after = min(known for known in orders if known > at)
            apart = self._times[after] - self._times[before]
            way = (time - self._times[before]) / apart if apart else 0.0
            envelope = _loads(orders[before]).envelope
            envelope = envelope + way * (_loads(orders[after]).envelope - envelope)
            measured = self._problem_at(at).measured
            coverage = self._problem.settings.coverage
            needs.append(covering_all(envelope, measured, coverage))
        return np.array(needs)

    def _at_the_peak(self, deadline: Deadline) -> Order:
        """At one rate for all: sized for the highest traffic, with the last stage's loads."""
        if not self._schedule.shrinks:
            return self._alone(-1, deadline.seconds_left)
        first = self._alone(0, deadline.seconds_left)
        factor = 1 / float(self._schedule.share_at(0))
        loads = _loads(first)
        loads = replace(
            loads,
            peak=factor * loads.peak,
            envelope=factor * loads.envelope,
            measured=self._problem.measured,
            attained=None if loads.attained is None else factor * loads.attained,
        )
        least = None if first.least_needed is None else factor * first.least_needed
        return replace(first, loads=loads, needed=factor * _needed(first), least_needed=least)

    def _scaled_back(self, last: Vector) -> Matrix:
        return np.array([self._schedule.share_at(time) * last for time in self._times])

    def _cover(self, needed: Matrix, last: Order) -> Order | None:
        """The best schedule for loads by checkpoint, of which the last are those of `last`."""
        network = self._network
        schedule = self._schedule
        with_the_pending = needed + self._problem.limit * self._pending
        required, spends = zip(*map(self._target.order, with_the_pending), strict=True)
        if not np.isfinite(spends).all():
            return None
        so_far = schedule.highest_so_far(np.array(required))
        capacity = cover_in_stages(network, so_far, schedule.weights)
        if not np.isfinite(capacity).all():
            return None
        value = float(present_costs(network, capacity, schedule.weights).sum())
        in_service = capacity[[each.stage for each in self._checkpoints]] - self._pending
        at = schedule.highest_within(utilisation(needed, in_service)), np.arange(network.arc_count)
        stages = Stages(capacity, needed[at], pending=self._pending[at])
        return replace(last, capacity=capacity[-1], value=value, stages=stages, inequality=None)


class ForFixedLoads(_MultiPeriod):
    def _search(self, deadline: Deadline) -> Order | None:
        if self._is_uniform:
            last = self._at_the_peak(deadline)
            needed = self._scaled_back(_needed(last))
            least = self._scaled_back(_least(last))
        else:
            alone = self._each_alone(deadline, share=1)
            last = alone[max(alone)]
            needed = self._needs(alone)
            least = np.zeros_like(needed)
            for at, order in alone.items():
                least[at] = _least(order)
        found, best_case = self._cover(needed, last), self._cover(least, last)
        if found is None or best_case is None:
            return None
        return replace(found, lower_bound=best_case.value)


class OnAnyPaths(_MultiPeriod):
    def _search(self, deadline: Deadline) -> Order | None:
        if self._is_uniform and self._schedule.shrinks:
            last = self._at_the_peak(deadline)  # All is bought at once, so its bound holds.
            return self._cover(self._scaled_back(_needed(last)), last)

        alone = self._each_alone(deadline, share=0.5)
        last = alone[max(alone)]
        lower = self._lower_bound(alone)
        found = [self._cover(self._needs(alone), last)]
        if self._is_uniform:
            found.append(self._cover(self._scaled_back(_needed(last)), last))
        least = min((each.value for each in found if each), default=np.inf)
        if len(alone) > 1 and not is_within_gap(least, lower or 0, self._problem.settings.gap):
            with suppress(CaolfError):  # An early purchase may leave no way within the maximums.
                found.append(self._stage_by_stage(alone[0], deadline))
        best = min(filter(None, found), key=lambda order: order.value, default=None)
        was_cut_short = any(order.status == Status.TIME_LIMIT for order in alone.values())
        status = Status.TIME_LIMIT if was_cut_short else Status.OPTIMAL
        return best and replace(best, lower_bound=lower, status=status)

    def _problem_at(self, checkpoint: int) -> Problem:
        """Where pairs grow apart, the start is solved together with the next checkpoint.

        One purchase serves both. A coverage below 1 counts the periods of each on their own.
        """
        problem = super()._problem_at(checkpoint)
        if self._times[checkpoint] or self._is_uniform or self._problem.uncovered_count:
            return problem
        traffic = problem.traffic
        demand = np.concatenate([traffic.demand, super()._problem_at(1).traffic.demand])
        both = TrafficHistory(np.tile(traffic.names, 2), demand, measured=traffic.measured)
        return problem.with_traffic(both)

    def _lower_bound(self, alone: dict[int, Order]) -> float | None:
        bounds = np.zeros(len(self._times))
        for at, order in alone.items():
            if order.lower_bound is None:
                return None
            bounds[at] = order.lower_bound
        by_stage = self._schedule.highest_so_far(bounds)
        return self._schedule.least_present_cost(by_stage, self._network.catalogue)

    def _stage_by_stage(self, first: Order, deadline: Deadline) -> Order | None:
        orders = [first]
        for at in range(1, len(self._times)):
            if not deadline.seconds_left:
                return None
            problem = self._problem_at(at)
            delivered = self._pending[at - 1] - self._pending[at]
            network = replace(problem.network, owned=orders[-1].capacity + delivered)
            on_top = replace(problem, limits=Limits.of(network, problem.limits.symmetric))
            seconds = deadline.seconds_left / (len(self._times) - at)
            orders.append(problem.load_model.size(on_top, Deadline(seconds)))
        return self._cover(np.array(list(map(_needed, orders))), orders[-1])


def _loads(order: Order) -> PeakLoads:
    assert order.loads is not None
    return order.loads


def _needed(order: Order) -> Vector:
    assert order.needed is not None
    return order.needed


def _least(order: Order) -> Vector:
    return _needed(order) if order.least_needed is None else order.least_needed

"""Which few nodes' flow export would lower a robust order the most. All of it is an estimate.

Each arc that is bought has a premium: its worst-case load less the estimate's, at its price. That
is shared among the sources whose traffic its deciding failure adds, by how much more the counters
allow them than the estimate has. The sources with the largest sums are chosen. The worst case is
then found again in the deciding periods, as if their flows had been measured as estimated. In a
schedule that is done for the last stage, and each arc's load in the others falls by the same share.
With extra demands, which are known and may come and go, it is done for each checkpoint.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from caolf.arrays import Indices, Matrix, Vector
from caolf.errors import CaolfError
from caolf.estimation.worst_case import WorstCase
from caolf.network.history import TrafficHistory
from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.load_models import WorstCaseEcmp
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.planning.sizing.targets import LeastSpend
from caolf.planning.sizing.utilisation import target_of
from caolf.planning.timeline import Timeline
from caolf.progress import Deadline, OutOfTimeError, interrupted
from caolf.purchase.modules import cover_in_stages, present_costs
from caolf.routing.loads import measured_need

_NODES = 3
_SECONDS = 60.0
_NOTICEABLE = 1e-3


@dataclass(frozen=True, eq=False)
class FlowExport(Analysis):
    subject = "the advice on flow export"
    tables = ("flow_export",)
    is_optional = True

    problem: Problem
    order: Order

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        problem = result.problem
        has_plain_loads = result.order.needed is not None and not problem.failures.members
        if problem.load_model.is_worst_case and has_plain_loads and not result.is_given:
            yield cls(problem, result.order)

    def run(self) -> Contribution:
        deadline = Deadline(min(self.problem.settings.time_limit, _SECONDS))
        try:
            advice = advise_flow_export(self.problem, self.order, deadline)
        except CaolfError:
            return Contribution()
        if interrupted():
            return Contribution()
        if advice is None:
            if not deadline.seconds_left:
                raise OutOfTimeError
            return Contribution()
        nodes = [self.problem.network.nodes[node] for node in advice.nodes]
        return Contribution({"flow_export": pd.DataFrame({"node": nodes, "value": advice.value})})


@dataclass(frozen=True)
class Advice:
    nodes: tuple[int, ...]
    """The most useful first."""
    value: float
    """What the order minimises, with their flows measured."""


def advise_flow_export(problem: Problem, order: Order, deadline: Deadline) -> Advice | None:
    """None if it would gain nothing."""
    assert order.loads is not None
    assert order.needed is not None
    deciding = np.abs(order.loads.envelope - order.needed).argmin(axis=0)
    periods, period_of_arc = np.unique(deciding, return_inverse=True)
    few = problem.traffic[periods]
    assert few.counters is not None
    search = WorstCaseEcmp.search(problem.with_traffic(few), deadline)
    if search.changes is None:
        return None
    premium = _premium_by_source(problem, few, order, search, period_of_arc)
    nodes = np.argsort(-premium, kind="stable")[: min(_NODES, np.count_nonzero(premium > 0))]
    if not len(nodes):
        return None

    exporting = problem.with_traffic(_with_flows_from(nodes, few))

    def needed_with_the_flows(whole: Problem, part: Problem) -> Vector:
        coverage = problem.settings.coverage
        loads = WorstCaseEcmp.search(part, deadline).loads(1, problem.settings.gap)
        own_period = loads.envelope[period_of_arc, np.arange(len(period_of_arc))]
        needed = loads.covering(1) if coverage == 1 else own_period
        return np.maximum(needed, measured_need(whole.measured, coverage))

    if problem.schedule is not None and problem.extra:
        assert order.stages is not None
        before = order.stages.needed
        after = np.zeros_like(before)
        for day, time, stage in problem.schedule.checkpoints:
            then = (Timeline(each).on(day, time) for each in (problem, exporting))
            after[stage] = np.maximum(after[stage], needed_with_the_flows(*then))
    else:
        before, after = order.needed, needed_with_the_flows(problem, exporting)
    share = np.divide(after, before, out=np.ones_like(after), where=after < before)
    saving = _value_at(problem, order, np.ones_like(share)) - _value_at(problem, order, share)
    value = order.value - saving
    if not value < order.value * (1 - _NOTICEABLE):
        return None
    return Advice(tuple(nodes.tolist()), value)


def _as_counted(traffic: TrafficHistory) -> Matrix:
    """The estimate without what the counters leave out: growth by pair, and the extra demands."""
    assert traffic.counters is not None
    growth = traffic.counters.growth
    demand = traffic.with_extra(None).demand
    return demand if growth is None else demand / growth


def _with_flows_from(nodes: Indices, traffic: TrafficHistory) -> TrafficHistory:
    """As if they had been measured as estimated."""
    assert traffic.counters is not None
    count = traffic.counters.network.node_count
    sources, targets = np.divmod(np.arange(count**2), count)
    pairs = np.flatnonzero(np.isin(sources, nodes) & (sources != targets))
    flows = _as_counted(traffic).reshape(len(traffic), -1)[:, pairs]
    counters = traffic.counters.with_flows(pairs, flows)
    return replace(traffic, demand=traffic.matrices, counters=counters)


def _value_at(problem: Problem, order: Order, share: Vector | Matrix) -> float:
    """Of the best order for this share of each arc's load, in all stages or by stage."""
    assert order.needed is not None
    schedule = problem.schedule
    if schedule is None:
        return target_of(problem).order(share * order.needed, problem.has_modules)[1]
    stages = order.stages
    assert stages is not None
    target = LeastSpend(problem.in_one_stage().modular_limits, problem.limit)
    at_the_start = np.min(schedule.share_at(0)) * order.needed if schedule.shrinks else 0
    needed = share * np.maximum(stages.needed, at_the_start) + problem.limit * stages.pending
    required = np.maximum.accumulate([target.order(each)[0] for each in needed])
    capacity = cover_in_stages(problem.network, required, schedule.weights)
    return float(present_costs(problem.network, capacity, schedule.weights).sum())


def _premium_by_source(
    problem: Problem,
    traffic: TrafficHistory,
    order: Order,
    search: WorstCase,
    period_of_arc: Indices,
) -> Vector:
    assert order.loads is not None
    assert order.needed is not None
    assert traffic.counters is not None
    assert search.changes is not None
    network = problem.network
    count = network.node_count
    is_bought = order.capacity > problem.modular_limits.lower
    estimates = _as_counted(traffic)
    of_the_extra = np.zeros(order.loads.peak.shape)
    if traffic.matrices.extra is not None:
        of_the_extra = problem.load_model.loads_of(problem, traffic.matrices.extra)
    premium = np.zeros(count)
    for arc in np.flatnonzero(is_bought | (not is_bought.any())):
        period = period_of_arc[arc]
        estimate = estimates[period]
        failure = order.loads.peak[:, arc].argmax()
        change = search.changes[arc][[failure]].toarray().reshape(count, count)
        shares = search.intact[[arc]].toarray().reshape(count, count) + change
        excess = order.needed[arc] - of_the_extra[failure, arc] - (shares * estimate).sum()

        added = np.maximum(change, 0)
        by_pairs = (added * search.pair_bounds(period).reshape(count, count)).sum(axis=1)
        _, upper = traffic.counters.range_in(period)
        entering = upper[traffic.counters.network.arc_count :][:count]
        by_source = added.max(axis=1) * np.minimum(entering, by_pairs.sum())
        room = np.maximum(np.minimum(by_pairs, by_source) - (added * estimate).sum(axis=1), 0)
        # A measured flow has room too, but only by its tolerance.
        room -= np.minimum(room, 2 * traffic.counters.tolerance * (added * estimate).sum(axis=1))
        if room.any():
            premium += network.advance_cost[arc] * excess * room / room.sum()
    return premium

"""Which few nodes' flow export would lower a robust order the most. All of it is an estimate.

Each arc that is bought has a premium: its worst-case load less the estimate's, at its price. That
is shared among the sources whose traffic its deciding failure adds, by how much more the counters
allow them than the estimate has. The sources with the largest sums are chosen. The worst case is
then found again in the deciding periods, as if their flows had been measured as estimated. In a
schedule that is done for the last stage, and each arc's load in the others falls by the same share.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from caolf.arrays import Indices, Vector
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
from caolf.progress import Deadline, interrupted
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
        if advice is None or interrupted():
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

    count = problem.network.node_count
    sources, targets = np.divmod(np.arange(count**2), count)
    pairs = np.flatnonzero(np.isin(sources, nodes) & (sources != targets))
    flows = few.with_extra(None).demand
    if few.counters.growth is not None:  # The counters are from before it.
        flows = flows / few.counters.growth
    counters = few.counters.with_flows(pairs, flows.reshape(len(few), -1)[:, pairs])
    measured = replace(few, demand=few.matrices, counters=counters)
    search = WorstCaseEcmp.search(problem.with_traffic(measured), deadline)
    loads = search.loads(1, problem.settings.gap)
    if problem.settings.coverage == 1:
        needed = loads.covering(1)
    else:
        needed = loads.envelope[period_of_arc, np.arange(len(period_of_arc))]
    needed = np.maximum(needed, measured_need(problem.measured, problem.settings.coverage))
    share = np.divide(needed, order.needed, out=np.ones_like(needed), where=needed < order.needed)
    saving = _value_at(problem, order, np.ones_like(share)) - _value_at(problem, order, share)
    value = order.value - saving
    if not value < order.value * (1 - _NOTICEABLE):
        return None
    return Advice(tuple(nodes.tolist()), value)


def _value_at(problem: Problem, order: Order, share: Vector) -> float:
    """Of the best order for this share of each arc's load."""
    assert order.needed is not None
    schedule = problem.schedule
    if schedule is None:
        return target_of(problem).order(share * order.needed, problem.has_modules)[1]
    stages = order.stages
    assert stages is not None
    target = LeastSpend(problem.in_one_stage().modular_limits, problem.limit)
    at_the_start = np.min(schedule.share_at(0)) * order.needed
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
    premium = np.zeros(count)
    for arc in np.flatnonzero(is_bought | (not is_bought.any())):
        period = period_of_arc[arc]
        estimate = traffic.demand[period]
        failure = order.loads.peak[:, arc].argmax()
        change = search.changes[arc][[failure]].toarray().reshape(count, count)
        shares = search.intact[[arc]].toarray().reshape(count, count) + change
        excess = order.needed[arc] - (shares * estimate).sum()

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

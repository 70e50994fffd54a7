"""Which few nodes' flow export would lower a robust order the most. All of it is an estimate.

Each arc that is bought has a premium: its worst-case load less the estimate's, at its price. That
is shared among the sources whose traffic its deciding failure adds, by how much more the counters
allow them than the estimate has. The sources with the largest sums are chosen. The worst case is
then found again in the deciding periods, as if their flows had been measured as estimated.
"""

from dataclasses import dataclass, replace

import numpy as np

from caolf.arrays import Indices, Vector
from caolf.estimation.worst_case import WorstCase
from caolf.network.history import TrafficHistory
from caolf.planning.problem import Order, OrderProblem
from caolf.planning.sizing.utilisation import UtilisationGoal
from caolf.planning.what_if import worst_case
from caolf.progress import Deadline

_NODES = 3
_NOTICEABLE = 1e-3


@dataclass(frozen=True)
class FlowExport:
    nodes: tuple[int, ...]
    """The most useful first."""
    value: float
    """What the order minimises, with their flows measured."""


def advise_flow_export(
    problem: OrderProblem, traffic: TrafficHistory, order: Order, deadline: Deadline
) -> FlowExport | None:
    """None if it would gain nothing."""
    assert order.loads is not None
    assert order.needed is not None
    deciding = np.abs(order.loads.envelope - order.needed).argmin(axis=0)
    periods, period_of_arc = np.unique(deciding, return_inverse=True)
    few = traffic[periods]
    assert few.counters is not None
    search = worst_case(problem, few, problem.failures)
    premium = _premium_by_source(problem, few, order, search, period_of_arc)
    nodes = np.argsort(-premium, kind="stable")[: min(_NODES, np.count_nonzero(premium > 0))]
    if not len(nodes):
        return None

    count = problem.network.node_count
    sources, targets = np.divmod(np.arange(count**2), count)
    pairs = np.flatnonzero(np.isin(sources, nodes) & (sources != targets))
    flows = few.demand.reshape(len(few), -1)[:, pairs]
    measured = replace(few, counters=few.counters.with_flows(pairs, flows))
    loads = worst_case(problem, measured, problem.failures).loads(1, problem.settings.gap, deadline)
    if problem.settings.coverage == 1:
        needed = loads.covering(1)
    else:
        needed = loads.envelope[period_of_arc, np.arange(len(period_of_arc))]
    target = UtilisationGoal(problem, traffic).target
    _, value = target.order(np.minimum(needed, order.needed), problem.has_modules)
    if not value < order.value * (1 - _NOTICEABLE):
        return None
    return FlowExport(tuple(nodes.tolist()), value)


def _premium_by_source(
    problem: OrderProblem,
    traffic: TrafficHistory,
    order: Order,
    search: WorstCase,
    period_of_arc: Indices,
) -> Vector:
    assert order.loads is not None
    assert order.needed is not None
    assert traffic.counters is not None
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
        by_pairs = (added * search.measurements.pair_bounds(period).reshape(count, count)).sum(
            axis=1
        )
        entering = traffic.counters.upper[period, network.arc_count : network.arc_count + count]
        by_source = added.max(axis=1) * np.minimum(entering, by_pairs.sum())
        room = np.maximum(np.minimum(by_pairs, by_source) - (added * estimate).sum(axis=1), 0)
        # A measured flow has room too, but only by its tolerance.
        room -= np.minimum(room, 2 * traffic.counters.tolerance * (added * estimate).sum(axis=1))
        if room.any():
            premium += network.advance_cost[arc] * excess * room / room.sum()
    return premium

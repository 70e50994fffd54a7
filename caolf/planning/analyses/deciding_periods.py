"""Which periods set the spend of an order for the goal `utilisation`."""

import numpy as np

from caolf.arrays import Vector
from caolf.planning.problem import Order, OrderProblem
from caolf.purchase import modules


def spend_by_period(problem: OrderProblem, order: Order) -> Vector:
    """Each arc's spend goes to the period whose load it is sized for; to the first, in a tie.

    An arc that a minimum makes larger than its load would goes to no period, and neither does
    the cost of building a candidate.
    """
    assert order.loads is not None
    assert order.needed is not None
    limits = problem.modular_limits
    envelope = order.loads.envelope
    period = np.abs(envelope - order.needed).argmin(axis=0)
    network = problem.network
    needed = limits.both_ways(order.needed)
    limit = problem.limit_of(order) or np.inf
    is_set_by_its_opposite = order.needed < needed
    if network.catalogue:
        shortfall = order.needed / limit - network.owned
        is_set_by_its_opposite = shortfall < shortfall[network.opposite()]
    period = np.where(is_set_by_its_opposite, period[network.opposite()], period)

    for_the_load = limits.cover_in_modules(needed / limit)
    is_set_by_load = for_the_load >= order.capacity * (1 - 1e-6)
    spend = modules.spend_by_arc(network, order.capacity) - network.fixed_costs()
    spend = np.where(is_set_by_load, spend, 0)
    return np.bincount(period, spend, len(envelope)).astype(float)

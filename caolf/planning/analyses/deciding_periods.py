"""Which periods set the spend of an order for the goal `utilisation`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from caolf.arrays import Vector
from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.purchase import modules
from caolf.routing.loads import covering, measured_peaks


@dataclass(frozen=True, eq=False)
class DecidingPeriods(Analysis):
    subject = "the periods that set the spend"
    tables = ("periods",)
    runs_after_interruption = True

    problem: Problem
    order: Order
    periods: list[str]
    """With those that are held out or dropped."""

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        if result.order.needed is not None and result.order.stages is None:
            yield cls(result.problem, result.order, result.instance.traffic.names.tolist())

    def run(self) -> Contribution:
        spend = pd.Series(spend_by_period(self.problem, self.order), self.problem.traffic.names)
        spend = spend.reindex(pd.Index(self.periods, name="period"), fill_value=0.0)
        return Contribution(columns={"periods": spend.to_frame("spend_set")})


def spend_by_period(problem: Problem, order: Order) -> Vector:
    """Each arc's spend goes to the period whose load it is sized for; to the first, in a tie.

    An arc that is sized for a minimum, or for a period without a matrix, goes to no period. Neither
    does the cost of building a candidate.
    """
    assert order.loads is not None
    assert order.needed is not None
    limits = problem.modular_limits
    envelope = order.loads.envelope
    period = np.abs(envelope - order.needed).argmin(axis=0)
    if (measured := order.loads.measured) is not None:
        loads, names = measured_peaks(measured, problem.settings.coverage, envelope)
        is_higher = (loads >= order.needed) & (
            loads > covering(envelope, problem.settings.coverage)
        )
        period[is_higher] = pd.Index(problem.traffic.names).get_indexer(names[is_higher])
    network = problem.network
    needed = limits.both_ways(order.needed)
    limit = problem.objective.limit_of(problem, order) or np.inf
    is_set_by_its_opposite = order.needed < needed
    if network.catalogue:
        shortfall = order.needed / limit - network.owned
        is_set_by_its_opposite = shortfall < shortfall[network.opposite()]
    period = np.where(is_set_by_its_opposite, period[network.opposite()], period)

    for_the_load = limits.cover_in_modules(needed / limit)
    is_set_by_load = for_the_load >= order.capacity * (1 - 1e-6)
    spend = modules.spend_by_arc(network, order.capacity) - network.fixed_costs()
    spend = np.where(is_set_by_load & (period >= 0), spend, 0)
    return np.bincount(np.maximum(period, 0), spend, len(envelope)).astype(float)

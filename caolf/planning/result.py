"""An order, with all that it was found for."""

from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from caolf.arrays import Mask, Vector
from caolf.network.candidates import traffic_among
from caolf.network.instance import Instance
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.planning.timeline import Timeline
from caolf.solvers.status import Status


@dataclass(frozen=True, eq=False)
class OrderResult:
    """`instance`, `problem` and `order` are on the network with the order's changes made."""

    instance: Instance
    """Its traffic is the history as it was measured."""
    problem: Problem
    """Its traffic is the forecast."""
    order: Order
    asked: Problem
    """`problem` before any change was made, with its candidate links."""
    asked_instance: Instance
    metrics: tuple[str, ...]
    """By which the order is compared with past capacities."""
    timeline: Timeline | None = None
    """Of given capacities, if anything grows or has a date. All else is then about its last day."""
    over_time: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Their utilisation up to that day."""
    given_order: pd.DataFrame = field(default_factory=pd.DataFrame)
    """If they were given as an order."""

    @classmethod
    def of(cls, instance: Instance, asked: Problem, order: Order, metrics: list[str]) -> Self:
        built = instance, asked
        if order.design is not None:
            built = on_arcs(instance, asked, order.design.exists, order.design.weights)
        return cls(*built, order, asked, instance, tuple(metrics))

    @property
    def is_given(self) -> bool:
        return self.order.status == Status.GIVEN

    def in_force_today(self) -> Problem:
        """Of given capacities: a problem whose network owns those that are in service today."""
        if self.timeline is not None:
            return self.timeline.on(self.timeline.today)
        largest = None if self.order.largest_member is None else self.order.largest_member[-1]
        return self.problem.owning(self.order.capacity, largest)


def on_arcs(
    instance: Instance, problem: Problem, exists: Mask, weights: Vector | None
) -> tuple[Instance, Problem]:
    """The restricted problem, and the history that goes with it."""
    problem = problem.restricted_to(exists, weights)
    history = traffic_among(instance.traffic, exists)
    return replace(instance, network=problem.network, traffic=history), problem

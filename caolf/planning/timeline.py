"""What is in force on each day: the capacity in service, the traffic and the IGP weights.

Planning, evaluating and re-evaluating all ask `Timeline.on`. Capacity counts from the day of its
delivery, a weight from the day of its change, and an extra demand from its first day to its last.
Between two such days only the growth moves the loads, and they are convex in time. So what holds at
both ends of such a span holds throughout.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from caolf.arrays import Vector
from caolf.network.deliveries import Deliveries
from caolf.network.growth import Growth, days_later
from caolf.network.weights import Reweighting
from caolf.planning.problem import Problem
from caolf.purchase.limits import Limits
from caolf.purchase.on_order import in_service_on, with_deliveries


@dataclass(frozen=True)
class Span:
    """Days on which nothing but the growth changes. Times are in years from the last period."""

    first_day: str
    until: str
    """The first day of the next."""
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Timeline:
    problem: Problem
    """With a yearly growth. Its network has the deliveries, and its traffic the extra demands."""
    reweighting: Reweighting | None = None

    @property
    def growth(self) -> Growth:
        assert self.problem.yearly is not None
        return self.problem.yearly

    @property
    def today(self) -> str:
        """The day of the last period."""
        return self.growth.date(0)

    @property
    def last_day(self) -> str:
        """Before the horizon. Without one it is today."""
        schedule = self.problem.schedule
        if schedule is None:
            return self.today
        return max(days_later(self.growth.date(schedule.ends[-1]), -1), self.today)

    def on(self, day: str, years: float | None = None) -> Problem:
        """A problem in one stage, whose network owns what is in service on that day.

        The traffic has grown for so many `years`, and by default up to that day.
        """
        problem = self.problem.in_one_stage()
        network = in_service_on(problem.network, day)
        if self.reweighting is not None:
            network = replace(network, igp_weight=self.reweighting.on(day))
        if network is not problem.network:
            problem = replace(problem, limits=Limits.of(network, problem.limits.symmetric))
        if years is None:
            years = self.growth.years_until(day)
        schedule = self.problem.schedule
        traffic = problem.traffic.times(
            self.growth.after(years) if schedule is None else schedule.share_at(years)
        )
        return problem.with_traffic(traffic.with_extra(problem.extra.on(day).matrix()))

    def pending_on(self, day: str) -> Vector:
        """By arc: the capacity that is still to come."""
        network = self.problem.network
        if network.on_order is None:
            return np.zeros(network.arc_count)
        return network.on_order.deliveries.after(day).total

    def with_deliveries(self, deliveries: Deliveries) -> Self:
        network = with_deliveries(self.problem.network, deliveries)
        network = replace(network, maximum=np.maximum(network.maximum, network.owned))
        limits = Limits.of(network, symmetric=False)
        return replace(self, problem=replace(self.problem, limits=limits))

    def days_of_change(self) -> list[str]:
        """Those after today, rising."""
        days = self.problem.extra.days | self.problem.network.delivery_days
        if self.reweighting is not None:
            days |= set(self.reweighting.days.tolist())
        return sorted(day for day in days if day > self.today)

    def spans(self, end: float) -> list[Span]:
        """From today, for so many years."""
        growth = self.growth
        until = growth.date(end)
        changes = [(day, growth.years_until(day)) for day in self.days_of_change() if day < until]
        edges = [(self.today, 0.0), *changes, (until, end)]
        return [Span(first, last, a, b) for (first, a), (last, b) in pairwise(edges)]

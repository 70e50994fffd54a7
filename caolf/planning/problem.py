"""What `caolf plan` is asked."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from caolf.arrays import Mask, Vector
from caolf.network.candidates import as_built, failures_among, taken_down, traffic_among
from caolf.network.extra_demands import ExtraDemands
from caolf.network.failures import Failures
from caolf.network.growth import Growth
from caolf.network.history import TrafficHistory
from caolf.network.measured_loads import MeasuredLoads
from caolf.network.network import Network
from caolf.planning.order import Order
from caolf.planning.schedule import Schedule
from caolf.purchase.limits import Limits
from caolf.purchase.modules import spend_in_stages
from caolf.routing.loads import covered_count
from caolf.settings import PlanSettings

if TYPE_CHECKING:  # Their methods take a problem.
    from caolf.planning.load_models import LoadModel
    from caolf.planning.objectives import Objective

DEFAULT_LIMIT = 0.8


@dataclass(frozen=True, eq=False)
class Problem:
    """A network with its traffic and its failures, what to minimise, and how traffic is routed."""

    limits: Limits
    """The network, and what may be bought on each of its arcs."""
    traffic: TrafficHistory
    """What the capacities must carry. Of a schedule, it is the traffic of the last stage."""
    failures: Failures
    objective: Objective
    load_model: LoadModel
    settings: PlanSettings
    yearly: Growth | None = None
    seed: int = 0
    extra: ExtraDemands = field(default_factory=ExtraDemands)
    """With their dates. `traffic` includes those of the last day, or without a schedule all."""
    down: Mask | None = None
    """By arc: what `plan.down` names, for as long as the network still has it."""
    taken_down: tuple[str, ...] = ()
    """The names of those links."""

    @property
    def network(self) -> Network:
        return self.limits.network

    @property
    def budget(self) -> float | None:
        return self.objective.budget

    @property
    def schedule(self) -> Schedule | None:
        return self.objective.schedule

    @property
    def limit(self) -> float:
        return self.settings.utilisation or DEFAULT_LIMIT

    @property
    def uncovered_count(self) -> int:
        """In how many of the periods an arc may pass the limit."""
        return len(self.traffic) - covered_count(self.settings.coverage, len(self.traffic))

    @property
    def has_choices(self) -> bool:
        """Whether the order may change weights or build links."""
        return bool(self.settings.tune) or self.network.candidate_cost is not None

    @property
    def has_modules(self) -> bool:
        return self.network.has_modules

    @property
    def modular_limits(self) -> Limits:
        """The limits that an order in whole modules can reach."""
        return self.limits.in_modules() if self.has_modules else self.limits

    @property
    def measured(self) -> MeasuredLoads | None:
        """The loads that bind as measured. A free choice of paths moves those with a matrix."""
        measured = self.traffic.measured
        if measured is None:
            return None
        if not self.load_model.has_fixed_loads:
            return measured.rerouted()
        if (extra := self.traffic.matrices.extra) is None:
            return measured
        return replace(measured, extra=self.load_model.loads_of(self.intact(), extra)[0])

    def without_what_is_down(self) -> Self:
        """It keeps its choices. Counters stay tied to the routing that they were measured under."""
        if self.down is None:
            return self
        traffic = traffic_among(self.traffic, ~self.down)
        if traffic.measured is not None:
            traffic = traffic.with_measured(traffic.measured.rerouted())
        return replace(
            self,
            limits=Limits.of(taken_down(self.network, self.down), self.limits.symmetric),
            traffic=traffic,
            failures=failures_among(self.failures, ~self.down),
            down=None,
        )

    def restricted_to(self, exists: Mask, weights: Vector | None = None) -> Self:
        """The network, the traffic and the failures on the arcs that exist, with no choices left.

        `weights` are by arc of this problem, and by default today's. Counters stay tied to the
        routing that they were measured under.
        """
        network = self.network if weights is None else replace(self.network, igp_weight=weights)
        traffic = traffic_among(self.traffic, exists)
        if traffic.measured is not None and self._changes_the_routing(exists, weights):
            traffic = traffic.with_measured(traffic.measured.rerouted())
        return replace(
            self.with_settings(tune=0),
            limits=Limits.of(as_built(network, exists), self.limits.symmetric),
            traffic=traffic,
            failures=failures_among(self.failures, exists),
            down=None,
        )

    def as_designed(self, order: Order) -> Self:
        """The problem that the order's arrays belong to."""
        if order.design is None:
            return self
        return self.restricted_to(order.design.exists, order.design.weights)

    def forecast(self, measured: TrafficHistory) -> Self:
        """For this traffic, once it has grown as the study expects, with the extra demands."""
        growth = self.settings.growth
        if self.schedule is None:
            return self.with_traffic(measured.times(growth).with_extra(self.extra.matrix()))
        last = self.schedule.checkpoints[-1]
        grown = measured.times(growth * self.schedule.growth.after(last.time))
        return self.with_traffic(grown.with_extra(self.extra.on(last.day).matrix()))

    def owning(self, capacity: Vector, largest: Vector | None = None) -> Self:
        """With these capacities and largest members in place of all that is owned or on order."""
        network = replace(
            self.network,
            owned=capacity,
            maximum=np.maximum(self.network.maximum, capacity),
            largest_member=largest,
            on_order=None,
        )
        return replace(self, limits=Limits.of(network, symmetric=False))

    def with_traffic(self, traffic: TrafficHistory) -> Self:
        return replace(self, traffic=traffic)

    def with_failures(self, failures: Failures) -> Self:
        return replace(self, failures=failures)

    def with_budget(self, budget: float | None) -> Self:
        return replace(self, objective=self.objective.with_budget(budget))

    def with_settings(self, **changes: float | str) -> Self:
        return replace(self, settings=self.settings.model_copy(update=changes))

    def intact(self) -> Self:
        return self.with_failures(self.failures.only_intact())

    def in_one_stage(self) -> Self:
        """A lease is then a purchase, at its present cost in the first stage."""
        limits = self.limits
        catalogue = self.network.catalogue
        if catalogue is not None and catalogue.has_leases:
            limits = replace(limits, network=replace(self.network, catalogue=catalogue.paid_once()))
        return replace(self, limits=limits, objective=self.objective.in_one_stage(), yearly=None)

    def _changes_the_routing(self, exists: Mask, weights: Vector | None) -> bool:
        today = np.nan_to_num(self.network.igp_weight, nan=1.0)
        has_new_weights = weights is not None and np.any(weights[exists] != today[exists])
        return bool(has_new_weights or np.any(exists == self.network.is_candidate))

    def undiscounted_spend(self, order: Order) -> float:
        if order.stated_cost is not None:
            return float(order.stated_cost.sum())
        return float(spend_in_stages(self.network, order.by_stage, order.largest_member).sum())

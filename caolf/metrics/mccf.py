"""Minimum-cost concurrent flow (MCCF): what it costs to carry a period's traffic.

    f(b) = min  c·ℓ + c_a·max(ℓ − b, 0)   over all routings of the demands, with arc loads ℓ

b: the capacities. c: the flow costs. c_a: the rental costs. It is a multi-commodity flow, which
`routing.column_generation.router` writes out.

Convex and non-increasing in b. The subgradient is minus the capacities' shadow prices, which
lie between 0 and the rental costs c_a.
"""

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.competitive.norms import DUAL, Norm, length
from caolf.competitive.objective import Curvature, Sense
from caolf.metrics.protocol import Metric, MetricValues
from caolf.metrics.replay_bounds import RentTheShortfall
from caolf.routing.column_generation.router import MinCostFlow, Router

if TYPE_CHECKING:
    from caolf.routing.dual_simplex.rerouter import Rerouter


class Mccf(Metric):
    title: ClassVar[str] = "routing and rental cost"
    sense: ClassVar[Sense] = "minimise"
    curvature: ClassVar[Curvature] = "convex"
    has_replay_bound: ClassVar[bool] = True
    warms_up_by_period: ClassVar[bool] = True

    def certified_constant(self, norm: Norm) -> float:
        return float(length(self.network.rental_cost, DUAL[norm]))

    def evaluate(self, demand: Matrix, capacity: Vector) -> MetricValues:
        return self._evaluation(self._rerouter.route(demand, capacity))

    def measure(self, demand: Matrix, capacity: Vector) -> MetricValues:
        return self._evaluation(self._router.route(demand, capacity))

    @cached_property
    def _router(self) -> Router:
        return Router(self.network)

    @cached_property
    def _rerouter(self) -> "Rerouter":
        from caolf.routing.dual_simplex.rerouter import (
            Rerouter,  # A cached run does without numba's import.
        )

        return Rerouter(self.network)

    def _evaluation(self, routing: MinCostFlow) -> MetricValues:
        network = self.network
        cost = routing.cost
        carrying = float(network.flow_cost @ routing.load)
        return MetricValues(
            values=np.array([routing.cost]),
            intercepts=np.array([routing.cost_with_duals]),
            slopes=-routing.duals[None, :],
            reuse=RentTheShortfall(carrying / cost - 1, network.rental_cost / cost, routing.load)
            if cost
            else None,
        )

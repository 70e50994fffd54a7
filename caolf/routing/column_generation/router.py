"""Minimum-cost concurrent flow (MCCF), by column generation on paths.

MCCF is a multi-commodity flow in which an arc may exceed its capacity at a price:

    min  c·ℓ + r·y   subject to  ℓ_a = Σ_{p ∋ a} x_p,   ℓ − y ≤ b   (duals π),
                                 Σ_{p ∈ P_k} x_p = d_k,   x, y ≥ 0

d_k: the demand of pair k. P_k: its paths. x_p: a path's flow. ℓ: the arc loads. b: the
capacities. y: rented capacity. c: the flow costs. r: the rental costs.

Any arc duals 0 ≤ π ≤ r give the Lagrangian lower bound

    L(π) = Σ_k d_k dist_k(c + π) − π·b

where dist_k is the length of pair k's shortest path. Each round solves the restricted master
(`PathProgram`) and finds the shortest paths under c + π. That one pricing step gives both the new
columns and L(π), against which the answer is checked. For many routings, see `Rerouter`.

This module scales its own program, without a `Frame`: one unit for all flows and one for all
costs. That keeps every coefficient at ±1, and lets the master keep its basis as demands change.
Other units could change which of several optimal routings HiGHS returns, and plans build on that.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from caolf.arrays import Mask, Matrix, Vector
from caolf.errors import SolverError
from caolf.network.network import Network
from caolf.routing.column_generation.path_program import PathProgram
from caolf.routing.dual_estimate import estimate_duals, worth_estimating
from caolf.routing.paths import PathFinder, cost_unit, in_cost_units

_GAP = 1e-9
_GAP_ACCEPTED = 1e-6
_MOST_ROUNDS = 2000
# HiGHS's tolerances are absolute; in these units they are far below the gap accepted.
_MEAN_FLOW = 1e3
_MEAN_COST = 1e2
# Old columns slow every pivot. Past so many an arc a fresh start is faster, and sooner so when
# they were found for other demands.
_COLUMNS_KEPT, _COLUMNS_CARRIED_OVER = 20, 5


@dataclass(frozen=True, eq=False)
class MinCostFlow:
    cost: float
    load: Vector
    duals: Vector
    cost_with_duals: float
    """Σ_k d_k dist_k(c + π), the first term of L(π). For any capacities b, the least
    cost is at least this minus `duals · b`."""

    @classmethod
    def of(
        cls, network: Network, load: Vector, usable: Vector, duals: Vector, cost_with_duals: float
    ) -> Self:
        rented = np.maximum(load - usable, 0)
        cost = float(network.flow_cost @ load + network.rental_cost @ rented)
        return cls(cost, load, duals, cost_with_duals)

    def gap(self, network: Network, demand: Matrix, usable: Vector, error: float = 0.0) -> float:
        """The relative duality gap, |cost − L(π)| / cost, widened by any `error` in the cost."""
        # Where carrying is free and everything fits, the cost is 0 and only its noise is left.
        size = max(self.cost, 1e-6 * cost_unit(network) * float(demand.sum()))
        return (abs(self.cost - self.cost_with_duals + float(self.duals @ usable)) + error) / size


def arc_limits(
    demand: Matrix, capacity: Vector, closed: Mask | None, flow_cost: Vector, rental: Vector
) -> tuple[Vector, Vector]:
    """Each arc's usable capacity, and the price of exceeding it."""
    # No arc can use more than all the traffic, and HiGHS reads huge bounds as infinite.
    usable = np.minimum(capacity, 2 * demand.sum(), dtype=float)
    if closed is None:
        return usable, rental
    # More expensive than any other path, a closed arc is never worth renting.
    return np.where(closed, 0, usable), np.where(closed, (flow_cost + rental).sum(), rental)


class Router:
    """Routes demands over one network, each time starting from the last paths and basis."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._finder = PathFinder(network)
        flow_cost = in_cost_units(network, network.flow_cost)
        scale = _MEAN_COST / (flow_cost.mean() or 1)
        self._cost_unit = cost_unit(network) / scale
        self._flow_cost = flow_cost * scale
        self._rental_cost = in_cost_units(network, network.rental_cost) * scale
        self._duals = np.zeros(network.arc_count)
        self._program: PathProgram | None = None
        self._demand: Matrix | None = None

    def route(self, demand: Matrix, capacity: Vector, closed: Mask | None = None) -> MinCostFlow:
        """`closed` arcs carry nothing; each demand must keep a path."""
        network = self._network
        flow_unit = float(demand.sum()) / network.arc_count / _MEAN_FLOW
        usable, rental = arc_limits(demand, capacity, closed, self._flow_cost, self._rental_cost)
        program = self._prepared(demand, flow_unit, usable / flow_unit, rental)

        for _ in range(_MOST_ROUNDS):
            cost, self._duals = program.solve()
            lengths = self._flow_cost + self._duals
            trees = self._finder.trees(lengths)
            path_cost = program.cost_on(trees)
            bound = path_cost - self._duals @ (usable / flow_unit)
            if cost - bound <= _GAP * cost or not program.improve(trees, lengths):
                break

        duals = self._duals * self._cost_unit
        cost_with_duals = path_cost * self._cost_unit * flow_unit
        found = MinCostFlow.of(network, program.load() * flow_unit, usable, duals, cost_with_duals)
        if not (gap := found.gap(network, demand, usable)) <= _GAP_ACCEPTED:
            raise SolverError(f"routing the demands stopped {gap:.1e} short of a proven optimum")
        return found

    def _prepared(self, demand: Matrix, unit: float, usable: Vector, rental: Vector) -> PathProgram:
        most = _COLUMNS_KEPT if demand is self._demand else _COLUMNS_CARRIED_OVER
        if self._program is None or self._program.columns_per_arc > most:
            self._program = PathProgram(self._flow_cost)
            self._demand = None
            if worth_estimating(demand):
                self._duals = estimate_duals(
                    self._finder,
                    demand / unit,
                    usable,
                    cost=self._flow_cost,
                    rental=self._rental_cost,
                    upper=rental,
                )
        if demand is not self._demand:
            self._demand = demand
            trees = self._finder.trees(self._flow_cost + self._duals)
            self._program.set_demand(demand / unit, trees)
        self._program.set_capacity(usable, rental)
        return self._program

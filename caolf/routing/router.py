"""The linear program behind `mccf`, solved exactly by generating paths.

The duals of the capacities act as tolls. Cheapest paths under any tolls give both new columns
and a lower bound, so each answer comes with its own proof.
"""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Mask, Matrix, Vector
from caolf.errors import SolverError
from caolf.network.network import Network
from caolf.routing.path_program import PathProgram
from caolf.routing.paths import PathFinder, cost_unit, in_cost_units

_GAP = 1e-9
_GAP_ACCEPTED = 1e-6
_MOST_ROUNDS = 2000
# HiGHS's tolerances are absolute; in these units they are far below the gap accepted.
_MEAN_FLOW = 1e3
_MEAN_COST = 1e2
# From this many demands on, estimating the tolls first is faster than finding them by pivots.
_MANY_DEMANDS = 4000
_TOLL_STEPS = 150
# Old detours slow every pivot. Past so many an arc a fresh start is faster, and sooner so when
# they were found for other demands.
_DETOURS_KEPT, _DETOURS_CARRIED_OVER = 20, 5


@dataclass(frozen=True, eq=False)
class Routing:
    cost: float
    load: Vector
    tolls: Vector
    cost_with_tolls: float
    """What the demands pay on cheapest paths, tolls included. For any capacities b, the least
    cost is at least this minus `tolls · b`."""


class Router:
    """Routes demands over one network, each time starting from the last paths and basis."""

    def __init__(self, network: Network) -> None:
        self._network, self._finder = network, PathFinder(network)
        flow_cost = in_cost_units(network, network.flow_cost)
        scale = _MEAN_COST / (flow_cost.mean() or 1)
        self._cost_unit = cost_unit(network) / scale
        self._flow_cost = flow_cost * scale
        self._rental_cost = in_cost_units(network, network.rental_cost) * scale
        self._tolls = np.zeros(network.arc_count)
        self._program: PathProgram | None = None
        self._demand: Matrix | None = None

    def route(
        self, demand: Matrix, capacity: Vector, closed: Mask | None = None, slack: float = 0.0
    ) -> Routing:
        """The cheapest routing, or one that costs at most `slack` more.

        `closed` arcs carry nothing; each demand must keep a path.
        """
        network = self._network
        flow_unit = float(demand.sum()) / network.arc_count / _MEAN_FLOW
        # No arc can use more than all the traffic, and HiGHS reads huge bounds as infinite.
        room = np.minimum(capacity, 2 * demand.sum()) / flow_unit
        rental = self._rental_cost
        if closed is not None:
            # Dearer than any way round, a closed arc is never worth renting.
            room = np.where(closed, 0, room)
            rental = np.where(closed, (self._flow_cost + rental).sum(), rental)
        program = self._prepared(demand, flow_unit, room, rental)

        for _ in range(_MOST_ROUNDS):
            cost, self._tolls = program.solve()
            lengths = self._flow_cost + self._tolls
            trees = self._finder.trees(lengths)
            with_tolls = program.cost_on(trees)
            bound = with_tolls - self._tolls @ room
            enough = max(_GAP * cost, slack / (self._cost_unit * flow_unit))
            if cost - bound <= enough or not program.improve(trees, lengths):
                break

        load = program.load() * flow_unit
        rented = np.maximum(load - capacity, 0)
        cost = float(network.flow_cost @ load + network.rental_cost @ rented)
        # Where carrying is free and everything fits, the cost is 0 and only its noise is left.
        size = max(cost, 1e-6 * self._cost_unit * float(demand.sum()))
        gap = (cost - bound * self._cost_unit * flow_unit) / size
        if not -_GAP_ACCEPTED <= gap <= _GAP_ACCEPTED + slack / size:
            raise SolverError(f"routing the demands stopped {gap:.1e} short of a proven optimum")
        tolls = self._tolls * self._cost_unit
        return Routing(cost, load, tolls, with_tolls * self._cost_unit * flow_unit)

    def _prepared(self, demand: Matrix, unit: float, room: Vector, rental: Vector) -> PathProgram:
        most = _DETOURS_KEPT if demand is self._demand else _DETOURS_CARRIED_OVER
        if self._program is None or self._program.detours_an_arc > most:
            self._program, self._demand = PathProgram(self._flow_cost), None
            if np.count_nonzero(demand) >= _MANY_DEMANDS:
                self._tolls = self._estimate_tolls(demand / unit, room, rental)
        if demand is not self._demand:
            self._demand = demand
            trees = self._finder.trees(self._flow_cost + self._tolls)
            self._program.set_demand(demand / unit, trees)
        self._program.set_capacity(room, rental)
        return self._program

    def _estimate_tolls(self, demand: Matrix, room: Vector, rental: Vector) -> Vector:
        """Raise tolls where cheapest paths overflow and lower the rest, in ever finer steps."""
        tolls = self._rental_cost / 3
        drift = variance = np.zeros(len(room))
        for remaining in np.linspace(1, 0, _TOLL_STEPS, endpoint=False):
            overflow = self._finder.trees(self._flow_cost + tolls).loads(demand) - room
            drift, variance = (drift + overflow) / 2, 0.8 * variance + 0.2 * overflow**2
            step = 0.1 * remaining**2 * drift / np.sqrt(variance + 1e-12)
            tolls = np.clip(tolls + step * self._rental_cost, 0, rental)
        return tolls

"""Minimum-cost concurrent flow (MCCF) again and again, by a warm-started dual simplex method.

`column_generation.router` states the program and its Lagrangian bound L(π); `pivoting` is the
method. New demands or capacities leave the last basis dual feasible, so few pivots are needed.

The costs are perturbed against degeneracy. Each answer is then checked with the true costs, by
shortest paths that are found afresh: its cost must be within `_GAP` of L(π).
"""

from functools import cached_property

import numpy as np

from caolf.arrays import Mask, Matrix, Vector
from caolf.network.network import Network
from caolf.routing.column_generation.router import MinCostFlow, Router, arc_limits
from caolf.routing.compiled import Graph
from caolf.routing.dual_estimate import estimate_duals, worth_estimating
from caolf.routing.dual_simplex import pivoting
from caolf.routing.dual_simplex.basis import Basis, Scratch, invert_afresh, loads
from caolf.routing.dual_simplex.forest import Forest
from caolf.routing.multicommodity.trees import shortest_path_costs
from caolf.routing.paths import PathFinder, cost_unit, in_cost_units

_GAP = 1e-8
_FLOW_TOLERANCE = 1e-12
_PERTURBATION = 1e-10
"""Equal prices make the simplex method stall, so each moves by up to this share."""
_MOST_PIVOTS_AN_ARC = 100


class Rerouter:
    """Gives `Router`'s cost many times sooner, with the same proof, and asks it if that fails.

    Where several routings or duals are optimal, it need not choose the same.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._graph = Graph.of(network)
        perturbation = 1 - _PERTURBATION * np.random.default_rng(0).random((2, network.arc_count))
        self._flow_cost = in_cost_units(network, network.flow_cost) / perturbation[0]
        self._rental_cost = in_cost_units(network, network.rental_cost) * perturbation[1]
        self._work = Scratch.of(network.node_count, network.arc_count)
        self._start_from(np.zeros(network.arc_count))
        self._cold = True

    def route(self, demand: Matrix, capacity: Vector, closed: Mask | None = None) -> MinCostFlow:
        """`closed` arcs carry nothing; each demand must keep a path."""
        demand = np.array(demand, float, order="C")
        usable, rental = arc_limits(demand, capacity, closed, self._flow_cost, self._rental_cost)
        if self._cold and worth_estimating(demand):
            finder = PathFinder(self._network)
            unit = demand.mean()
            duals = estimate_duals(
                finder,
                demand / unit,
                usable / unit,
                cost=self._flow_cost,
                rental=self._rental_cost,
                upper=rental,
            )
            self._start_from(duals)
        elif np.any(self._basis.dual > rental):
            self._start_from(np.minimum(self._basis.dual, rental))
        found = None
        if self._optimise(demand, usable, rental):
            found = self._checked(demand, usable, rental)
        self._cold = found is None
        if found:
            return found
        self._start_from(np.zeros(len(usable)))
        return self._fallback.route(demand, capacity, closed)

    @cached_property
    def _fallback(self) -> Router:
        return Router(self._network)

    def _start_from(self, duals: Vector) -> None:
        self._forest = Forest.shortest(self._graph, self._flow_cost + duals)
        self._basis = Basis.of_slacks(duals)

    def _optimise(self, demand: Matrix, usable: Vector, rental: Vector) -> bool:
        state = self._forest, self._basis, self._work
        tolerance = _FLOW_TOLERANCE * float(demand.sum())
        left = _MOST_PIVOTS_AN_ARC * len(usable)
        while True:
            pivots, optimal = pivoting.optimise(
                *state, demand, self._flow_cost, rental, usable, tolerance, left
            )
            left -= pivots
            if optimal or not left or not invert_afresh(*state):
                return optimal

    def _checked(self, demand: Matrix, usable: Vector, rental: Vector) -> MinCostFlow | None:
        """The basis as a routing, or None if its duality gap is too wide."""
        network = self._network
        load, negative = loads(self._forest, self._basis)
        highest = np.where(rental == self._rental_cost, network.rental_cost, np.inf)
        duals = np.minimum(self._basis.dual * cost_unit(network), highest)
        lengths = network.flow_cost + duals
        # `shortest_path_costs` works on a batch of scenarios; this batch has one.
        first = np.zeros(1, np.intp)
        path_cost = np.zeros(1)
        nodes = np.arange(network.node_count)
        shortest_path_costs(
            self._graph, demand[None], first, nodes, lengths[None], path_cost, first
        )
        found = MinCostFlow.of(network, np.maximum(load, 0), usable, duals, float(path_cost[0]))
        # A flow below 0 is removed by sending that much round a cycle, at worst over every arc.
        repair_cost = negative * (self._flow_cost + rental).sum() * cost_unit(network)
        return found if found.gap(network, demand, usable, repair_cost) <= _GAP else None

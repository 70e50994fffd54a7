"""The problem of `utilisation` under multi-commodity flow, where the loads are chosen too.

`solve_multicommodity` solves it, and a metric inequality gives the lower bound.

A coverage below 1 is met by a heuristic, with no bound. It sizes the arcs either for all but the
most expensive periods, or for each one's quantile on the cheapest paths. An `Evaluation` can
confirm both from the capacities alone.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.errors import CaolfError
from caolf.gap import is_within_gap
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.planning.sizing.connectivity import Connection, cheapest_connection, is_needed
from caolf.planning.sizing.multicommodity import FlowSolution, solve_multicommodity
from caolf.planning.sizing.refusals import budget_too_low, maximums_too_low
from caolf.planning.sizing.utilisation import status_of, target_of
from caolf.progress import Deadline
from caolf.routing.loads import PeakLoads, utilisation
from caolf.solvers.status import Status, checked_bound

_LAST_SHARE = 0.1
"""Of the time limit: what a step without which there is no order gets, once the time is up."""


def size_on_any_paths(problem: Problem, deadline: Deadline) -> Order:
    """The set-up costs of built links are a constant, which the solvers need not know of."""
    network = problem.network
    if network.fixed_cost is None:
        return _Sizing(problem, deadline, paid=0.0).solve()
    fixed_cost = float(network.fixed_costs().sum())
    limits = replace(problem.limits, network=replace(network, fixed_cost=None))
    rest = replace(problem, limits=limits)
    if problem.budget is not None:
        rest = rest.with_budget(max(problem.budget - fixed_cost, 0))
        return _Sizing(rest, deadline, paid=fixed_cost).solve()
    order = _Sizing(rest, deadline, paid=fixed_cost).solve()
    lower = None if order.lower_bound is None else order.lower_bound + fixed_cost
    return replace(order, value=order.value + fixed_cost, lower_bound=lower)


class _Sizing:
    def __init__(self, problem: Problem, deadline: Deadline, paid: float) -> None:
        """`paid` has been taken off the user's budget, and a refusal adds it back."""
        self._problem = problem
        self._deadline = deadline
        self._paid = paid
        self._traffic = problem.traffic
        self._network = problem.network
        self._coverage = problem.settings.coverage
        self._uncovered_count = problem.uncovered_count
        self._target = target_of(problem)

    def solve(self) -> Order:
        if self._uncovered_count:
            return self._for_most_periods()
        return self._for_all_periods()

    def _for_all_periods(self) -> Order:
        problem = self._problem
        gap = problem.settings.gap
        found = self._solve(self._traffic.demand)
        loads = found.loads.beside(problem.measured) if found else None
        if loads is None or not self._has_order(loads):
            loads = self._last_resort()
        if loads is None or not self._has_order(loads):
            raise self._refusal()
        needed = loads.covering(1)
        capacity, value = self._cover(needed)
        if problem.budget is not None and found and not is_within_gap(value, found.lower, gap):
            loads = self._better_on(capacity, loads)
            needed = loads.covering(1)
            value = float(utilisation(needed, capacity).max())
        scale = self._scale_of_spend(capacity) if problem.budget is None else 0.0
        lower = checked_bound(found.lower if found else 0.0, value, scale)
        # The inequality ignores the arcs that a budget closes, so it holds for that budget only.
        is_general = np.array_equal(self._target.limits.upper > 0, problem.modular_limits.upper > 0)
        return Order(
            capacity,
            value,
            lower,
            status_of(self._problem, value, lower, self._deadline),
            loads=loads,
            needed=needed,
            inequality=found.inequality if found and is_general else None,
        )

    def _better_on(self, capacity: Vector, loads: PeakLoads) -> PeakLoads:
        """The loads that chose these capacities need not be the best routing on them."""
        rerouted = self._problem.load_model.route(self._hurried(), capacity).loads
        return min(loads, rerouted, key=lambda each: utilisation(each.covering(1), capacity).max())

    def _for_most_periods(self) -> Order:
        """Another choice of periods might be cheaper, so the solver's bound does not hold."""
        shortest = self._problem.load_model.loads(self._problem)
        quantile = shortest.covering(self._coverage)
        excess = np.maximum(shortest.envelope - quantile, 0) @ self._network.advance_cost
        orders = [self._unproven(shortest, quantile), self._leaving_out(excess)]
        if not any(orders) and (loads := self._last_resort()) is not None:
            # The maximums or the budget, and not the prices, decide which periods to leave out.
            strain = utilisation(loads.envelope, self._target.limits.upper).max(axis=1)
            needed = loads.envelope[self._all_but_the_highest(strain)].max(axis=0)
            orders = [self._unproven(loads, needed), self._leaving_out(strain)]
        if not any(orders):
            raise self._refusal()
        return min(filter(None, orders), key=lambda order: order.value)

    def _leaving_out(self, burden: Vector) -> Order | None:
        """Solve without the periods of the highest burden, and route those afterwards."""
        problem = self._problem
        kept = self._all_but_the_highest(burden)
        left_out = np.setdiff1d(np.arange(len(self._traffic)), kept)
        found = self._solve(self._traffic.demand[kept])
        if found is None or not self._has_order(found.loads):
            return None
        needed = found.loads.covering(1)
        capacity, _ = self._cover(needed)
        rest = self._hurried().with_traffic(self._traffic[left_out])
        others = problem.load_model.route(rest, capacity).loads
        return self._unproven(PeakLoads.join([(kept, found.loads), (left_out, others)]), needed)

    def _all_but_the_highest(self, by_period: Vector) -> Indices:
        return np.argsort(by_period, kind="stable")[: -self._uncovered_count]

    def _unproven(self, loads: PeakLoads, needed: Vector) -> Order | None:
        loads = loads.beside(self._problem.measured)
        needed = np.maximum(needed, loads.covering(self._coverage))
        capacity, value = self._cover(needed)
        if not np.isfinite(value):
            return None
        return Order(capacity, value, None, Status.UNPROVEN, loads=loads, needed=needed)

    def _solve(self, demand: Matrix) -> FlowSolution | None:
        """None if some demand needs an arc that can get no capacity."""
        problem = self._problem
        if is_needed(self._network, demand, problem.failures, self._target.limits.upper == 0):
            return None
        return solve_multicommodity(
            self._target,
            demand,
            problem.failures,
            problem.has_modules,
            problem.settings.gap,
            self._deadline,
        )

    def _last_resort(self) -> PeakLoads | None:
        """The loads that are likeliest to have an order at all, however poor."""
        problem = self._problem
        if problem.budget is not None:
            return self._connection.loads.beside(problem.measured) if self._connection else None
        ceiling = self._target.limits.upper
        spared = self._uncovered_count
        return problem.load_model.route(self._hurried(), ceiling, problem.limit, spared).loads

    @cached_property
    def _connection(self) -> Connection | None:
        """None if no budget is enough."""
        problem = self._problem
        demand = self._traffic.demand
        if is_needed(self._network, demand, problem.failures, problem.modular_limits.upper == 0):
            return None
        deadline = Deadline(self._hurried().settings.time_limit)
        return cheapest_connection(problem.modular_limits, demand, problem.failures, deadline)

    def _hurried(self) -> Problem:
        least = _LAST_SHARE * self._problem.settings.time_limit
        return self._problem.with_settings(time_limit=max(self._deadline.seconds_left, least))

    def _cover(self, needed: Vector) -> tuple[Vector, float]:
        """The best capacities for these loads, and their value: infinite if there are none."""
        return self._target.order(needed, self._problem.has_modules)

    def _has_order(self, loads: PeakLoads) -> bool:
        _, value = self._cover(loads.covering(1))
        return bool(np.isfinite(value))

    def _refusal(self) -> CaolfError:
        problem = self._problem
        if problem.budget is not None and self._connection:
            lower_bound = self._connection.lower_bound
            if self._uncovered_count:  # A demand that is rare enough needs no path.
                lower_bound = problem.modular_limits.spend(problem.modular_limits.lower)
            loaded = self._connection.loads.covering(1)
            return budget_too_low(problem, loaded, lower_bound, paid=self._paid)
        return maximums_too_low(problem)

    def _scale_of_spend(self, capacity: Vector) -> float:
        """A spend is a difference from what is owned, so its error grows with all the capacity."""
        return 1e-3 * float(self._network.advance_cost @ capacity)

"""The goal `utilisation`: survivable capacity planning, in one of two forms.

    without a budget:  min  p·(x − o)    subject to  ℓ_s ≤ u·x  in every scenario s
    with a budget:     min  u            subject to  the same, and  p·(x − o) ≤ budget

x: capacities, within their limits. o: what is owned. p: the advance costs. u: the utilisation
limit. A scenario is a period in a failure, such as N-1 or an SRLG. ℓ_s: the arc loads of a
routing of s that the policy allows. Under a coverage below 1, each arc may pass the limit in the
remaining share of the periods.

With fixed loads, each arc's need is known, and the order is exact. With counters, that need is the
worst case of `estimation.worst_case`, which brackets it until it is attained.

Under multi-commodity flow, `solve_multicommodity` chooses the loads too, and a metric inequality
gives the lower bound. There a coverage below 1 is met by a heuristic, with no bound. It sizes the
arcs either for all but the most expensive periods, or for each one's quantile on the cheapest
paths. `orders.scoring` can confirm both from the capacities alone.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.errors import CaolfError
from caolf.gap import is_within_gap
from caolf.network.history import TrafficHistory
from caolf.planning.evaluation import covered_utilisation, period_utilisation, route_for_coverage
from caolf.planning.problem import FOR_THE_ESTIMATE, Order, OrderProblem
from caolf.planning.sizing.connectivity import Connection, cheapest_connection, is_needed
from caolf.planning.sizing.multicommodity import FlowSolution, solve_multicommodity
from caolf.planning.sizing.refusals import budget_too_low, maximums_too_low
from caolf.planning.sizing.targets import LeastSpend, LeastUtilisation, Target
from caolf.planning.what_if import shortest_path_loads, what_if
from caolf.progress import Deadline
from caolf.purchase.rounding import round_up_within_limits, scale_and_round_down
from caolf.routing.loads import PeakLoads, utilisation
from caolf.solvers.status import Status, checked_bound


class UtilisationGoal:
    def __init__(self, problem: OrderProblem, traffic: TrafficHistory, paid: float = 0.0) -> None:
        """`paid` has been taken off the user's budget, and a refusal adds it back."""
        self._problem = problem
        self._paid = paid
        self._traffic = traffic
        self._network = problem.network
        self._coverage = problem.settings.coverage
        self._uncovered_count = problem.uncovered_count(len(traffic))

    def plan(self, deadline: Deadline) -> Order:
        if self._problem.routing.has_fixed_loads:
            return self._plan_for_fixed_loads(deadline)
        if self._network.fixed_cost is not None:
            return self._plan_without_fixed_costs(deadline)
        if self._uncovered_count:
            return self._plan_for_most_periods(deadline)
        return self._plan_for_all_periods(deadline)

    def rules(self) -> dict[str, Vector]:
        if self._problem.is_robust:
            return self._rules_for_counters()
        loads = self.shortest_path_loads
        shares = {"peak": 1, "p95": 0.95}
        return {
            name: self._as_ordered(loads.covering(share) / self._problem.limit)
            for name, share in shares.items()
        }

    def by_period(self, capacity: Vector) -> Vector:
        return period_utilisation(self._problem, self._traffic, capacity)

    def score(self, capacity: Vector, weights: Vector | None = None) -> float:
        if self._problem.routing.has_fixed_loads:
            loads = self.shortest_path_loads
        else:
            loads, _ = route_for_coverage(self._problem, self._traffic, capacity)
        return covered_utilisation(self._problem, loads.envelope, capacity)

    @cached_property
    def shortest_path_loads(self) -> PeakLoads:
        return shortest_path_loads(self._problem, self._traffic)

    @cached_property
    def target(self) -> Target:
        problem = self._problem
        modular = problem.modular_limits
        if problem.budget is None and problem.is_robust:  # The estimate's totals limit nothing.
            return LeastSpend(modular, problem.limit)
        if problem.budget is None:
            useful = 2 * self._traffic.totals().max() / problem.limit
            return LeastSpend(modular.capped(useful), problem.limit)
        affordable = modular.feasible_set(problem.budget).upper
        upper = np.where(modular.round_down(affordable) > 0, modular.capped(affordable).upper, 0)
        upper = np.where(modular.both_ways(upper == 0), 0, upper)
        return LeastUtilisation(replace(modular, upper=upper), problem.budget)

    def _plan_for_fixed_loads(self, deadline: Deadline) -> Order:
        self.shortest_path_loads = shortest_path_loads(self._problem, self._traffic, deadline)
        order = self.order_for(self.shortest_path_loads, deadline)
        if order is None:
            raise self._refusal()
        return order

    def order_for(self, loads: PeakLoads, deadline: Deadline) -> Order | None:
        """The best for fixed loads, if there is one. Worst-case loads may be only bracketed."""
        needed = loads.covering(self._coverage)
        capacity, value = self._cover(needed)
        if not np.isfinite(value):
            return None
        if loads.attained is None:
            return Order(capacity, value, value, Status.OPTIMAL, loads=loads, needed=needed)
        least = loads.least_covering(self._coverage)
        lower = min(self._cover(least)[1], value)
        status = status_of(self._problem, value, lower, deadline)
        return Order(capacity, value, lower, status, loads=loads, needed=needed, least_needed=least)

    def _plan_without_fixed_costs(self, deadline: Deadline) -> Order:
        """They are a constant, which the solvers need not know of."""
        problem = self._problem
        fixed_cost = float(self._network.fixed_costs().sum())
        limits = replace(problem.limits, network=replace(self._network, fixed_cost=None))
        budget = None if problem.budget is None else max(problem.budget - fixed_cost, 0)
        rest = replace(problem, limits=limits, budget=budget)
        order = UtilisationGoal(rest, self._traffic, paid=fixed_cost).plan(deadline)
        if budget is not None:
            return order
        lower = None if order.lower_bound is None else order.lower_bound + fixed_cost
        return replace(order, value=order.value + fixed_cost, lower_bound=lower)

    def _plan_for_all_periods(self, deadline: Deadline) -> Order:
        problem = self._problem
        found = self._solve(self._traffic.demand, deadline)
        loads = found.loads if found else None
        if loads is None or not self._has_order(loads):
            loads = self._last_resort()
        if loads is None or not self._has_order(loads):
            raise self._refusal()
        needed = loads.covering(1)
        capacity, value = self._cover(needed)
        scale = self._scale_of_spend(capacity) if problem.budget is None else 0.0
        lower = checked_bound(found.lower if found else 0.0, value, scale)
        # The inequality ignores the arcs that a budget closes, so it holds for that budget only.
        is_general = np.array_equal(self.target.limits.upper > 0, problem.modular_limits.upper > 0)
        return Order(
            capacity,
            value,
            lower,
            status_of(self._problem, value, lower, deadline),
            loads=loads,
            needed=needed,
            inequality=found.inequality if found and is_general else None,
        )

    def _plan_for_most_periods(self, deadline: Deadline) -> Order:
        """Another choice of periods might be cheaper, so the solver's bound does not hold."""
        shortest = self.shortest_path_loads
        quantile = shortest.covering(self._coverage)
        excess = np.maximum(shortest.envelope - quantile, 0) @ self._network.advance_cost
        orders = [self._unproven(shortest, quantile), self._leaving_out(excess, deadline)]
        if not any(orders) and (loads := self._last_resort()) is not None:
            # The maximums or the budget, and not the prices, decide which periods to leave out.
            strain = utilisation(loads.envelope, self.target.limits.upper).max(axis=1)
            needed = loads.envelope[self._all_but_the_highest(strain)].max(axis=0)
            orders = [self._unproven(loads, needed), self._leaving_out(strain, deadline)]
        if not any(orders):
            raise self._refusal()
        return min(filter(None, orders), key=lambda order: order.value)

    def _leaving_out(self, burden: Vector, deadline: Deadline) -> Order | None:
        """Solve without the periods of the highest burden, and route those afterwards."""
        problem = self._problem
        kept = self._all_but_the_highest(burden)
        left_out = np.setdiff1d(np.arange(len(self._traffic)), kept)
        found = self._solve(self._traffic.demand[kept], deadline)
        if found is None or not self._has_order(found.loads):
            return None
        needed = found.loads.covering(1)
        capacity, _ = self._cover(needed)
        others = what_if(problem, self._traffic[left_out], capacity, problem.failures).loads
        return self._unproven(PeakLoads.join([(kept, found.loads), (left_out, others)]), needed)

    def _all_but_the_highest(self, by_period: Vector) -> Indices:
        return np.argsort(by_period, kind="stable")[: -self._uncovered_count]

    def _unproven(self, loads: PeakLoads, needed: Vector) -> Order | None:
        capacity, value = self._cover(needed)
        if not np.isfinite(value):
            return None
        return Order(capacity, value, None, Status.UNPROVEN, loads=loads, needed=needed)

    def _solve(self, demand: Matrix, deadline: Deadline) -> FlowSolution | None:
        """None if some demand needs an arc that can get no capacity."""
        problem = self._problem
        if is_needed(self._network, demand, problem.failures, self.target.limits.upper == 0):
            return None
        return solve_multicommodity(
            self.target,
            demand,
            problem.failures,
            problem.has_modules,
            problem.settings.gap,
            deadline,
        )

    def _last_resort(self) -> PeakLoads | None:
        """The loads that are likeliest to have an order at all, however poor."""
        problem = self._problem
        if problem.budget is not None:
            return self._connection.loads if self._connection else None
        ceiling = self.target.limits.upper
        spared = self._uncovered_count
        return what_if(
            problem, self._traffic, ceiling, problem.failures, problem.limit, spared
        ).loads

    @cached_property
    def _connection(self) -> Connection | None:
        """None if no budget is enough."""
        problem = self._problem
        demand = self._traffic.demand
        if is_needed(self._network, demand, problem.failures, problem.modular_limits.upper == 0):
            return None
        deadline = Deadline(problem.settings.time_limit)
        return cheapest_connection(problem.modular_limits, demand, problem.failures, deadline)

    def _cover(self, needed: Vector) -> tuple[Vector, float]:
        """The best capacities for these loads, and their value: infinite if there are none."""
        return self.target.order(needed, self._problem.has_modules)

    def _has_order(self, loads: PeakLoads) -> bool:
        _, value = self._cover(loads.covering(1))
        return bool(np.isfinite(value))

    def _refusal(self) -> CaolfError:
        problem = self._problem
        if problem.budget is not None and problem.routing.has_fixed_loads:
            needed = self.shortest_path_loads.covering(self._coverage)
            if not needed[problem.modular_limits.upper == 0].any():
                return budget_too_low(problem, needed, lower_bound=None, paid=self._paid)
        elif problem.budget is not None and self._connection:
            lower_bound = self._connection.lower_bound
            if self._uncovered_count:  # A demand that is rare enough needs no path.
                lower_bound = problem.modular_limits.spend(problem.modular_limits.lower)
            loaded = self._connection.loads.covering(1)
            return budget_too_low(problem, loaded, lower_bound, paid=self._paid)
        return maximums_too_low(problem, self._traffic)

    def _scale_of_spend(self, capacity: Vector) -> float:
        """A spend is a difference from what is owned, so its error grows with all the capacity."""
        return 1e-3 * float(self._network.advance_cost @ capacity)

    def _rules_for_counters(self) -> dict[str, Vector]:
        """Plan on the estimate, or keep each measured load under half the limit."""
        estimated = replace(self._problem, is_robust=False)
        intact = replace(estimated, failures=estimated.failures.only_intact())
        rules = {FOR_THE_ESTIMATE: (estimated, 1), "half": (intact, 2)}
        return {
            name: self._as_ordered(
                factor
                * shortest_path_loads(problem, self._traffic).covering(self._coverage)
                / problem.limit
            )
            for name, (problem, factor) in rules.items()
        }

    def _as_ordered(self, needed: Vector) -> Vector:
        """A rule's capacities within the limits. Here a budget is there to be spent."""
        problem = self._problem
        if problem.budget is None:
            return round_up_within_limits(problem.modular_limits, needed)
        if self._network.catalogue:
            capacity, value = self._cover(needed)
            return (
                capacity
                if np.isfinite(value)
                else problem.modular_limits.round_up(problem.modular_limits.lower)
            )
        return scale_and_round_down(problem.modular_limits, needed, problem.budget)


def status_of(problem: OrderProblem, value: float, lower: float, deadline: Deadline) -> Status:
    if is_within_gap(value, lower, problem.settings.gap):
        return Status.OPTIMAL
    if not deadline.seconds_left:
        return Status.TIME_LIMIT
    return Status.ROUNDED if problem.has_modules else Status.ROUND_LIMIT

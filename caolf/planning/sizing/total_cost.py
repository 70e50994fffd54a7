"""The least total cost: a two-stage stochastic program, which buys now and rents the rest later.

    min  p·(x − o) + risk_t Q_t(x)    subject to  floor ≤ x ≤ ceiling,  p·(x − o) ≤ budget

    Q_t(x) = min  c·y + r·max(y − x, 0)    over the loads y that the routing allows in period t

x: capacities. o: what is owned. p, c, r: the advance, flow and rental costs. The risk is the
weighted mean over the periods, the CVaR (the mean of their most expensive share), or the worst.

1. The start is each arc's newsvendor quantile of its loads on shortest paths.
2. `PeriodCosts.search` moves capacities and routings together towards the optimum.
3. The level method, a cutting-plane method, closes the gap and gives the lower bound.
4. With modules, `search_roundings` rounds the result. The bound of step 3 still holds.
   Without them, purchases that are negligible are left out if that costs next to nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.gap import is_within_gap
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.planning.sizing.period_costs import PeriodCosts
from caolf.planning.sizing.recency import newsvendor_quantile, weigh_periods
from caolf.progress import Deadline
from caolf.purchase.limits import ROUNDING, Limits
from caolf.purchase.rounding import (
    round_by_mean_cost,
    round_up_within_limits,
    scale_and_round_down,
    search_roundings,
)
from caolf.routing.ecmp import ecmp_loads
from caolf.routing.loads import FITS
from caolf.solvers.cutting_planes import minimise
from caolf.solvers.risks import Risk, Tail, Worst, probe
from caolf.solvers.scaling import Frame
from caolf.solvers.status import Status, checked_bound

_FEW_FLOWS = 50_000
"""Up to this many flow variables, costs are measured exactly, and above to a 25th of the gap."""
_SOLVER_TOLERANCE = 1e-6
_NEGLIGIBLE = 1e-2, 1e-3, 1e-4
"""Shares of the largest purchase."""
_FOR_A_PLAIN_ORDER = 0.05
"""The share of the gap that leaving those out may cost."""


class TwoStageProgram:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._traffic = problem.traffic
        self._network = problem.network

    def solve(self, deadline: Deadline) -> Order:
        gap = self._problem.settings.gap
        all_weights, notes = self.weigh_periods()
        counted = np.flatnonzero(all_weights)
        weights = all_weights[counted]
        load = self._shortest_path_loads[counted]
        risk = self._risk(weights)
        limits = self._finite_limits(load)
        budget = self._finite_budget(limits)
        terms = self._terms(counted, risk, deadline)

        guess = self._newsvendor_start(limits, budget, load, weights)
        start, first_cut = terms.search(limits, budget, guess, 0.7 * gap)
        frame = limits.frame(limits.enforce(start, budget), budget, float(load.max()))
        found = minimise(
            terms,
            risk,
            limits.feasible_set(budget),
            frame,
            gap,
            deadline,
            relative_above=terms.noise,
            known=first_cut,
        )

        # The solver's last digits must not show as a purchase, or as a cost.
        settle = partial(_without_noise, limits, load=load, total_cost=found.upper)
        capacity = settle(limits.enforce(found.x, budget))
        value = found.upper if found.upper > 1e-6 * terms.noise else 0.0
        lower = float(np.clip(found.lower, 0, value))
        order = Order(capacity, value, lower, found.status, notes, weights=all_weights)
        if not self._problem.has_modules:
            if self._problem.load_model.has_fixed_loads:
                return order
            return _without_negligible(order, limits, partial(probe, terms, risk), gap)

        capacity, value = search_roundings(
            limits,
            budget,
            unrounded=Frame(order.capacity, frame.unit),
            measure=partial(probe, terms, risk),
            gap=gap * order.value / 2,
            guess=round_by_mean_cost(limits, order.capacity, terms.load, weights),
        )
        capacity = np.where(self._network.module_size > 0, capacity, settle(capacity))
        if self._is_separable:
            lower = value
        else:
            lower = checked_bound(max(found.lower, 0), value, max(value, terms.noise))
        status = self._status_in_modules(value, lower, found.status)
        return replace(order, capacity=capacity, value=value, lower_bound=lower, status=status)

    def rules(self) -> dict[str, Vector]:
        load = self._shortest_path_loads
        order = np.argsort(load, axis=0)
        needed = {
            "peak": load.max(axis=0),
            "p95": np.quantile(load, 0.95, axis=0, method="inverted_cdf"),
            "quantile": newsvendor_quantile(self._network, load, self._equal_weights, order),
        }
        return {name: self._as_ordered(each) for name, each in needed.items()}

    def period_costs(self, capacity: Vector) -> Vector:
        mean = Tail(self._equal_weights, 1)
        terms = self._terms(np.arange(len(self._traffic)), mean, Deadline(np.inf))
        costs, _ = terms.at(capacity, -np.inf, 0)
        return costs

    def risk_of(self, costs: Vector, weights: Vector | None = None) -> float:
        """Of the periods' costs. By default they weigh alike, as in `value`."""
        if weights is None:
            weights = np.ones(len(costs))
        counted = costs[weights > 0]
        return float(self._risk(weights[weights > 0] / weights.sum()).weights(counted) @ counted)

    def value(self, capacity: Vector, weights: Vector | None = None) -> float:
        if weights is None:
            weights = np.ones(len(self._traffic))
        risk = self._risk(weights[weights > 0] / weights.sum())
        terms = self._terms(np.flatnonzero(weights), risk, Deadline(np.inf))
        value, _ = probe(terms, risk, capacity)
        return value

    def weigh_periods(self) -> tuple[Vector, tuple[str, ...]]:
        settings = self._problem.settings
        window = settings.window
        if settings.risk == "worst" and window == "auto":
            window = "all"  # The worst period is the worst however old it is.
        return weigh_periods(window, self._traffic, self._network, self._shortest_path_loads)

    @cached_property
    def _lengths(self) -> Vector:
        return self._network.flow_cost + self._network.advance_cost

    @cached_property
    def _shortest_path_loads(self) -> Matrix:
        """Period × arc: by the IGP, or else on the paths that are cheapest to buy and use."""
        intact = self._problem.failures.closed[:1]
        lengths = self._problem.load_model.path_lengths(self._network, self._lengths)
        return ecmp_loads(self._network, lengths, self._traffic.demand, intact).envelope

    @property
    def _equal_weights(self) -> Vector:
        return np.full(len(self._traffic), 1 / len(self._traffic))

    @property
    def _is_separable(self) -> bool:
        """Whether each link is a problem of its own, which `round_by_mean_cost` solves exactly."""
        problem = self._problem
        is_mean = problem.settings.risk == "mean"
        return problem.load_model.has_fixed_loads and is_mean and problem.budget is None

    def _finite_limits(self, load: Matrix) -> Limits:
        """No arc needs more than the highest load that the routing could put on it."""
        if self._problem.load_model.has_fixed_loads:
            return self._problem.modular_limits.capped(load.max(axis=0))
        return self._problem.modular_limits.capped(self._traffic.totals().max())

    def _finite_budget(self, limits: Limits) -> float:
        everything = limits.spend(limits.upper)
        if self._problem.budget is None:
            return everything
        return min(self._problem.budget, everything)

    def _newsvendor_start(
        self, limits: Limits, budget: float, load: Matrix, weights: Vector
    ) -> Vector:
        quantile = newsvendor_quantile(self._network, load, weights, np.argsort(load, axis=0))
        capacity = np.minimum(limits.holding(quantile), limits.upper)
        if limits.spend(capacity) <= budget:
            return capacity
        return limits.scale_to_budget(capacity, budget)

    def _status_in_modules(self, value: float, lower: float, unrounded: Status) -> Status:
        if is_within_gap(value, lower, self._problem.settings.gap):
            return Status.OPTIMAL
        return Status.ROUNDED if unrounded == Status.OPTIMAL else unrounded

    def _as_ordered(self, needed: Vector) -> Vector:
        """A rule's capacities within the limits. Here a budget need not be spent."""
        limits = self._problem.modular_limits
        budget = self._problem.budget
        capacity = round_up_within_limits(limits, needed)
        if budget is None or limits.spend(capacity) <= budget:
            return capacity
        return scale_and_round_down(limits, needed, budget)

    def _risk(self, weights: Vector) -> Risk:
        risk = self._problem.settings.risk
        if risk == "worst":
            return Worst()
        return Tail(weights, 1 if risk == "mean" else risk)

    def _terms(self, counted: Indices, risk: Risk, deadline: Deadline) -> PeriodCosts:
        network = self._network
        demand = self._traffic.demand[counted]
        routed = self._problem.load_model.recourse(
            self._problem, counted, self._shortest_path_loads, self._lengths
        )
        is_small = len(demand) * network.node_count * network.arc_count <= _FEW_FLOWS
        finest = 1e-8 if is_small else self._problem.settings.gap / 25
        return PeriodCosts(self._problem.modular_limits, demand, routed, risk, finest, deadline)


def _without_negligible(
    order: Order, limits: Limits, measure: Callable[[Vector], tuple[float, object]], gap: float
) -> Order:
    """A search that stops at a gap leaves tiny purchases, which the optimum would not make."""
    assert order.lower_bound is not None
    added = order.capacity - limits.lower
    allowed = order.value * (1 + _FOR_A_PLAIN_ORDER * gap)
    allowed = min(allowed, max(order.value, order.lower_bound * (1 + gap)))
    tried = order.capacity
    for share in _NEGLIGIBLE:
        is_kept = limits.both_ways(added > share * added.max())
        capacity = np.where(is_kept, order.capacity, limits.lower)
        if np.array_equal(capacity, order.capacity) or np.array_equal(capacity, tried):
            continue
        tried = capacity
        value, _ = measure(capacity)
        if value <= allowed:
            lower = min(order.lower_bound, value)
            return replace(order, capacity=capacity, value=value, lower_bound=lower)
    return order


def _without_noise(limits: Limits, capacity: Vector, load: Matrix, total_cost: float) -> Vector:
    """Back at the floor where a purchase is within rounding, or within the solver's tolerance."""
    network = limits.network
    added = capacity - limits.lower
    is_rounding = (capacity <= limits.lower * FITS) | (added <= ROUNDING * load.max())
    is_tiny = added <= _SOLVER_TOLERANCE * load.max()
    scale = max(total_cost, network.advance_cost @ load.max(axis=0))
    is_cheap_to_rent = network.rental_cost * added <= _SOLVER_TOLERANCE * scale
    is_noise = is_rounding | (is_tiny & is_cheap_to_rent)
    return np.where(limits.both_ways(~is_noise), capacity, limits.lower)

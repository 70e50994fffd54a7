"""The goal `utilisation` at other limits and at other coverages.

Each point starts from the loads that the order is sized for. With fixed loads that is exact,
but worst-case loads are attained only at the order's own coverage, and are solved anew for another.
Under multi-commodity flow it is an upper bound, beside which the order's metric inequality gives a
lower one. Points that this leaves outside the gap are solved anew, while a shared time allowance
lasts.

The least spend S(u) does not rise with the limit u. So an order for a stricter limit serves a
looser one, and a lower bound for a looser limit holds for a stricter one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from caolf.arrays import Vector
from caolf.errors import CaolfError
from caolf.gap import is_within_gap
from caolf.planning.analysis import Analysis, Contribution
from caolf.planning.member_loads import MemberLoads
from caolf.planning.objectives import Spend, Utilisation
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.planning.result import OrderResult
from caolf.planning.sizing.fixed_loads import order_for_loads
from caolf.planning.sizing.utilisation import target_of
from caolf.planning.tables import plan_row, plan_table
from caolf.progress import Deadline
from caolf.routing.loads import covered_count
from caolf.solvers.status import Status

_NEAREST_STRICTER = 0.9
_OTHER_MULTIPLES = (0.8, 1.125, 0.7, 1.25, 0.6, 1.5)
"""Limits, as multiples of the order's own, in the order in which they are solved."""
_COVERAGES = (0.95, 0.99, 0.999, 1.0)
_LEAST_SECONDS = 3.0
_MOST_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class Sensitivity(Analysis):
    subject = "the orders at other limits and coverages"
    tables = ("plans",)
    is_optional = True

    problem: Problem
    order: Order

    @classmethod
    def of(cls, result: OrderResult) -> Iterator[Self]:
        if isinstance(result.problem.objective, Spend | Utilisation) and not result.is_given:
            yield cls(result.problem, result.order)

    def run(self) -> Contribution:
        problem = self.problem
        points = sensitivity(problem, self.order, Deadline(time_allowance(problem, self.order)))
        claim = problem.load_model.claim
        rows = []
        for limit, order in points.by_limit.items():
            row = plan_row(f"limit-{limit:.4g}", problem, claim(order))
            rows.append(row | {"budget": None, "on_grid": True, "utilisation": limit})
        for coverage, order in points.by_coverage.items():
            row = plan_row(f"coverage-{coverage:g}", problem, claim(order))
            rows.append(row | {"coverage": coverage})
        return Contribution({"plans": plan_table(rows)})


@dataclass(frozen=True, eq=False)
class Points:
    """A point for which no order was found is left out."""

    by_limit: dict[float, Order] = field(default_factory=dict)
    """The least spend, with no budget. The strictest limit comes first."""
    by_coverage: dict[float, Order] = field(default_factory=dict)


def time_allowance(problem: Problem, order: Order) -> float:
    """Seconds for all points together: half of what the order took, within bounds."""
    seconds = float(np.clip(order.seconds / 2, _LEAST_SECONDS, _MOST_SECONDS))
    return min(seconds, problem.settings.time_limit)


def sensitivity(problem: Problem, order: Order, deadline: Deadline) -> Points:
    if isinstance(order.loads, MemberLoads):
        by_limit = _at_other_limits(problem, order.loads, deadline)
        return Points(by_limit, _at_other_coverages(problem, order, deadline))
    curve = _Curve(problem, order)
    curve.solve(_NEAREST_STRICTER, deadline)
    by_coverage = _at_other_coverages(problem, order, deadline)
    if problem.budget is not None:
        curve.solve(1.0, deadline)
    for multiple in _OTHER_MULTIPLES:
        curve.solve(multiple, deadline)
    return Points(curve.points(), by_coverage)


def _at_other_limits(
    problem: Problem, loads: MemberLoads, deadline: Deadline
) -> dict[float, Order]:
    """If members may fail, the loads are fixed, and each limit is solved exactly."""
    points = {}
    for multiple in sorted([1.0, _NEAREST_STRICTER, *_OTHER_MULTIPLES]):
        limit = multiple * problem.limit
        if order := order_for_loads(problem.with_settings(utilisation=limit), loads, deadline):
            points[limit] = order
    return points


class _Curve:
    """The orders and lower bounds known so far, by multiple of the order's own limit."""

    def __init__(self, problem: Problem, order: Order) -> None:
        self._problem = problem
        self._own_limit = problem.objective.limit_of(problem, order)
        self._multiples = sorted([1.0, _NEAREST_STRICTER, *_OTHER_MULTIPLES])
        self._capacities: list[tuple[float, Vector]] = []
        self._bounds: list[tuple[float, float]] = []
        self._statuses: dict[float, Status] = {}
        if not self._own_limit:  # No load is left to carry.
            self._multiples = []
        self._learn_from(order)
        self._capacities.append((1.0, order.capacity))
        if problem.budget is None:
            self._record(1.0, order)

    def solve(self, multiple: float, deadline: Deadline) -> None:
        if self._problem.load_model.has_fixed_loads or multiple not in self._multiples:
            return
        known = self._point(multiple)
        if known is not None and known.status == Status.OPTIMAL:
            return
        found = _solved(self._at(multiple), deadline)
        if found is not None:
            self._record(multiple, found)
            self._learn_from(found)

    def points(self) -> dict[float, Order]:
        points = {each * self._own_limit: self._point(each) for each in self._multiples}
        return {limit: point for limit, point in points.items() if point is not None}

    def _at(self, multiple: float) -> Problem:
        return self._problem.with_budget(None).with_settings(utilisation=multiple * self._own_limit)

    def _record(self, multiple: float, order: Order) -> None:
        self._capacities.append((multiple, order.capacity))
        self._statuses[multiple] = order.status
        if order.lower_bound is not None:
            self._bounds.append((multiple, order.lower_bound))

    def _learn_from(self, order: Order) -> None:
        """Its loads and its metric inequality hold at every limit."""
        assert order.needed is not None
        for multiple in self._multiples:
            target = target_of(self._at(multiple))
            capacity, spend = target.order(order.needed, self._problem.has_modules)
            if np.isfinite(spend):
                self._capacities.append((multiple, capacity))
            if order.least_needed is not None:
                _, least = target.order(order.least_needed, self._problem.has_modules)
                self._bounds.append((multiple, least))
            if order.inequality is not None:
                self._bounds.append((multiple, target.bound(order.inequality)))

    def _point(self, multiple: float) -> Order | None:
        problem = self._problem
        serving = [capacity for at, capacity in self._capacities if at <= multiple]
        if not serving:
            return None
        capacity = min(serving, key=problem.limits.spend)
        spend = problem.limits.spend(capacity)
        if problem.load_model.has_exact_loads:
            return Order(capacity, spend, spend, Status.OPTIMAL)
        minimums = problem.modular_limits.spend(problem.modular_limits.lower)
        bounds = [bound for at, bound in self._bounds if at >= multiple]
        lower = min(max([minimums, *bounds]), spend)
        if is_within_gap(spend, lower, problem.settings.gap):
            return Order(capacity, spend, lower, Status.OPTIMAL)
        if problem.uncovered_count and not problem.load_model.is_worst_case:
            return Order(capacity, spend, None, Status.UNPROVEN)
        is_finished = self._statuses.get(multiple) in (Status.ROUNDED, Status.ROUND_LIMIT)
        status = self._statuses[multiple] if is_finished else Status.TIME_LIMIT
        return Order(capacity, spend, lower, status)


def _at_other_coverages(problem: Problem, order: Order, deadline: Deadline) -> dict[float, Order]:
    """The lowest coverage is solved first, since it shows best what the peaks cost."""
    own_count = covered_count(problem.settings.coverage, len(problem.traffic))
    counts = {
        coverage: covered_count(coverage, len(problem.traffic))
        for coverage in _COVERAGES
        if coverage != problem.settings.coverage
    }
    by_count = {own_count: order}
    if set(counts.values()) == {own_count}:
        return {}
    for coverage, count in counts.items():
        if count not in by_count:
            found = _at_coverage(problem.with_settings(coverage=coverage), order, deadline)
            if found is not None:  # Its loads are as long as the series, and are not needed.
                by_count[count] = replace(found, loads=None)

    points = {}
    for coverage, count in reversed(counts.items()):
        # An order that covers more periods serves too.
        serving = [each for covered, each in by_count.items() if covered >= count]
        if not serving:
            continue
        best = min(serving, key=lambda each: each.value)
        own = by_count.get(count)
        if own is not None and (problem.load_model.has_fixed_loads or own is order):
            points[coverage] = replace(best, lower_bound=own.lower_bound, status=own.status)
        else:
            points[coverage] = replace(best, lower_bound=None, status=Status.UNPROVEN)
    return points


def _at_coverage(problem: Problem, order: Order, deadline: Deadline) -> Order | None:
    """Where it is not solved, from the order's own fixed loads or from those on shortest paths."""
    solved = None if problem.load_model.has_exact_loads else _solved(problem, deadline)
    if problem.load_model.has_fixed_loads:
        assert order.loads is not None
        # A search for the worst case that was cut short may not have got as far as the order's.
        found = filter(None, [solved, order_for_loads(problem, order.loads, deadline)])
        return min(found, key=lambda each: each.value, default=None)
    if solved is not None:
        return solved
    loads = problem.load_model.loads(problem)
    needed = loads.covering(problem.settings.coverage)
    capacity, value = target_of(problem).order(needed, problem.has_modules)
    return Order(capacity, value, None, Status.UNPROVEN) if np.isfinite(value) else None


def _solved(problem: Problem, deadline: Deadline) -> Order | None:
    """None if time is up, or if the maximums or the budget leave no order."""
    if not deadline.seconds_left:
        return None
    hurried = problem.with_settings(time_limit=deadline.seconds_left)
    try:
        return hurried.objective.solve(hurried, deadline)
    except CaolfError:
        return None

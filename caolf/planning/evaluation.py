"""The one way to score given capacities: for `plan`, `evaluate`, the backtest and re-evaluation.

    utilisation = max_a  q-quantile_t  max_f  ℓ_fta / x_a

x: the capacities. ℓ_fta: the load model's load on arc a, in failure f and period t. q: the
coverage. It is per arc, so each arc may pass the limit in periods of its own. A link's measured
loads count in the same way, if they are higher. If members may fail, so does the intact load on
what the largest member leaves.

Fixed loads are simply computed. Under multi-commodity flow each figure is that of a checked
routing, and so an upper bound:

1. Each failure's worst periods are balanced, as far as the coverage needs them.
2. Under a coverage below 1 the cheapest paths are tried too, on which a burst overloads few arcs.
3. A figure for each period takes more: those above some level are routed down to it.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Matrix, Vector
from caolf.network.failures import AS_MEASURED, MEMBER_DOWN
from caolf.network.members import capacity_left
from caolf.planning.member_loads import MemberLoads
from caolf.planning.objectives import PeriodScores
from caolf.planning.order import Order
from caolf.planning.problem import Problem
from caolf.planning.sizing.total_cost import TwoStageProgram
from caolf.purchase.bundles import largest_members
from caolf.routing.loads import (
    FITS,
    PeakLoads,
    covering,
    covering_all,
    first_highest,
    measured_need,
    utilisation,
)
from caolf.solvers.status import Status

_FEW_SCENARIOS = 500
"""Up to this many, each period is routed as well as can be."""


def score_capacities(
    problem: Problem, capacity: Vector, weights: Vector | None = None, largest: Vector | None = None
) -> PeriodScores:
    return problem.objective.score_periods(Evaluation(problem, capacity, largest=largest), weights)


def evaluate_given(problem: Problem, capacity: Vector, largest: Vector | None = None) -> Order:
    return problem.objective.given(Evaluation(problem, capacity, largest=largest))


class Evaluation:
    """Capacities under a problem's traffic and failures. Each figure is computed on demand."""

    def __init__(
        self,
        problem: Problem,
        capacity: Vector,
        order: Order | None = None,
        reroutes: bool = True,
        largest: Vector | None = None,
    ) -> None:
        """If they are those of an `order`, its own loads stand in where no better ones are found.

        Unless it `reroutes`, no better ones are sought. `largest` are the arcs' largest members, as
        far as they are known.
        """
        self.problem = problem
        self.capacity = capacity
        self._model = problem.load_model
        self._order = order
        self._reroutes = reroutes and not self._model.has_fixed_loads
        if order is not None and order.largest_member is not None:
            largest = order.largest_member[-1]
        self._stated_largest = None if largest is None else largest[None]

    def of_other(self, capacity: Vector, largest: Vector | None = None) -> "Evaluation":
        """Of other capacities. What does not depend on them is not computed again."""
        other = Evaluation(self.problem, capacity, largest=largest)
        for name in ("_on_shortest_paths", "two_stage"):
            if name in vars(self):
                vars(other)[name] = vars(self)[name]
        return other

    @property
    def loads(self) -> PeakLoads:
        """Of the routing with the least utilisation that was found."""
        loads, _ = self._routing
        return loads

    @cached_property
    def largest(self) -> Vector | None:
        """By arc: its largest member, if members may fail."""
        if not self.problem.failures.members:
            return None
        return largest_members(self.problem.network, self.capacity[None], self._stated_largest)[0]

    @cached_property
    def left(self) -> Vector:
        """By arc: the capacity that has to carry the intact load."""
        if self.largest is None:
            return self.capacity
        problem = self.problem
        return capacity_left(problem.network, problem.failures, self.capacity, self.largest)

    def left_by_period(self) -> Matrix | None:
        """If members may fail: period × arc, the capacity in the failure that utilises it most."""
        if self.largest is None:
            return None
        is_member_worst = self._equivalent.envelope > self.loads.envelope * FITS
        return np.where(is_member_worst, self.left, self.capacity)

    @property
    def utilisation(self) -> float:
        return self._covered(self._equivalent.envelope)

    @property
    def least_utilisation(self) -> float:
        """No routing gets below it."""
        _, lower_bound = self._routing
        if not self._model.has_fixed_loads:
            return max(lower_bound, self._measured_utilisation)
        least = self._equivalent.least_covering(self.problem.settings.coverage)
        return float(utilisation(least, self.capacity).max())

    @property
    def utilisation_by_arc(self) -> Vector:
        """At the coverage."""
        return utilisation(self._equivalent.covering(self.problem.settings.coverage), self.capacity)

    @property
    def worst_failures(self) -> NDArray[np.str_]:
        """By arc: the name of the failure in which its peak is highest."""
        loads = self.loads
        highest = loads.peak.max(axis=0)
        names = np.array(self.problem.failures.names)[first_highest(loads.peak)]
        if (measured := self.problem.measured) is not None:
            as_measured, _ = measured.exceeded_in(0)
            names = np.where(as_measured > highest * FITS, AS_MEASURED, names)
            highest = np.maximum(highest, as_measured)
        if isinstance(loads, MemberLoads):
            on_the_rest = utilisation(loads.intact.peak[0], self.left)
            is_worst = on_the_rest > utilisation(highest, self.capacity) * FITS
            names = np.where(is_worst, MEMBER_DOWN, names)
        return names

    @property
    def promised_limit(self) -> float:
        """Under a budget, it is what the order's own loads reach."""
        if self.problem.budget is None or self._order is None or self._order.loads is None:
            return self.problem.limit
        return self._covered(self._order.loads.envelope)

    def utilisation_by_period(self, levels: Iterable[float]) -> Vector:
        """Of the worst arc in the worst failure. A period that can fit one of `levels` does."""
        return self._worst_arc(self._fitted(levels))

    def utilisation_in_every_period(self) -> Matrix:
        """Period × arc, with each period routed as well as can be."""
        return utilisation(self._fitted([0.0]), self.capacity)

    def utilisation_by_period_and_arc(self) -> tuple[Vector, Matrix]:
        """By period as low as can be afforded, and period × arc as is best at the coverage."""
        problem = self.problem
        levels = [0.0]
        if len(problem.traffic) * len(problem.failures) > _FEW_SCENARIOS:
            # Measured traffic is also judged with the planned growth on top.
            levels = [problem.limit, problem.limit / problem.settings.growth]
        envelope = self._fitted(levels)
        by_period = self._worst_arc(envelope)
        if problem.settings.coverage < 1 and not self._model.has_fixed_loads:
            fits = by_period <= problem.limit * FITS
            mixed = np.where(fits[:, None], envelope, self._on_shortest_paths.envelope)
            envelope = min(envelope, mixed, key=self._covered)
        return by_period, utilisation(envelope, self.capacity)

    def at_coverage(self, by_period_and_arc: Matrix) -> float:
        covered = covering(by_period_and_arc, self.problem.settings.coverage)
        return max(float(covered.max()), self._measured_utilisation)

    @cached_property
    def two_stage(self) -> TwoStageProgram:
        return TwoStageProgram(self.problem)

    def total_cost(self, weights: Vector | None = None) -> float:
        """At the problem's risk. By default the periods weigh alike."""
        return self.two_stage.value(self.capacity, weights)

    def cost_by_period(self) -> Vector:
        return self.two_stage.period_costs(self.capacity)

    @cached_property
    def _equivalent(self) -> PeakLoads:
        """The loads that are held against the whole capacity."""
        if self.largest is None:
            return self.loads
        assert isinstance(self.loads, MemberLoads)
        return self.loads.equivalent(self.capacity, self.left)

    @cached_property
    def _routing(self) -> tuple[PeakLoads, float]:
        """The loads, and a lower bound on their utilisation, or 0."""
        order = self._order
        if order is None or order.loads is None:
            return self._route()
        if order.status == Status.GIVEN or not self._reroutes:
            return order.loads, order.least_utilisation
        found, lower_bound = self._route()
        # The new routing stops within a gap, and must not show the order as worse than it is.
        promised = max(self._covered(order.loads.envelope), self.promised_limit)
        is_worse = self._covered(found.envelope) > promised * FITS
        return order.loads if is_worse else found, lower_bound

    def _route(self) -> tuple[PeakLoads, float]:
        if self._model.has_fixed_loads:
            return self._on_shortest_paths, 0.0
        uncovered = self.problem.uncovered_count
        found = self._model.route(self.problem, self.capacity, spared=uncovered)
        if not uncovered:
            return found.loads, float(found.lower.max())
        candidates = found.loads, self._on_shortest_paths
        # The routing's bound is on the worst period, which this coverage leaves out.
        return min(candidates, key=lambda loads: self._covered(loads.envelope)), 0.0

    @cached_property
    def _on_shortest_paths(self) -> PeakLoads:
        if self.problem.failures.members:
            return MemberLoads.of(self.problem)
        return self._model.loads(self.problem)

    def _fitted(self, levels: Iterable[float]) -> Matrix:
        """Period × arc: the loads, with the periods above each level routed down to it."""
        envelope = self._equivalent.envelope
        if self._model.has_fixed_loads:
            return envelope
        if self._order is not None and self._order.loads is not None:
            envelope = self._better_of(envelope, self._order.loads.envelope)
        for level in sorted(set(levels), reverse=True):
            over = np.flatnonzero(self._worst_arc(envelope) > level * FITS)
            if not over.size:
                continue
            problem = self.problem.with_traffic(self.problem.traffic[over])
            if level:
                problem = problem.with_settings(utilisation=level)
            found = self._model.route(problem, self.capacity, enough=level, spared=len(over))
            envelope = envelope.copy()
            envelope[over] = self._better_of(envelope[over], found.loads.envelope)
        return envelope

    def _better_of(self, envelope: Matrix, other: Matrix) -> Matrix:
        """Period by period."""
        is_better = self._worst_arc(other) < self._worst_arc(envelope)
        return np.where(is_better[:, None], other, envelope)

    def _worst_arc(self, envelope: Matrix) -> Vector:
        return utilisation(envelope, self.capacity).max(axis=1)

    def _covered(self, envelope: Matrix) -> float:
        covered = covering_all(envelope, self.problem.measured, self.problem.settings.coverage)
        return float(utilisation(covered, self.capacity).max())

    @cached_property
    def _measured_utilisation(self) -> float:
        needed = measured_need(self.problem.measured, self.problem.settings.coverage)
        return float(utilisation(needed + np.zeros(len(self.capacity)), self.capacity).max())

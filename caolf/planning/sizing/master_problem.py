"""The restricted master problem of `multicommodity`: its problem, for a set S of scenarios only.

    min  the target's objective   subject to  ℓ_s ≤ u x,  ℓ_s ∈ L_s   for s ∈ S

x: the capacities. u: the utilisation limit. ℓ_s: the arc loads of a routing of scenario s, out of
all possible ones L_s. λ_s ≥ 0: the arc duals of ℓ_s ≤ u x.

With continuous capacities, a small problem is one linear program (`arc_program`) and a large one
goes to ADMM (`design_admm`); each is the other's fallback. Neither is trusted. The upper bound is
the objective at loads that are checked to deliver every demand, and the lower bound comes from the
metric inequality of the arc duals (`targets`), which holds for any λ ≥ 0.

Where the flows of all origins do not fit in memory, only the largest origins are free to leave
their cheapest paths. Both bounds hold all the same, but they no longer meet.

In whole modules, it is the problem of `network_loading`.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from caolf.arrays import Indices, Matrix
from caolf.errors import SolverError
from caolf.gap import ROUGH_GAP, is_within_gap
from caolf.network.failures import Failures
from caolf.planning.metric_inequality import MetricInequality
from caolf.planning.sizing.design_admm import DesignAdmm
from caolf.planning.sizing.network_loading.search import search_modules
from caolf.planning.sizing.targets import LeastSpend, Target, objective
from caolf.progress import Deadline
from caolf.routing.loads import FITS, utilisation
from caolf.routing.multicommodity.balancing import Balance, Effort
from caolf.routing.multicommodity.flows import Flows
from caolf.routing.multicommodity.memory import most_origins
from caolf.routing.multicommodity.stress import Scenario

_MOST_ITERATIONS = 4000
_ITERATIONS_A_CHECK = 4
_ITERATIONS_A_BALANCING = 8
_FREE_SHARE_FOR_A_BOUND = 0.5
"""With less of the traffic free, the arc duals bound no better than the prices do."""
_BISECTIONS = 6
_ARCS_A_BATCH = 20_000_000
"""Scenarios × nodes × arcs that are routed before the clock is read again."""
_MOST_BATCHES = 16


@dataclass(frozen=True)
class ProgramSizes:
    """Numbers of flow variables."""

    small: int
    """Up to here, a linear program is tried first."""
    largest: int
    """Up to here, a linear program closes the gap that ADMM leaves."""


class MasterProblem:
    """Keeps its flows and arc duals as a warm start when scenarios are added."""

    def __init__(
        self,
        target: Target,
        demand: Matrix,
        failures: Failures,
        *,
        scenarios: list[Scenario],
        inequality: MetricInequality,
        sizes: ProgramSizes,
        deadline: Deadline,
    ) -> None:
        """`inequality` is any that is known to hold."""
        self._target = target
        self._network = target.limits.network
        self._demand = demand
        self._failures = failures
        self._sizes = sizes
        self._deadline = deadline
        self._sent = demand.sum(axis=2).max(axis=0)
        self.scenarios = list(scenarios)
        self._flows = self._as_many_as_time_allows()
        del self.scenarios[len(self._flows.closed) :]
        self._admm = DesignAdmm(target, self._flows)
        self.is_solved = False
        self.is_infeasible = False
        """Whether some scenario is proven not to fit the arcs' maximums."""
        self.load = np.zeros((0, self._network.arc_count))
        """Scenario × arc: the best checked loads of the last `solve`."""
        self._upper = np.inf
        """The objective at `load`."""
        self.inequality = inequality
        self.lower = target.bound(self.inequality)
        self._seconds_an_origin = 0.0
        """For its shortest paths in all scenarios."""
        self._interior_load: Matrix | None = None
        """For `LeastSpend`: loads that stay below the arcs' maximums, as far as any do."""

    @property
    def has_all_scenarios(self) -> bool:
        return len(self.scenarios) == len(self._demand) * len(self._failures)

    def add(self, scenarios: list[Scenario]) -> None:
        self.scenarios += scenarios
        self._flows.fix_all_but(self._free_origins())
        self._flows.extend([self._on_cheapest_paths(scenarios)])
        self._admm.add_scenarios(len(scenarios))
        self.is_solved = False

    def solve(self, gap: float, deadline: Deadline) -> None:
        """With continuous capacities. Updates `load`, `inequality` and `lower`.

        If `deadline` ends before the problem's own, the next call carries on.
        """
        if self.is_solved:
            return
        started = time.monotonic()
        checked = self._flows.checked_load()
        self._seconds_an_origin = (time.monotonic() - started) / len(self._flows.origins)
        self._find_interior_load(checked, deadline)
        if self.is_infeasible:
            self.is_solved = True
            return
        self.load = self._within_maximums(checked)
        self._upper = objective(self._target, self.load)
        size = np.inf if self._flows.has_fixed_origins else self._flows.flow.size
        if size <= self._sizes.small:
            self._run_linear_program(deadline)
            if not self._is_within(gap):
                self._run_admm(gap, deadline)
        else:
            self._try_lower_limits(deadline)
            self._run_admm(gap, deadline)
            if not self._is_within(gap) and size <= self._sizes.largest:
                self._run_linear_program(deadline)
        self.is_solved = bool(deadline.seconds_left or not self._deadline.seconds_left)

    def loads_in_modules(self, gap: float) -> Matrix:
        """Loads that need few whole modules, starting from `load`. May raise `lower`."""
        target = self._target
        if not self._deadline.seconds_left:
            return self.load
        if isinstance(target, LeastSpend):
            load, least_spend = self._least_spend_in_modules(target, gap)
            self.lower = max(self.lower, least_spend)
            return load

        # For a budget, bisect on u: each step asks what the cheapest order at that limit costs.
        best = self.load
        low, high = self.lower, objective(target, best, in_modules=True)
        for _ in range(_BISECTIONS):
            limit = (low + high) / 2 if np.isfinite(high) else 4 * low
            load, least_spend = self._least_spend_in_modules(
                LeastSpend(target.limits, limit), max(gap, ROUGH_GAP)
            )
            reached = objective(target, load, in_modules=True)
            if reached < high:
                best = load
                high = reached
            if reached > limit * FITS:  # The search missed this limit, which proves nothing.
                low = limit
            if least_spend > target.budget * FITS:  # No order within the budget reaches it.
                self.lower = limit
        return best

    def _least_spend_in_modules(self, target: LeastSpend, gap: float) -> tuple[Matrix, float]:
        """Loads, and a lower bound on the spend in whole modules."""
        flows, deadline = self._flows.copy(), self._deadline
        return search_modules(
            target, flows, load=self.load, inequality=self.inequality, gap=gap, deadline=deadline
        )

    def _run_linear_program(self, deadline: Deadline) -> None:
        if not deadline.seconds_left:
            return
        with suppress(SolverError):  # The bounds so far stay true.
            duals, _ = self._target.solve_program(self._flows, time_limit=deadline.seconds_left)
            self._update_upper_bound()
            self._update_lower_bounds(duals)

    def _run_admm(self, gap: float, deadline: Deadline) -> None:
        admm = self._admm
        admm.restart(gap)
        reachable = -np.inf
        # A large network's lower bound takes many seconds, so the last one starts ahead of time.
        origins = self._network.node_count if self._has_useful_duals else 0
        early = Deadline(deadline.seconds_left - 1.5 * origins * self._seconds_an_origin)
        for iteration in range(1, _MOST_ITERATIONS):
            is_done = is_within_gap(self._upper, max(self.lower, reachable), gap)
            if is_done or not deadline.seconds_left:
                return
            was_early = early.seconds_left > 0
            admm.iterate(early if was_early else deadline)
            is_due = iteration % _ITERATIONS_A_CHECK == 0
            is_last_chance = was_early and not early.seconds_left
            if (is_due or is_last_chance) and self._deadline.seconds_left:
                reachable = max(reachable, self._update_lower_bounds(admm.duals))
            if is_due or not deadline.seconds_left:
                self._update_upper_bound()
                self._deadline.report(self._upper, self.lower)
            if iteration % _ITERATIONS_A_BALANCING == 0 and deadline.seconds_left:
                admm.balance_residuals(upper=self._upper, lower=reachable)

    @property
    def _has_useful_duals(self) -> bool:
        free = self._sent[self._flows.origins].sum()
        return bool(free >= _FREE_SHARE_FOR_A_BOUND * self._sent.sum())

    def _try_lower_limits(self, deadline: Deadline) -> None:
        """Route on what is owned or must be bought anyway.

        If that is enough, the optimal duals are 0, and ADMM would approach them only slowly.
        """
        target = self._target
        if not isinstance(target, LeastSpend) or not target.limits.lower.any():
            return
        if self.lower > target.limits.linear_spend(target.limits.lower) * FITS:
            return
        balance = Balance(self._flows.copy(), target.limits.lower)
        effort = Effort(1e-4, Deadline(deadline.seconds_left / 3))
        balance.lower_to(target.limit, effort, give_up_above=target.limit)
        value = objective(target, balance.load)
        if value < self._upper:
            self.load = balance.load
            self._upper = value

    def _is_within(self, gap: float) -> bool:
        return is_within_gap(self._upper, self.lower, gap)

    def _update_upper_bound(self) -> None:
        # Checking the flows takes time, so their unchecked loads have to promise a gain first.
        if objective(self._target, self._within_maximums(self._flows.load)) <= self._upper:
            self.load = self._within_maximums(self._flows.checked_load())
            self._upper = objective(self._target, self.load)

    def _update_lower_bounds(self, duals: Matrix) -> float:
        """From the sum of the scenarios' metric inequalities.

        Gives a bound on what can be reached while the fixed origins keep their paths.
        """
        flows = self._flows
        summed_duals = duals.sum(axis=0)
        cost = partial(flows.shortest_path_cost, duals, deadline=self._deadline)
        of_the_free = float(cost(origins=flows.origins).sum())
        if self._has_useful_duals:
            of_the_fixed = float(cost(origins=flows.fixed_origins).sum())
            inequality = MetricInequality(summed_duals, of_the_free + of_the_fixed)
            bound = self._target.bound(inequality)
            if bound > self.lower:
                self.inequality = inequality
                self.lower = bound
        on_fixed_paths = float((duals * flows.fixed_load).sum())
        return self._target.bound(MetricInequality(summed_duals, of_the_free + on_fixed_paths))

    def _find_interior_load(self, checked: Matrix, deadline: Deadline) -> None:
        target = self._target
        if not isinstance(target, LeastSpend):
            return
        enough = 0.9 * target.limit
        if utilisation(checked.max(axis=0), target.limits.upper).max() <= enough:
            self._interior_load = checked
            return
        balance = Balance(self._flows.copy(), target.limits.upper)
        balance.lower_to(enough, Effort(1e-4, deadline))
        self._interior_load = balance.load
        self.is_infeasible = bool(balance.lower.max() > target.limit * FITS)

    def _within_maximums(self, load: Matrix) -> Matrix:
        """Move each scenario's loads towards the interior ones until the arcs' maximums hold.

        ADMM approaches a binding maximum from above. A convex combination of routings is a routing.
        """
        target = self._target
        if not isinstance(target, LeastSpend) or self._interior_load is None:
            return load
        excess = load - target.limit * target.limits.upper * FITS**0.5
        distance = load - self._interior_load
        can_improve = (excess > 0) & (distance > 0)
        share = np.divide(excess, distance, where=can_improve, out=np.zeros_like(load))
        return load - np.minimum(share.max(axis=1, keepdims=True), 1) * distance

    def _as_many_as_time_allows(self) -> Flows:
        """The scenarios on their cheapest paths. For a large network that takes many seconds."""
        scenarios = self.scenarios
        arcs_each = self._network.node_count * self._network.arc_count
        size = max(_ARCS_A_BATCH // arcs_each, len(scenarios) // _MOST_BATCHES + 1)

        def further_batches() -> Iterator[Flows]:
            for first in range(size, len(scenarios), size):
                if not self._deadline.seconds_left:
                    return
                yield self._on_cheapest_paths(scenarios[first : first + size])

        flows = self._on_cheapest_paths(scenarios[:size])
        flows.extend(further_batches())
        return flows

    def _on_cheapest_paths(self, scenarios: list[Scenario]) -> Flows:
        period, failure = np.array(scenarios).T
        closed = self._failures.closed[failure]
        price = self._network.advance_cost
        return Flows(self._network, self._demand, period, closed, price, self._free_origins())

    def _free_origins(self) -> Indices:
        """As many of the largest as fit in memory."""
        largest_first = np.argsort(-self._sent, kind="stable")
        return np.sort(largest_first[: most_origins(self._network, len(self.scenarios))])

"""The total cost of each period, as `Terms` for the cutting-plane method, by ADMM.

    C_t(x) = spend(x) + min { c · ℓ + r · max(ℓ − x, 0) :  ℓ ∈ L_t }

x: the capacities. c: the flow costs. r: the rental costs. L_t: the arc loads ℓ of all routings of
period t; only one if the routing is fixed. Any arc duals 0 ≤ λ_t ≤ r give a Benders optimality cut

    C_t(x) ≥ spend(x) + D_t(c + λ_t) − λ_t · x

where D_t is the least cost of the period's demands at those lengths: Σ demand × shortest distance.

An iteration, with the penalty ρ, is that of `design_admm` with the duals capped at r:

1. capacities:  x such that Σ_t q_t clip(λ_t + ρ (ℓ_t − x), 0, r) = price, within the limits and
                the budget, where q_t is the period's weight in the risk          (`capacity_step`)
2. duals:       λ_t ← clip(λ_t + ρ (ℓ_t − x), 0, r)
3. flows:       one sweep at the marginal arc costs c + clip(ρ (ℓ_t − b_t), 0, r),
                with the breakpoints b_t = x − λ_t / ρ                            (`shifting`)

`search` runs all three to minimise the risk of the C_t roughly. `at` holds x fixed, which leaves
the method of multipliers, and hands periods that stay inexact to the dual simplex method.

Departures from the textbook: ρ is constant, step 3 is inexact, and the weights q, which depend on
the costs, are averaged over the iterations. The cuts hold whether or not the iterations converge.
"""

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.planning.sizing.capacity_step import CapacityStep
from caolf.progress import Deadline
from caolf.purchase.limits import Limits
from caolf.routing.dual_simplex.rerouter import Rerouter
from caolf.routing.multicommodity.flows import FixedLoads, Flows
from caolf.solvers.cuts import Cuts
from caolf.solvers.risks import Risk

_ITERATIONS_A_CHECK = 4
_MOST_ITERATIONS_AT_A_POINT = 80
_MOST_SEARCH_ITERATIONS = 400
_PENALTY = 1.5
"""In units of an arc's rental cost per typical load."""
_PENALTY_AT_FIXED_LOADS = 1e9
"""So large that step 1 is the newsvendor quantile of the loads."""


class PeriodCosts:
    """Keeps each period's routing and arc duals from one set of capacities to the next."""

    def __init__(
        self,
        limits: Limits,
        demand: Matrix,
        routed: Flows | FixedLoads,
        risk: Risk,
        finest: float,
        deadline: Deadline,
    ) -> None:
        """No evaluation is more exact than `finest`, a share of the value."""
        self._network = network = limits.network
        self._demand = demand
        self._routed = routed
        self._risk = risk
        self._finest = finest
        self._deadline = deadline
        self._totals = demand.sum(axis=(1, 2))
        # Nothing is bought on an arc that owns more than all traffic. What it owns stays out of
        # the cuts, where it would swallow the other arcs' last digits.
        needs_more = np.maximum(self._totals.max(), limits.lower) > network.owned
        self._unit_price = np.where(needs_more, network.advance_cost, 0.0)
        self.noise = 1e-7 * float(self._unit_price @ network.owned)
        """A total cost below this is known only as exactly as this one would be."""
        factor = _PENALTY if isinstance(routed, Flows) else _PENALTY_AT_FIXED_LOADS
        typical = routed.load.mean(axis=0)
        self._penalty = factor * network.rental_cost / (typical + 0.1 * typical.mean())
        self._duals = np.zeros_like(routed.load)
        # A cut needs λ and D(c + λ) of the same moment, and the iterations move on from that λ.
        self._cut_duals = self._duals.copy()
        self._cut_path_costs = routed.shortest_path_cost(network.flow_cost)

    @property
    def load(self) -> Matrix:
        return self._routed.load

    def at(self, x: Vector, floor: float, slack: float) -> tuple[Vector, Cuts]:
        """By period: an upper bound on C_t(x), and a cut."""
        routed = self._routed
        if isinstance(routed, FixedLoads):
            self._duals = np.where(routed.load > x, self._network.rental_cost, 0.0)
            self._update_cuts(np.arange(len(routed.load)))
            return self._costs(routed.load, x), self._cuts()
        for _ in range(_MOST_ITERATIONS_AT_A_POINT // _ITERATIONS_A_CHECK):
            active = self._unsettled(self._costs(routed.load, x), x, slack)
            if not len(active):
                break
            for _ in range(_ITERATIONS_A_CHECK):
                self._update_duals_and_flows(x, active)
            self._update_cuts(active)
        costs = self._costs(routed.checked_load(), x)
        router = Rerouter(self._network)
        for period in self._unsettled(costs, x, 2 * slack):
            if self._deadline.seconds_left:
                found = router.route(self._demand[period], x)
                costs[period] = self._network.linear_spend_by_arc(x).sum() + found.cost
                self._cut_duals[period] = found.duals
                self._cut_path_costs[period] = found.cost_with_duals
        return costs, self._cuts()

    def search(
        self, limits: Limits, budget: float, start: Vector, gap: float
    ) -> tuple[Vector, Cuts]:
        """Move capacities and routings together. Gives the cutting planes a start and a cut."""
        routed = self._routed
        capacity = start
        best_capacity = start
        best_cut = self._cuts().highest(start, 0)
        upper, lower = np.inf, -np.inf
        weights = np.zeros(len(routed.load))
        for iteration in range(_MOST_SEARCH_ITERATIONS):
            costs = self._costs(routed.load, capacity)
            # The risk's own weights jump about, so their running mean stands in for them.
            weights += (self._risk.weights(costs) - weights) * 2 / (iteration + 2)
            active = np.flatnonzero(weights > 0)
            step = CapacityStep(
                limits,
                routed.load[active] + self._duals[active] / self._penalty,
                penalty=weights[active, None] * self._penalty,
                width=self._network.rental_cost / self._penalty,
                guess=capacity,
            )
            capacity = step.capacities_within(budget, least_factor=1)
            self._update_duals_and_flows(capacity, active)
            if isinstance(routed, Flows) and iteration % _ITERATIONS_A_CHECK != 0:
                continue

            self._update_cuts(active)
            costs = self._costs(routed.load, capacity)
            value = float(self._risk.weights(costs) @ costs)
            if value < upper:
                best_capacity = capacity
                upper = value
            # The weighted sum of the cuts bounds the risk. Its minimum is a continuous knapsack.
            cuts = self._cuts()
            cut = Cuts(weights[None] @ cuts.intercepts, weights[None] @ cuts.slopes)
            spends, savings = limits.knapsack_curve(-cut.slopes[0])
            bound = cut.intercepts[0] - np.interp(budget, spends, savings)
            if bound > lower:
                best_cut = cut
                lower = bound
            self._deadline.report(upper, lower)
            if upper - lower <= gap * max(lower, self.noise) or not self._deadline.seconds_left:
                break
        return best_capacity, best_cut

    def _update_duals_and_flows(self, capacity: Vector, active: Indices) -> None:
        """Steps 2 and 3."""
        rental = self._network.rental_cost
        unclipped = self._duals[active] + self._penalty * (self._routed.load[active] - capacity)
        self._duals[active] = np.clip(unclipped, 0, rental)
        if isinstance(self._routed, Flows):
            self._routed.sweep(
                # Where carrying is free, a regularisation term keeps traffic on short paths.
                base=np.maximum(self._network.flow_cost, 1e-9 * rental.min()),
                slope=self._penalty,
                breakpoints=capacity - self._duals / self._penalty,
                cap=rental,
                chosen=active,
            )

    def _update_cuts(self, active: Indices) -> None:
        lengths = self._network.flow_cost + self._duals
        self._cut_duals[active] = self._duals[active]
        self._cut_path_costs[active] = self._routed.shortest_path_cost(lengths, active)

    def _unsettled(self, costs: Vector, capacity: Vector, slack: float) -> Indices:
        """The periods that can count, with loose bounds; none if the risk is known well enough."""
        bounds = self._cuts().at(capacity)
        cost_weights = self._risk.weights(costs)
        bound_weights = self._risk.weights(bounds)
        upper, lower = float(cost_weights @ costs), float(bound_weights @ bounds)
        slack = max(slack, self._finest * upper, 1e-7 * self.noise)
        if upper - lower <= slack or not self._deadline.seconds_left:
            return np.zeros(0, dtype=np.intp)
        can_count = costs >= bounds[bound_weights > 0].min()
        return np.flatnonzero(can_count & (costs - bounds > slack / 2))

    def _costs(self, load: Matrix, capacity: Vector) -> Vector:
        network = self._network
        shortfall = load - capacity
        rented = np.where(shortfall > 1e-14 * self._totals[:, None], shortfall, 0)
        rent = rented @ network.rental_cost
        return network.linear_spend_by_arc(capacity).sum() + load @ network.flow_cost + rent

    def _cuts(self) -> Cuts:
        price = self._unit_price
        return Cuts(self._cut_path_costs - price @ self._network.owned, price - self._cut_duals)

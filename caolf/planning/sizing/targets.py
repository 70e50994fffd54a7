"""The two forms of the goal `utilisation`, and the bounds on each.

    LeastSpend:        min spend(x)  at a given u          both subject to ℓ_s ≤ u x in every
    LeastUtilisation:  min u  with spend(x) ≤ budget       scenario s, and x within its limits

x: the capacities. u: the utilisation limit. ℓ_s: the arc loads of scenario s.

Upper bound (`order`): at fixed loads, the best x follows from each arc's peak load.

Lower bound (`bound`): take any arc duals λ_s ≥ 0 as lengths. No routing has λ_s · ℓ_s below
D_s(λ_s), the sum of demand × shortest distance. Summed over the scenarios, that is the metric
inequality

    u (Σ_s λ_s) · x ≥ Σ_s D_s(λ_s)

With it in place of all scenarios, either form is a continuous knapsack problem, which
`Limits.knapsack_curve` solves greedily. At optimal duals the bound is exact for continuous
capacities.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from caolf.arrays import Matrix, Sparse, Vector
from caolf.planning.metric_inequality import MetricInequality
from caolf.planning.sizing.capacity_step import CapacityStep, point_at_root
from caolf.purchase.limits import ROUNDING, Limits
from caolf.routing.loads import FITS, utilisation
from caolf.routing.multicommodity.arc_program import solve_arc_program
from caolf.routing.multicommodity.flows import Flows
from caolf.solvers.polyhedron import Polyhedron
from caolf.solvers.scaling import Frame


@dataclass(frozen=True, eq=False)
class LeastSpend:
    limits: Limits
    limit: float

    def order(self, peak: Vector, in_modules: bool = False) -> tuple[Vector, float]:
        """The cheapest capacities for these loads, and their spend: infinite above a ceiling."""
        limits = self.limits
        capacity = limits.holding(peak / self.limit)
        capacity = np.where(capacity <= limits.lower * FITS, limits.lower, capacity)
        # A load that fills a ceiling passes it by rounding, which must not take another module.
        is_at_ceiling = (capacity > limits.upper) & (capacity <= limits.upper * FITS)
        capacity = np.where(is_at_ceiling, limits.upper, capacity)
        if in_modules:
            capacity = limits.cover_in_modules(capacity)
        if np.any(capacity > limits.upper * FITS) or np.isinf(capacity).any():
            return capacity, np.inf
        capacity = np.minimum(capacity, limits.upper)
        return capacity, limits.spend(capacity) if in_modules else limits.linear_spend(capacity)

    def bound(self, inequality: MetricInequality) -> float:
        """The least spend that meets the inequality."""
        spends, left_hand_sides = self.limits.knapsack_curve(inequality.duals)
        return float(np.interp(inequality.right_hand_side / self.limit, left_hand_sides, spends))

    def allowed_loads(self, step: CapacityStep, peak: Vector) -> Vector:
        """ADMM's next z = u x, less a margin, since the loads approach it from above."""
        return self.limit * step.capacities(price_factor=1, limit=self.limit) * (1 - 1e-6)

    def solve_program(self, flows: Flows, **options: float) -> tuple[Matrix, float]:
        """As one program over z = u x. Gives the arc duals and the solver's bound on the spend."""
        limits = self.limits
        network = limits.network
        symmetry = _symmetry_rows(limits)
        design = Polyhedron(
            lower=self.limit * limits.lower,
            upper=self.limit * limits.upper,
            rows=symmetry,
            row_lower=np.zeros(symmetry.shape[0]),
            row_upper=np.zeros(symmetry.shape[0]),
        )
        unit = np.full(network.arc_count, flows.load.max())
        duals, bound = solve_arc_program(
            flows,
            design,
            frame=Frame(design.lower, unit),
            cost=network.advance_cost / self.limit,
            **options,
        )
        return duals, bound - float(network.advance_cost @ network.owned)


@dataclass(frozen=True, eq=False)
class LeastUtilisation:
    limits: Limits
    budget: float

    def order(self, peak: Vector, in_modules: bool = False) -> tuple[Vector, float]:
        """The capacities within the budget that these loads utilise least, and that utilisation."""
        limits = self.limits
        scaled = limits.enforce(limits.scale_to_budget(peak, self.budget), self.budget)
        continuous = float(utilisation(peak, scaled).max())
        if in_modules:
            limit = self._least_limit_in_modules(peak, continuous)
            capacity, _ = LeastSpend(limits, limit).order(peak, in_modules=True)
            if not self._affords_modules(peak, limit):
                return capacity, np.inf
        elif np.isfinite(continuous):
            # Once one arc is at its ceiling, more money on the others gains nothing.
            needed, _ = LeastSpend(limits, continuous).order(peak)
            capacity = np.minimum(needed, scaled)
        else:
            return scaled, np.inf
        return capacity, float(utilisation(peak, capacity).max())

    def bound(self, inequality: MetricInequality) -> float:
        """The least u at which capacities within the budget meet the inequality."""
        spends, left_hand_sides = self.limits.knapsack_curve(inequality.duals)
        most = np.interp(self.budget, spends, left_hand_sides)
        return float(inequality.right_hand_side / most) if most > 0 else 0.0

    def allowed_loads(self, step: CapacityStep, peak: Vector) -> Vector:
        """ADMM's next z = u x, minimised over x within the budget and over u.

        The objective is W u, where W is the price of the present capacities, which keeps the duals
        on the scale of the prices. So the best u has (Σ_s λ_s) · x = W.
        """
        capacity, present_limit = self.order(peak)
        weight = self.limits.network.advance_cost @ capacity

        def stationarity(limit: float) -> tuple[float, Vector]:
            bought = step.capacities_within(self.budget, least_factor=1e-9, limit=limit)
            allowed = limit * bought
            return float(step.summed_duals(allowed) @ bought - weight), allowed

        return point_at_root(stationarity, present_limit)

    def solve_program(self, flows: Flows, **options: float) -> tuple[Matrix, float]:
        """As one program over z = u x and u, in which the limits and the budget are linear."""
        limits = self.limits
        arcs = limits.network.arc_count
        price = limits.network.advance_cost
        identity = sparse.eye_array(arcs)
        budget_with_owned = self.budget + price @ limits.network.owned
        symmetry = _symmetry_rows(limits)
        rows = sparse.block_array(
            [
                [-identity, limits.lower[:, None]],  # u x_min ≤ z
                [identity, -limits.upper[:, None]],  # z ≤ u x_max
                [price[None], [[-budget_with_owned]]],  # p · z ≤ u (budget + p · owned)
                [symmetry, None],
            ],
            format="csr",
        )
        design = Polyhedron(
            lower=np.zeros(arcs + 1),
            upper=np.full(arcs + 1, np.inf),
            rows=rows,
            row_lower=np.append(np.full(2 * arcs + 1, -np.inf), np.zeros(symmetry.shape[0])),
            row_upper=np.zeros(rows.shape[0]),
        )
        unit = np.append(np.full(arcs, flows.load.max()), objective(self, flows.load))
        return solve_arc_program(
            flows,
            design,
            frame=Frame(design.lower, unit),
            cost=np.append(np.zeros(arcs), 1.0),
            **options,
        )

    def _least_limit_in_modules(self, peak: Vector, continuous: float) -> float:
        """By bisection, upwards from the least limit of continuous capacities."""
        low = continuous
        high = float(min(low, 1e100))
        while not self._affords_modules(peak, high) and high < 1e200:
            high *= 4
        for _ in range(64):
            middle = (low + high) / 2
            if self._affords_modules(peak, middle):
                high = middle
            else:
                low = middle
        return high

    def _affords_modules(self, peak: Vector, limit: float) -> bool:
        _, spend = LeastSpend(self.limits, limit).order(peak, in_modules=True)
        return spend <= self.budget * (1 + ROUNDING)


Target = LeastSpend | LeastUtilisation


def objective(target: Target, load: Matrix, in_modules: bool = False) -> float:
    """The spend or utilisation of the best order that carries every row of `load`."""
    _, value = target.order(load.max(axis=0), in_modules)
    return value


def _symmetry_rows(limits: Limits) -> Sparse:
    """Rows that are 0 where links are as symmetric as they have to be."""
    return limits.feasible_set(0).rows[1:]

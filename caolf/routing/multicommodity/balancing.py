"""The least maximum utilisation that given capacities allow, in each scenario, by ADMM.

    min  u   subject to  ℓ_a / x_a ≤ u  for each arc a,  ℓ ∈ L

x: the capacities. L: the arc loads ℓ of all routings of the scenario. This is the minimum
congestion problem, the reciprocal of maximum concurrent flow. Arcs without capacity carry only what
has no other way, and do not count.

λ: the arc duals, per unit of load. ρ: the penalty, by arc. An iteration, with the shifted
utilisations v = ℓ / x + λ x / ρ, is

1. utilisation:  u such that Σ_a ρ_a max(v_a − u, 0) = 1                     (`thresholds`)
2. duals:        λ ← ρ max(v − u, 0) / x,  so that λ · x = 1
3. flows:        reroute at the marginal arc costs ε + (ρ / x²) max(ℓ − b, 0),
                 with the breakpoints b = (u − λ x / ρ) x                    (`shifting`)

The departures from the textbook are those of `planning.sizing.design_admm`: one sweep for step 3, a
regularisation term ε, and residual balancing by distances in the objective.

The upper bound is the utilisation of checked loads. The lower bound is the metric inequality
u ≥ D(λ) / (λ · x), where D(λ) is Σ demand × shortest distance with λ as lengths.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Matrix, Vector
from caolf.errors import SolverError
from caolf.progress import Deadline
from caolf.routing.multicommodity.arc_program import solve_arc_program
from caolf.routing.multicommodity.flows import Flows
from caolf.routing.multicommodity.thresholds import find_thresholds
from caolf.solvers.polyhedron import Polyhedron
from caolf.solvers.scaling import Frame

_ITERATIONS_A_CHECK = 4
_ITERATIONS_A_BALANCING = 12
_LARGEST_PROGRAM = 5_000
"""In flow variables of one scenario."""


@dataclass(frozen=True)
class Effort:
    """When a scenario is left as it is, short of fitting."""

    gap: float
    deadline: Deadline
    sweeps: int = 400
    """The most iterations of ADMM."""
    exact: bool = True
    """Whether a linear program finishes what ADMM leaves open, if it is small."""
    decide_at: float = np.inf
    """A utilisation that the two bounds should not be left on either side of."""
    spared: int = 0
    """How many of a failure's worst periods are no reason to leave a better one as it is."""


class Balance:
    """By scenario: checked loads and their utilisation `upper`, arc duals and their bound `lower`.

    Changes the flows in place.
    """

    def __init__(self, flows: Flows, capacity: Vector) -> None:
        self._flows = flows
        self._usable = capacity > 0
        # Both are 0 on arcs that do not count: those with no capacity, or with an infinite one.
        self._capacity = np.where(np.isfinite(capacity), capacity, 0)
        self._reciprocal = 1 / np.where(self._usable, capacity, np.inf)
        on_unusable_arcs = np.flatnonzero(flows.load[:, ~self._usable].any(axis=1))
        if on_unusable_arcs.size:
            flows.avoid(~self._usable, on_unusable_arcs)
        self.load = flows.checked_load()
        self.upper = self._utilisation(self.load)
        self.duals = np.zeros_like(self.load)
        self.lower = np.zeros(len(self.load))

    def lower_to(
        self, enough: Vector | float, effort: Effort, give_up_above: float = np.inf
    ) -> None:
        """Or as far as it goes. All work ends once any lower bound exceeds `give_up_above`."""

        def unsettled() -> Indices:
            if self.lower.max() > give_up_above or not effort.deadline.seconds_left:
                return np.zeros(0, dtype=np.intp)
            has_gap = self.upper > self.lower * (1 + effort.gap)
            in_doubt = (self.lower <= effort.decide_at) & (effort.decide_at < self.upper)
            return np.flatnonzero((self.upper > enough) & (has_gap | in_doubt))

        if len(unsettled()):
            self._run_admm(unsettled, effort)
        is_small = self._flows.flow[0].size <= _LARGEST_PROGRAM
        if effort.exact and is_small and not self._flows.has_fixed_origins:
            for scenario in unsettled():
                with suppress(SolverError):  # Its bounds then stay as true as they are.
                    self._run_linear_program(scenario)

    def _run_admm(self, unsettled: Callable[[], Indices], effort: Effort) -> None:
        flows = self._flows
        capacity = self._capacity
        reciprocal = self._reciprocal
        # ρ = arc_weight / (inverse_penalty × upper). It grows with the capacity, but not in full.
        arc_weight = np.sqrt(capacity / capacity.mean())
        inverse_penalty = np.full(len(self.upper), 0.2)
        regularisation = 0.01 * effort.gap / capacity.sum()
        prohibitive = 1e3 * reciprocal.sum()
        base = np.where(self._usable, regularisation, prohibitive)
        utilisation = self.upper.copy()
        duals = np.zeros(self.load.shape)
        slope = np.zeros(self.load.shape)
        breakpoints = np.zeros(self.load.shape)
        no_cap = np.full(self.load.shape, np.inf)
        for iteration in range(1, effort.sweeps + 1):
            active = unsettled()
            if not len(active):
                return
            penalty = arc_weight / (inverse_penalty * self.upper)[active, None]
            scaled_duals = duals[active] * capacity / (penalty + 1e-300)
            shifted = flows.load[active] * reciprocal + scaled_duals

            threshold = utilisation[active]
            find_thresholds(
                shifted, penalty, no_cap[: len(active)], np.ones(len(active)), threshold
            )
            utilisation[active] = threshold

            excess = np.maximum(shifted - threshold[:, None], 0)
            duals[active] = excess * penalty * reciprocal

            slope[active] = penalty * reciprocal**2
            breakpoints[active] = (threshold[:, None] - excess) * capacity
            flows.sweep(
                base=base, slope=slope, breakpoints=breakpoints, cap=no_cap[0], chosen=active
            )

            if iteration % _ITERATIONS_A_CHECK == 0:
                self._update_upper_bounds(active)
                self._update_lower_bounds(active, duals, effort.deadline)
            if iteration % _ITERATIONS_A_BALANCING == 0:
                inverse_penalty = self._balance_residuals(inverse_penalty, utilisation)

    def _balance_residuals(self, inverse_penalty: Vector, utilisation: Vector) -> Vector:
        """Double ρ where the loads are much further from u than the bound is, and the reverse."""
        primal_residual = self._utilisation(self._flows.load) - utilisation
        dual_residual = np.abs(utilisation - self.lower)
        factor = np.select(
            [primal_residual > 2 * dual_residual, dual_residual > 2 * primal_residual],
            [0.5, 2.0],
            default=1.0,
        )
        return np.clip(inverse_penalty * factor, 0.003, 3)

    def _run_linear_program(self, scenario: int) -> None:
        """Over the allowed loads z and u:  min u  subject to  ℓ ≤ z ≤ u x."""
        chosen = np.array([scenario])
        flows = self._flows.subset(chosen)
        flows.closed |= ~self._usable & (flows.load == 0)
        capacity = self._capacity
        arcs = len(capacity)
        counts = capacity > 0
        rows = sparse.hstack([sparse.eye_array(arcs), -capacity[:, None]], format="csr")
        limited = np.flatnonzero(counts)
        design = Polyhedron(
            lower=np.zeros(arcs + 1),
            upper=np.full(arcs + 1, np.inf),
            rows=rows[limited],
            row_lower=np.full(len(limited), -np.inf),
            row_upper=np.zeros(len(limited)),
        )
        upper = self.upper[scenario]
        unit = np.append(np.where(counts, capacity * upper, flows.load.max()), upper)
        duals, _ = solve_arc_program(
            flows, design, frame=Frame(design.lower, unit), cost=np.append(np.zeros(arcs), 1.0)
        )
        self._flows.set_flow(chosen, flows.flow)
        self._update_upper_bounds(chosen)
        duals = np.where(counts, duals, 0.0)
        self._update_lower_bounds(chosen, np.broadcast_to(duals, self.load.shape))

    def _utilisation(self, load: Matrix) -> Vector:
        return (load * self._reciprocal).max(axis=1)

    def _update_upper_bounds(self, chosen: Indices) -> None:
        # Checking the flows takes time, so their unchecked loads have to promise a gain first.
        promising = chosen[self._utilisation(self._flows.load[chosen]) < self.upper[chosen]]
        load = self._flows.checked_load(promising)
        utilisation = self._utilisation(load)
        is_better = utilisation < self.upper[promising]
        self.load[promising[is_better]] = load[is_better]
        self.upper[promising[is_better]] = utilisation[is_better]

    def _update_lower_bounds(
        self, chosen: Indices, duals: Matrix, deadline: Deadline | None = None
    ) -> None:
        lengths = np.where(self._usable, duals, np.inf)
        right_hand_side = self._flows.shortest_path_cost(lengths, chosen, deadline=deadline)
        bound = right_hand_side / np.maximum(duals[chosen] @ self._capacity, 1e-300)
        better = chosen[bound > self.lower[chosen]]
        self.duals[better] = duals[better]
        self.lower[chosen] = np.maximum(bound, self.lower[chosen])

"""Capacities and routings together, by the alternating direction method of multipliers (ADMM).

    min  p · z   subject to  ℓ_s ≤ z,  ℓ_s ∈ L_s   for each scenario s

p: the arcs' prices. z = u x: the allowed loads, for capacities x within their limits and the
utilisation limit u. (Under a budget u is the objective, which changes step 1 only.) ℓ_s: the arc
loads of a routing of scenario s, out of all possible ones L_s. λ_s: the arc duals of ℓ_s ≤ z.
ρ: the penalty, by scenario and arc. The augmented Lagrangian is

    p · z + Σ_s Σ_a (max(0, λ_sa + ρ_sa (ℓ_sa − z_a))² − λ_sa²) / 2ρ_sa

and a step, with the shifted loads v_s = ℓ_s + λ_s / ρ_s, is

1. capacities:  z such that Σ_s ρ_s max(v_s − z, 0) = p, within the limits    (`capacity_step`)
2. duals:       λ_s ← (1 − θ) λ_s + θ ρ_s max(v_s − z, 0)
3. flows:       reroute one block of origins in each scenario, at the marginal arc costs
                ε + ρ_s max(ℓ_s − b_s, 0), with the breakpoints b_s = z − λ_s / ρ_s   (`shifting`)

An iteration is a step for each of B blocks, so this is multi-block ADMM with a damped dual step,
θ = 5 / (2B + 3). A few origins are enough to move the loads, so the duals can follow B times as
often as after a sweep of them all. With a larger θ they oscillate.

Departures from the textbook: step 3 is one warm-started sweep, not a full minimisation, and large
origins take more turns than small ones. It also minimises the slack out again, so its penalty is
one-sided, where the textbook's is two-sided. The regularisation term ε keeps traffic on short paths
where all duals are 0. ρ_sa grows with the square root of λ_sa, since the duals near a failure are
far larger than the others. Residual balancing scales ρ by distances in the objective, not by norms
of residuals. So no theorem promises convergence, and the caller stops on bounds that it works out
itself.
"""

import numpy as np

from caolf.arrays import Indices, Matrix
from caolf.planning.sizing.capacity_step import CapacityStep
from caolf.planning.sizing.targets import LeastSpend, Target
from caolf.progress import Deadline
from caolf.routing.multicommodity.flows import Flows

_FIRST_PENALTY = 0.12
_LEAST_PENALTY = 0.03
_MOST_PENALTY = 30
"""All three in units of an arc's price per typical load."""
_ORIGINS_A_BLOCK = 4
_ORIGINS_A_BLOCK_UNDER_A_BUDGET = 8
"""There, the capacity step searches for two multipliers, and takes far longer."""
_MOST_BLOCKS = 40
_LEAST_TURNS = 0.2
"""Of a small origin in an iteration, where the average is 1."""
_GOLDEN_RATIO = 0.618034
_NEGLIGIBLE = 1e-30
"""Of a price. Damped duals never reach 0, and subnormal numbers are slow."""


class DesignAdmm:
    """Changes `flows` in place. Call `restart` before each run of iterations."""

    def __init__(self, target: Target, flows: Flows) -> None:
        self._target = target
        self._flows = flows
        self._price = target.limits.network.advance_cost
        self._penalty_factor = _FIRST_PENALTY
        scenarios = len(flows.load)
        self.duals = np.tile(self._price / scenarios, (scenarios, 1))
        """λ: scenario × arc. At first the scenarios share each price evenly."""

    def add_scenarios(self, count: int) -> None:
        """After the flows were extended by as many."""
        self.duals = np.pad(self.duals, [(0, count), (0, 0)])

    def restart(self, gap: float) -> None:
        """Scale ρ and ε to the present flows. The duals and ρ's factor carry over."""
        flows = self._flows
        peak = flows.load.max(axis=0)
        self._allowed = peak
        self._penalty_unit = self._price / (peak + 0.1 * peak.mean())
        self._regularisation = 0.01 * gap * self._price / len(self.duals)
        self._no_cap = np.full(len(peak), np.inf)
        size = np.sqrt(flows.sent()[flows.origins])
        self._turns = np.maximum(size / (size.mean() or 1), _LEAST_TURNS)
        self._next_turn = (np.arange(len(size)) * _GOLDEN_RATIO % 1) / self._turns

    def iterate(self, deadline: Deadline) -> None:
        """Ends early with the `deadline`."""
        relative_duals = self.duals * (len(self.duals) / self._price)
        penalty = self._penalty_factor * self._penalty_unit * np.sqrt(1 + relative_duals)
        blocks = self._blocks()
        for rows in blocks:
            self._step(rows, penalty, damping=5 / (2 * len(blocks) + 3))
            if not deadline.seconds_left:
                break
        self.duals[self.duals < _NEGLIGIBLE * self._price] = 0
        self._flows.add_up()

    def balance_residuals(self, *, upper: float, lower: float) -> None:
        """Raise ρ if the upper bound is the further from the objective at z, else lower it."""
        _, at_allowed = self._target.order(self._allowed)
        primal_residual = upper - at_allowed
        dual_residual = abs(at_allowed - lower)
        if primal_residual > 3 * dual_residual:
            self._penalty_factor *= 1.5
        elif dual_residual > 3 * primal_residual:
            self._penalty_factor *= 1 / 1.5
        self._penalty_factor = float(np.clip(self._penalty_factor, _LEAST_PENALTY, _MOST_PENALTY))

    def _blocks(self) -> list[Indices]:
        """The next turns of the origins, as rows of the flows, by stride scheduling."""
        rows = np.empty(len(self._turns), np.intp)
        for turn in range(len(rows)):
            rows[turn] = row = self._next_turn.argmin()
            self._next_turn[row] += 1 / self._turns[row]
        has_budget = not isinstance(self._target, LeastSpend)
        size = _ORIGINS_A_BLOCK_UNDER_A_BUDGET if has_budget else _ORIGINS_A_BLOCK
        return np.array_split(rows, np.clip(len(rows) // size, 1, _MOST_BLOCKS))

    def _step(self, rows: Indices, penalty: Matrix, damping: float) -> None:
        target = self._target
        flows = self._flows
        shifted_load = flows.load + self.duals / penalty
        step = CapacityStep(
            target.limits, shifted_load, penalty=penalty, width=np.inf, guess=self._allowed
        )
        self._allowed = target.allowed_loads(step, flows.load.max(axis=0))
        undamped = penalty * np.maximum(shifted_load - self._allowed, 0)
        self.duals = (1 - damping) * self.duals + damping * undamped
        flows.sweep(
            base=self._regularisation,
            slope=penalty,
            breakpoints=self._allowed - self.duals / penalty,
            cap=self._no_cap,
            rows=rows,
        )

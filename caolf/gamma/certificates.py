"""Bounds on γ that need no further evaluation.

Above, for a plan b and each objective i, of which the largest counts:

    loss_i(b) ≤ min( replay_i(b),  M_i ‖max(b_i − b, 0)‖ / v_i  in each norm )

b_i: the period's capacities. v_i: the objective's value there. M_i: its certified Lipschitz
constant. replay_i: see `metrics.replay_bounds`.

Below, for a budget: the cutting-plane master over the cuts of the run. A cut does not depend on
the budget, so those of every plan serve. With a minimised metric, γ is also at least −1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Vector
from caolf.competitive.norms import length
from caolf.errors import SolverError
from caolf.gamma.constants import PeriodConstants
from caolf.gamma.grid import Plan
from caolf.gamma.history import MeasuredPeriod, least_possible_gamma
from caolf.gamma.problem import GammaProblem
from caolf.gamma.scoring import Score
from caolf.solvers.cuts import Cuts
from caolf.solvers.master import Master
from caolf.solvers.status import Status, checked_bound

# Metrics are evaluated to a tolerance, and the bound has to hold for what they report.
_MARGIN = 1e-7


def certified_gamma(
    history: Sequence[MeasuredPeriod], constants: Sequence[PeriodConstants], capacity: Vector
) -> float:
    """An upper bound on a plan's realised γ.

    Each period and metric takes the tightest of its replay bound and its Lipschitz bounds with
    the certified constants.
    """
    worst = -np.inf
    for record, known in zip(history, constants, strict=True):
        shortfall = np.maximum(record.period.capacity - capacity, 0)
        for reference in record.counted:
            least_value = reference.values[reference.counted].min()
            by_lipschitz = [
                constant * length(shortfall, norm) / least_value if shortfall.any() else 0
                for norm, constant in known[reference.metric].certified.items()
            ]
            by_replay = reference.reuse.at(capacity) if reference.reuse else np.inf
            worst = max(worst, min(by_replay, *by_lipschitz))
    return float(worst + _MARGIN * (1 + abs(worst)))


def lower_bound(cuts: Cuts, problem: GammaProblem, budget: float) -> float:
    """A realised γ that no plan at the budget can beat, from cuts gathered at any budget."""
    limits = problem.limits
    frame = limits.frame(limits.lower, budget, problem.typical_capacity)
    return Master(limits.feasible_set(budget), frame, cuts, precision=1e-6).solve()[1]


@dataclass(frozen=True, eq=False)
class Certificates:
    certified: tuple[float | None, ...]
    own_bounds: tuple[float | None, ...]
    """Both by plan."""
    by_budget: dict[float, float]
    """What no plan can beat at each budget: by `exact`, or else by every cut of the run."""


def certify(problem: GammaProblem, scored: Sequence[tuple[Plan, Score]]) -> Certificates:
    """Every bound of a run, each checked against the γ that was measured."""
    solutions = [(plan.cell.budget, plan.solution) for plan, _ in scored]
    bounds: dict[float, float] = {}
    cuts = [score.cuts for _, score in scored]
    for budget, solution in solutions:
        if solution.proof:
            cuts.append(solution.proof)
            if solution.lower_bound is not None:
                bounds[budget] = solution.lower_bound
    # Metrics whose losses are not known to be convex give no cuts, and so no bound.
    if any(len(each.intercepts) for each in cuts):
        for budget in {budget for budget, _ in solutions} - bounds.keys():
            if problem.limits.allows(budget):
                bounds[budget] = lower_bound(Cuts.join(cuts), problem, budget)
    floor = least_possible_gamma({each.spec.sense for r in problem.history for each in r.counted})
    bounds = {budget: max(bound, floor) for budget, bound in bounds.items()}

    certified = []
    own: list[float | None] = []
    for plan, score in scored:
        solution = plan.solution
        budget = plan.cell.budget
        certified.append(_checked_certificate(problem, plan, score))
        if solution.lower_bound is None:
            own.append(None)
        else:
            own.append(checked_bound(max(solution.lower_bound, floor), score.gamma))
        if budget in bounds and solution.status != Status.GIVEN:
            bounds[budget] = checked_bound(bounds[budget], score.gamma)
    return Certificates(tuple(certified), tuple(own), bounds)


def _checked_certificate(problem: GammaProblem, plan: Plan, score: Score) -> float | None:
    certified = certified_gamma(problem.history, problem.constants, plan.solution.capacity)
    if score.gamma > certified + 1e-6 * (1 + abs(certified)):
        raise SolverError(
            f"the plan {plan.cell.plan_id} has a realised γ of {score.gamma:.9g}, above its "
            f"certified {certified:.9g}: a metric gets worse with more capacity, "
            "or its certified_constant is too small"
        )
    return certified if np.isfinite(certified) else None

"""Turning a plan of `caolf run` into whole modules within its budget.

The search of `caolf.purchase.rounding` minimises γ, the worst loss under the true metrics. The
unrounded plan's lower bound still holds, since whole modules only narrow the choice.
"""

import time
from dataclasses import replace
from functools import partial

from caolf.gamma.grid import Plan
from caolf.gamma.problem import GammaProblem, Solution
from caolf.gamma.scoring import Losses
from caolf.purchase.rounding import search_roundings
from caolf.solvers.risks import Worst, probe
from caolf.solvers.status import Status


def round_to_modules(problem: GammaProblem, plan: Plan) -> Plan:
    started = time.perf_counter()
    limits = problem.limits.in_modules()
    budget = plan.cell.budget
    worst_loss = partial(probe, Losses(limits.network, problem.history), Worst())
    frame = limits.frame(plan.solution.capacity, budget, problem.typical_capacity)
    best, _ = search_roundings(limits, budget, frame, worst_loss, problem.stopping.gap)
    solution = Solution(best, status=Status.ROUNDED, lower_bound=plan.solution.lower_bound)
    return Plan(replace(plan.cell, in_modules=True), solution, time.perf_counter() - started)

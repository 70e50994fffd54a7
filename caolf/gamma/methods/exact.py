"""The paper's SWCM: the least realised γ, by cutting planes that start from `replay`'s plan.

The Scalarization With Competitiveness Method, on the true metrics:

    min  max_i loss_i(b)   subject to  b ∈ K

loss_i: see `gamma.scoring`. K: the budget and the limits. The solver is the level method.
"""

from typing import ClassVar

from caolf.competitive.norms import Norm
from caolf.gamma.methods.replay import Replay
from caolf.gamma.methods.scaled_history import ScaledHistory
from caolf.gamma.problem import GammaProblem, Solution
from caolf.gamma.scoring import Losses
from caolf.progress import Deadline
from caolf.solvers.cutting_planes import minimise
from caolf.solvers.risks import Worst


class ExactMethod:
    title: ClassVar[str] = "exact"
    uses_norm: ClassVar[bool] = False

    def __init__(self, problem: GammaProblem, norm: Norm | None = None) -> None:
        self._problem = problem
        replayable = all(each.reuse for record in problem.history for each in record.counted)
        self._first = Replay(problem) if replayable else ScaledHistory(problem)

    def plan(self, budget: float) -> Solution:
        problem = self._problem
        limits = self._problem.limits
        start = limits.enforce(self._first.plan(budget).capacity, budget)
        bracket = minimise(
            Losses(limits.network, problem.history),
            Worst(),
            limits.feasible_set(budget),
            limits.frame(start, budget, problem.typical_capacity),
            problem.stopping.gap,
            Deadline(problem.stopping.time_limit),
        )
        return Solution(bracket.x, bracket.status, bracket.upper, bracket.lower, bracket.proof)

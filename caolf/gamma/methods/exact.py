"""The paper's SWCM: the least realised γ, by cutting planes that start from `replay`'s plan.

The Scalarization With Competitiveness Method, on the true metrics:

    min  max_i loss_i(b)   subject to  b ∈ K

loss_i: see `gamma.scoring`. K: the budget and the limits. The solver is the level method.
"""

from typing import ClassVar

from caolf.competitive.norms import Norm
from caolf.gamma.methods.replay import Replay
from caolf.gamma.methods.scaled_history import ScaledHistory
from caolf.gamma.problem import GammaProblem, Method, Solution
from caolf.gamma.scoring import Losses
from caolf.metrics.spec import MetricSpec
from caolf.progress import Deadline
from caolf.solvers.cutting_planes import minimise
from caolf.solvers.risks import Worst


class ExactMethod(Method):
    title: ClassVar[str] = "exact"

    def __init__(self, problem: GammaProblem, norm: Norm | None = None) -> None:
        self._problem = problem
        replayable = all(each.reuse for record in problem.history for each in record.counted)
        self._first = Replay(problem) if replayable else ScaledHistory(problem)

    @classmethod
    def objection_to(cls, metric: MetricSpec) -> str | None:
        if metric.has_convex_loss:
            return None
        shape = "convex" if metric.sense == "minimise" else "concave"
        return f"it needs a convex loss, and {metric.name} does not declare curvature = {shape!r}"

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
        return Solution(
            bracket.x,
            bracket.upper,
            status=bracket.status,
            lower_bound=bracket.lower,
            proof=bracket.proof,
        )

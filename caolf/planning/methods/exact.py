"""The paper's SWCM: the least realised γ, by cutting planes that start from `replay`'s plan."""

from typing import ClassVar

from caolf.competitive.norms import Norm
from caolf.planning.brief import Answer, Brief
from caolf.planning.methods.replay import Replay
from caolf.planning.scoring import WorstLoss
from caolf.solvers.cutting_planes import minimise_worst_loss


class ExactMethod:
    title: ClassVar[str] = "exact"
    uses_norm: ClassVar[bool] = False

    def __init__(self, problem: Brief, norm: Norm | None = None) -> None:
        self._problem = problem
        self._replay = Replay(problem)

    def plan(self, budget: float) -> Answer:
        problem, limits = self._problem, self._problem.limits
        feasible = limits.feasible_set(budget)
        worst_loss = WorstLoss(limits.network, problem.history)
        bracket = minimise_worst_loss(
            worst_loss,
            feasible,
            limits.enforce(self._replay.plan(budget).capacity, budget),
            feasible.units(problem.typical_capacity),
            problem.stopping.gap,
            problem.stopping.time_limit,
        )
        gamma, _ = worst_loss(bracket.x, bracket.lower)  # Once more, without slack.
        lower = min(bracket.lower, gamma)
        return Answer(bracket.x, bracket.status.value, gamma, lower, bracket.proof)

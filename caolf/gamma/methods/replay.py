"""Keep each past period's solution and price its reuse. One LP, and its γ is a proof.

    min  γ   subject to  replay_i(b) ≤ γ  for each period and metric,   b ∈ K

replay_i: the loss of the period's own solution, made to fit the capacities b; see
`metrics.replay_bounds`. K: the budget and the limits. No true loss is above its replay_i, so this
is an inner approximation of `exact`.
"""

from typing import ClassVar

import numpy as np

from caolf.arrays import Vector
from caolf.competitive import Status
from caolf.competitive.norms import Norm
from caolf.gamma.problem import GammaProblem, Method, Solution
from caolf.metrics.replay_bounds import merged
from caolf.metrics.spec import MetricSpec
from caolf.solvers.formulation import compile_bounds


class Replay(Method):
    title: ClassVar[str] = "replay"

    def __init__(self, problem: GammaProblem, norm: Norm | None = None) -> None:
        self._limits = problem.limits
        measured = [reference for record in problem.history for reference in record.counted]
        assert all(each.reuse for each in measured)
        self._bounds = merged([each.reuse for each in measured if each.reuse])
        self._past = np.mean([record.period.capacity for record in problem.history], axis=0)
        self._model = compile_bounds(self._bounds, self._limits.network.arc_count, least_gamma=0.1)

    @classmethod
    def objection_to(cls, metric: MetricSpec) -> str | None:
        return None if metric.has_replay_bound else f"{metric.name} has no solution to reuse"

    def plan(self, budget: float) -> Solution:
        feasible = self._limits.feasible_set(budget)
        price = self._limits.network.advance_cost
        start = self._limits.scale_to_budget(self._past, budget)
        capacity = self._model.solve(feasible, self._losses, start, price)
        return Solution(capacity, float(self._losses(capacity).max()), status=Status.OPTIMAL)

    def _losses(self, capacity: Vector) -> Vector:
        return np.array([bound.at(capacity) for bound in self._bounds])

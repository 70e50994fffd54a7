"""Baseline: the mean past capacities, scaled to the budget."""

from typing import ClassVar

import numpy as np

from caolf.competitive.norms import Norm
from caolf.gamma.problem import GammaProblem, Method, Solution
from caolf.solvers.status import Status


class ScaledHistory(Method):
    title: ClassVar[str] = "scaled history"

    def __init__(self, problem: GammaProblem, norm: Norm | None = None) -> None:
        self._limits = problem.limits
        self._mean = np.mean([record.period.capacity for record in problem.history], axis=0)

    def plan(self, budget: float) -> Solution:
        return Solution(self._limits.scale_to_budget(self._mean, budget), status=Status.BASELINE)

"""Baseline: each arc's peak load under cheapest-path routing, scaled to the budget."""

from typing import ClassVar

import numpy as np

from caolf.competitive.norms import Norm
from caolf.gamma.problem import GammaProblem, Method, Solution
from caolf.routing.paths import cheapest_trees
from caolf.solvers.status import Status


class PeakLoad(Method):
    title: ClassVar[str] = "peak load"

    def __init__(self, problem: GammaProblem, norm: Norm | None = None) -> None:
        self._limits = problem.limits
        trees = cheapest_trees(problem.limits.network)
        self._peak = np.max(
            [trees.loads(record.period.demand) for record in problem.history], axis=0
        )

    def plan(self, budget: float) -> Solution:
        return Solution(self._limits.scale_to_budget(self._peak, budget), status=Status.BASELINE)

"""The paper's CAoLF: stay close to every past period's capacities, by Lipschitz constants.

Competitiveness Approximation on Lipschitz Functions, for metrics that more capacity never hurts:

    min  γ   subject to  M_i ‖max(b_i − b, 0)‖ ≤ γ v_i  for each objective i,   b ∈ K

b: the planned capacities. b_i: those of the objective's period. v_i: its value there. M_i: its
Lipschitz constant. K: the budget and the limits. Ties go to the cheapest plan.
"""

from typing import ClassVar

import numpy as np

from caolf.competitive.bounds import Bound
from caolf.competitive.norms import Norm, as_norm
from caolf.competitive.objective_bounds import lipschitz_bounds
from caolf.competitive.program import ConvexProgram, Optimum, without_implied
from caolf.errors import SolverError
from caolf.gamma.problem import GammaProblem, Method, Solution
from caolf.solvers.status import Status


class Caolf(Method):
    title: ClassVar[str] = "CAoLF"
    uses_norm: ClassVar[bool] = True
    clips: ClassVar[bool] = True

    def __init__(self, problem: GammaProblem, norm: Norm | None) -> None:
        self._limits = problem.limits
        self._program = self._compile(problem, as_norm(norm))
        undistorted = problem.undistorted()
        self._undistorted = undistorted and self._compile(undistorted, as_norm(norm))

    def plan(self, budget: float) -> Solution:
        found = self._solve(self._program, budget)
        true_gamma = self._solve(self._undistorted, budget).gamma if self._undistorted else None
        return Solution(found.x, found.gamma, status=Status.OPTIMAL, undistorted_gamma=true_gamma)

    def _bounds(self, problem: GammaProblem, norm: Norm) -> list[Bound]:
        scale = np.ones(problem.network.arc_count)
        return [
            bound
            for family in problem.families()
            for bound in lipschitz_bounds(family.steepest(norm), norm, scale, self.clips)
        ]

    def _compile(self, problem: GammaProblem, norm: Norm) -> ConvexProgram:
        return ConvexProgram.compile(without_implied(self._bounds(problem, norm)))

    def _solve(self, program: ConvexProgram, budget: float) -> Optimum:
        found = program.solve(self._limits.feasible_set(budget), self._limits.network.advance_cost)
        if found is None:
            raise SolverError("no capacities meet the budget and the links' limits")
        return found

"""The paper's APPROX: CAoLF's constraints, and those from gradients that hold for a metric.

    g_i·(b − b_i) ≤ γ                         if objective i's loss is concave
    g_i·(b − b_i) + L_i ‖b − b_i‖₂² / v_i ≤ γ   if its gradient has the Lipschitz constant L_i

g_i: the gradient of the loss at b_i. The other symbols are those of `caolf`.

The losses of our own three metrics are convex and have kinks. Neither constraint holds for them, so
APPROX differs from CAoLF only with a user's metric that declares its curvature or smoothness.
"""

from typing import ClassVar

import numpy as np

from caolf.competitive.bounds import Bound
from caolf.competitive.norms import Norm
from caolf.competitive.objective_bounds import tangent_bounds
from caolf.gamma.methods.caolf import Caolf
from caolf.gamma.problem import GammaProblem


class Approx(Caolf):
    title: ClassVar[str] = "APPROX"

    def _bounds(self, problem: GammaProblem, norm: Norm) -> list[Bound]:
        bounds = super()._bounds(problem, norm)
        scale = np.ones(problem.network.arc_count)
        for family in problem.families():
            if family.reference.gradients is not None:
                for objective in family.objectives(problem.network):
                    bounds += tangent_bounds(objective, scale)
        return bounds

"""CAoLF, T2 and APPROX: the least γ that the measurements of each objective can vouch for.

CAoLF is Competitiveness Approximation on Lipschitz Functions (Latypov and Dorn,
"γ-Competitiveness"):

    min  γ   subject to  M_i ‖clip(x, x_i)‖ ≤ γ v_i  for each objective i,   x ∈ K

x_i: where objective i was measured. v_i: its value there. M_i: its Lipschitz constant. K: the
feasible set. clip: x − x_i, with 0 in each coordinate whose move cannot hurt the objective.

T2 does not clip. APPROX adds bounds from gradients. Beyond the paper, an objective may have several
measurements, and a coordinate may be a whole number. `bounds` has each constraint, and
`branch_and_bound` the solver, whose first node settles the paper's own problems.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from caolf.arrays import Mask, Vector
from caolf.competitive.bounds import Bound, LipschitzBound
from caolf.competitive.branch_and_bound import BranchAndBound
from caolf.competitive.checks import as_scale, as_vector
from caolf.competitive.feasible import FeasibleSet, feasible_point, integers_of, polyhedron_of
from caolf.competitive.norms import as_norm
from caolf.competitive.objective import Gathered, Objective, gather, loss_curvature, required
from caolf.competitive.objective_bounds import (
    check_convexity,
    lipschitz_bounds,
    mixture_of,
    tangent_bounds,
)
from caolf.competitive.program import least_at
from caolf.competitive.result import Result, binding_names
from caolf.errors import InputError
from caolf.solvers.highs import UnboundedError, leaving_no_pool
from caolf.solvers.polyhedron import Polyhedron
from caolf.solvers.status import Status


def solve_caolf(
    objectives: Iterable[Objective],
    feasible: FeasibleSet | None = None,
    *,
    norm: float | str = 2,
    clip: bool = True,
    cost: ArrayLike | None = None,
    scale: ArrayLike | None = None,
) -> Result:
    """Minimise γ subject to `M‖clip(x, x_i)‖ ≤ γ·v` for each objective.

    With true constants M, no objective's loss at the result exceeds its γ (Theorem 1).

    Several samples of a loss that is not convex, and whole-number coordinates, need a search. If
    that reaches its limit of nodes, the status is `round_limit`: γ holds, and may not be the least.

    Args:
        objectives: Each with a point, a value and a Lipschitz constant for `norm` and `scale`, or
            from `Objective.from_samples`.
        feasible: Where x may lie; by default anywhere.
        norm: 1, 2 or "inf".
        clip: False ignores monotonicity, which is the paper's problem T2.
        cost: Ties at the least γ go to the least `cost · x`.
        scale: For each coordinate, the step that counts as a distance of 1. By default 1.

    Example:
        >>> left = Objective("left", [0], 1.0, lipschitz=1)
        >>> right = Objective("right", [1], 1.0, lipschitz=3)
        >>> result = solve_caolf([left, right], norm=1)
        >>> round(result.gamma, 6), result.x.round(6).tolist(), result.binding
        (0.75, [0.75], ('left', 'right'))
    """

    def add_bounds(known: _Constraints, objective: Objective, units: Vector) -> None:
        known.add_any_of(objective, lipschitz_bounds(objective, as_norm(norm), units, clip))

    return _solve(objectives, add_bounds, feasible, cost, scale)


def solve_approx(
    objectives: Iterable[Objective],
    feasible: FeasibleSet | None = None,
    *,
    norm: float | str = 2,
    cost: ArrayLike | None = None,
    scale: ArrayLike | None = None,
) -> Result:
    """Minimise γ subject to every constraint that an objective's fields allow.

    For a minimised objective (signs and curvature flip for a maximised one):

    - `lipschitz`: `M‖clip(x, x_i)‖ ≤ γ·v`, as in `solve_caolf`;
    - `gradient` and a concave `curvature`: `∇f(x_i)·(x − x_i) ≤ γ·v`;
    - `gradient` and `smoothness`: `L‖x − x_i‖₂² + ∇f(x_i)·(x − x_i) ≤ γ·v`.

    Without Lipschitz constraints γ can be negative: a proof that everything improves. The
    arguments are those of `solve_caolf`. Given a `scale`, M and L are those of x ÷ `scale`.

    Example:
        >>> bowl = Objective("bowl", [2], 5.0, gradient=[4], smoothness=2)
        >>> result = solve_approx([bowl])
        >>> round(result.gamma, 4), result.x.round(3).tolist()
        (-0.4, [1.0])
    """

    def add_bounds(known: _Constraints, objective: Objective, units: Vector) -> None:
        tangents = tangent_bounds(objective, units)
        if objective.lipschitz is not None or objective._samples:
            known.add_any_of(objective, lipschitz_bounds(objective, as_norm(norm), units, True))
        elif not tangents:
            shape = "concave" if objective.sense == "minimise" else "convex"
            raise InputError(
                f"objective {objective.name!r}: nothing bounds it; give lipschitz, "
                f"or a gradient with smoothness or with curvature={shape!r}"
            )
        known.required += tangents

    return _solve(objectives, add_bounds, feasible, cost, scale)


@dataclass
class _Constraints:
    required: list[Bound] = field(default_factory=list)
    disjunctions: list[list[LipschitzBound]] = field(default_factory=list)
    by_samples: list[list[LipschitzBound]] = field(default_factory=list)
    """Of each objective that has several, whether they became a disjunction or a mixture."""

    def add_any_of(self, objective: Objective, bounds: list[LipschitzBound]) -> None:
        if len(bounds) == 1:
            self.required += bounds
            return
        self.by_samples.append(bounds)
        if loss_curvature(objective) == "convex":
            mixture = mixture_of(bounds)
            check_convexity(objective, mixture)
            self.required.append(mixture)
        else:
            self.disjunctions.append(bounds)

    def at(self, x: Vector) -> tuple[list[str], Vector]:
        """Each constraint's objective, and the loss that it allows at x."""
        groups: list[Sequence[Bound]] = [[bound] for bound in self.required]
        groups += self.disjunctions
        losses = [min(least_at(bound, x) for bound in group) for group in groups]
        return [group[0].name for group in groups], np.array(losses)

    def best_sample(self, region: Polyhedron, integer: Mask) -> Vector | None:
        """Of those that are feasible, the one whose worst loss is the least."""
        points = {bound.point.tobytes(): bound.point for each in self.by_samples for bound in each}
        feasible = [
            x
            for x in points.values()
            if np.array_equal(x[integer], x[integer].round()) and region.holds(x)
        ]
        if not feasible:
            return None
        worst = np.full(len(feasible), -np.inf)
        for bounds in self.by_samples:
            losses = [bound.loss + bound.distance.of(feasible - bound.point) for bound in bounds]
            worst = np.maximum(worst, np.min(losses, axis=0))
        return feasible[int(worst.argmin())]


@leaving_no_pool()
def _solve(
    objectives: Iterable[Objective],
    add_bounds: Callable[[_Constraints, Objective, Vector], None],
    feasible: FeasibleSet | None,
    cost: ArrayLike | None,
    scale: ArrayLike | None,
) -> Result:
    feasible = feasible or FeasibleSet()
    problem = gather(objectives, feasible, cost=cost, scale=scale)
    points = [required(each, "point", each.point) for each in problem.objectives]
    dimension = len(points[0])
    known = _Constraints()
    for objective in problem.objectives:
        add_bounds(known, objective, as_scale(scale, dimension))
    region = polyhedron_of(feasible, dimension)
    feasible_point(region, points[0], [each.name for each in problem.objectives])

    integer = integers_of(feasible, dimension)
    tie_break = None if cost is None else as_vector(cost, "cost")
    search = BranchAndBound(known.required, known.disjunctions, integer, tie_break)
    try:
        best, status = search.solve(region, known.best_sample(region, integer))
    except UnboundedError:
        raise InputError("γ or the cost falls without limit; bound the feasible set") from None

    names, losses = known.at(best.x)
    losses = np.minimum(losses, best.gamma)
    gamma = float(losses.max())
    binding = binding_names(names, losses, 1e-5 * abs(gamma) + 1e-12)
    is_fitted = any(each._samples and each.lipschitz is None for each in problem.objectives)
    if is_fitted and status == Status.OPTIMAL:
        status = Status.ESTIMATE
    in_order = tuple(each.name for each in problem.objectives if each.name in binding)
    return Result(_as_given(best.x, problem), gamma, status, in_order, labels=problem.labels)


def _as_given(x: Vector, problem: Gathered) -> object:
    """With its labels, if the samples came in a DataFrame."""
    if not any(each._samples and each._labels for each in problem.objectives):
        return x
    import pandas as pd

    return pd.Series(x, index=list(problem.labels or ()))

"""Second-order cone programs through Clarabel."""

from collections.abc import Sequence

import clarabel
import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Vector
from caolf.errors import SolverError
from caolf.solvers.highs import InfeasibleError, UnboundedError
from caolf.solvers.polyhedron import Polyhedron


def solve_cone_program(
    cost: Vector, linear: Polyhedron, cones: Sequence[Indices]
) -> tuple[Vector, Vector]:
    """Minimise `cost · x` in a polyhedron, each cone's first column bounding the rest's length.

    Gives the point, and the shadow price of each row's upper limit. A solve that ends at reduced
    accuracy is returned too: the caller checks the point.
    """
    identity = sparse.eye_array(len(cost), format="csr")
    rows = sparse.vstack([linear.rows, identity], format="csr")
    lower = np.concatenate([linear.row_lower, linear.lower])
    upper = np.concatenate([linear.row_upper, linear.upper])
    fixed = lower == upper
    above, below = np.isfinite(lower) & ~fixed, np.isfinite(upper) & ~fixed
    in_cones = np.concatenate(cones)

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.direct_solve_method = "qdldl"
    solution = clarabel.DefaultSolver(
        sparse.csc_array((len(cost), len(cost))),
        cost,
        sparse.vstack([rows[fixed], rows[below], -rows[above], -identity[in_cones]], format="csc"),
        np.concatenate([upper[fixed], upper[below], -lower[above], np.zeros(len(in_cones))]),
        [
            clarabel.ZeroConeT(int(fixed.sum())),
            clarabel.NonnegativeConeT(int(below.sum() + above.sum())),
            *(clarabel.SecondOrderConeT(len(cone)) for cone in cones),
        ],
        settings,
    ).solve()

    verdict = str(solution.status).removeprefix("Almost")
    if verdict != "Solved":
        error = {"PrimalInfeasible": InfeasibleError, "DualInfeasible": UnboundedError}
        raise error.get(verdict, SolverError)(f"Clarabel stopped with status {solution.status}")
    prices = np.zeros(len(upper))
    prices[below] = np.array(solution.z)[fixed.sum() : fixed.sum() + below.sum()]
    return np.array(solution.x), prices[: linear.rows.shape[0]]

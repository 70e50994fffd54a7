"""A compiled "minimise γ" model: solved by HiGHS, or by Clarabel if it has cones."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Vector
from caolf.errors import SolverError
from caolf.solvers.cones import solve_cone_program
from caolf.solvers.polyhedron import Polyhedron

_AGREEMENT = 1e-5
_LEAST_PRICE = 1e-5
# The least γ leaves a cone program no interior, so the tie-break gets a little room.
_CONE_TIE = 1e-7


@dataclass(frozen=True, eq=False)
class GammaModel:
    """Constraints on the columns `(x / unit, γ / gamma_unit, auxiliaries)`.

    In each cone, the first column is at least the Euclidean length of the others.
    """

    constraints: Polyhedron
    cones: tuple[Indices, ...]
    dimension: int
    unit: float
    gamma_unit: float

    def solve(
        self, feasible: Polyhedron, gamma_at: Callable[[Vector], float], cost: Vector | None
    ) -> Vector:
        """The feasible x of least γ and, among those, of least `cost · x`.

        `gamma_at` works out the model's γ at a point without a solver, to check the answer.
        """
        joined = self._joined(feasible.in_units(self.unit))
        least_gamma, least_cost = np.zeros((2, len(joined.lower)))
        least_gamma[self.dimension] = 1
        if cost is not None:
            least_cost[: self.dimension] = cost / (np.abs(cost).max() or 1)
        solve = self._solve_conic if self.cones else self._solve_linear
        columns = solve(joined, least_gamma, least_cost)

        x = np.clip(columns[: self.dimension] * self.unit, feasible.lower, feasible.upper)
        claimed = columns[self.dimension]
        if not feasible.holds(x, self.unit):
            raise SolverError("the solver's point lies outside the feasible set")
        if gamma_at(x) / self.gamma_unit > claimed + _AGREEMENT * (1 + abs(claimed)):
            raise SolverError("the solver's point does not attain the γ that it claims")
        return x

    def _solve_linear(self, joined: Polyhedron, least_gamma: Vector, least_cost: Vector) -> Vector:
        program = joined.linear_program(least_gamma, presolve="off")
        gamma = program.solve()
        if self._has_ties(joined, least_cost, -program.duals()):
            column = np.array([self.dimension])
            program.set_column_bounds(column, np.array([-np.inf]), np.array([gamma]))
            program.set_costs(np.arange(len(least_cost)), least_cost)
            program.solve()
        return program.values()

    def _solve_conic(self, joined: Polyhedron, least_gamma: Vector, least_cost: Vector) -> Vector:
        columns, prices = solve_cone_program(least_gamma, joined, self.cones)
        if self._has_ties(joined, least_cost, prices):
            gamma, upper = columns[self.dimension], joined.upper.copy()
            upper[self.dimension] = gamma + _CONE_TIE * (1 + abs(gamma))
            columns, _ = solve_cone_program(least_cost, replace(joined, upper=upper), self.cones)
        return columns

    def _has_ties(self, joined: Polyhedron, least_cost: Vector, prices: Vector) -> bool:
        """Not if the cost is that of a budget with a shadow price: every optimum spends it all."""
        priced = np.flatnonzero(prices > _LEAST_PRICE)
        budgets = joined.rows[priced[priced >= self.constraints.rows.shape[0]]].toarray()
        return bool(least_cost.any()) and not any(np.allclose(row, least_cost) for row in budgets)

    def _joined(self, feasible: Polyhedron) -> Polyhedron:
        own = self.constraints
        padding = sparse.csr_array((feasible.rows.shape[0], len(own.lower) - self.dimension))
        return Polyhedron(
            np.concatenate([feasible.lower, own.lower[self.dimension :]]),
            np.concatenate([feasible.upper, own.upper[self.dimension :]]),
            sparse.vstack([own.rows, sparse.hstack([feasible.rows, padding])], format="csr"),
            np.concatenate([own.row_lower, feasible.row_lower]),
            np.concatenate([own.row_upper, feasible.row_upper]),
        )

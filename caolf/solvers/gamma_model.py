"""A compiled "minimise γ" model: solved by HiGHS, or by Clarabel if it has cones.

    min  γ   subject to  bound_i(x) ≤ γ  for each i,   x ∈ K

K: the feasible set. Each bound is linear and second-order cone constraints, in epigraph form.

Ties are broken lexicographically: a second solve holds γ and minimises `cost · x`. Many bounds
are handled by constraint generation. γ is computed again at the answer without a solver, and if
the two disagree the model is solved in another `Frame`.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Mask, Vector
from caolf.errors import SolverError
from caolf.solvers.cones import Cone, solve_cone_program
from caolf.solvers.feasibility import repaired
from caolf.solvers.highs import UnboundedError
from caolf.solvers.polyhedron import ROUNDING, Polyhedron
from caolf.solvers.scaling import MOST_FRAMES, ZOOM, Frame, reach

SHARED = -1
_FEW_BOUNDS, _BOUNDS_A_ROUND = 64, 8
_AGREEMENT = 2e-6
_LEAST_PRICE = 1e-5
# The least γ is known to a tolerance and leaves no interior, so the tie-break gets some room.
_CONE_TIE, _LINEAR_TIE = 2e-7, 1e-9


@dataclass(frozen=True, eq=False)
class GammaModel:
    """Constraints on the columns (x, γ, auxiliaries). `Formulation` explains the other fields."""

    constraints: Polyhedron
    cones: tuple[Cone, ...]
    dimension: int
    size: Vector
    power: Vector
    least_gamma: float
    bound_of_row: Indices
    bound_of_column: Indices
    """Which of the model's bounds wrote it. `SHARED` for x and γ."""

    def solve(
        self,
        feasible: Polyhedron,
        bounds_at: Callable[[Vector], Vector],
        start: Vector,
        cost: Vector | None,
    ) -> Vector:
        """The feasible x of least γ and, among those, of least `cost · x`. `start` is feasible.

        `bounds_at` works out each bound at a point without a solver, to check the answer.
        Of many bounds few bind, so each is added only once a point has violated it.
        """
        values = bounds_at(start)
        if len(values) > _FEW_BOUNDS:
            taken = np.zeros(len(values), dtype=bool)
            with suppress(SolverError):  # A part may be unbounded where the whole is not.
                while len(violated := np.flatnonzero(values > values[taken].max(initial=-np.inf))):
                    taken[violated[np.argsort(values[violated])[-_BOUNDS_A_ROUND:]]] = True
                    x = self.restricted_to(taken)._solve_whole(
                        feasible, lambda x: bounds_at(x)[taken].max(), start, cost
                    )
                    values = bounds_at(x)
                return x
        return self._solve_whole(feasible, lambda x: bounds_at(x).max(), start, cost)

    def restricted_to(self, bounds: Mask) -> "GammaModel":
        """With these bounds only, numbered anew."""
        if bounds.all():
            return self
        whole = self.constraints
        number = np.append(np.cumsum(bounds) - 1, SHARED)
        rows = bounds[self.bound_of_row]
        columns = bounds[self.bound_of_column] | (self.bound_of_column == SHARED)
        place = np.cumsum(columns) - 1
        return replace(
            self,
            constraints=Polyhedron(
                whole.lower[columns],
                whole.upper[columns],
                whole.rows[rows][:, columns],
                whole.row_lower[rows],
                whole.row_upper[rows],
            ),
            cones=tuple(
                replace(cone, columns=place[cone.columns])
                for cone in self.cones
                if columns[cone.columns].all()
            ),
            size=self.size[columns],
            power=self.power[columns],
            bound_of_row=number[self.bound_of_row[rows]],
            bound_of_column=number[self.bound_of_column[columns]],
        )

    def _solve_whole(
        self,
        feasible: Polyhedron,
        gamma_at: Callable[[Vector], float],
        start: Vector,
        cost: Vector | None,
    ) -> Vector:
        x = start
        gamma_unit = max(abs(gamma_at(start)) or 1, self.least_gamma)
        zoom = 1.0
        near_miss = None
        failure = SolverError("the solver's point does not attain its γ")
        for _ in range(MOST_FRAMES):
            frame, finest = self._frame(feasible, x, gamma_unit, zoom)
            try:
                x, claimed = self._solve_in(frame, feasible, cost)
            except UnboundedError:
                raise
            except SolverError as error:
                zoom = zoom * ZOOM
                failure = error
                continue
            gamma = gamma_at(x)
            scale = max(abs(gamma), self.least_gamma)
            in_focus = gamma_unit / 30 <= scale <= ZOOM * gamma_unit
            if in_focus and abs(gamma - claimed) <= _AGREEMENT * scale:
                return x
            # Far from the origin, the next float may already be too far for that.
            grain = ROUNDING * np.max(np.abs(x) / finest) * gamma_unit
            if abs(gamma - claimed) + 1e-7 * gamma_unit <= 1e-9 + min(grain, 1e-4 * scale):
                near_miss = x
            if in_focus or gamma > claimed + gamma_unit:
                zoom *= ZOOM
            gamma_unit = max(abs(claimed), gamma_unit / ZOOM, self.least_gamma)
        if near_miss is None:
            raise failure
        return near_miss

    def _frame(
        self, feasible: Polyhedron, x: Vector, gamma_unit: float, zoom: float
    ) -> tuple[Frame, Vector]:
        """With it, for each coordinate, the shortest step that can cost `gamma_unit`."""
        unit = self.size * gamma_unit**self.power
        finest, coarsest = (s[: self.dimension] for s in reach(self.constraints.rows, unit))
        # A tiny coefficient, such as the noise in a dual, would ask for a step without end.
        box = feasible.tightened()
        width = box.upper - box.lower
        own = np.min([coarsest, width, self._steps_within_squares(unit)], axis=0)
        # A coordinate that costs little may have to go far to make room for the others.
        for_room = reach(feasible.rows, own)[1]
        own = np.where(own > 0, np.maximum(own, for_room / ZOOM), for_room)
        own = np.minimum(np.where(own > 0, own, np.abs(x) + 1), width)
        unit[: self.dimension] = np.maximum(own / zoom, np.minimum(own, finest))
        return Frame(np.append(x, np.zeros(len(unit) - len(x))), unit), finest

    def _steps_within_squares(self, unit: Vector) -> Vector:
        """For each coordinate, the step that costs one unit through a squared cone, if any."""
        in_squares = np.zeros(len(unit))
        for cone in self.cones:
            if cone.squared:
                in_squares[cone.columns[1:]] = unit[cone.columns[1:]]
        return reach(self.constraints.rows, in_squares)[0][: self.dimension]

    def _solve_in(
        self, frame: Frame, feasible: Polyhedron, cost: Vector | None
    ) -> tuple[Vector, float]:
        """A feasible point, and the γ that the solver holds to be the least."""
        of_x = Frame(frame.origin[: self.dimension], frame.unit[: self.dimension])
        joined = _joined(frame.view(self.constraints), of_x.view(feasible))
        least_gamma, least_cost = np.zeros((2, len(frame.unit)))
        least_gamma[self.dimension] = 1
        if cost is not None:
            least_cost[: self.dimension] = of_x.cost(cost)
        solve = self._solve_conic if self.cones else self._solve_linear
        columns, gamma = solve(joined, least_gamma, least_cost)
        x = repaired(feasible, of_x.point(columns[: self.dimension]))
        return x, gamma * frame.unit[self.dimension]

    def _solve_linear(
        self, joined: Polyhedron, least_gamma: Vector, least_cost: Vector
    ) -> tuple[Vector, float]:
        program = joined.linear_program(least_gamma, presolve="off")
        gamma = program.solve()
        if self._has_ties(joined, least_cost, -program.duals()):
            column = np.array([self.dimension])
            program.set_column_bounds(column, np.array([-np.inf]), np.array([gamma + _LINEAR_TIE]))
            program.set_costs(np.arange(len(least_cost)), least_cost)
            program.solve()
        return program.values(), gamma

    def _solve_conic(
        self, joined: Polyhedron, least_gamma: Vector, least_cost: Vector
    ) -> tuple[Vector, float]:
        first = solve_cone_program(least_gamma, joined, self.cones)
        if not self._has_ties(joined, least_cost, first.prices):
            return first.columns, first.bound
        gamma = first.columns[self.dimension]
        upper = joined.upper.copy()
        upper[self.dimension] = gamma + _CONE_TIE * (0.1 + abs(gamma))
        second = solve_cone_program(least_cost, replace(joined, upper=upper), self.cones)
        return second.columns, first.bound

    def _has_ties(self, joined: Polyhedron, least_cost: Vector, prices: Vector) -> bool:
        """Not if the cost is that of a budget with a shadow price: every optimum spends it all."""
        priced = np.flatnonzero(prices > _LEAST_PRICE)
        budgets = joined.rows[priced[priced >= self.constraints.rows.shape[0]]].toarray()
        return bool(least_cost.any()) and not any(
            np.allclose(row, least_cost, atol=0) for row in budgets
        )


def _joined(own: Polyhedron, feasible: Polyhedron) -> Polyhedron:
    dimension = len(feasible.lower)
    padding = sparse.csr_array((feasible.rows.shape[0], len(own.lower) - dimension))
    return Polyhedron(
        np.concatenate([feasible.lower, own.lower[dimension:]]),
        np.concatenate([feasible.upper, own.upper[dimension:]]),
        sparse.vstack([own.rows, sparse.hstack([feasible.rows, padding])], format="csr"),
        np.concatenate([own.row_lower, feasible.row_lower]),
        np.concatenate([own.row_upper, feasible.row_upper]),
    )

"""Writing a "minimise γ" model in Pyomo and compiling it to matrices.

Pyomo's solver interfaces redirect the process's output and can deadlock in threads, so Pyomo
only states the model. The compiled `GammaModel` is then solved for any number of feasible sets.
Pyomo is slow to import, so that waits until a model is written.
"""

import gc
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from caolf.solvers.cones import Cone
from caolf.solvers.gamma_model import SHARED, GammaModel
from caolf.solvers.polyhedron import Polyhedron

_MANY_ROWS = 20_000

Expression = Any
"""A Pyomo variable, expression or relation."""


class Constraining(Protocol):
    def constrain(self, model: "Formulation") -> None:
        """Write that this bound is at most γ."""


def compile_bounds(
    bounds: Sequence[Constraining], dimension: int, least_gamma: float
) -> GammaModel:
    """A γ nearer to 0 than `least_gamma` is found only as exactly as that one would be."""
    model = Formulation(dimension)
    for number, bound in enumerate(bounds):
        model.bound = number
        bound.constrain(model)
    compiled = model.compile(least_gamma)
    if len(compiled.bound_of_row) > _MANY_ROWS:
        del model
        gc.collect()  # Pyomo's objects refer to each other, and take far more room than the matrix.
    return compiled


class Formulation:
    """Constraints on `x` and `gamma`, in the user's own units."""

    def __init__(self, dimension: int) -> None:
        import pyomo.core as pyo

        self._model = pyo.ConcreteModel()
        self._model.variables = pyo.VarList()
        self._model.constraints = pyo.ConstraintList()
        self._cones: list[Cone] = []
        self._growth: list[tuple[float, float]] = []
        self._of_column: list[int] = []
        self._of_constraint: list[int] = []
        self.bound = SHARED
        """The number of the bound that is being written."""
        self.x = [self.variable(0) for _ in range(dimension)]
        self.gamma = self.variable(1)

    def variable(self, size: float, lower: float | None = None, power: float = 1) -> Expression:
        """A new variable, of which an amount near `size · γ**power` costs γ."""
        added = self._model.variables.add()
        added.setlb(lower)
        self._growth.append((size, power))
        self._of_column.append(self.bound)
        return added

    def require(self, relation: Expression) -> None:
        self._model.constraints.add(relation)
        self._of_constraint.append(self.bound)

    def require_cone(
        self, head: Expression, vector: Sequence[Expression], squared: bool = False
    ) -> None:
        """Require that `‖vector‖₂`, or its square, is at most `head`. All are plain variables."""
        self._cones.append(Cone(np.array([each.index() - 1 for each in (head, *vector)]), squared))

    def compile(self, least_gamma: float) -> GammaModel:
        import pyomo.core as pyo
        from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

        columns = list(self._model.variables.values())
        # The compiler drops variables that nothing mentions; this objective mentions them all.
        self._model.mention = pyo.Objective(expr=pyo.quicksum(columns))
        compiled = LinearStandardFormCompiler().write(self._model, column_order=columns)
        constraints = Polyhedron(
            lower=np.array([-np.inf if column.lb is None else column.lb for column in columns]),
            upper=np.full(len(columns), np.inf),
            rows=sparse.csr_array(compiled.A),
            row_lower=np.full(len(compiled.rhs), -np.inf),
            row_upper=np.array(compiled.rhs, dtype=float),
        )
        size, power = np.array(self._growth).T
        of_row = np.array(
            [self._of_constraint[row.constraint.index() - 1] for row in compiled.rows]
        )
        return GammaModel(
            constraints,
            tuple(self._cones),
            len(self.x),
            size,
            power,
            least_gamma,
            of_row,
            np.array(self._of_column),
        )

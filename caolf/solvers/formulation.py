"""Writing a "minimise γ" model in Pyomo and compiling it to matrices.

Pyomo's solver interfaces redirect the process's output and can deadlock in threads, so Pyomo
only states the model. The compiled `GammaModel` is then solved for any number of feasible sets.
Pyomo is slow to import, so that waits until a model is written.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from caolf.solvers.gamma_model import GammaModel
from caolf.solvers.polyhedron import Polyhedron

Expression = Any
"""A Pyomo variable, expression or relation."""


class Formulation:
    """Constraints on `x`, counted in `unit`s, and on `gamma`, counted in `gamma_unit`s."""

    def __init__(self, dimension: int, unit: float, gamma_unit: float = 1.0) -> None:
        import pyomo.core as pyo

        self.unit = unit
        self.gamma_unit = gamma_unit
        self._model = pyo.ConcreteModel()
        self._model.variables = pyo.VarList()
        self._model.constraints = pyo.ConstraintList()
        self._cones: list[list[int]] = []
        self.x = self.variables(dimension)
        (self.gamma,) = self.variables(1)

    def variables(self, count: int, lower: float | None = None) -> list[Expression]:
        added = [self._model.variables.add() for _ in range(count)]
        for variable in added:
            variable.setlb(lower)
        return added

    def require(self, relation: Expression) -> None:
        self._model.constraints.add(relation)

    def require_cone(self, radius: Expression, vector: Sequence[Expression]) -> None:
        """Require `‖vector‖₂ ≤ radius`, all of them plain variables."""
        self._cones.append([variable.index() - 1 for variable in (radius, *vector)])

    def compile(self) -> GammaModel:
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
        cones = tuple(np.array(cone) for cone in self._cones)
        return GammaModel(constraints, cones, len(self.x), self.unit, self.gamma_unit)

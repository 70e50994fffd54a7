"""A linear program in HiGHS that can grow between warm-started solves.

HiGHS reports most trouble through return codes and carries on; here every code is checked.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import highspy
import numpy as np
from scipy import sparse

from caolf.arrays import Indices, Matrix, Sparse, Vector
from caolf.errors import SolverError
from caolf.progress import Deadline

_ModelStatus = highspy.HighsModelStatus
# Parallelism comes from running several programs at once, which keeps answers reproducible.
_OPTIONS = {"output_flag": False, "threads": 1, "small_matrix_value": 1e-12}
_NO_INDICES = np.zeros(0, dtype=np.intp)


class InfeasibleError(SolverError):
    """No point satisfies the constraints."""


class UnboundedError(SolverError):
    """The objective improves without limit."""


@contextmanager
def leaving_no_pool() -> Iterator[None]:
    """HiGHS keeps one pool of workers for each thread, and refuses runs of another size."""
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(False)


class LinearProgram:
    """Minimise `cost · x` subject to bounds on x and on the rows of a matrix times x."""

    def __init__(self, **options: bool | float | str) -> None:
        self._highs = highspy.Highs()
        for name, value in (_OPTIONS | options).items():
            self.set_option(name, value)

    def set_option(self, name: str, value: bool | float | str) -> None:
        _check(self._highs.setOptionValue(name, value), f"option {name}")

    @property
    def column_count(self) -> int:
        return self._highs.getNumCol()

    @property
    def row_count(self) -> int:
        return self._highs.getNumRow()

    def add_columns(
        self,
        cost: Vector,
        lower: Vector,
        upper: Vector,
        entries: tuple[Indices, Indices, Vector] | None = None,
    ) -> None:
        """Add variables. `entries` holds each column's start, then the rows and the values."""
        starts, rows, values = entries or (np.zeros(len(cost), np.intp), _NO_INDICES, np.zeros(0))
        status = self._highs.addCols(len(cost), cost, lower, upper, len(rows), starts, rows, values)
        _check(status, "new columns")

    def add_rows(
        self,
        entries: Sparse | Matrix | tuple[Indices, Indices, Vector],
        lower: Vector,
        upper: Vector,
    ) -> None:
        """Add constraints, as a matrix or as each row's start, then the columns and the values."""
        if not isinstance(entries, tuple):
            matrix = sparse.csr_array(entries)
            entries = matrix.indptr[:-1], matrix.indices, matrix.data
        _check(self._highs.addRows(len(lower), lower, upper, len(entries[1]), *entries), "new rows")

    def delete_rows(self, rows: Indices) -> None:
        _check(self._highs.deleteRows(len(rows), rows), "deletion of rows")

    def set_costs(self, columns: Indices, cost: Vector) -> None:
        _check(self._highs.changeColsCost(len(columns), columns, cost), "costs")

    def set_column_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns, lower, upper), "column bounds")

    def set_row_bounds(self, rows: Indices, lower: Vector, upper: Vector) -> None:
        _check(self._highs.changeRowsBounds(len(rows), rows, lower, upper), "row bounds")

    def require_integers(self, columns: Indices) -> None:
        kinds = np.full(len(columns), highspy.HighsVarType.kInteger)
        _check(self._highs.changeColsIntegrality(len(columns), columns, kinds), "integrality")

    def start_from(self, other: "LinearProgram") -> None:
        """Take the last basis of a program of the same shape."""
        _check(self._highs.setBasis(other._highs.getBasis()), "basis")

    def solve(self) -> float:
        """The optimal cost.

        An integer program that stops at its node limit gives the best point it has.
        """
        self._run()
        if not self._solved() and self._highs.getModelStatus() != _ModelStatus.kTimeLimit:
            # A stale basis or presolve can leave the verdict unknown; a cold start settles it.
            self._highs.clearSolver()
            _check(self._highs.setOptionValue("presolve", "off"), "option presolve")
            self._run()
        if self._highs.getModelStatus() == _ModelStatus.kNotset:
            # Its own scaling blows tiny coefficients up, until its ratio test gives up.
            self._highs.clearSolver()
            self.set_option("simplex_scale_strategy", 0)
            self._run()
        if not self._solved():
            status = self._highs.getModelStatus()
            error = {
                _ModelStatus.kInfeasible: InfeasibleError,
                _ModelStatus.kUnbounded: UnboundedError,
            }.get(status, SolverError)
            raise error(f"HiGHS stopped with status {self._highs.modelStatusToString(status)!r}")
        return self._highs.getObjectiveValue()

    def solve_below(self, cutoff: float) -> float | None:
        """The optimal cost, or None as soon as it is clear that no point is cheaper than this."""
        self.set_option("objective_bound", cutoff)
        self._run()
        if self._highs.getModelStatus() in (_ModelStatus.kObjectiveBound, _ModelStatus.kInfeasible):
            return None
        value = self._highs.getObjectiveValue() if self._solved() else self.solve()
        return value if value < cutoff else None

    def search(
        self,
        deadline: Deadline,
        start: tuple[Indices, Vector] | None = None,
        **options: float,
    ) -> tuple[Vector | None, float]:
        """Of an integer program: the best point within these limits, if any, and a lower bound.

        `start` has the columns and the values of a known point. HiGHS finds its other columns.
        """

        def stop_if_asked(event: highspy.HighsCallbackEvent) -> None:
            event.interrupt(not deadline.seconds_left)

        for name, value in (options | {"time_limit": deadline.seconds_left}).items():
            self.set_option(name, value)
        self._highs.clearSolver()
        if start is not None:
            columns, values = start
            self._highs.setSolution(len(columns), columns.astype(np.int32), values)
        self._highs.cbMipInterrupt.subscribe(stop_if_asked)
        try:
            self._run()
        finally:
            self._highs.cbMipInterrupt.clear()
        status = self._highs.getModelStatus()
        if status not in (
            _ModelStatus.kOptimal,
            _ModelStatus.kSolutionLimit,
            _ModelStatus.kTimeLimit,
            _ModelStatus.kInterrupt,
        ):
            raise SolverError(
                f"HiGHS stopped with status {self._highs.modelStatusToString(status)!r}"
            )
        point = self.values() if self._highs.getSolution().value_valid else None
        return point, self.integer_bound()

    def integer_bound(self) -> float:
        """What the search of an integer program has shown that no point can beat."""
        return self._highs.getInfo().mip_dual_bound

    def values(self) -> Vector:
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> Vector:
        return np.array(self._highs.getSolution().row_dual)

    def _run(self) -> None:
        refused = self._highs.run() == highspy.HighsStatus.kError
        if refused and self._highs.getModelStatus() == _ModelStatus.kNotset:
            # The caller's own highspy has made a pool of another size, so work in that.
            _check(self._highs.setOptionValue("threads", 0), "option threads")
            self._highs.run()

    def _solved(self) -> bool:
        status = self._highs.getModelStatus()
        if status == _ModelStatus.kSolutionLimit:
            return self._highs.getSolution().value_valid
        return status == _ModelStatus.kOptimal


def _check(status: object, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused the {what}; the numbers may span too wide a range")

"""The traffic history that both questions plan on: a traffic matrix for each period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.errors import InputError
from caolf.network.counters import Counters
from caolf.network.matrices import Matrices
from caolf.network.measured_loads import MeasuredLoads
from caolf.network.outliers import outliers
from caolf.network.times import seconds_of

Split = Literal["train", "holdout"]


@dataclass(frozen=True, eq=False)
class Period:
    """One row of a history: a traffic matrix (D_i) and the capacities then in force (b_i)."""

    name: str
    demand: Matrix
    capacity: Vector
    split: Split = "train"


class _Demand:
    """A field that takes an array or `Matrices`, keeps `Matrices`, and gives one array."""

    def __get__(self, history: "TrafficHistory | None", _: type) -> Matrix:
        if history is None:  # This tells `dataclass` that there is no default.
            raise AttributeError("demand")
        return history.matrices.whole

    def __set__(self, history: "TrafficHistory", demand: Matrix | Matrices) -> None:
        vars(history)["_matrices"] = demand if isinstance(demand, Matrices) else Matrices(demand)


@dataclass(frozen=True, eq=False, repr=False)
class TrafficHistory:
    names: NDArray[np.str_]
    """The periods, in order."""
    demand: _Demand = _Demand()
    """Period × source × target. Reading it may copy a long series, which `matrices` avoids."""
    capacity: Matrix | None = None
    """Period × arc: the capacities then in force, if they are known."""
    counters: Counters | None = None
    """If there are any, `demand` is only an estimate that fits them."""
    measured: MeasuredLoads | None = None
    """Link loads that count as they are: those of these periods, and of some without a matrix."""
    holdout: int = 0
    """How many of the latest periods no method sees."""
    drops_outliers: bool = False
    """Whether `between` and `training` leave out likely faults of measurement."""

    @classmethod
    def of(cls, periods: Sequence[Period]) -> Self:
        return cls(
            names=np.array([period.name for period in periods]),
            demand=np.array([period.demand for period in periods]),
            capacity=np.array([period.capacity for period in periods]),
        )

    @property
    def matrices(self) -> Matrices:
        return vars(self)["_matrices"]

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, chosen: slice | Mask | Indices) -> "TrafficHistory":
        """Some periods as they are, with none held out or dropped, and no measured loads."""
        capacity = None if self.capacity is None else self.capacity[chosen]
        counters = None if self.counters is None else self.counters[chosen]
        return TrafficHistory(self.names[chosen], self.matrices[chosen], capacity, counters)

    def times(self, factor: float | Matrix) -> Self:
        """By one factor, or by one for each source × target."""
        if np.all(factor == 1):
            return self
        counters = None if self.counters is None else self.counters.times(factor)
        measured = None if self.measured is None else self.measured.times(factor)
        demand = self.matrices.times(factor)
        return replace(self, demand=demand, counters=counters, measured=measured)

    def with_extra(self, extra: Matrix | None) -> Self:
        """With this source × target traffic on top, in place of any other. It does not grow."""
        if extra is self.matrices.extra:
            return self
        return replace(self, demand=self.matrices.with_extra(extra))

    def with_measured(self, measured: MeasuredLoads | None) -> Self:
        return replace(self, demand=self.matrices, measured=measured)

    def totals(self) -> Vector:
        return self.matrices.totals.copy()

    def seconds(self) -> Vector | None:
        return seconds_of(self.names)

    def holding_out(self, count: int) -> Self:
        if count >= len(self):
            raise InputError(
                f"history.holdout is {count}, which leaves none of the {len(self)} periods "
                "with demand for training"
            )
        return replace(self, demand=self.matrices, holdout=count)

    @property
    def training_end(self) -> int:
        return len(self) - self.holdout

    def training(self) -> "TrafficHistory":
        return self.between(0, self.training_end)

    def between(self, start: int, end: int) -> "TrafficHistory":
        """The periods that count. Those from `end` on have no say in what is an outlier."""
        counts = self._counts(end)[start:]
        stretch = self[start:end]
        counted = stretch if counts.all() else stretch[counts]
        if self.measured is None:
            return counted
        is_dropped = np.isin(self.measured.names, stretch.names[~counts])
        return counted.with_measured(self.measured[self.measured.beside(start, end) & ~is_dropped])

    def splits(self) -> NDArray[np.str_]:
        """For each period: train, holdout or dropped."""
        end = self.training_end
        counts = np.append(self._counts(end), self._counts(len(self))[end:])
        split = np.where(np.arange(len(self)) < end, "train", "holdout")
        return np.where(counts, split, "dropped")

    def periods(self) -> tuple[Period, ...]:
        """The rows that count, for work that takes a period at a time. It needs capacities."""
        assert self.capacity is not None
        rows = zip(
            self.names.tolist(), self.demand, self.capacity, self.splits().tolist(), strict=True
        )
        return tuple(Period(*row) for row in rows if row[-1] != "dropped")

    def _counts(self, end: int) -> Mask:
        if not self.drops_outliers:
            return np.ones(end, dtype=bool)
        return ~outliers(self.totals()[:end], self.names[:end])

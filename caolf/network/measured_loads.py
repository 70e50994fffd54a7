"""The loads that the links' own counters show, which need no traffic matrix and no model."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.errors import listed
from caolf.network.outliers import OUTLIER_FACTOR, outliers


@dataclass(frozen=True, eq=False)
class MeasuredLoads:
    """Of all periods, also of those that have no traffic matrix, and so are in no history.

    A long series is stored once, and `rows` chooses from it.
    """

    stored: Matrix
    """Period × arc, and 0 where nothing was measured."""
    rows: Indices
    names: NDArray[np.str_]
    has_matrix: Mask
    counts: Mask
    """By period: whether its loads bind the capacities. The others count as within the limit."""
    carried: Vector
    """By arc: a load that an earlier verdict found, in periods that are gone. It always binds."""
    growth: float | Matrix = 1.0
    """One factor, or one for each source × target."""
    extra: Vector | None = None
    """By arc: the load of the extra demands, which comes on top in every period."""

    @classmethod
    def of(cls, names: NDArray[np.str_], loads: Matrix, has_matrix: Mask) -> Self:
        everything = np.ones(len(names), dtype=bool)
        return cls(
            loads, np.arange(len(names)), names, has_matrix, everything, np.zeros(loads.shape[1])
        )

    @classmethod
    def none(cls, arc_count: int) -> Self:
        return cls.of(np.zeros(0, str), np.zeros((0, arc_count)), np.zeros(0, bool))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Mask | Indices) -> Self:
        return replace(
            self,
            rows=self.rows[chosen],
            names=self.names[chosen],
            has_matrix=self.has_matrix[chosen],
            counts=self.counts[chosen],
        )

    def beside(self, start: int, end: int) -> Mask:
        """By period: whether it is one of those matrices' or, having none, follows one of them."""
        place = np.maximum(np.cumsum(self.has_matrix) - 1, 0)
        return (start <= place) & (place < end)

    def on_arcs(self, exists: Mask) -> Self:
        return replace(self, stored=self.stored[:, exists], carried=self.carried[exists])

    def times(self, factor: float | Matrix) -> Self:
        return replace(self, growth=self.growth * factor)

    def rerouted(self) -> Self:
        """For another routing. It moves the traffic that is known, and only that."""
        return replace(self, counts=self.counts & ~self.has_matrix)

    def of_arc(self, arc: int) -> Vector:
        """By period, with growth.

        Where pairs grow apart, the highest factor counts for traffic that is not known. A period
        with a matrix is covered pair by pair anyway, and gets the lowest.
        """
        factors = np.where(self.has_matrix, np.min(self.growth), np.max(self.growth))
        loads = self.stored[self.rows, arc] * factors
        return loads if self.extra is None else loads + self.extra[arc]

    def likely_faults(self) -> Mask:
        """By period: the outliers among those without a matrix, by the sum of their loads."""
        if self.has_matrix.all():
            return ~self.has_matrix
        totals = np.maximum(self.stored.sum(axis=1)[self.rows], 1e-100)
        return outliers(totals, self.names) & ~self.has_matrix

    def fault_warnings(self, is_fault: Mask) -> list[str]:
        if not is_fault.any():
            return []
        return [
            f"The measured loads of {listed(self.names[is_fault].tolist(), 3)} are over "
            f"{OUTLIER_FACTOR} times those of the periods around them. They are left out as likely "
            "faults of measurement; history.outliers=keep keeps them."
        ]

    def exceeded_in(
        self, spared: int, modelled: Matrix | None = None
    ) -> tuple[Vector, NDArray[np.str_]]:
        """By arc: the load that at most so many periods pass, and the period that has it.

        `modelled` is period × arc, for the periods with a matrix. It counts where it is higher.
        """
        loads = self.carried * np.max(self.growth)
        periods = np.zeros(len(loads), self.names.dtype)
        if spared >= len(self):
            return loads, periods
        for arc in range(len(loads)):
            by_period = self.of_arc(arc) * self.counts
            if modelled is not None:
                known = self.has_matrix
                by_period[known] = np.maximum(by_period[known], modelled[:, arc])
            period = np.argpartition(-by_period, spared)[spared] if spared else by_period.argmax()
            if by_period[period] > loads[arc]:
                loads[arc] = by_period[period]
                periods[arc] = self.names[period]
        return loads, periods

"""What a routing puts on each arc, over many periods and failures.

The loads y_fta, by failure f, period t and arc a, are too many to keep. Two maxima serve instead:

    peak_fa = max over t of y_fta        envelope_ta = max over f of y_fta

What an arc needs at a coverage q is the q-quantile of its envelope over the periods or, if that is
higher, the q-quantile over those and the periods that have only their measured loads.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Indices, Matrix, Vector
from caolf.network.measured_loads import MeasuredLoads

FITS = 1 + 1e-9
"""A load that is this many times what is allowed is over it by rounding alone."""


@dataclass(frozen=True, eq=False)
class PeakLoads:
    peak: Matrix
    """Failure × arc: the highest load in any period."""
    period: Indices
    """Failure × arc: the period of that load."""
    envelope: Matrix
    """Period × arc: the highest load in any failure."""
    attained: Matrix | None = None
    """If those are only upper bounds: an envelope that some traffic is known to reach."""
    measured: MeasuredLoads | None = None

    @classmethod
    def empty(cls, failures: int, periods: int, arcs: int, attained: Matrix | None = None) -> Self:
        by_failure = failures, arcs
        return cls(
            np.zeros(by_failure), np.zeros(by_failure, np.intp), np.zeros((periods, arcs)), attained
        )

    @classmethod
    def join(cls, parts: Sequence[tuple[Indices, Self]]) -> Self:
        """From parts that each hold the periods with the given numbers."""
        peaks = np.array([part.peak for _, part in parts])
        periods = np.array([numbers[part.period] for numbers, part in parts])
        order = np.argsort(np.concatenate([numbers for numbers, _ in parts]))
        period = np.take_along_axis(periods, peaks.argmax(axis=0)[None], axis=0)[0]
        envelope = np.vstack([part.envelope for _, part in parts])[order]
        return cls(peaks.max(axis=0), period, envelope)

    def record(self, failure: int, load: Matrix) -> None:
        """`load` is period × arc."""
        self.peak[failure] = load.max(axis=0)
        self.period[failure] = load.argmax(axis=0)
        np.maximum(self.envelope, load, out=self.envelope)

    def least_covering(self, share: float) -> Vector:
        """A lower bound on what `covering` bounds from above."""
        least = self.envelope if self.attained is None else self.attained
        return covering_all(least, self.measured, share)

    def covering(self, share: float) -> Vector:
        """The least load that each arc stays within, in all failures, in a share of the periods."""
        return covering_all(self.envelope, self.measured, share)

    def beside(self, measured: MeasuredLoads | None) -> Self:
        return replace(self, measured=measured)


def covering_all(envelope: Matrix, measured: MeasuredLoads | None, share: float) -> Vector:
    """`covering`, if the periods without a matrix come out of the same allowance as the others."""
    covered = covering(envelope, share)
    if measured is None:
        return covered
    loads, _ = measured_peaks(measured, share, envelope)
    return np.maximum(covered, loads)


def measured_need(measured: MeasuredLoads | None, share: float) -> Vector | float:
    """By arc: the measured load that it stays within in a share of all the periods."""
    if measured is None:
        return 0.0
    loads, _ = measured_peaks(measured, share)
    return loads


def measured_peaks(
    measured: MeasuredLoads, share: float, envelope: Matrix | None = None
) -> tuple[Vector, NDArray[np.str_]]:
    """The same, with the period of each. A period that the `envelope` spares is spared here too."""
    spared = max(len(measured) - covered_count(share, len(measured)), 0)
    return measured.exceeded_in(spared, envelope if spared else None)


def covering(by_period: Matrix, share: float) -> Vector:
    """The least value that each column stays within in a share of the periods."""
    rank = covered_count(share, len(by_period)) - 1
    if rank == len(by_period) - 1:
        return by_period.max(axis=0)
    return np.array([np.partition(column, rank)[rank] for column in by_period.T])


def first_highest(peak: Matrix) -> Indices:
    """By arc: its worst failure. One is blamed only if it adds more than rounding does."""
    return (peak >= peak.max(axis=0) * (1 - 1e-12)).argmax(axis=0)


def covered_count(share: float, periods: int) -> int:
    return max(int(np.ceil(share * periods - 1e-9)), 1)


def utilisation(load: Matrix, capacity: Vector) -> Matrix:
    """Load ÷ capacity: 0 where there is no load, and infinite where there is only load."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(load > 0, load / capacity, 0.0)

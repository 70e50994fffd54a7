"""Where the samples of counters wait until all are read: by series, in 8 to 16 bytes each."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Indices, Vector
from caolf.memory import release_free_memory

_ROWS_AT_A_TIME = 2**20


@dataclass(frozen=True, eq=False)
class Samples:
    """All are by row. `value` is NaN for a poll that was missed."""

    stamp: Indices
    series: Indices
    value: Vector
    lost: Vector
    """The digits that the float of a running total lacks."""


@dataclass(frozen=True, eq=False, slots=True)
class _Chunk:
    stamp: NDArray[np.int32]
    value: NDArray[np.floating[Any]]
    lost: NDArray[np.float32] | None


class SampleStore:
    def __init__(self) -> None:
        self.nbytes = 0
        self._chunks: defaultdict[int, list[_Chunk]] = defaultdict(list)
        self._pending: list[Samples] = []
        self._pending_rows = 0

    def add(self, samples: Samples) -> None:
        self._pending.append(samples)
        self._pending_rows += len(samples.stamp)
        if self._pending_rows >= _ROWS_AT_A_TIME:
            self._sort_by_series()

    def batches(self, series: Iterable[int]) -> Iterator[list[int]]:
        """As many of the series at a time as are quick to work on together."""
        self._sort_by_series()
        batch: list[int] = []
        rows = 0
        for each in series:
            batch.append(each)
            rows += sum(len(chunk.stamp) for chunk in self._chunks[each])
            if 4 * rows >= _ROWS_AT_A_TIME:
                yield batch
                batch = []
                rows = 0
        if batch:
            yield batch

    def samples(self, series: Sequence[int]) -> Samples:
        """One series after the other, each in the order in which it was added."""
        self._sort_by_series()
        chunks = [chunk for each in series for chunk in self._chunks[each]]
        owners = [each for each in series for _ in self._chunks[each]]
        sizes = [len(chunk.stamp) for chunk in chunks]
        lost = [np.zeros(len(each.stamp)) if each.lost is None else each.lost for each in chunks]
        return Samples(
            stamp=np.concatenate([np.zeros(0, np.intp), *(chunk.stamp for chunk in chunks)]),
            series=np.repeat(np.array(owners, dtype=np.intp), sizes),
            value=np.concatenate([np.zeros(0), *(chunk.value for chunk in chunks)]),
            lost=np.concatenate([np.zeros(0), *lost]),
        )

    def release(self, series: Iterable[int]) -> None:
        was_large = self.nbytes > 64 * _ROWS_AT_A_TIME
        for each in series:
            self._chunks.pop(each, None)
        if was_large:
            release_free_memory()

    def _sort_by_series(self) -> None:
        pending = self._pending
        if not pending:
            return
        self._pending = []
        self._pending_rows = 0
        series = np.concatenate([each.series for each in pending])
        order = np.argsort(series, kind="stable")
        stamp = np.concatenate([each.stamp for each in pending], dtype=np.int32)
        value = np.concatenate([each.value for each in pending])
        lost = np.concatenate([each.lost for each in pending], dtype=np.float32)
        starts = np.flatnonzero(np.diff(series[order], prepend=-1))
        for rows in np.split(order, starts)[1:]:
            digits = lost[rows]
            chunk = _Chunk(stamp[rows], _compact(value[rows]), digits if digits.any() else None)
            self._chunks[int(series[rows[0]])].append(chunk)
            self.nbytes += chunk.stamp.nbytes + chunk.value.nbytes


def _compact(values: Vector) -> NDArray[np.floating[Any]]:
    """States and speeds lose nothing in half the bytes."""
    with np.errstate(over="ignore"):
        short = values.astype(np.float32)
    return short if np.array_equal(short, values, equal_nan=True) else values

"""A long series of traffic matrices, which is chosen from and grown without being copied.

A plan sees its history in many forms: without outliers, grown, and cut into the folds of a
backtest. Each is the one stored array with a note of what to do to it, and is worked out a block
of periods at a time. The numbers are those of doing the same to the whole array.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.memory import require_memory
from caolf.progress import stop_if_out_of_time

_BLOCK_BYTES = 2**23
_MOST_BLOCKS = 64
"""Larger blocks are quicker to route, and a few 64ths add little to the series itself."""
_MOST_BYTES_IN_DOUBLE = 2**28


def room_for_estimates(periods: int, nodes: int) -> Matrix:
    """An empty series. A long one is in single precision, which is far finer than an estimate."""
    if 8 * periods * nodes**2 <= _MOST_BYTES_IN_DOUBLE:
        return np.zeros((periods, nodes, nodes))
    what = f"estimating the traffic of {periods:,} periods"
    require_memory(4 * periods * nodes**2, what, "choose fewer with history.periods")
    return np.zeros((periods, nodes, nodes), np.float32)


@dataclass(frozen=True, eq=False)
class Matrices:
    stored: Matrix
    """Period × source × target."""
    rows: Indices | None = None
    """The periods of `stored` that count. By default all."""
    is_both_ways: bool = False
    """Whether each demand is added to that of the other direction, before any factor."""
    factors: tuple[float | Matrix, ...] = ()
    extra: Matrix | None = None
    """Source × target: what comes on top in every period, whatever the factors."""

    def __len__(self) -> int:
        return len(self.stored if self.rows is None else self.rows)

    def __getitem__(self, chosen: slice | Mask | Indices) -> "Matrices":
        if self.rows is not None:
            return replace(self, rows=self.rows[chosen])._copied_if_small()
        if isinstance(chosen, slice):
            return replace(self, stored=self.stored[chosen])._copied_if_small()
        return replace(self, rows=np.arange(len(self))[chosen])._copied_if_small()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Without what was worked out from it."""
        return Matrices, (self.stored, self.rows, self.is_both_ways, self.factors, self.extra)

    def times(self, factor: float | Matrix) -> "Matrices":
        return replace(self, factors=(*self.factors, factor))._copied_if_small()

    def with_extra(self, extra: Matrix | None) -> "Matrices":
        """In place of the one that it has."""
        return self if extra is self.extra else replace(self, extra=extra)

    def both_ways(self) -> "Matrices":
        return Matrices(self.whole, is_both_ways=True)._copied_if_small()

    @property
    def nbytes(self) -> int:
        """Of `whole`."""
        return len(self) * self._bytes_a_period

    @property
    def is_at_hand(self) -> bool:
        """Whether `whole` takes no further memory."""
        return self._is_as_stored or "whole" in vars(self)

    @cached_property
    def whole(self) -> Matrix:
        """One array, for work that needs all periods at once."""
        if self._is_as_stored:
            return self.stored
        require_memory(
            self.nbytes,
            f"a copy of the {len(self):,} periods",
            "choose fewer with history.periods",
        )
        whole = np.empty((len(self), *self.stored.shape[1:]))
        for periods, block in self.blocks():
            whole[periods] = block
        return whole

    @cached_property
    def totals(self) -> Vector:
        totals = np.empty(len(self))
        for periods, block in self.blocks():
            totals[periods] = block.sum(axis=(1, 2))
        return totals

    def blocks(self) -> Iterator[tuple[slice, Matrix]]:
        """Consecutive periods with their matrices, which are not to be changed."""
        step = max(_BLOCK_BYTES // max(self._bytes_a_period, 1), len(self) // _MOST_BLOCKS, 1)
        for start in range(0, len(self), step):
            if start:
                stop_if_out_of_time()
            periods = slice(start, start + step)
            yield periods, self._block(periods)

    @property
    def _is_as_stored(self) -> bool:
        is_changed = self.is_both_ways or self.factors or self.stored.dtype == np.float32
        return self.rows is None and self.extra is None and not is_changed

    @property
    def _bytes_a_period(self) -> int:
        return 8 * math.prod(self.stored.shape[1:])

    def _block(self, periods: slice) -> Matrix:
        block = self.stored[periods if self.rows is None else self.rows[periods]]
        block = block.astype(float, copy=False)
        if self.is_both_ways:
            block = block + np.swapaxes(block, 1, 2)
        for factor in self.factors:
            block = block * factor
        return block if self.extra is None else block + self.extra

    def _copied_if_small(self) -> "Matrices":
        """A few periods must not carry the whole series into the cache, or to a worker."""
        if self.nbytes > _BLOCK_BYTES:
            return self
        return Matrices(self.with_extra(None)._block(slice(None)), extra=self.extra)

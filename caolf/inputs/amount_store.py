"""Where a source's amounts wait until all of it is read.

They come as rows of a stamp, a pair and an amount, which take several times the memory of the
matrices that they make. So a long series that lists most pairs, each once a stamp, moves into a
table of stamp × pair as it is read, and that very array ends up as the traffic matrices.
"""

import math
from collections.abc import Sequence

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.memory import require_memory

Columns = tuple[Indices, Indices, Vector]
"""By row: the stamp, the pair and the amount."""

_MANY_ROWS = 2**20
_CELLS_A_ROW = 8
"""Up to so many cells for each row, a table is smaller than the rows while they are merged."""
_BYTES_A_MERGED_ROW = 48
_ADVICE = "export fewer periods"


class AmountStore:
    def __init__(self, pair_count: int) -> None:
        self._table = np.empty((0, pair_count))
        """NaN where nothing is listed."""
        self._pending: list[Columns] = []
        self._row_count = 0
        self._may_tabulate = True

    def add(self, columns: Columns, stamp_count: int, label: str) -> None:
        self._pending.append(columns)
        self._row_count += len(columns[0])
        cells = stamp_count * self._table.shape[1]
        is_worthwhile = self._row_count >= max(_MANY_ROWS, cells / _CELLS_A_ROW)
        if self._may_tabulate and is_worthwhile:
            self._tabulate(stamp_count, label)
        elif self._row_count >= _MANY_ROWS:
            require_memory(16 * self._row_count, f"{label}: reading it", _ADVICE, held=self._held)

    def keep_the_order(self) -> None:
        """From now on, `rows` gives them as they were added."""
        self._may_tabulate = False

    def rows(self, label: str) -> Columns:
        """This empties the store."""
        needed = _BYTES_A_MERGED_ROW * self._row_count
        require_memory(needed, f"{label}: merging its rows", _ADVICE, held=self._held)
        listed = ~np.isnan(self._table)
        stamps = np.arange(len(listed), dtype=np.int32)[:, None]
        pairs = np.arange(listed.shape[1], dtype=np.int32)
        first = [each[listed] for each in np.broadcast_arrays(stamps, pairs, self._table)]
        parts = [first, *self._pending]
        self._table = np.empty((0, len(pairs)))
        self._pending = []
        stamp, pair, amount = (np.concatenate(each) for each in zip(*parts, strict=True))
        return stamp, pair, amount

    @property
    def is_one_table(self) -> bool:
        return len(self._table) > 0 and not self._pending

    def by_period(self, period_of: Indices) -> Matrix | None:
        """Period × pair, given each stamp's period. This empties the store.

        If two stamps of one period list the same pair, it is None, and the store stays as it is.
        """
        table = self._table
        stamps_of: dict[int, list[int]] = {}
        for stamp, period in enumerate(period_of.tolist()):
            stamps_of.setdefault(period, []).append(stamp)
        shared = [stamps for stamps in stamps_of.values() if len(stamps) > 1]
        if any(np.sum(~np.isnan(table[stamps]), axis=0).max() > 1 for stamps in shared):
            return None
        for stamps in shared:
            table[stamps[0]] = np.fmax.reduce(table[stamps])
        keep_rows(table, [stamps_of[period][0] for period in range(len(stamps_of))])
        self._table = np.empty((0, table.shape[1]))
        return table

    @property
    def _held(self) -> int:
        return self._table.nbytes + sum(16 * len(stamp) for stamp, _, _ in self._pending)

    def _tabulate(self, stamp_count: int, label: str) -> None:
        table = self._table
        known, pair_count = table.shape
        needed = 8 * stamp_count * pair_count
        require_memory(needed, f"{label}: reading it", _ADVICE, held=table.nbytes)
        # In place, which moves no memory. There is no view of the table for it to invalidate.
        table.resize((stamp_count, pair_count), refcheck=False)
        table[known:] = math.nan
        while self._pending:
            stamp, pair, amount = self._pending[0]
            cell = stamp.astype(np.int64) * pair_count + pair
            if _has_repeats(cell) or not np.isnan(table.take(cell)).all():
                self._may_tabulate = False
                return
            table.put(cell, amount)
            del self._pending[0]


def keep_rows(array: Matrix, rows: Sequence[int]) -> None:
    """Make it `array[rows]` in place, for distinct rows. There must be no view of it."""
    row_at = list(range(len(array)))
    place_of = list(range(len(array)))
    for place, row in enumerate(rows):
        other = place_of[row]
        if other != place:
            array[[place, other]] = array[[other, place]]
            row_at[other] = row_at[place]
            place_of[row_at[other]] = other
    array.resize((len(rows), *array.shape[1:]), refcheck=False)


def _has_repeats(cell: Indices) -> bool:
    return not np.all(cell[1:] > cell[:-1]) and not np.diff(np.sort(cell)).all()

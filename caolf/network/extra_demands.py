"""Known traffic on top of the history, such as a new customer's. It has dates and no growth."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from caolf.arrays import Matrix

NEVER = "9999-12-31"


class ExtraDemand(NamedTuple):
    source: int
    target: int
    demand: float
    starts: str = ""
    """Its first day. Without one, it counts from the start."""
    ends: str = NEVER
    """The day after its last."""


@dataclass(frozen=True, eq=False)
class ExtraDemands:
    node_count: int = 0
    rows: tuple[ExtraDemand, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def days(self) -> set[str]:
        """Those on which a demand starts or has ended."""
        return {day for row in self.rows for day in (row.starts, row.ends)} - {"", NEVER}

    def where(self, is_kept: Callable[[ExtraDemand], bool]) -> Self:
        return replace(self, rows=tuple(filter(is_kept, self.rows)))

    def on(self, day: str) -> Self:
        return self.where(lambda row: row.starts <= day < row.ends)

    def matrix(self) -> Matrix | None:
        """Source × target, of all rows together. None if there is no row."""
        if not self.rows:
            return None
        matrix = np.zeros((self.node_count, self.node_count))
        for row in self.rows:
            matrix[row.source, row.target] += row.demand
        return matrix

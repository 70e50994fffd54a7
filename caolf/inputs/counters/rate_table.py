"""The rates of all counters, while they are checked against each other."""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.inputs.counters.names import Key, Port


@dataclass(frozen=True, eq=False)
class RateTable:
    periods: list[str]
    keys: list[Key]
    values: Matrix
    """Period × key. A check makes a value unknown in place."""
    routers: Indices
    """By key: the node that counts it, or a higher number for a device that is no node."""
    far_ends: dict[int, int | None]
    """For each counter of a link: the one that counts the same traffic at the other end, if any."""
    label: str

    def at_the_far_end(self, column: int) -> Vector:
        if (far := self.far_ends.get(column)) is not None:
            return self.values[:, far]
        return np.broadcast_to(np.nan, len(self.periods))

    def describe(self, column: int, period: int) -> str:
        place, kind = self.keys[column]
        side = f" ({kind.side.name.lower()})" if isinstance(place, Port) else ""
        return f"{place}{side} in period {self.periods[period]!r}"

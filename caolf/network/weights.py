"""The IGP weights that mean something to a router beyond their size, and changes of weights."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Mask, Vector

HIGHEST_NARROW_METRIC = 63
"""Of IS-IS without wide metrics."""
DRAINED_OSPF = 2**16 - 1
DRAINED_ISIS = 2**24 - 2
"""The highest that are routed over. Operators set them to move traffic off a link."""
UNUSABLE = 2**24 - 1
"""IS-IS leaves a link with this metric out of its shortest paths."""


@dataclass(frozen=True, eq=False)
class Reweighting:
    """All are by arc."""

    old: Vector
    new: Vector
    days: NDArray[np.str_]
    """From which the new weight is in force. It is empty where that is from the start."""

    def on(self, day: str) -> Vector:
        return np.where(self.days <= day, self.new, self.old)

    def on_arcs(self, exists: Mask) -> Self:
        return type(self)(self.old[exists], self.new[exists], self.days[exists])


def is_drained(weights: Vector) -> Mask:
    return np.isin(weights, (DRAINED_OSPF, DRAINED_ISIS))

"""Capacity that comes into service on given days."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Mask, Matrix, Vector

AT_ONCE = ""
"""In place of a day, for what has no date. It sorts before every day."""


@dataclass(frozen=True, eq=False)
class Deliveries:
    days: NDArray[np.str_]
    """As 2031-03-01, each once, and rising."""
    added: Matrix
    """Day × arc."""
    largest: Matrix
    """Day × arc: the largest module that comes then, and 0 where that is not known."""

    @classmethod
    def of(cls, days: NDArray[np.str_], added: Matrix, largest: Matrix) -> Self:
        """From rows in any order."""
        distinct, row_of = np.unique(days, return_inverse=True)
        summed = np.zeros((len(distinct), added.shape[1]))
        highest = np.zeros_like(summed)
        np.add.at(summed, row_of, added)
        np.maximum.at(highest, row_of, largest)
        return cls(distinct, summed, highest)

    @classmethod
    def none(cls, arc_count: int) -> Self:
        return cls(np.zeros(0, str), np.zeros((0, arc_count)), np.zeros((0, arc_count)))

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, chosen: Mask) -> Self:
        return type(self)(self.days[chosen], self.added[chosen], self.largest[chosen])

    def __add__(self, other: "Deliveries") -> Self:
        return self.of(
            np.append(self.days, other.days),
            np.vstack([self.added, other.added]),
            np.vstack([self.largest, other.largest]),
        )

    @property
    def total(self) -> Vector:
        return self.added.sum(axis=0)

    def until(self, day: str) -> Self:
        """Those that are in service on that day."""
        return self[self.days <= day]

    def after(self, day: str) -> Self:
        return self[self.days > day]

    def without_arrived(self, arrived: Vector) -> Self:
        """`arrived` is by arc. It counts as the earliest deliveries."""
        so_far = np.cumsum(self.added, axis=0)
        left = np.where(so_far <= arrived * (1 + 1e-9), 0, np.minimum(so_far - arrived, self.added))
        kept = replace(self, added=left, largest=np.where(left > 0, self.largest, 0))
        return kept[left.sum(axis=1) > 0]

    def up_to(self, most: Vector) -> Self:
        """The earliest of them, as far as they add no more than this to each arc."""
        before = np.cumsum(self.added, axis=0) - self.added
        added = np.clip(most - before, 0, self.added)
        kept = replace(self, added=added, largest=np.where(added > 0, self.largest, 0))
        return kept[added.sum(axis=1) > 0]

    def on_arcs(self, exists: Mask) -> Self:
        return replace(self, added=self.added[:, exists], largest=self.largest[:, exists])

    def in_unit(self, factor: float) -> Self:
        return replace(self, added=self.added * factor, largest=self.largest * factor)

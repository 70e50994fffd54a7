"""A standing schedule against later traffic: the stage in force, and what has to come sooner."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.network.network import Network
from caolf.network.times import seconds_of
from caolf.reevaluation.verdict import Shortfall
from caolf.setting_values import DAYS_A_YEAR


@dataclass(frozen=True, eq=False)
class StandingStages:
    """A row for each span of the schedule's timeline. A delivery divides a stage into two."""

    capacity: Matrix
    """Span × arc: what is to be in service, on today's network."""
    needed_by: list[str]
    until: list[str]
    numbers: Indices
    """By span: its stage, counted from 0."""
    buys: Mask
    """Span × arc: whether the schedule's own purchases add to it then."""

    def on_arcs(self, kept: Mask) -> Self:
        return replace(self, capacity=self.capacity[:, kept], buys=self.buys[:, kept])

    def capped(self, days: Iterable[str], most_on: Callable[[str], Vector]) -> tuple[Self, Indices]:
        """Divided on those days too, and with the span that each new one is a part of."""
        inner = (day for day in days if self.needed_by[0] < day < self.until[-1])
        starts = sorted({*self.needed_by, *inner})
        spans = np.searchsorted(self.needed_by, starts, side="right") - 1
        capacity = np.minimum(self.capacity[spans], [most_on(day) for day in starts])
        buys = self.buys[spans] & np.isin(starts, self.needed_by)[:, None]
        until = [*starts[1:], self.until[-1]]
        return type(self)(capacity, starts, until, self.numbers[spans], buys), spans

    def in_force(self, periods: NDArray[np.str_], today: str) -> Indices:
        """By period. Earlier ones count as in the first stage, and undated ones as of today."""
        seconds = seconds_of(periods)
        if seconds is None:
            seconds = np.repeat(_seconds([today]), len(periods))
        days = seconds - seconds % 86_400
        return np.minimum(np.searchsorted(_seconds(self.until), days), len(self.until) - 1)

    def years_left(self, today: str) -> Vector:
        """Until each stage's end."""
        return (_seconds(self.until) - _seconds([today])) / (DAYS_A_YEAR * 86_400)

    def shortfalls(self, network: Network, required: Mapping[int, Vector]) -> tuple[Shortfall, ...]:
        """`required` is by stage: the capacity that each arc needs to get through it."""
        found: dict[tuple[str, tuple[int, ...]], Shortfall] = {}
        for arc in network.first_arcs():
            arcs, link = [arc, network.opposite()[arc]], network.links[arc]
            capacity = self.capacity[:, arcs]
            buys = np.flatnonzero(self.buys[:, arcs].any(axis=1))
            moved = 0
            for stage, least in required.items():
                holds = np.all(capacity >= least[arcs], axis=1)
                at_hand = max(stage, moved)
                if holds[at_hand]:
                    continue
                moved = int(holds.argmax()) if holds.any() else len(holds) - 1
                later = tuple((self.numbers[buys[(buys > at_hand) & (buys <= moved)]] + 1).tolist())
                number = int(self.numbers[stage]) + 1
                date = self.needed_by[stage]
                found[link, later] = Shortfall(link, number, date, later, bool(holds.any()))
                if not holds.any():
                    break
        return tuple(sorted(found.values(), key=lambda each: each.stage))


def _seconds(dates: list[str]) -> Vector:
    seconds = seconds_of(np.array(dates))
    assert seconds is not None
    return seconds

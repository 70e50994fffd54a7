"""The stages in which a schedule buys capacity.

Stage k = 1 … K is bought at its start and must hold to its end, min(k · step, horizon). Its price
counts at δ_k = (1 + discount)^(−(k − 1) · step), and the sum of those is the present cost.

A delivery or an extra demand divides a stage into spans. Loads are convex in time, so capacities
that hold at both ends of a span hold throughout. They never fall, so a span holds at its start
because the one before held at its end. A start has to be checked too only if some traffic shrinks,
and only today or where the extra demands change.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.errors import InputError
from caolf.network.catalogue import Catalogue
from caolf.network.growth import Growth, later
from caolf.setting_values import years_in
from caolf.settings import PlanSettings

_MOST_STAGES = 120
_MOST_GROWTH = 1e6


class Checkpoint(NamedTuple):
    """What is in force on a day has to hold for the traffic as it has grown by some time."""

    day: str
    time: float
    stage: int


@dataclass(frozen=True, eq=False)
class Schedule:
    """Times are in years from the last period."""

    growth: Growth
    starts: Vector
    ends: Vector
    weights: Vector
    """δ."""
    lead_time: float
    checkpoints: tuple[Checkpoint, ...]
    """In the order of time. Each stage's last is at its end."""

    @classmethod
    def of(cls, settings: PlanSettings, growth: Growth, changes: Collection[str] = ()) -> Self:
        """`changes` are the days on which a delivery comes or the extra demands change."""
        horizon, step, lead_time = (
            years_in(span or "") or 0.0
            for span in (settings.horizon, settings.step, settings.lead_time)
        )
        count = math.ceil(horizon / step - 1e-9)
        if count > _MOST_STAGES:
            raise InputError(
                f"plan.horizon in steps of {settings.step} makes {count:,} stages, and "
                f"{_MOST_STAGES} are the most; set a longer plan.step"
            )
        with np.errstate(over="ignore"):
            factor = np.asarray(growth.after(1.0)) ** horizon
        if horizon > 100 or not np.all(np.abs(np.log(factor)) < np.log(_MOST_GROWTH)):
            raise InputError(
                "plan.horizon: that is over a century, or the traffic would change a million times "
                "over; check it and the yearly growth"
            )
        starts: Vector = np.arange(count, dtype=float) * step
        ends = np.minimum(starts + step, horizon)
        weights = (1 + settings.discount) ** -starts
        return cls(growth, starts, ends, weights, lead_time, _checkpoints(growth, ends, changes))

    @classmethod
    def up_to(cls, day: str, growth: Growth) -> Self:
        """One stage, for given capacities that have dates and no horizon."""
        ends = np.array([growth.years_until(day)])
        return cls(growth, np.zeros(1), ends, np.ones(1), 0.0, _checkpoints(growth, ends, ()))

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def shrinks(self) -> bool:
        """Whether any pair's traffic does."""
        return self.growth.shrinks

    @property
    def months_left(self) -> tuple[float, ...]:
        """By stage: from its start to the horizon."""
        return tuple((12 * (self.ends[-1] - self.starts)).tolist())

    @property
    def stage_ends(self) -> Indices:
        """By stage: the number of its last checkpoint."""
        stages = [each.stage for each in self.checkpoints]
        return np.searchsorted(stages, np.arange(len(self)), side="right") - 1

    def share_at(self, time: float) -> float | Matrix:
        """Of the last stage's traffic."""
        return self.growth.after(time - self.ends[-1])

    def highest_so_far(self, by_checkpoint: Matrix) -> Matrix:
        """By stage: the highest up to its end."""
        return np.maximum.accumulate(by_checkpoint)[self.stage_ends]

    def highest_within(self, by_checkpoint: Matrix) -> Indices:
        """Stage × arc: the last of the stage's checkpoints after today with the highest value."""
        found = []
        for stage in range(len(self)):
            own = [at for at, c in enumerate(self.checkpoints) if c.stage == stage and c.time]
            latest_first = np.array(own[::-1])
            found.append(latest_first[by_checkpoint[latest_first].argmax(axis=0)])
        return np.array(found)

    def least_present_cost(self, least_spends: Vector, catalogue: Catalogue | None) -> float:
        """Σ (δ_k − δ_(k+1)) L_k, where L_k bounds the spend that stage k needs on its own.

        L_k is at the first stage's prices. A lease is cheaper later, so δ_k is lowered by as
        much as any module's price has fallen.
        """
        weights = self.weights
        if catalogue is not None and catalogue.has_leases:
            prices = catalogue.present_prices(len(self))[:, catalogue.sizes > 0]
            weights = weights * (prices / prices[0]).min(axis=1)
        return float(-np.diff(weights, append=0) @ np.maximum.accumulate(least_spends))

    def order_by(self, stage: int) -> str:
        needed_by = later(self.growth.start, self.starts[stage])
        return later(needed_by, -self.lead_time).date().isoformat()


def _checkpoints(growth: Growth, ends: Vector, changes: Collection[str]) -> tuple[Checkpoint, ...]:
    found = []
    for stage, (start, end) in enumerate(pairwise([0.0, *ends.tolist()])):
        first_day = growth.date(start)
        days = sorted(day for day in changes if first_day < day < growth.date(end))
        times = [start, *(min(max(growth.years_until(day), start), end) for day in days), end]
        for day, (since, until) in zip([first_day, *days], pairwise(times), strict=True):
            if growth.shrinks and (not since or day in changes):
                found.append(Checkpoint(day, since, stage))
            found.append(Checkpoint(day, until, stage))
    return tuple(found)

"""The stages in which a schedule buys capacity.

Stage k = 1 … K is bought at its start and must hold to its end, min(k · step, horizon). Its price
counts at δ_k = (1 + discount)^(−(k − 1) · step), and the sum of those is the present cost.

Loads are convex in time, so capacities that hold at both ends of a stage hold throughout. They
never fall, so a stage holds at its start because the one before held at its end. Only the first
has to be sized for its start too, and only if some traffic shrinks.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from caolf.arrays import Matrix, Vector
from caolf.errors import InputError
from caolf.network.growth import Growth, later
from caolf.setting_values import years_in
from caolf.settings import PlanSettings

_MOST_STAGES = 120
_MOST_GROWTH = 1e6


@dataclass(frozen=True, eq=False)
class Schedule:
    """Times are in years from the last period."""

    growth: Growth
    starts: Vector
    ends: Vector
    weights: Vector
    """δ."""
    lead_time: float

    @classmethod
    def of(cls, settings: PlanSettings, growth: Growth) -> Self:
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
        return cls(growth, starts, ends, (1 + settings.discount) ** -starts, lead_time)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def shrinks(self) -> bool:
        """Whether any pair's traffic does."""
        return bool(np.any(self.growth.after(1.0) < 1))

    @property
    def checkpoints(self) -> Vector:
        """The times that the capacities are sized for. The last K are the stages' ends."""
        return np.append(0.0, self.ends) if self.shrinks else self.ends

    def share(self, stage: int) -> float | Matrix:
        """At its end, of the last stage's traffic."""
        return self.share_at(self.ends[stage])

    def share_at(self, time: float) -> float | Matrix:
        """Of the last stage's traffic."""
        return self.growth.after(time - self.ends[-1])

    def highest_so_far(self, by_checkpoint: Matrix) -> Matrix:
        """By stage: the highest up to its end."""
        return np.maximum.accumulate(by_checkpoint)[-len(self) :]

    def least_present_cost(self, least_spends: Vector) -> float:
        """Σ (δ_k − δ_(k+1)) L_k, where L_k bounds the spend that stage k needs on its own."""
        return float(-np.diff(self.weights, append=0) @ np.maximum.accumulate(least_spends))

    def order_by(self, stage: int) -> str:
        needed_by = later(self.growth.start, self.starts[stage])
        return later(needed_by, -self.lead_time).date().isoformat()

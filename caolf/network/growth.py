"""Compound growth of the traffic, and the dates that it is counted in."""

import math
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
from dateutil.relativedelta import relativedelta

from caolf.arrays import Matrix
from caolf.setting_values import DAYS_A_YEAR


@dataclass(frozen=True, eq=False)
class Growth:
    """Compound growth, counted from the last period."""

    start: datetime
    rate: float
    by_pair: Matrix | None = None
    """Source × target: the yearly factors, if they are not all 1 + `rate`."""

    @property
    def shrinks(self) -> bool:
        """Whether any pair's traffic does."""
        return bool(np.any(self.after(1.0) < 1))

    def after(self, years: float) -> float | Matrix:
        return (1 + self.rate if self.by_pair is None else self.by_pair) ** years

    def date(self, years: float) -> str:
        return later(self.start, years).date().isoformat()

    def day_reached(self, years: float) -> str:
        """Like `date`, but never outside the whole months around it, which follow the calendar."""
        months = math.floor(12 * years)
        return min(max(self.date(years), self.date(months / 12)), self.date((months + 1) / 12))

    def years_until(self, day: str) -> float:
        """The time at which `date` gives that day."""
        start = self.start.date()
        end = date.fromisoformat(day)
        months = 12 * (end.year - start.year) + end.month - start.month
        if start + relativedelta(months=months) == end:
            return months / 12
        return (end - start).days / DAYS_A_YEAR


def month_after(day: str) -> str:
    return (date.fromisoformat(day) + relativedelta(months=1)).isoformat()


def days_later(day: str, days: int) -> str:
    return (date.fromisoformat(day) + timedelta(days=days)).isoformat()


def later(time: datetime, years: float) -> datetime:
    """Whole months follow the calendar."""
    months = 12 * years
    if math.isclose(months, round(months), abs_tol=1e-9):
        return time + relativedelta(months=round(months))
    return time + timedelta(seconds=round(years * DAYS_A_YEAR * 86_400))

"""Compound growth of the traffic, and the dates that it is counted in."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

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

    def after(self, years: float) -> float | Matrix:
        return (1 + self.rate if self.by_pair is None else self.by_pair) ** years

    def date(self, years: float) -> str:
        return later(self.start, years).date().isoformat()


def later(time: datetime, years: float) -> datetime:
    """Whole months follow the calendar."""
    months = 12 * years
    if math.isclose(months, round(months), abs_tol=1e-9):
        return time + relativedelta(months=round(months))
    return time + timedelta(seconds=round(years * DAYS_A_YEAR * 86_400))

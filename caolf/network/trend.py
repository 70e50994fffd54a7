"""The yearly growth of total traffic, by Theil–Sen regression.

    log y_w ≈ a + b t_w,    b = the median of the slopes between all pairs of weeks

y_w: the median total of week w, over the last three years. t_w: its time in years. The rate is
exp(b) − 1. Medians keep bursts and outages out of it.

The backtest forecasts as a plan does. At the start of each quarter, it fits the history so far,
grows that history's peak by a year, and compares this with the peak of the year that followed.
"""

import numpy as np
from pydantic import BaseModel

from caolf.arrays import Vector
from caolf.network.history import TrafficHistory
from caolf.network.times import duration
from caolf.setting_values import DAYS_A_YEAR

_YEAR = DAYS_A_YEAR * 86_400
_WEEKS_A_YEAR = DAYS_A_YEAR / 7
_FITTED_YEARS = 3
_NEARLY_A_YEAR = 364 / DAYS_A_YEAR
_FEWEST_WEEKS = 4


class Trend(BaseModel):
    """The growth of total traffic that the history shows."""

    rate: float
    level: float
    """The fitted total at the last period."""
    since: str
    """The first period of the fit."""
    trials: int
    median_error: float | None
    """Of the backtest's forecasts of the next year's peak."""


def fit_trend(traffic: TrafficHistory) -> Trend | None:
    """None unless the periods are times that cover a year."""
    seconds = traffic.seconds()
    if seconds is None or _covered(seconds) < _NEARLY_A_YEAR * _YEAR:
        return None
    years, totals = (seconds - seconds[-1]) / _YEAR, traffic.totals()
    if (line := _fit(years, totals)) is None:
        return None
    slope, intercept = line
    errors = _backtest(years, totals)
    return Trend(
        rate=float(np.expm1(slope)),
        level=float(np.exp(intercept)),
        since=str(traffic.names[np.argmax(years >= -_FITTED_YEARS)]),
        trials=len(errors),
        median_error=float(np.median(errors)) if errors else None,
    )


def too_short_for_a_trend(traffic: TrafficHistory) -> str:
    seconds = traffic.seconds()
    if seconds is None:
        cause = "the periods are not named by times"
    elif _covered(seconds) < _NEARLY_A_YEAR * _YEAR:
        cause = (
            f"the traffic covers {duration(_covered(seconds))}, and in less than a year "
            "the seasons cannot be told from growth"
        )
    else:
        cause = f"the last {_FITTED_YEARS} years have traffic in fewer than {_FEWEST_WEEKS} weeks"
    return f"{cause}; give a rate, as in --yearly-growth 30%"


def _covered(seconds: Vector) -> float:
    """The last period lasts as long as the others."""
    steps = np.diff(seconds)
    return float(steps.sum() + np.median(steps)) if len(steps) else 0.0


def _fit(years: Vector, totals: Vector) -> tuple[float, float] | None:
    """The slope and the intercept. `years` end at 0."""
    counts = (years >= -_FITTED_YEARS) & (totals > 0)
    years, totals = years[counts], totals[counts]
    week = np.floor(-years * _WEEKS_A_YEAR + 1e-9)
    firsts = np.flatnonzero(np.diff(week)) + 1
    if len(firsts) + 1 < _FEWEST_WEEKS:
        return None
    time = np.array([np.median(each) for each in np.split(years, firsts)])
    level = np.log([np.median(each) for each in np.split(totals, firsts)])
    early, late = np.triu_indices(len(time), 1)
    slope = float(np.median((level[late] - level[early]) / (time[late] - time[early])))
    return slope, float(np.median(level - slope * time))


def _backtest(years: Vector, totals: Vector) -> list[float]:
    errors = []
    for origin in np.arange(-1, years[0] + 1 - 1e-9, -0.25):
        is_past = years <= origin
        following = totals[~is_past & (years <= origin + 1)]
        line = _fit(years[is_past] - origin, totals[is_past])
        if line is not None and following.any():
            forecast = totals[is_past].max() * np.exp(line[0])
            errors.append(abs(forecast / following.max() - 1))
    return errors

"""Rates from running totals, such as SNMP's octet counters.

A total that falls has wrapped if the rate that this implies is at most twice the highest of its
series (or, where the series has no other, if it fell from the top quarter of its range into the
bottom one). Otherwise it was reset, and the rate is unknown. A series that stays below 2³² counts
as 32 bits wide.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Vector


@dataclass(frozen=True, eq=False)
class Rates:
    per_second: Vector
    """For each row, the mean since its series' previous poll. NaN where that is unknown."""
    wraps: int
    resets: int


def lost_digits(cells: Sequence[object] | Vector, totals: Vector) -> Vector:
    """What each whole number in `cells` is more than its float in `totals`."""
    lost = np.zeros(len(totals))
    for row in np.flatnonzero(totals >= 2.0**53).tolist():
        if (text := str(cells[row]).strip()).isdecimal():
            lost[row] = int(text) - int(totals[row])
    return lost


def rates_of(series: Indices, seconds: Vector, totals: Vector, lost: Vector | None = None) -> Rates:
    """Rows come in any order. A total of NaN is a missed poll; `lost` is from `lost_digits`.

    Of several rows of one series and time, the first gets the rate.
    """
    polled = np.flatnonzero(~np.isnan(totals))
    polled = polled[np.lexsort((seconds[polled], series[polled]))]
    is_new = np.ones(len(polled), dtype=bool)
    is_new[1:] = (np.diff(series[polled]) != 0) | (np.diff(seconds[polled]) != 0)
    polled = polled[is_new]
    follows = np.diff(series[polled]) == 0
    before, after = polled[:-1][follows], polled[1:][follows]
    ids, group = np.unique(series[after], return_inverse=True)

    def highest(values: Vector) -> Vector:
        found = np.zeros(len(ids))
        np.maximum.at(found, group, values)
        return found[group]

    span = seconds[after] - seconds[before]
    digits = 0.0 if lost is None else lost[after] - lost[before]
    rise = totals[after] - totals[before] + digits
    fell = rise < 0
    modulus = np.where(highest(np.maximum(totals[before], totals[after])) < 2**32, 2.0**32, 2.0**64)
    around = (modulus - totals[before]) + totals[after] + digits
    peak = highest(np.where(fell, 0, rise / span))
    at_the_ends = (totals[before] >= 0.75 * modulus) & (totals[after] < 0.25 * modulus)
    wrapped = fell & (around >= 0) & np.where(peak > 0, around / span <= 2 * peak, at_the_ends)
    reset = fell & ~wrapped
    # While polls are missed, a total can go all the way round unseen.
    missed = span > 1.5 / highest(1 / span)
    hidden = missed & (peak * span >= modulus)
    per_second = np.full(len(totals), np.nan)
    per_second[after] = np.where(reset | hidden, np.nan, np.where(wrapped, around, rise) / span)
    return Rates(per_second, int(wrapped.sum()), int(reset.sum()))

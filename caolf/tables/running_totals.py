"""Rates from running totals, such as SNMP's octet counters.

A series wraps at the first of 2³², 2⁵³ and 2⁶⁴ that it stays below. Prometheus's SNMP exporter
wraps at 2⁵³, so that a float holds the total. A total that falls has wrapped, or else it was reset
and its rate is unknown. With p the highest rate that the series shows elsewhere, it has wrapped if

- the rate that this implies is at most 2p, or for a wide counter 1,000p;
- or it has 32 bits, and even a count from 0 would imply more than 2p;
- or there is no p, and it fell from the top quarter of its range into the bottom one.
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
    stale: int
    """Polls of a busy series that repeat the one before, and whose next rise makes up for it."""
    steps: int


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
    top = highest(np.maximum(totals[before], totals[after]))
    modulus = np.select([top < 2**32, top < 2**53], [2.0**32, 2.0**53], 2.0**64)
    around = (modulus - totals[before]) + totals[after] + digits
    peak = highest(np.where(fell, 0, rise / span))
    at_the_ends = (totals[before] >= 0.75 * modulus) & (totals[after] < 0.25 * modulus)
    is_busy = np.where(top < 2**32, totals[after] / span > 2 * peak, around / span <= 1e3 * peak)
    is_plausible = np.where(peak > 0, (around / span <= 2 * peak) | is_busy, at_the_ends)
    wrapped = fell & (around >= 0) & is_plausible
    reset = fell & ~wrapped
    # While polls are missed, a total can go all the way round unseen.
    missed = span > 1.5 / highest(1 / span)
    hidden = missed & (peak * span >= modulus)
    per_second = np.full(len(totals), np.nan)
    per_second[after] = np.where(reset | hidden, np.nan, np.where(wrapped, around, rise) / span)
    stale = _stale_polls(group, rise)
    return Rates(per_second, int(wrapped.sum()), int(reset.sum()), stale, steps=len(rise))


def _stale_polls(series: Indices, rise: Vector) -> int:
    """Only in series that otherwise always rise: an idle port may well stand still."""
    stands_still = rise == 0
    is_busy = (np.bincount(series, stands_still) <= np.bincount(series) / 4)[series]
    earlier, middle, later = slice(None, -2), slice(1, -1), slice(2, None)
    is_in_one_series = series[earlier] == series[later]
    makes_up = (rise[earlier] > 0) & (rise[later] > 1.25 * rise[earlier])
    return int(np.sum(is_in_one_series & is_busy[middle] & stands_still[middle] & makes_up))

"""Values by period, from samples that each router gives at times of its own.

A running total C is interpolated linearly between the two scrapes around each boundary b, so that
all routers' rates are means over the same time, and no octet is lost or counted twice:

    rate_k = (C(b_k) − C(b_{k−1})) / (b_k − b_{k−1})

A rate is unknown if the total fell or started anew in its period, or if a boundary lies in a gap
between scrapes. Nothing is extrapolated.
"""

import numpy as np

from caolf.arrays import Mask, Vector
from caolf.tables.running_totals import rates_of

_MISSED = 1.5
"""A step of more than this many scrape intervals has missed a scrape."""
_LONGEST_GAP = 0.55
"""Of a period. A boundary in a longer gap would move too much traffic to the wrong side."""


def mean_rates(seconds: Vector, totals: Vector, epochs: Vector, boundaries: Vector) -> Vector:
    """Per second, between each two `boundaries`. `epochs` counts the restarts up to each sample."""
    if len(seconds) < 2:
        return np.full(len(boundaries) - 1, np.nan)
    period = boundaries[1] - boundaries[0]
    scrape_interval = min(float(np.median(np.diff(seconds))), period)
    is_fresh = ~_are_cached(seconds, totals)
    seconds = seconds[is_fresh]
    totals = totals[is_fresh]
    is_break = (np.diff(totals) < 0) | (np.diff(epochs[is_fresh]) > 0)
    breaks = np.append(0, np.cumsum(is_break))

    before = np.searchsorted(seconds, boundaries, side="right") - 1
    after = np.searchsorted(seconds, boundaries, side="left")
    is_known = (before >= 0) & (after < len(seconds))
    before = before.clip(min=0)
    after = after.clip(max=len(seconds) - 1)
    longest = max(_MISSED * scrape_interval, _LONGEST_GAP * period)
    is_known &= seconds[after] - seconds[before] <= longest

    # From its first value on, since a total near 2⁵³ has no digits left for a fraction.
    rates = np.diff(np.interp(boundaries, seconds, totals - totals[0])) / period
    is_whole = is_known[:-1] & is_known[1:] & (breaks[before[:-1]] == breaks[after[1:]])
    return np.where(is_whole, rates, np.nan)


def extremes(how: np.ufunc, seconds: Vector, values: Vector, boundaries: Vector) -> Vector:
    """By period: `np.fmin` or `np.fmax` of all the samples that its rate may rest on."""
    found = np.full(len(boundaries) + 1, np.nan)
    steps = np.diff(seconds)
    reach = min(float(np.median(steps)), boundaries[1] - boundaries[0]) if len(steps) else 0.0
    # A state may have changed at any time since the scrape before, or until the next.
    for shift in (-0.99 * reach, 0.0, 0.99 * reach):
        how.at(found, np.searchsorted(boundaries, seconds + shift), values)
    return found[1:-1]


def _are_cached(seconds: Vector, totals: Vector) -> Mask:
    """By sample: whether it repeats the one before, while the next rise makes up for that."""
    stands_still = totals[1:] == totals[:-1]
    if stands_still.all() or not stands_still.any():
        return np.zeros(len(totals), dtype=bool)
    return rates_of(np.zeros(len(totals), np.intp), seconds, totals).is_stale

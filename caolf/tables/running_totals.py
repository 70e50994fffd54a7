"""Rates from running totals, such as SNMP's octet counters.

A series wraps at the first of 2³², 2⁵³ and 2⁶⁴ that it stays below. Prometheus's SNMP exporter
wraps at 2⁵³, so that a float holds the total. A total that falls has wrapped, or else it was reset
and its rate is unknown. With p the highest rate that the series shows elsewhere, it has wrapped if

- the rate that this implies is at most 2p, or for a wide counter 1,000p;
- or it has 32 bits, and even a count from 0 would imply more than 2p;
- or there is no p, and it fell from the top quarter of its range into the bottom one;
- or it has 32 bits, and its device shows no discontinuity (RFC 2863, section 3.1.5).

The last does not hold for a wide counter: sysUpTime misses a counter that is cleared, and a wrap
would then imply a rate that no port has. Across a discontinuity, the rate is always unknown.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Mask, Vector

_MAKES_UP = 0.625
"""The share of the usual rate that the mean over a stale poll and the next rise is above."""


@dataclass(frozen=True, eq=False)
class Rates:
    """Each array is by row, and is about the step from its series' previous poll."""

    per_second: Vector
    """NaN where it is unknown."""
    is_wrap: Mask
    is_reset: Mask
    """A fall that is no wrap, and that no discontinuity explains."""
    is_discontinuity: Mask
    is_stale: Mask
    """A poll of a busy series that repeats the one before, and whose next rise makes up for it."""
    if_wrapped: Vector
    if_reset: Vector
    """The rates that a 32-bit fall implies: round the top, and from 0. NaN for other steps."""
    steps: int
    implausible_falls: int
    """Those that neither the series' other rates nor a discontinuity explain."""

    @property
    def wraps(self) -> int:
        return int(self.is_wrap.sum())

    @property
    def resets(self) -> int:
        return int(self.is_reset.sum())


def lost_digits(cells: Sequence[object] | Vector, totals: Vector) -> Vector:
    """What each whole number in `cells` is more than its float in `totals`."""
    lost = np.zeros(len(totals))
    if isinstance(cells, np.ndarray):
        return lost
    for row in np.flatnonzero(totals >= 2.0**53).tolist():
        if (text := str(cells[row]).strip()).isdecimal():
            lost[row] = int(text) - int(totals[row])
    return lost


def rates_of(
    series: Indices,
    seconds: Vector,
    totals: Vector,
    lost: Vector | None = None,
    epochs: Vector | None = None,
) -> Rates:
    """Rows come in any order. A total of NaN is a missed poll; `lost` is from `lost_digits`.

    `epochs` counts the series' discontinuities up to each row, and is NaN where nothing tells.
    Of several rows of one series and time, the first gets the rate.
    """
    before, after = _steps(series, seconds, totals)
    is_first = np.diff(series[after], prepend=-1) != 0
    group = np.cumsum(is_first) - 1

    def highest(values: Vector) -> Vector:
        return np.maximum.reduceat(values, np.flatnonzero(is_first))[group]

    def by_row(values: Vector) -> Vector:
        found = np.full(len(totals), np.nan)
        found[after] = values
        return found

    def rows_of(steps: Mask) -> Mask:
        found = np.zeros(len(totals), dtype=bool)
        found[after] = steps
        return found

    span = seconds[after] - seconds[before]
    digits = 0.0 if lost is None else lost[after] - lost[before]
    breaks = np.full(len(after), np.nan) if epochs is None else epochs[after] - epochs[before]
    broke = breaks > 0
    rise = totals[after] - totals[before] + digits
    fell = (rise < 0) & ~broke
    top = highest(np.maximum(totals[before], totals[after]))
    is_narrow = top < 2**32
    modulus = np.select([is_narrow, top < 2**53], [2.0**32, 2.0**53], 2.0**64)
    around = (modulus - totals[before]) + totals[after] + digits
    peak = highest(np.where(fell | broke, 0, rise / span))
    at_the_ends = (totals[before] >= 0.75 * modulus) & (totals[after] < 0.25 * modulus)
    is_busy = np.where(is_narrow, totals[after] / span > 2 * peak, around / span <= 1e3 * peak)
    is_plausible = np.where(peak > 0, (around / span <= 2 * peak) | is_busy, at_the_ends)
    is_plausible &= around >= 0
    wrapped = fell & (is_plausible | (is_narrow & (breaks == 0)))
    reset = fell & ~wrapped
    # While polls are missed, a total can go all the way round unseen.
    missed = span > 1.5 / highest(1 / span)
    hidden = missed & (peak * span >= modulus)
    rate = np.where(reset | hidden | broke, np.nan, np.where(wrapped, around, rise) / span)
    # Rates under the name of a total fall by little, which would imply a whole turn each time.
    is_far_above = is_narrow & (peak > 0) & (around / span > 2 * peak)
    is_narrow_fall = fell & is_narrow & ~hidden
    return Rates(
        per_second=by_row(rate),
        is_wrap=rows_of(wrapped),
        is_reset=rows_of(reset),
        is_discontinuity=rows_of(broke),
        is_stale=rows_of(_stale_steps(group, rate)),
        if_wrapped=by_row(np.where(is_narrow_fall, around / span, np.nan)),
        if_reset=by_row(np.where(is_narrow_fall, totals[after] / span, np.nan)),
        steps=len(rise),
        implausible_falls=int(np.sum(fell & (~is_plausible | is_far_above))),
    )


def _steps(series: Indices, seconds: Vector, totals: Vector) -> tuple[Indices, Indices]:
    """The rows before and after each step, by series and time."""
    polled = np.flatnonzero(~np.isnan(totals))
    polled = polled[np.lexsort((seconds[polled], series[polled]))]
    is_new = np.ones(len(polled), dtype=bool)
    is_new[1:] = (np.diff(series[polled]) != 0) | (np.diff(seconds[polled]) != 0)
    polled = polled[is_new]
    follows = np.diff(series[polled]) == 0
    return polled[:-1][follows], polled[1:][follows]


def _stale_steps(series: Indices, rate: Vector) -> Mask:
    """Only in series that mostly rise: an idle port may well stand still."""
    stands_still = rate == 0
    is_busy = np.bincount(series, stands_still) <= np.bincount(series) / 3
    still = np.flatnonzero(stands_still & is_busy[series])
    starts_a_run = (np.diff(still, prepend=-2) > 1) | (np.diff(series[still], prepend=-1) != 0)
    run = np.cumsum(starts_a_run) - 1
    first = still[starts_a_run]
    length = np.bincount(run)

    def rate_at(step: Indices) -> Vector:
        inside = np.clip(step, 0, len(rate) - 1)
        return np.where((inside == step) & (series[inside] == series[first]), rate[inside], np.nan)

    earlier = rate_at(first - 1)
    usual = np.where(np.isnan(earlier), rate_at(first + length + 1), earlier)
    makes_up = (usual > 0) & (rate_at(first + length) / (length + 1) > _MAKES_UP * usual)
    is_stale = np.zeros(len(rate), dtype=bool)
    is_stale[still] = makes_up[run]
    return is_stale

"""Whether a 32-bit total that fell has wrapped or was reset, as the far end of its link shows."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Mask, Vector
from caolf.errors import listed
from caolf.inputs.counters.rate_table import RateTable
from caolf.inputs.samples import WRAPPED_32_BITS
from caolf.tables.findings import Findings

_SKEW = 0.05
"""The share by which two ends may differ beyond their tolerance, as they are polled in turn."""
_FAR_OFF = 0.25


@dataclass(frozen=True, eq=False)
class Falls:
    """Those of one counter."""

    period: Indices
    if_wrapped: Vector
    if_reset: Vector
    """The rates that each implies: round the top, and from 0."""
    is_wrap: Mask
    """As the counter's own series suggests."""
    is_whole_period: Mask
    """False where an interval has several polls, whose mean says little about one of them."""


def settle_falls(
    table: RateTable,
    falls: Mapping[int, Falls],
    narrow: Collection[int],
    tolerance: float,
    findings: Findings,
) -> int:
    """`falls` is by column, and the `narrow` columns surely have 32 bits.

    It returns how many more wraps there are than each series suggested by itself.
    """
    slack = 2 * tolerance + _SKEW
    verdicts = {column: _verdict(table, falls, column, slack) for column in falls}
    more_wraps = 0
    for column, (is_wrap, _) in verdicts.items():
        own = falls[column]
        changed = is_wrap != own.is_wrap
        rates = np.where(is_wrap, own.if_wrapped, np.nan)
        table.values[own.period[changed], column] = rates[changed]
        more_wraps += int(is_wrap.sum() - own.is_wrap.sum())

    unsettled = [
        table.describe(column, period)
        for column in narrow
        for period in falls[column].period[verdicts[column][1]].tolist()
    ]
    if unsettled:
        findings.doubt(
            f"these falls of 32-bit counters count as resets, but could be wraps in a peak: "
            f"{listed(unsettled, 3)}. Export 64-bit ones, such as ifHCInOctets, or sysUpTime.",
            table.label,
        )
    if any(verdicts[column][0].any() for column in narrow):
        findings.doubt(WRAPPED_32_BITS, table.label)
    return more_wraps


def _verdict(
    table: RateTable, falls: Mapping[int, Falls], column: int, slack: float
) -> tuple[Mask, Mask]:
    """Which falls are wraps, and which count as resets while nothing else measures their load."""
    own = falls[column]
    far = np.where(own.is_whole_period, table.at_the_far_end(column)[own.period], np.nan)
    fell_too = np.zeros(len(far), dtype=bool)
    agrees = _is_near(own.if_wrapped, far, slack)
    far_end = table.far_ends.get(column)
    if far_end is not None and (other := falls.get(far_end)):
        _, here, there = np.intersect1d(own.period, other.period, return_indices=True)
        fell_too[here] = True
        # Two ends that are always cleared together imply the same rate too, and prove nothing.
        are_in_step = _is_near(own.if_reset[here], other.if_reset[there], slack)
        imply_the_same = _is_near(own.if_wrapped[here], other.if_wrapped[there], slack)
        agrees[here] = imply_the_same & ~are_in_step & own.is_whole_period[here]
    is_refuted = ~fell_too & (far > 0) & ~_is_near(own.if_wrapped, far, max(_FAR_OFF, slack))
    is_wrap = agrees | (own.is_wrap & ~is_refuted)
    return is_wrap, ~is_wrap & (fell_too | ~(far > 0))


def _is_near(first: Vector, second: Vector, share: float) -> Mask:
    return np.abs(first - second) <= share * np.maximum(first, second)

"""Rates from the running totals of demands. A pair has no far end that could settle a doubt."""

import numpy as np

from caolf.arrays import Vector
from caolf.errors import InputError
from caolf.inputs.samples import WRAPPED_32_BITS, SampleTable, check_falls
from caolf.tables.text import Context
from caolf.words import counted


def rates_of_demands(totals: SampleTable, lost: Vector, label: str, context: Context) -> Vector:
    """By row, for each second. `lost` has the digits that the totals' floats lack."""
    if len(set(totals.periods.times)) < 2:
        raise InputError(
            f"{label}: running totals need the times of two polls or more, in one table with a "
            "time column; if these are no running totals, set demands.cumulative=false"
        )
    rates = totals.differenced(lost, label, context)
    check_falls(rates.implausible_falls, rates.steps, label, context)
    findings = context.findings
    if stale := int(rates.is_stale.sum()):
        findings.doubt(
            f"{counted(stale, 'poll')} repeated the total before, and the next rise is "
            "the larger for it. If a cache answered, that rate is too high; remove the poll.",
            label,
        )
    has_32_bits = np.fmax.reduce(totals.value) < 2**32
    if rates.resets and has_32_bits:
        findings.doubt(
            f"{counted(rates.resets, 'fall')} of 32-bit counters count as resets, but could be "
            "wraps in a peak; export 64-bit ones, such as ifHCInOctets, if you can.",
            label,
        )
    if rates.wraps and has_32_bits:
        findings.doubt(WRAPPED_32_BITS, label)
    findings.note(
        "the amounts are counters (running totals), and are differenced into rates"
        f" (wraps: {rates.wraps:,}); see demands.cumulative.",
        label,
    )
    if rates.resets:
        findings.warn(
            f"counters are reset ({rates.resets:,} in all), and their pairs then count as no "
            "demand for one period. If these are not running totals, "
            "set demands.cumulative=false.",
            label,
        )
    return rates.per_second

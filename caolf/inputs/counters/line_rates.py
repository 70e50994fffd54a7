"""Rates above the speed of their own port, which no port can carry.

The speed is the one that the export states. Owned capacity is no line rate: a load may exceed it.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Vector
from caolf.errors import InputError, listed
from caolf.inputs.counters.rate_table import RateTable
from caolf.tables.doubts import as_yaml
from caolf.tables.findings import Findings
from caolf.tables.units import traffic_unit
from caolf.words import amount

_MARGIN = 0.1
"""A full port reads above its speed when a poll comes later than its time says."""


@dataclass(frozen=True, eq=False)
class LineRate:
    column: int
    bits: Vector
    """The port's speed in bit/s, by period. NaN where it was not polled."""
    names: list[str]
    """Those of the columns or series that state it."""


def set_aside_above_line_rate(
    table: RateTable, line_rates: Iterable[LineRate], findings: Findings
) -> None:
    unit = traffic_unit(findings.traffic_unit)
    above: dict[int, Indices] = {}
    described: dict[tuple[int, int], str] = {}
    names: dict[str, None] = {}
    for each in line_rates:
        if unit is None or not unit.is_rate:
            findings.note(
                "the ports' speeds are not used, as the counters state no unit of a rate.",
                table.label,
            )
            return
        rates = table.values[:, each.column]
        speed = _in_force(each.bits) / unit.bits
        periods = np.flatnonzero(rates > (1 + _MARGIN) * speed)
        for period in periods.tolist():
            described[each.column, period] = (
                f"{table.describe(each.column, period)} with {amount(rates[period], unit.name)} "
                f"of {amount(speed[period])}"
            )
        if 2 * len(periods) > np.sum(~np.isnan(rates)):
            raise InputError(
                f"{table.label}: a port is above its own speed in most periods, such as "
                f"{described[each.column, periods[0]]}; check the counters' unit, or if the speed "
                f"is wrong, set counters.ignore={as_yaml(each.names)}"
            )
        if len(periods):
            above[each.column] = periods
            names |= dict.fromkeys(each.names)
    if not above:
        return

    # Two ends that agree are two witnesses against the speed.
    confirmed = [
        text
        for (column, period), text in described.items()
        if (far := table.far_ends.get(column)) is not None
        and (far, period) in described
        and np.isclose(table.values[period, column], table.values[period, far], rtol=_MARGIN)
    ]
    for column, periods in above.items():
        table.values[periods, column] = np.nan
    setting = f"If the speed is wrong, set counters.ignore={as_yaml(list(names))}."
    findings.warn(
        "a rate above its port's speed is impossible, and counts as unknown: "
        f"{listed(list(described.values()))}. {setting}",
        table.label,
    )
    if confirmed:
        findings.doubt(
            f"both ends of a link agree on a rate above their speed, which is set aside: "
            f"{listed(confirmed, 2)}. {setting}",
            table.label,
        )


def _in_force(speed: Vector) -> Vector:
    """The higher of the speeds before and after each period, as a bundle's may change in it."""
    polled = np.flatnonzero(~np.isnan(speed))
    later = np.searchsorted(polled, np.arange(len(speed)))
    before = polled[(later - 1).clip(min=0)]
    after = polled[later.clip(max=len(polled) - 1)]
    return np.maximum(speed[before], speed[after])

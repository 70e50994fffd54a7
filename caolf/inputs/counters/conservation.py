"""Readings of a link that flow conservation rules out.

A link carries no more than enters its source router, and no more than leaves its target router.
One missing port could explain a reading above one of these sums, so it has to be far above both.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from caolf.arrays import Mask, Matrix, Vector
from caolf.errors import listed
from caolf.network.network import Network
from caolf.tables.findings import Findings
from caolf.words import amount

Reading = tuple[int, Vector]
"""A measurement, and its values by period. The arcs come first, then each node's external ones."""

_MOST_TIMES = 2
_AGREEMENT = 0.1
_NEGLIGIBLE = 1e-4
"""Of the most that enters any router. A router sends hellos of its own."""


def without_impossible_readings(
    readings: Sequence[Reading],
    network: Network,
    periods: list[str],
    label: str,
    findings: Findings,
) -> list[Reading]:
    """Each such value becomes unknown, with a warning. The far end's reading still counts."""
    by_measurement: defaultdict[int, list[Vector]] = defaultdict(list)
    for measurement, values in readings:
        by_measurement[measurement].append(values)
    entering, leaving = _router_totals(by_measurement, network, len(periods))
    floor = _NEGLIGIBLE * np.fmax.reduce(entering, axis=None, initial=0)

    kept = []
    described: list[str] = []
    for arc, values in readings:
        if arc >= network.arc_count:
            kept.append((arc, values))
            continue
        most = np.maximum(entering[network.source[arc]], leaving[network.target[arc]])
        others = [each for each in by_measurement[arc] if each is not values]
        is_impossible = _is_impossible(values, others, np.maximum(_MOST_TIMES * most, floor))
        described += [
            f"{network.describe_arc(arc)} in period {periods[at]!r} with "
            f"{amount(values[at], findings.traffic_unit)} of at most {amount(most[at])}"
            for at in np.flatnonzero(is_impossible).tolist()
        ]
        kept.append(
            (arc, np.where(is_impossible, np.nan, values) if is_impossible.any() else values)
        )
    if described:
        findings.warn(
            "a reading of over twice what enters the link's source and what leaves its target is "
            f"impossible, and counts as unknown: {listed(described)}.",
            label,
        )
    return kept


def _router_totals(
    by_measurement: dict[int, list[Vector]], network: Network, periods: int
) -> tuple[Matrix, Matrix]:
    """Node × period: all that enters, and all that leaves. NaN unless all of it is measured."""

    def highest(measurement: int) -> Vector | float:
        found = by_measurement.get(measurement)
        return np.fmax.reduce(found) if found else np.nan

    entering = np.zeros((network.node_count, periods))
    leaving = np.zeros((network.node_count, periods))
    for arc in range(network.arc_count):
        load = highest(arc)
        entering[network.target[arc]] += load
        leaving[network.source[arc]] += load
    for node in range(network.node_count):
        entering[node] += highest(network.arc_count + node)
        leaving[node] += highest(network.arc_count + network.node_count + node)
    return entering, leaving


def _is_impossible(values: Vector, others: list[Vector], limit: Vector) -> Mask:
    """If the far end agrees, or most periods are above the limit, it is the sums that are wrong."""
    is_above = values > limit
    for other in others:
        is_above &= ~np.isclose(other, values, rtol=_AGREEMENT, atol=0)
    is_judged = ~np.isnan(values + limit)
    return is_above & (2 * is_above.sum() <= is_judged.sum())

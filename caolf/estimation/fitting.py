"""A traffic matrix that fits each period's counters, or else the counter that is furthest off.

The matrix is the estimate or, if that misses a range, the nearest point to it on the way to a
matrix that a linear program found. If that program finds none, the counters contradict each other.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.estimation.entropy import estimate
from caolf.estimation.measurements import Measurements
from caolf.estimation.programs import FEASIBLE, least_violation
from caolf.network.counters import Counters
from caolf.workers import on_workers

_BLOCK_ENTRIES = 2**21


@dataclass(frozen=True, eq=False)
class Fit:
    """Of some periods."""

    periods: Indices
    demand: Matrix
    """Period × pair, with local traffic. It means nothing in the periods that are named below."""
    contradictory: dict[int, str]
    """By period: the counter that is furthest off."""
    unbounded: dict[int, str]
    """By period: a pair whose traffic no counter limits."""


def fit(counters: Counters) -> Iterator[Fit]:
    """Each period under its own routing, a block of them at a time."""
    size = max(_BLOCK_ENTRIES // counters.network.node_count**2, 2)
    for periods, group in counters.by_routing():
        for start in range(0, len(periods), size):
            block = slice(start, start + size)
            yield _fit(periods[block], Measurements(group[block]))


def _fit(periods: Indices, measurements: Measurements) -> Fit:
    counters = measurements.counters
    unbounded = _unbounded(measurements)
    demand = estimate(measurements)
    misses = ~(measurements.violation(demand, np.arange(len(demand))) <= FEASIBLE)
    ends_differ = (counters.lower > counters.upper)[:, measurements.counted]
    contradictory = {}
    for at in np.setdiff1d(np.flatnonzero(ends_differ.any(axis=1)), list(unbounded)).tolist():
        place = counters.describe(measurements.counted[ends_differ[at].argmax()])
        contradictory[at] = f"the two ends of {place}"
    missed = np.setdiff1d(np.flatnonzero(misses), [*unbounded, *contradictory]).tolist()
    work = len(missed) * measurements.matrix.nnz
    nearest = on_workers(partial(least_violation, measurements), missed, work)
    for at, (fitting, excess) in zip(missed, nearest, strict=True):
        if measurements.violation(fitting[None], np.array([at]))[0] > FEASIBLE:
            contradictory[at] = counters.describe(measurements.rows[excess.argmax()])
        else:
            demand[at] = _towards(measurements, at, fitting, np.nan_to_num(demand[at]))
    return Fit(
        periods,
        demand,
        contradictory={int(periods[at]): place for at, place in contradictory.items()},
        unbounded={int(periods[at]): place for at, place in unbounded.items()},
    )


def _unbounded(measurements: Measurements) -> dict[int, str]:
    counters = measurements.counters
    network = counters.network
    is_up = np.isfinite(counters.routings[0])
    lacks_a_link = np.isinf(counters.upper[:, : network.arc_count][:, is_up]).any(axis=1)
    found = {}
    for period in np.flatnonzero(lacks_a_link).tolist():
        is_free = np.isinf(measurements.pair_bounds(period))
        if is_free.any():
            source, target = divmod(int(is_free.argmax()), network.node_count)
            found[period] = (
                f"the traffic from {network.nodes[source]!r} to {network.nodes[target]!r}"
            )
    return found


def _towards(measurements: Measurements, period: int, fitting: Vector, wanted: Vector) -> Vector:
    """As far from `fitting` towards `wanted` as the ranges allow."""
    lower, upper = measurements.range_in(period)
    start = measurements.matrix @ fitting
    change = measurements.matrix @ wanted - start
    limit = np.where(change > 0, upper, lower)
    moves = change != 0
    step = np.clip(((limit - start)[moves] / change[moves]).min(initial=1), 0, 1)
    return fitting + step * (wanted - fitting)

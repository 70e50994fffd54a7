"""The demands that each failure leaves without a path."""

from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter

import numpy as np

from caolf.arrays import Mask, Matrix
from caolf.network.failures import Failures
from caolf.planning.problem import Problem
from caolf.planning.timeline import Timeline
from caolf.routing.paths import is_connected


@dataclass(frozen=True)
class CutOff:
    """Demands that a failure leaves without a path, in the period where they are largest."""

    failure: int
    period: int
    pairs: int
    volume: float
    share: float
    volume_of_others: float
    """Between nodes that are both still up, in the period where that is largest."""


def cut_off(problem: Problem, failures: Failures) -> list[CutOff]:
    """The most on any day, since traffic may shrink, and an extra demand may end."""
    found = _on_one_day(problem, failures)
    if problem.schedule is None:
        return found
    timeline = Timeline(problem)
    for span in timeline.spans(float(problem.schedule.ends[-1])):
        if span.until in problem.extra.days:
            found += _on_one_day(timeline.on(span.first_day, span.end), failures)
        if problem.schedule.shrinks and (not span.start or span.first_day in problem.extra.days):
            found += _on_one_day(timeline.on(span.first_day, span.start), failures)
    by_failure = groupby(sorted(found, key=attrgetter("failure")), attrgetter("failure"))
    return [_most(list(days)) for _, days in by_failure]


def _most(days: list[CutOff]) -> CutOff:
    return replace(
        max(days, key=attrgetter("volume")),
        pairs=max(day.pairs for day in days),
        volume_of_others=max(day.volume_of_others for day in days),
    )


def _on_one_day(problem: Problem, failures: Failures) -> list[CutOff]:
    network = problem.network
    matrices = problem.traffic.matrices
    is_up = ~failures.nodes_down(network)
    losses = {
        failure: _Loss(
            ~problem.load_model.connects(network, ~closed), is_up[failure], len(matrices)
        )
        for failure, closed in enumerate(failures.closed)
        if network.overloaded or not is_connected(network, ~closed)
    }
    if not losses:
        return []
    for periods, block in matrices.blocks():
        for loss in losses.values():
            loss.record(periods, block.reshape(len(block), -1))
    found = []
    for failure, loss in losses.items():
        period = int(loss.volume.argmax())
        demand = matrices[period : period + 1].whole.ravel()
        if volume := float(demand[loss.pairs].sum()):
            pairs = int(np.count_nonzero(loss.has_demand))
            share = volume / demand.sum()
            found.append(CutOff(failure, period, pairs, volume, share, loss.volume_of_others))
    return found


class _Loss:
    """The demands that one failure leaves without a path, gathered over blocks of periods."""

    def __init__(self, is_apart: Mask, is_up: Mask, period_count: int) -> None:
        self.pairs = np.flatnonzero(is_apart)
        self._pairs_of_others = np.flatnonzero(is_apart & np.outer(is_up, is_up))
        self.volume = np.zeros(period_count)
        self.has_demand = np.zeros(len(self.pairs), dtype=bool)
        self.volume_of_others = 0.0

    def record(self, periods: slice, by_pair: Matrix) -> None:
        lost = by_pair[:, self.pairs]
        self.volume[periods] = lost.sum(axis=1)
        self.has_demand |= lost.any(axis=0)
        of_others = float(by_pair[:, self._pairs_of_others].sum(axis=1).max())
        self.volume_of_others = max(self.volume_of_others, of_others)

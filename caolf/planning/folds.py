"""The folds of a rolling-origin backtest: each trains on all periods before its test."""

from itertools import pairwise

import numpy as np

from caolf.network.history import TrafficHistory
from caolf.planning.sizing.recency import FEWEST_PERIODS, clock_of

_FOLDS = 3


def backtest_folds(traffic: TrafficHistory) -> list[tuple[TrafficHistory, TrafficHistory]]:
    """Training and test periods, for the last few stretches and for what is held out."""
    ends = [traffic.training_end]
    if traffic.training_end >= FEWEST_PERIODS:
        clock = clock_of(traffic[: traffic.training_end])
        length = min(clock.horizon, clock.ticks[-1] / 5)
        for _ in range(_FOLDS):
            start = np.searchsorted(clock.ticks, clock.ticks[ends[0] - 1] - length, "right")
            if start >= FEWEST_PERIODS / 2:
                ends.insert(0, int(start))
    if traffic.holdout:
        ends.append(len(traffic))
    folds = [
        (traffic.between(0, start), traffic.between(start, end)) for start, end in pairwise(ends)
    ]
    return [(train, test) for train, test in folds if len(test)]

"""Times that are one period: polls a few seconds apart, or whatever falls into one interval."""

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Vector

_JITTER = 15.0


def binned(seconds: Vector, interval: float) -> Vector:
    """The start of each time's interval. A poll that comes a little early counts for the next."""
    return (seconds + min(interval / 10, _JITTER)) // interval * interval


def clustered(seconds: Vector) -> Vector | None:
    """Each time as that of its round of polls, if the times come in short rounds of several."""
    times, index = np.unique(seconds, return_inverse=True)
    starts = np.append(True, np.diff(times) > _JITTER)
    first, last = times[starts], times[np.append(starts[1:], True)]
    if starts.all() or np.max(last - first) > 4 * _JITTER:
        return None
    minutes = np.round(first / 60) * 60
    named = minutes if np.all(np.diff(minutes) > 0) else first
    return named[np.cumsum(starts) - 1][index]


def spelled(seconds: Vector) -> NDArray[np.str_]:
    times = seconds.astype("datetime64[s]")
    return np.datetime_as_string(times if np.any(seconds % 60) else times.astype("datetime64[m]"))

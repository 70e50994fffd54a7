"""Periods' names as times."""

import re

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Vector

_ISO_TIME = re.compile(r"\d{4}-\d\d(-\d\d(T\d\d:\d\d(:\d\d(\.\d+)?)?)?)?")


def period_key(name: str) -> str:
    """What identifies a period: 2024-03, 2024-03-01 and 2024-03-01T00:00 are one and the same."""
    return re.sub(r"^(\d{4}-\d\d)(?:-01|(-\d\d))(?:T00:00)?$", r"\1\2", name)


def is_a_day(name: str) -> bool:
    """Spelled as 2031-03-01."""
    return len(name) == len("2031-03-01") and seconds_of(np.array([name])) is not None


def seconds_of(names: NDArray[np.str_]) -> Vector | None:
    """Each period's time, if all their names are times."""
    if not all(map(_ISO_TIME.fullmatch, names.tolist())):
        return None
    try:
        return names.astype("datetime64[ms]").astype(float) / 1000
    except ValueError:
        return None


def gap_notes(names: NDArray[np.str_]) -> list[str]:
    seconds = seconds_of(names)
    if seconds is None or len(seconds) < 3:
        return []
    steps = np.diff(seconds)
    if not len(gaps := np.flatnonzero(steps > 1.5 * np.quantile(steps, 0.5, method="lower"))):
        return []
    return [
        f"Gaps in the series: {len(gaps):,}. The longest is {duration(steps.max())}, "
        f"after {names[steps.argmax()]}."
    ]


def duration(seconds: float) -> str:
    units = [(86_400, "days"), (3600, "hours"), (60, "minutes"), (1, "seconds")]
    size, name = next((unit for unit in units if seconds >= 2 * unit[0]), units[-1])
    return f"{seconds / size:.3g} {name}"

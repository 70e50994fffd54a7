"""One table of samples, for demands and for counters: a value for a series at a stamp.

A *series* is a pair of nodes, or one counter. A *stamp* is one spelling of a time. Several stamps
can be one time, and several times one period. These rules hold for both kinds of input:

- Polls a few seconds apart are one period, and so is whatever falls into one `interval`.
- Running totals are differenced at the times when they were really polled.
- A series has one value at one time. Exports that overlap may repeat it.
- In a period, volumes add up and rates give their mean.

What a missing value means is for each reader to say: no demand, or an unknown counter.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from caolf.arrays import Indices, Mask, Vector
from caolf.errors import InputError
from caolf.network.times import seconds_of
from caolf.tables import polls
from caolf.tables.files import check_period_count
from caolf.tables.period_names import in_order, standard_names
from caolf.tables.running_totals import Rates, rates_of
from caolf.tables.text import Context

Polled = Callable[[], Iterable[tuple[Indices, Indices]]]
"""Gives the stamp and the series of each row, in parts that have no series in common."""

WRAPPED_32_BITS = (
    "32-bit counters have wrapped. One that wraps twice between two polls shows too "
    "little traffic; export 64-bit ones, such as ifHCInOctets, if you can."
)
_DAY = 86_400
_FEW_RESETS = 3
_MOST_RESETS = 0.25
"""The share of all steps that may be resets, once there are more than a few."""


class Stamps:
    """Numbered as they turn up. The same text is another stamp under another `label`."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[str, str], int] = {}
        self.places: list[str] = []
        """Where each first stands."""

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[tuple[str, str]]:
        """Each one's label and text."""
        return iter(self._numbers)

    def number(self, label: str, text: str, place: Callable[[], str]) -> int:
        if (label, text) not in self._numbers:
            self._numbers[label, text] = len(self._numbers)
            self.places.append(place())
        return self._numbers[label, text]

    def times(self, context: Context) -> list[str]:
        """By stamp, in the standard spelling."""
        texts = [text for _, text in self]
        standard = standard_names(dict(zip(texts[::-1], self.places[::-1], strict=True)), context)
        return [standard[text] for text in texts]


@dataclass(frozen=True, eq=False)
class Periods:
    times: list[str]
    of_stamps: list[str]
    """Both are by stamp."""
    in_order: list[str]

    @classmethod
    def of(
        cls, times: list[str], polled: Polled, label: str, context: Context, interval: float | None
    ) -> Self:
        """The rows that were `polled` tell rounds of polls apart."""
        names = _period_names(times, polled, label, context, interval)
        return cls(times, names, in_order(set(names), context))

    @cached_property
    def numbers(self) -> Indices:
        """By stamp: its period's place in the order, or −1."""
        number = {name: at for at, name in enumerate(self.in_order)}
        return np.array([number.get(name, -1) for name in self.of_stamps], dtype=np.int64)

    @cached_property
    def time_numbers(self) -> Indices:
        """By stamp. Stamps of one time have one number."""
        return np.unique(self.times, return_inverse=True)[1].astype(np.int32)

    @cached_property
    def ranks(self) -> Indices:
        """By stamp: its place in the order of time."""
        return np.argsort(np.argsort(self.time_numbers, kind="stable")).astype(np.int32)

    def poll_times(self, label: str, context: Context) -> Vector:
        """By stamp, in seconds. Running totals cannot do without them."""
        if self._seconds is None:
            times = self.times
            odd = next((time for time in times if seconds_of(np.array([time])) is None), times[0])
            raise InputError(
                f"{label}: running totals need the time of each poll, in a time column, and not "
                f"{odd!r}; if they are no running totals, set {context.section}.cumulative=false"
            )
        return self._seconds

    @cached_property
    def _seconds(self) -> Vector | None:
        return seconds_of(np.array(self.times))


@dataclass(frozen=True, eq=False)
class SampleTable:
    """`stamp`, `series` and `value` are by row."""

    periods: Periods
    stamp: Indices
    series: Indices
    value: Vector

    def __getitem__(self, rows: Indices | Mask) -> Self:
        return replace(
            self, stamp=self.stamp[rows], series=self.series[rows], value=self.value[rows]
        )

    @property
    def period(self) -> Indices:
        return self.periods.numbers[self.stamp]

    def known(self) -> Self:
        is_known = ~np.isnan(self.value)
        return self if is_known.all() else self[is_known]

    def sorted(self) -> Self:
        """By period, series, time and stamp. The groups below need that order."""
        cell = self.period * (int(self.series.max(initial=0)) + 1) + self.series
        if np.all(cell[1:] > cell[:-1]):
            return self
        return self[np.lexsort((self.periods.ranks[self.stamp], cell))]

    def by_stamp(self) -> "Groups":
        return self._groups(self.stamp)

    def by_time(self) -> "Groups":
        return self._groups(self.periods.time_numbers[self.stamp])

    def by_period(self) -> "Groups":
        return self._groups(self.period)

    def differenced(
        self, lost: Vector, label: str, context: Context, epochs: Vector | None = None
    ) -> Rates:
        """Its values are running totals. `lost` and `epochs` are those of `rates_of`."""
        seconds = self.periods.poll_times(label, context)
        polled = self.known().sorted()
        if rows := polled.by_time().conflict():
            time = self.periods.times[polled.stamp[rows[0]]]
            raise InputError(
                f"{label}: one series has several running totals at {time}; "
                "give one for each pair or link, and times with their zone; "
                f"if they are no running totals, set {context.section}.cumulative=false"
            )
        return rates_of(self.series, seconds[self.stamp], self.value, lost, epochs)

    def _groups(self, key: Indices) -> "Groups":
        is_first = np.ones(len(key), dtype=bool)
        is_first[1:] = (key[1:] != key[:-1]) | (self.series[1:] != self.series[:-1])
        return Groups(self, is_first)


@dataclass(frozen=True, eq=False)
class Groups:
    """The rows of a sorted table that share a series and a stamp, a time or a period."""

    table: SampleTable
    is_first: Mask

    @property
    def are_single(self) -> bool:
        return bool(self.is_first.all())

    def counts(self) -> Indices:
        return np.diff(np.flatnonzero(self.is_first), append=len(self.is_first))

    def conflict(self) -> tuple[int, int] | None:
        """Two rows of one group with different values."""
        value = self.table.value
        rows = np.flatnonzero(~self.is_first[1:] & (value[1:] != value[:-1]))
        return (int(rows[0]), int(rows[0]) + 1) if len(rows) else None

    def first(self) -> SampleTable:
        return self.table if self.are_single else self.table[self.is_first]

    def sums(self) -> SampleTable:
        return self._reduced(np.add)

    def maxima(self) -> SampleTable:
        return self._reduced(np.maximum)

    def totals_or_means(self, is_volume: Mask | bool) -> SampleTable:
        """`is_volume` is by group, or for all."""
        sums = self.sums()
        return replace(sums, value=sums.value / np.where(is_volume, 1, self.counts()))

    def _reduced(self, how: np.ufunc) -> SampleTable:
        if self.are_single:
            return self.table
        value = how.reduceat(self.table.value, np.flatnonzero(self.is_first))
        return replace(self.first(), value=value)


@dataclass(frozen=True)
class Trend:
    """How often a value is above and below the one before it in its series."""

    rises: int = 0
    falls: int = 0
    steps: int = 0
    repeated_rises: int = 0
    """Those that follow a rise."""

    @classmethod
    def of(cls, steps: Vector) -> Self:
        rises = steps > 0
        repeated = rises[1:] & rises[:-1]
        return cls(int(rises.sum()), int(np.sum(steps < 0)), len(steps), int(repeated.sum()))

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    @property
    def is_mostly_level(self) -> bool:
        """As steady rates are, with a step up now and then."""
        return 3 * self.rises < self.steps and 2 * self.repeated_rises < self.rises


def check_falls(falls: int, steps: int, label: str, context: Context) -> None:
    if falls >= _FEW_RESETS and falls > _MOST_RESETS * steps:
        raise InputError(
            f"{label}: its running totals fall in {falls:,} of {steps:,} steps, as no counter "
            f"does; if they are rates or volumes, set {context.section}.cumulative=false"
        )


def check_rise(
    trend: Trend, periods: list[str], are_volumes: bool, label: str, context: Context
) -> None:
    """Traffic can rise all morning, or from month to month. It does not rise day and night."""
    least = (trend.rises + trend.falls) / 2 if are_volumes else 10
    if trend.rises <= max(20 * trend.falls, least) or trend.is_mostly_level:
        return
    setting = f"{context.section}.cumulative to true to difference them, or to false"
    seconds = seconds_of(np.array(periods))
    if seconds is not None and np.ptp(seconds) >= _DAY and np.median(np.diff(seconds)) <= _DAY / 4:
        raise InputError(
            f"{label}: the amounts keep rising day and night, as counters (running totals) do "
            f"and traffic does not; set {setting}"
        )
    context.findings.doubt(
        "the amounts keep rising, as counters (running totals) do, and are read as they "
        f"stand. Set {setting}.",
        label,
    )


def _period_names(
    names: list[str], polled: Polled, label: str, context: Context, interval: float | None
) -> list[str]:
    if names and (seconds := seconds_of(np.array(names))) is not None:
        if interval:
            if np.any((bins := polls.binned(seconds, interval)) != seconds):
                names = polls.spelled(bins).tolist()
        elif (rounds := polls.clustered(seconds)) is not None and _poll_count(
            rounds, polled
        ) == _poll_count(seconds, polled):
            context.findings.note("polls a few seconds apart count as one period.", label)
            names = polls.spelled(rounds).tolist()
        elif _is_staggered(seconds, polled):
            raise InputError(
                f"{label}: each time has only a few of the pairs, as if they were polled in "
                f"turn; set {context.section}.interval to the length of a period, such as 5min"
            )
    check_period_count(len(set(names)), label)
    return names


def _poll_count(times: Vector, polled: Polled) -> int:
    """Of distinct times and series. `times` is by stamp."""
    number = np.unique(times, return_inverse=True)[1]
    cells = (np.sort(series.astype(np.int64) * len(times) + number[at]) for at, series in polled())
    return sum(int(np.count_nonzero(np.diff(each, prepend=-1))) for each in cells)


def _is_staggered(seconds: Vector, polled: Polled) -> bool:
    times = np.unique(seconds)
    if len(times) < 4 or not np.any(times % 60) or np.median(np.diff(times)) > 120:
        return False
    rows = 0
    series_count = 0
    for stamp, series in polled():
        rows += len(stamp)
        series_count += len(np.unique(series))
    return rows / len(times) <= series_count / 2

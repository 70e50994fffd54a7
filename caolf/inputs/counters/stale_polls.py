"""Polls that a cache answered: the total repeats, and its next rise covers both periods.

A total that stands still is told from an idle port by other counters. In this order:

1. If the far end of its link rose, the poll is stale.
2. If the far end stood still too, while either router showed other traffic, the link was idle.
3. If all the router's busy counters stood still, and their next rises make up for it, it is stale.
4. Else, if its own next rise makes up for it, it is in doubt.

A stale poll counts as a missed one: its rate and the next are unknown. If every router's poll was
stale, the next rise gives the mean of one longer period. Where no far end measures the link,
the two periods could hide its peak, which is a doubt.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Mask
from caolf.errors import listed
from caolf.inputs.counters.rate_table import RateTable
from caolf.tables.findings import Findings

_NEGLIGIBLE = 1e-3
"""Of a counter's highest rate. An idle link still carries hellos."""


@dataclass(frozen=True, eq=False)
class _Gap:
    column: int
    periods: Indices
    total: float
    """The sum of their rates, which is the most that one of them can have had."""


def discard_stale_polls(
    table: RateTable, made_up_for: Mapping[int, Indices], findings: Findings
) -> None:
    """`made_up_for` has, by column, the periods of the repeats that the next rise makes up for."""
    totals = [at for at, (_, kind) in enumerate(table.keys) if kind.is_running_total]
    judge = _Judge(table, totals, made_up_for)
    stale = {column: found for column in totals if len(found := judge.stale(column))}
    in_doubt = [
        table.describe(column, period)
        for column in made_up_for
        for period in judge.undecided(column).tolist()
    ]
    if in_doubt:
        findings.doubt(
            f"a poll repeats the total before, and the next rise is the larger for it: "
            f"{listed(in_doubt, 3)}. If a cache answered, that rate is too high; remove the poll.",
            table.label,
        )
    if stale:
        _discard(table, stale, findings)


class _Judge:
    """Each mask is by period."""

    def __init__(
        self, table: RateTable, totals: list[int], made_up_for: Mapping[int, Indices]
    ) -> None:
        self._table = table
        self._made_up_for = made_up_for
        self._silent: dict[int, Mask] = {}
        """By router: when its busy counters all stood still."""
        self._cached: dict[int, Mask] = {}
        self._cut_off: dict[int, Mask] = {}
        """Of those periods: when a cache answered, and when its links really were idle."""
        routers = table.routers[totals]
        by_router = {
            router: np.array(totals)[routers == router].tolist()
            for router in np.unique(routers).tolist()
        }
        busy = {router: list(filter(self._is_busy, each)) for router, each in by_router.items()}
        for router, columns in busy.items():
            self._silent[router] = (self._count(columns, self._stands_still) > 0) & (
                self._count(columns, self._rose) == 0
            )
        for router, columns in busy.items():
            self._judge_silence(router, columns)

    def stale(self, column: int) -> Indices:
        """Its periods. A counter that never rises is dead, and not stale."""
        still = self._stands_still(column)
        if not still.any() or not self._rose(column).any():
            return np.zeros(0, np.intp)
        cached = self._cached[self._table.routers[column]] & ~self._far_end_is_idle(column)
        return np.flatnonzero(still & (self._far_end_rose(column) | cached))

    def undecided(self, column: int) -> Indices:
        periods = np.setdiff1d(self._made_up_for[column], self.stale(column))
        is_idle = self._far_end_is_idle(column) | self._cut_off[self._table.routers[column]]
        return periods[~is_idle[periods]]

    def _judge_silence(self, router: int, columns: list[int]) -> None:
        silent = self._silent[router]
        if not silent.any():
            self._cached[router] = self._cut_off[router] = silent
            return
        standing = self._count(columns, self._stands_still)
        most_make_up = 2 * self._count(columns, self._makes_up) >= standing
        is_refuted = self._count(columns, self._far_end_rose) > 0
        is_confirmed = self._count(columns, self._far_end_is_idle) > 0
        self._cached[router] = silent & (is_refuted | (most_make_up & ~is_confirmed))
        self._cut_off[router] = silent & is_confirmed & ~is_refuted

    def _count(self, columns: list[int], holds: Callable[[int], Mask]) -> Indices:
        counts = np.zeros(len(self._table.periods), np.intp)
        for column in columns:
            counts += holds(column)
        return counts

    def _is_busy(self, column: int) -> bool:
        return bool(self._rose(column).sum() >= max(self._stands_still(column).sum(), 1))

    def _makes_up(self, column: int) -> Mask:
        found = np.zeros(len(self._table.periods), dtype=bool)
        found[self._made_up_for.get(column, [])] = True
        return found

    def _stands_still(self, column: int) -> Mask:
        """Where a period has several polls, one of them does."""
        return (self._table.values[:, column] == 0) | self._makes_up(column)

    def _rose(self, column: int) -> Mask:
        rates = self._table.values[:, column]
        return (rates > _NEGLIGIBLE * np.fmax.reduce(rates)) & ~self._makes_up(column)

    def _far_end_rose(self, column: int) -> Mask:
        far = self._table.far_ends.get(column)
        return np.zeros(len(self._table.periods), dtype=bool) if far is None else self._rose(far)

    def _far_end_is_idle(self, column: int) -> Mask:
        far = self._table.far_ends.get(column)
        if far is None:
            return np.zeros(len(self._table.periods), dtype=bool)
        is_quiet = ~np.isnan(self._table.values[:, far]) & ~self._rose(far)
        near_router, far_router = self._table.routers[[column, far]]
        return is_quiet & ~(self._silent[near_router] & self._silent.get(far_router, False))


def _discard(table: RateTable, stale: Mapping[int, Indices], findings: Findings) -> None:
    values = table.values
    has_traffic = np.zeros(len(values), dtype=bool)
    for column, (_, kind) in enumerate(table.keys):
        if kind.side.is_traffic:
            has_traffic |= values[:, column] > 0

    gaps = [
        _Gap(column, periods, float(values[periods, column].sum()))
        for column, each in stale.items()
        for periods in _runs(each, len(values))
    ]
    for gap in gaps:
        values[gap.periods, gap.column] = np.nan
    _report(table, gaps, findings)
    for gap in gaps:
        if gap.total > 0 and not has_traffic[gap.periods[:-1]].any():
            values[gap.periods[-1], gap.column] = gap.total / len(gap.periods)


def _report(table: RateTable, gaps: list[_Gap], findings: Findings) -> None:
    """External traffic that is unknown only raises the worst case. A link's load would be lost."""

    def names(some: list[_Gap]) -> str:
        return listed([table.describe(gap.column, gap.periods[0]) for gap in some], 3)

    unmeasured = [
        gap for gap in gaps if np.isnan(table.at_the_far_end(gap.column)[gap.periods]).any()
    ]
    columns = {gap.column for gap in unmeasured if gap.column in table.far_ends}
    highest = {each: np.fmax.reduce(table.values[:, each], initial=0) for each in columns}
    if peaks := [gap for gap in unmeasured if gap.total > highest.get(gap.column, np.inf)]:
        findings.doubt(
            "a stale poll repeats the total before, and counts as a missed one. No far end "
            f"measures the link, whose peak could be in that period or the next: {names(peaks)}. "
            "Remove the poll to accept that.",
            table.label,
        )
    elif unmeasured:
        findings.warn(
            "a stale poll repeats the total before, so its rate and the next count as unknown: "
            f"{names(unmeasured)}.",
            table.label,
        )
    else:
        findings.note(
            f"a stale poll repeats the total before, so the far end measures the link: "
            f"{names(gaps)}.",
            table.label,
        )


def _runs(periods: Indices, count: int) -> list[Indices]:
    """Each run of stale periods, with the one that follows it."""
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
    return [np.arange(run[0], min(run[-1] + 2, count)) for run in runs]

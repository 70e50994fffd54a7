"""Demands as long arrays, whatever shape they were written in, and the periods that they make."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.errors import InputError, listed
from caolf.inputs.amount_store import AmountStore
from caolf.inputs.amounts import settings_of
from caolf.inputs.demand_totals import rates_of_demands
from caolf.inputs.nodes import Nodes
from caolf.inputs.period_matrices import ListedMatrices, TabulatedMatrices
from caolf.inputs.samples import Groups, Periods, SampleTable, Stamps, Trend, check_rise
from caolf.network.times import seconds_of
from caolf.setting_values import seconds_in
from caolf.tables.files import check_period_count
from caolf.tables.headers import is_total
from caolf.tables.sheets import Cells, UnsavedFormula, is_blank
from caolf.tables.text import Context, clean_name

Reading = tuple[str, Matrix | InputError]
"""A period's name, and its demands or what is wrong with them."""

_UNKNOWN, _TOTAL = -1, -2
_MOST_PROBLEMS = 200
_POLLS_APART = 120
"""Seconds. Times that are further apart are never taken for one round of polls."""


@dataclass(frozen=True)
class Series:
    label: str
    periods: list[str]
    """In order."""
    read: Callable[[Collection[str]], Iterator[Reading]]
    """Reads the periods asked for, in any order."""
    problems: tuple[str, ...] = ()
    """What is wrong outside any one period."""
    give_up: Callable[[list[str]], Matrix] | None = None
    """If it holds them in one array: some periods without a copy. Nothing is read after that."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Some demands, one a row. `amounts` is NaN where there is no value."""

    label: str
    place: Callable[[int], str]
    lines: Indices
    periods: Cells
    sources: Cells
    targets: Cells
    amounts: Vector
    faults: Mapping[int, str]
    """What is wrong already, by row."""
    sampling: Vector | None = None
    """What multiplies each amount."""
    counters: Vector | None = None
    """As in `Amounts`."""


@dataclass(frozen=True, eq=False)
class _ByPeriod:
    periods: Periods
    matrices: ListedMatrices | TabulatedMatrices


class NoPair(str):
    """Stands for both ends, where a name should give them and does not."""


class Entries:
    """Gathers demands as samples. Each file or sheet has stamps of its own."""

    def __init__(self, nodes: Nodes, context: Context) -> None:
        self.nodes, self.context = nodes, context
        self.stamps = Stamps()
        self.is_volume = False
        """Whether amounts that fall into one interval add up, as bytes do and rates do not."""
        self.separating: dict[str, Callable[[], str | None]] = {}
        """By file: finds an unknown column that tells its repeated pairs apart."""
        self._settings = settings_of(context)
        self._counters: list[Vector] = []
        self._dropped: dict[str, None] = {}
        self._dropped_amount = 0.0
        self._store = AmountStore(len(nodes.names) ** 2)
        self._problems: defaultdict[int, list[tuple[int, str]]] = defaultdict(list)

    def add(self, rows: Rows) -> None:
        stamp, source, target = (
            self._stamps(rows),
            self._ends(rows.sources),
            self._ends(rows.targets),
        )
        is_sum = (stamp == _TOTAL) | (source == _TOTAL) | (target == _TOTAL)
        is_empty = np.isnan(rows.amounts) & self._blank(rows.sources) & self._blank(rows.targets)
        known = (stamp >= 0) & (source >= 0) & (target >= 0)
        lost = known & (rows.amounts > 0) & ~self.nodes.reachable[source * known, target * known]
        sampling = self._settings.sampling_rate or (1.0 if rows.sampling is None else rows.sampling)
        amounts = rows.amounts if rows.counters is not None else rows.amounts * sampling
        faulty = (~known & ~is_empty) | lost
        if self._settings.unroutable == "drop":
            self._drop(rows, faulty & (stamp >= 0) & ~is_sum, amounts)
            faulty &= stamp < 0
        faulty |= np.isnan(sampling) & (rows.amounts > 0)
        faulty[list(rows.faults)] = True
        for row in np.flatnonzero(faulty & ~is_sum).tolist():
            if len(problems := self._problems[int(stamp[row])]) < _MOST_PROBLEMS:
                line = int(rows.lines[row])
                problems += [
                    (line, f"{rows.place(line)}: {why}")
                    for why in self._causes(rows, row, stamp[row])
                ]
        for happened, text in [
            (is_sum, "totals are ignored."),
            (
                known & (source == target) & (rows.amounts > 0),
                "demands from a node to itself are ignored.",
            ),
            (
                known & (source != target) & np.isnan(rows.amounts),
                "blank values count as no demand.",
            ),
        ]:
            if happened.any():
                self.context.findings.note(text, rows.label)
        kept = known & ~faulty & ~lost & (source != target) & ~np.isnan(rows.amounts)
        pair = source * len(self.nodes.names) + target
        if rows.counters is not None:
            self._store.keep_the_order()
            factor = rows.counters[:, 1] * np.nan_to_num(sampling, nan=1.0)
            self._counters.append(np.column_stack([rows.counters[:, 0], factor])[kept])
        columns = (
            stamp[kept].astype(np.int32),
            pair[kept].astype(np.int32),
            np.nan_to_num(amounts[kept]),
        )
        self._store.add(columns, len(self.stamps), rows.label)

    def _drop(self, rows: Rows, dropped: Mask, amounts: Vector) -> None:
        if rows.counters is None:
            self._dropped_amount += float(np.nansum(amounts[dropped]))
        codes = np.unique([rows.sources.codes[dropped], rows.targets.codes[dropped]], axis=1)
        for source, target in codes.T:
            ends = rows.sources.values[source], rows.targets.values[target]
            unknown = [
                repr(clean_name(end)) if clean_name(end) else "a blank end"
                for end in ends
                if not self.nodes.has(end)
            ]
            route = f"no path from {clean_name(ends[0])!r} to {clean_name(ends[1])!r}"
            self._dropped |= dict.fromkeys(unknown or [route])

    def _as_rates(self, totals: SampleTable, label: str) -> SampleTable:
        """Without the first poll of each pair, and without the periods that then have none."""
        lost, factor = np.concatenate(self._counters).T
        if len(factor) < len(totals.value) or not factor.all():
            raise InputError(
                f"{label}: only some amounts are named as running totals; "
                "set demands.cumulative to true or false"
            )
        rates = rates_of_demands(totals, lost, label, self.context)
        table = replace(totals, value=rates * factor).known()
        stamps = {*np.unique(table.stamp).tolist(), *self._problems} - {_UNKNOWN}
        used = {table.periods.of_stamps[stamp] for stamp in stamps}
        kept = [name for name in table.periods.in_order if name in used]
        return replace(table, periods=replace(table.periods, in_order=kept))

    def series(self, label: str) -> Series:
        times = self.stamps.times(self.context)
        interval = seconds_in(self._settings.interval or "")
        found = self._from_the_table(label, times, interval)
        found = found or self._from_the_rows(label, times, interval)
        periods = found.periods.in_order
        matrices = found.matrices
        # Rates cannot be running totals, and periods without times cannot be polls.
        may_be_totals = self.is_volume or not self.context.findings.traffic_unit
        undecided = self._settings.cumulative is None and not self._counters
        if (
            may_be_totals
            and undecided
            and len(periods) > 1
            and seconds_of(np.array(periods)) is not None
        ):
            trend = Trend.of(matrices.steps_of_the_busiest())
            check_rise(trend, periods, self.is_volume, label, self.context)
        number = {name: at for at, name in enumerate(periods)}
        findings = self.context.findings
        problems: defaultdict[str, list[tuple[int, str]]] = defaultdict(list)
        for stamp, faults in self._problems.items():
            problems[found.periods.of_stamps[stamp] if stamp >= 0 else ""] += faults

        def read(wanted: Collection[str]) -> Iterator[Reading]:
            for name in wanted:
                if name in problems:
                    yield (
                        name,
                        InputError(
                            *dict.fromkeys(
                                text for _, text in sorted(problems[name], key=lambda p: p[0])
                            )
                        ),
                    )
                    continue
                yield name, matrices.matrix(number[name], findings.unlisted_demand)

        def give_up(wanted: list[str]) -> Matrix:
            assert isinstance(matrices, TabulatedMatrices)
            return matrices.give_up([number[name] for name in wanted], findings.unlisted_demand)

        outside = tuple(text for _, text in problems.get("", []))
        is_one_array = isinstance(matrices, TabulatedMatrices)
        return Series(label, periods, read, outside, give_up if is_one_array else None)

    def _from_the_table(
        self, label: str, times: list[str], interval: float | None
    ) -> _ByPeriod | None:
        """None if the rows are needed: to merge a pair's amounts, or to tell rounds of polls."""
        if not self._store.is_one_table or (not interval and _may_be_polls(times)):
            return None
        periods = Periods.of(times, lambda: (), label, self.context, interval)
        table = self._store.by_period(periods.numbers)
        if table is None:
            return None
        self._warn_of_dropped(label)
        return _ByPeriod(periods, TabulatedMatrices(len(self.nodes.names), table))

    def _from_the_rows(self, label: str, times: list[str], interval: float | None) -> _ByPeriod:
        stamp, pair, amount = self._store.rows(label)
        periods = Periods.of(times, partial(list, [(stamp, pair)]), label, self.context, interval)
        table = SampleTable(periods, stamp, pair, amount)
        del stamp, pair, amount  # Sorting replaces them, and a long series has no room for both.
        self._warn_of_dropped(label)
        if self._counters and len(table.value):
            table = self._as_rates(table, label)
            self.is_volume = False
        table = table.sorted()
        table = self._merged(table)
        size = len(self.nodes.names)
        cell = table.period * size**2 + table.series
        return _ByPeriod(table.periods, ListedMatrices(size, cell, table.value))

    def _warn_of_dropped(self, label: str) -> None:
        if not self._dropped:
            return
        volume = f"{self._dropped_amount:,.6g} {self.context.findings.traffic_unit}".strip()
        volume = "running totals" if self._counters else volume
        self.context.findings.warn(
            f"demands.unroutable=drop leaves out {volume}"
            f" over all periods: {listed(list(self._dropped), 10)}.",
            label,
        )

    def _stamps(self, rows: Rows) -> Indices:
        codes, first = np.unique(rows.periods.codes, return_index=True)
        stamps = np.full(len(rows.periods.values), _UNKNOWN)
        for code, row in zip(codes.tolist(), first.tolist(), strict=True):
            cell = rows.periods.values[code]
            if len(codes) > 1 and is_total(cell):
                stamps[code] = _TOTAL
            elif (text := clean_name(cell)) and not isinstance(cell, UnsavedFormula):
                place = partial(rows.place, rows.lines[row])
                stamps[code] = self.stamps.number(rows.label, text, place)
        # Polls that jitter have many stamps for each period.
        check_period_count(len(self.stamps) // 20, rows.label)
        return stamps[rows.periods.codes]

    def _ends(self, cells: Cells) -> Indices:
        found = (
            (None if isinstance(cell, NoPair) else self.nodes.find(cell), cell)
            for cell in cells.values
        )
        ends = [
            at if at is not None else _TOTAL if is_total(cell) else _UNKNOWN for at, cell in found
        ]
        return np.array(ends, dtype=np.intp)[cells.codes]

    def _blank(self, cells: Cells) -> Mask:
        return np.array(list(map(is_blank, cells.values)), dtype=bool)[cells.codes]

    def _causes(self, rows: Rows, row: int, stamp: int) -> list[str]:
        ends = [cells.values[cells.codes[row]] for cells in (rows.sources, rows.targets)]
        causes = [rows.faults[row]] if row in rows.faults else []
        if stamp < 0:
            causes.append(
                f"the period is {rows.periods.values[rows.periods.codes[row]] or 'missing'}"
            )
        if rows.sampling is not None and np.isnan(rows.sampling[row]):
            causes.append("the sampling rate is not like 1000 or 1:1000; set demands.sampling_rate")
        if isinstance(ends[0], NoPair):
            return [
                *causes,
                f"{str(ends[0])!r} does not name one pair of nodes, as A -> B does{_DROP}",
            ]
        causes += [self.nodes.unknown(cell) + _DROP for cell in ends if not self.nodes.has(cell)]
        route = f"from {clean_name(ends[0])!r} to {clean_name(ends[1])!r}"
        return causes or [f"the demand {route} has no path{_DROP}"]

    def _merged(self, table: SampleTable) -> SampleTable:
        """One amount for each period and pair. The table is sorted."""
        how = self._settings.repeats
        in_a_period = table.by_period()
        if in_a_period.are_single or how == "max":
            return in_a_period.maxima()
        repeats = table.by_stamp()
        if not repeats.are_single:
            self._note_repeats(repeats)
        if how == "sum":
            return in_a_period.sums()

        copies = repeats.sums().by_time()
        if not copies.are_single:
            self._check_overlap(copies)
        samples = copies.first().by_period()
        adds_up = self.is_volume and bool(self._settings.interval)
        if not (samples.are_single or adds_up):
            if not self._settings.interval:
                self._refuse_a_conflict(samples)
            self.context.findings.note(
                "Where a pair has several samples in a period, their mean counts."
            )
        return samples.totals_or_means(adds_up)

    def _check_overlap(self, copies: Groups) -> None:
        """One pair at one time in two files is either a copy or a part of the demand."""
        self._refuse_a_conflict(copies)
        second = int(copies.is_first.argmin())
        places = self._places_of(copies.table, (second - 1, second))
        if self.is_volume and self._settings.interval:
            raise InputError(f"{places}: the same time and pair; remove one, or {_SETTLE}")
        self.context.findings.warn(
            f"the same period, pair and demand count once; {_SETTLE}.", places
        )

    def _refuse_a_conflict(self, groups: Groups) -> None:
        if rows := groups.conflict():
            places = self._places_of(groups.table, rows)
            raise InputError(
                f"{places}: the same period and pair, with different demands; {_SETTLE}"
            )

    def _places_of(self, table: SampleTable, rows: tuple[int, int]) -> str:
        return " and ".join(self.stamps.places[table.stamp[row]] for row in rows)

    def _note_repeats(self, repeats: Groups) -> None:
        """A few periods in which most pairs repeat were more likely given twice."""
        periods = repeats.table.periods.in_order
        period = repeats.table.period
        is_repeat = ~repeats.is_first
        in_doubt = np.unique(period[is_repeat])
        are_doubled = 2 * is_repeat.sum() >= np.isin(period, in_doubt).sum()
        doubled = periods[in_doubt[0]] if are_doubled and 2 * len(in_doubt) < len(periods) else None
        files = [label for label, _ in self.stamps]
        labels = {files[stamp] for stamp in np.unique(repeats.table.stamp[is_repeat])}
        for label in sorted(labels):
            if self._settings.repeats is None:
                if column := self.separating.get(label, lambda: None)():
                    raise InputError(
                        f"{label}: pairs repeat, and differ in the column {column!r}. "
                        f"If {column!r} names the periods, set "
                        f"demands.columns={{period: {column}}}; else {_SETTLE}"
                    )
                if doubled and "T" in doubled:
                    raise InputError(
                        f"{label}: period {doubled!r} is given twice, as when clocks go back or "
                        f"exports overlap; give times in UTC or with their zone, or {_SETTLE}"
                    )
            self.context.findings.note("repeated demand pairs are added up.", label)


def _may_be_polls(times: list[str]) -> bool:
    seconds = seconds_of(np.array(times))
    if seconds is None or not np.any(seconds % 60):
        return False
    return bool(np.any(np.diff(np.unique(seconds)) <= _POLLS_APART))


_DROP = "; demands.unroutable=drop leaves such demands out"
_SETTLE = "set demands.repeats to sum or max"

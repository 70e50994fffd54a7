"""Counters as long arrays, whatever shape they were written in, and the periods that they make."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.errors import InputError, listed
from caolf.inputs.counters.names import CounterKind, Hop, Port, Side
from caolf.inputs.nodes import Nodes
from caolf.inputs.samples import Periods, SampleTable, Stamps, warn_if_rising
from caolf.settings import MOST_BYTES, CounterInput, seconds_in
from caolf.tables import headers
from caolf.tables.numbers import has_no_value
from caolf.tables.running_totals import lost_digits
from caolf.tables.sheets import Cells, as_amounts, as_cells
from caolf.tables.table import Table
from caolf.tables.text import Context, clean_name
from caolf.tables.units import traffic_unit

Key = tuple[Port | Hop, CounterKind]
"""One counter."""

_PERIODS_TO_TELL_A_RISE = 4
_UP = {"1", "up", "true", "connected", "active"}
_DOWN = {"0", "2", "3", "5", "6", "7", "down", "false", "admindown"}
_DOWN |= {"testing", "dormant", "notpresent", "lowerlayerdown"}
"""Of IF-MIB's states, only up(1) and unknown(4) may pass traffic."""


@dataclass(frozen=True, eq=False)
class Polls:
    periods: list[str]
    keys: list[Key]
    values: Matrix
    """Period × key: a rate, or for a status 1 if up and 0 if down. NaN where unknown."""


class PollReader:
    """Gathers counters as samples. All files share their stamps, as each may hold one router."""

    def __init__(self, context: Context, settings: CounterInput, nodes: Nodes) -> None:
        self.context = context
        self.pattern = re.compile(settings.pattern) if settings.pattern else None
        self._nodes = nodes
        self._spellings: dict[str, str] = {}
        self.file_name = ""
        """It names the period of a table without times, or the node of one without nodes."""
        self._settings = settings
        self._interval = seconds_in(settings.interval or "")
        self._stamps = Stamps()
        self._keys: dict[Key, int] = {}
        self._volumes: set[int] = set()
        """The keys whose samples in one interval add up."""
        self._parts: list[tuple[Indices, Indices, Vector, Vector]] = []
        """By row: the stamp, the key, the value, and the digits that its float lacks."""

    def add(
        self, table: Table, lines: Indices, periods: Cells, keys: Cells, column: Any, units: Cells
    ) -> None:
        """`keys` holds each row's `Key`, or None for a counter that is no traffic."""
        given: Sequence[Any] = keys.values
        known = [key and (self._as_first_spelled(key[0]), key[1]) for key in given]
        is_summary = np.array([headers.is_total(cell) for cell in periods.values])[periods.codes]
        if is_summary.any():
            self.context.findings.note(
                "a row of totals is no period, and is left out.", table.place
            )
        numbers = [
            -1 if key is None else self._keys.setdefault(key, len(self._keys)) for key in known
        ]
        key_of_row = np.array(numbers, dtype=np.intp)[keys.codes]
        values = np.full(len(lines), np.nan)
        lost = np.zeros(len(lines), np.float32)
        for metric in dict.fromkeys(key[1] for key in known if key):
            has_metric = np.array([bool(key) and key[1] == metric for key in known])[keys.codes]
            for code, cell in enumerate(units.values):
                rows = np.flatnonzero(has_metric & (units.codes == code))
                if len(rows):
                    unit = self._as_meant(clean_name(cell) or metric.unit, metric)
                    values[rows], lost[rows] = self._values(
                        table, lines, column, rows, metric, unit
                    )
                    if (stated := traffic_unit(unit)) and not stated.is_rate:
                        self._volumes.update(np.unique(key_of_row[rows]).tolist())
                        self._warn_of_bits(stated.name, metric)
        kept = (key_of_row >= 0) & ~is_summary
        stamps = self._stamp(table, lines[kept], Cells(periods.values, periods.codes[kept]))
        self._parts.append((stamps, key_of_row[kept], values[kept], lost[kept]))

    def polls(self, label: str) -> Polls:
        if not self._keys or not self._stamps:
            raise InputError(f"{label}: holds no counters of traffic")
        stamp, key, value, lost = map(np.concatenate, zip(*self._parts, strict=True))
        self._parts.clear()
        times = self._stamps.times(self.context)
        found = Periods.of(times, stamp, key, label, self.context, self._interval)
        table = SampleTable(found, stamp, key, value)
        periods = found.in_order
        if len(periods) * len(self._keys) * 8 > MOST_BYTES:
            raise InputError(
                f"{label}: {len(periods):,} periods of {len(self._keys):,} counters need more than "
                f"{MOST_BYTES // 2**30} GiB; export fewer, or set a longer counters.interval"
            )

        keys = list(self._keys)
        used = self._understood_first(keys, label)
        value[~np.isin(key, used)] = np.nan
        is_total = np.array([self._is_running_total(metric) for _, metric in keys])
        was_polled = np.zeros((len(periods), len(keys)), dtype=bool)
        was_polled[table.period[~np.isnan(value)], key[~np.isnan(value)]] = True
        if self._settings.cumulative is None and len(periods) >= _PERIODS_TO_TELL_A_RISE:
            self._warn_of_rising(table[~is_total[key] & (value > 0)], label)
        if is_total.any():
            rows = is_total[key]
            value[rows] = self._rates(table[rows], lost[rows], label)
        adds_up = np.isin(np.arange(len(keys)), list(self._volumes)) & ~is_total
        values = self._by_period(table, adds_up, label)
        # After a missed poll, a rate is the mean of several periods, and the others' are not.
        values[1:][is_total & ~was_polled[:-1]] = np.nan

        is_traffic = [metric.side != Side.STATUS for _, metric in keys]
        has_traffic = np.any(values[:, is_traffic] > 0, axis=1)
        if not has_traffic.any():
            raise InputError(f"{label}: no period has any traffic; running totals take two polls")
        names = np.array(periods)[has_traffic].tolist()
        return Polls(names, [keys[at] for at in used], values[has_traffic][:, used])

    def _as_first_spelled(self, place: Port | Hop) -> Port | Hop:
        """A name in another case would split a series."""
        if isinstance(place, Hop):
            return replace(place, source=self._node(place.source), target=self._node(place.target))
        names = tuple(self._spellings.setdefault(name.casefold(), name) for name in place.names)
        return replace(place, device=self._node(place.device), names=names)

    def _node(self, name: str) -> str:
        node = self._nodes.find(name)
        if node is None:
            return self._spellings.setdefault(name.casefold(), name)
        return self._nodes.names[node]

    def _understood_first(self, keys: list[Key], label: str) -> list[int]:
        """The keys to use. One with an unknown word is only used alone, and then in doubt."""
        understood = {(place, kind.side) for place, kind in keys if not kind.unknown_name}
        used = [
            at
            for at, (place, kind) in enumerate(keys)
            if not kind.unknown_name or (place, kind.side) not in understood
        ]
        if unknown := [name for at in used if (name := keys[at][1].unknown_name)]:
            self.context.findings.doubt(
                f"these count as traffic, although their names are not understood: "
                f"{listed([repr(name) for name in dict.fromkeys(unknown)])}. If they are, confirm "
                "it with counters.columns or name them plainly, as in 'in (Mbit/s)'.",
                label,
            )
        return used

    def _is_running_total(self, metric: CounterKind) -> bool:
        if metric.side == Side.STATUS:
            return False
        said = self._settings.cumulative
        return metric.is_running_total if said is None else said

    def _as_meant(self, unit: str, metric: CounterKind) -> str:
        """Dashboards write "bits" for bit/s. A volume would need its interval."""
        stated = traffic_unit(unit)
        is_bare = stated and stated.name.endswith("bit") and not self._is_running_total(metric)
        if not is_bare or self._interval:
            return unit
        self.context.findings.note(f"Counters in {unit} count as a rate, in {unit} a second.")
        return f"{unit}/s"

    def _warn_of_bits(self, unit: str, metric: CounterKind) -> None:
        """Dashboards write "bits" for bit/s."""
        if self._interval and unit.endswith("bit") and not self._is_running_total(metric):
            self.context.findings.doubt(
                f"Counters in {unit} count as volumes, and are divided by counters.interval. If "
                f"they are rates, state {unit}/s in their header."
            )

    def _values(
        self,
        table: Table,
        lines: Indices,
        column: Any,
        rows: Indices,
        metric: CounterKind,
        unit: str,
    ) -> tuple[Vector, Vector | float]:
        """With the digits that a float loses of a running total."""
        if metric.side == Side.STATUS:
            cells = as_cells(column)
            return np.array(list(map(_is_up, cells.values)))[cells.codes[rows]], 0.0
        amounts = as_amounts(column)
        part = amounts[rows] if isinstance(amounts, np.ndarray) else [amounts[row] for row in rows]
        is_total = self._is_running_total(metric)
        values, causes = table.numbers.many(part, lines[rows], "" if is_total else unit)
        if causes:
            places = (table.sheet.place(lines[rows[row]]) for row in causes)
            raise InputError(*map("{}: the counter {}".format, places, causes.values()))
        if not is_total:
            return values, 0.0
        stated = traffic_unit(unit)
        octets = stated.bits / 8 if stated else 1  # As IF-MIB has them.
        return values * octets, lost_digits(part, values) * octets

    def _stamp(self, table: Table, lines: Indices, periods: Cells) -> Indices:
        stamps = np.zeros(len(periods.values), dtype=np.intp)
        for code, row in zip(*np.unique(periods.codes, return_index=True), strict=True):
            text = clean_name(periods.values[code]) if "period" in table.columns else self.file_name
            if not text:
                raise InputError(f"{table.sheet.place(lines[row])}: the period is missing")
            stamps[code] = self._stamps.number("", text, partial(table.sheet.place, lines[row]))
        return stamps[periods.codes]

    def _rates(self, totals: SampleTable, lost: Vector, label: str) -> Vector:
        findings = self.context.findings
        rates = totals.differenced(lost, label, self.context)
        findings.note(
            f"running totals are differenced, with {rates.wraps:,} wraps and {rates.resets:,} "
            "resets. A rate across a reset or a missed poll is unknown.",
            label,
        )
        return rates.per_second * findings.factor_of_octets(label)

    def _warn_of_rising(self, table: SampleTable, label: str) -> None:
        table = table[np.lexsort((table.period, table.series))]
        steps = np.diff(table.value)[np.diff(table.series) == 0]
        warn_if_rising(steps, bool(self._volumes), label, self.context)

    def _by_period(self, table: SampleTable, adds_up: Mask, label: str) -> Matrix:
        """`adds_up` is by key."""
        periods = table.periods.in_order
        copies = table.known().sorted().by_time()
        if rows := copies.conflict():
            place, _ = list(self._keys)[copies.table.series[rows[0]]]
            raise InputError(
                f"{label}: period {periods[copies.table.period[rows[0]]]!r} has two different "
                f"values for {place}; name parallel links in a link column, and give times with "
                "their zone"
            )
        samples = copies.first().by_period()
        merged = samples.totals_or_means(adds_up[samples.first().series])
        cells = merged.period, merged.series
        values = np.full((len(periods), len(adds_up)), np.nan)
        values[cells] = merged.value
        counts = np.zeros(values.shape, dtype=np.int32)
        counts[cells] = samples.counts()
        # A volume that lacks one of its samples is unknown, as if it lacked them all.
        for key in np.flatnonzero(adds_up & counts.any(axis=0)):
            count = counts[:, key]
            values[count < np.median(count[count > 0]), key] = np.nan
        return values


def _is_up(cell: object) -> float:
    text = re.sub(r"[_\s-]|\(\d\)", "", clean_name(cell).casefold())
    if has_no_value(cell) or text not in _UP | _DOWN:
        return np.nan
    return float(text in _UP)

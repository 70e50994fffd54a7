"""Counters as long arrays, whatever shape they were written in, and the periods that they make."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from caolf.arrays import Indices, Mask, Matrix, Vector
from caolf.errors import InputError
from caolf.inputs.counters.names import CounterKind, Hop, Port, Side
from caolf.inputs.stamps import period_names
from caolf.network.times import seconds_of
from caolf.settings import MOST_BYTES, CounterInput, seconds_in
from caolf.tables import headers
from caolf.tables.numbers import has_no_value
from caolf.tables.period_names import in_order, standard_names
from caolf.tables.running_totals import rates_of
from caolf.tables.sheets import Cells, as_amounts, as_cells
from caolf.tables.table import Table
from caolf.tables.text import Context, clean_name
from caolf.tables.units import traffic_unit

Key = tuple[Port | Hop, CounterKind]
"""One counter."""

_UP = {"1", "up", "up(1)", "true", "connected", "active"}
_DOWN = {"0", "2", "6", "7", "down", "down(2)", "false"}
_DOWN |= {"lowerlayerdown", "notpresent", "admindown"}


@dataclass(frozen=True, eq=False)
class Polls:
    periods: list[str]
    keys: list[Key]
    values: Matrix
    """Period × key: a rate, or for a status 1 if up and 0 if down. NaN where unknown."""


class Samples:
    """A *stamp* is one spelling of a time."""

    def __init__(self, context: Context, settings: CounterInput) -> None:
        self.context = context
        self.file_name = ""
        """It names the period of a table without times, or the node of one without nodes."""
        self._settings = settings
        self._interval = seconds_in(settings.interval or "")
        self._stamps: dict[str, int] = {}
        self._places: dict[str, str] = {}
        self._keys: dict[Key, int] = {}
        self._volumes: set[int] = set()
        """The keys whose samples in one interval add up."""
        self._parts: list[tuple[Indices, Indices, Vector]] = []

    def add(
        self, table: Table, lines: Indices, periods: Cells, keys: Cells, column: Any, units: Cells
    ) -> None:
        """`keys` holds each row's `Key`, or None for a counter that is no traffic."""
        known: Sequence[Any] = keys.values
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
        for metric in dict.fromkeys(key[1] for key in known if key):
            has_metric = np.array([bool(key) and key[1] == metric for key in known])[keys.codes]
            for code, cell in enumerate(units.values):
                rows = np.flatnonzero(has_metric & (units.codes == code))
                if len(rows):
                    unit = clean_name(cell) or metric.unit
                    values[rows] = self._values(table, lines, column, rows, metric, unit)
                    if (stated := traffic_unit(unit)) and not stated.is_rate:
                        self._volumes.update(np.unique(key_of_row[rows]).tolist())
                        self._warn_of_bits(stated.name, metric)
        kept = (key_of_row >= 0) & ~is_summary
        stamps = self._stamp(table, lines[kept], Cells(periods.values, periods.codes[kept]))
        self._parts.append((stamps, key_of_row[kept], values[kept]))

    def polls(self, label: str) -> Polls:
        if not self._keys or not self._stamps:
            raise InputError(f"{label}: holds no counters of traffic")
        stamp, key, value = map(np.concatenate, zip(*self._parts, strict=True))
        self._parts.clear()
        standard = standard_names(self._places, self.context)
        times = [standard[text] for text in self._stamps]
        names = period_names(times, stamp, key, label, self.context, self._interval)
        periods = in_order(set(names), self.context)
        if len(periods) * len(self._keys) * 8 > MOST_BYTES:
            raise InputError(
                f"{label}: {len(periods):,} periods of {len(self._keys):,} counters need more than "
                f"{MOST_BYTES // 2**30} GiB; export fewer, or set a longer counters.interval"
            )
        place_of = {name: at for at, name in enumerate(periods)}
        period = np.array([place_of[name] for name in names])[stamp]

        keys = list(self._keys)
        is_total = np.array([self._is_running_total(metric) for _, metric in keys])
        was_polled = np.zeros((len(periods), len(keys)), dtype=bool)
        was_polled[period[~np.isnan(value)], key[~np.isnan(value)]] = True
        self._warn_of_rising(key, period, value, is_total, label)
        if is_total.any():
            rows = is_total[key]
            value[rows] = self._rates(times, stamp[rows], key[rows], value[rows], label)
        adds_up = np.isin(np.arange(len(keys)), list(self._volumes)) & ~is_total
        values = self._by_period(periods, (stamp, period, key), value, adds_up, label)
        # After a missed poll, a rate is the mean of several periods, and the others' are not.
        values[1:][is_total & ~was_polled[:-1]] = np.nan

        is_traffic = [metric.side != Side.STATUS for _, metric in keys]
        has_traffic = np.any(values[:, is_traffic] > 0, axis=1)
        if not has_traffic.any():
            raise InputError(f"{label}: no period has any traffic; running totals take two polls")
        return Polls(np.array(periods)[has_traffic].tolist(), keys, values[has_traffic])

    def _is_running_total(self, metric: CounterKind) -> bool:
        if metric.side == Side.STATUS:
            return False
        said = self._settings.cumulative
        return metric.is_running_total if said is None else said

    def _warn_of_bits(self, unit: str, metric: CounterKind) -> None:
        """Dashboards write "bits" for bit/s."""
        if self._interval and unit.endswith("bit") and not self._is_running_total(metric):
            self.context.findings.warn(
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
    ) -> Vector:
        if metric.side == Side.STATUS:
            cells = as_cells(column)
            return np.array(list(map(_is_up, cells.values)))[cells.codes[rows]]
        amounts = as_amounts(column)
        part = amounts[rows] if isinstance(amounts, np.ndarray) else [amounts[row] for row in rows]
        is_total = self._is_running_total(metric)
        values, causes = table.numbers.many(part, lines[rows], "" if is_total else unit)
        if causes:
            places = (table.sheet.place(lines[rows[row]]) for row in causes)
            raise InputError(*map("{}: the counter {}".format, places, causes.values()))
        if not is_total:
            return values
        stated = traffic_unit(unit)
        return values * (stated.bits / 8 if stated else 1)  # In octets, as IF-MIB has them.

    def _stamp(self, table: Table, lines: Indices, periods: Cells) -> Indices:
        stamps = np.zeros(len(periods.values), dtype=np.intp)
        for code, row in zip(*np.unique(periods.codes, return_index=True), strict=True):
            text = clean_name(periods.values[code]) if "period" in table.columns else self.file_name
            if not text:
                raise InputError(f"{table.sheet.place(lines[row])}: the period is missing")
            stamps[code] = self._stamps.setdefault(text, len(self._stamps))
            if text not in self._places:
                self._places[text] = table.sheet.place(lines[row])
        return stamps[periods.codes]

    def _rates(
        self, times: list[str], stamp: Indices, key: Indices, totals: Vector, label: str
    ) -> Vector:
        findings = self.context.findings
        seconds = seconds_of(np.array(times))
        if seconds is None:
            odd = next((time for time in times if seconds_of(np.array([time])) is None), times[0])
            raise InputError(
                f"{label}: running totals need the time of each poll, not {odd!r}; "
                "if they are no running totals, set counters.cumulative=false"
            )
        rates = rates_of(key, seconds[stamp], totals)
        findings.note(
            f"running totals are differenced, with {rates.wraps:,} wraps and {rates.resets:,} "
            "resets. A rate across a reset or a missed poll is unknown.",
            label,
        )
        if rates.wraps and totals[~np.isnan(totals)].max() < 2**32:
            findings.warn(
                "32-bit counters have wrapped. One that wraps twice between two polls shows too "
                "little traffic; export ifHCInOctets and ifHCOutOctets if you can.",
                label,
            )
        return rates.per_second * findings.factor_of_octets(label)

    def _warn_of_rising(
        self, key: Indices, period: Indices, value: Vector, is_total: Mask, label: str
    ) -> None:
        """Traffic can grow too, so this is no reason to guess."""
        rows = np.flatnonzero(~is_total[key] & (value > 0))
        rows = rows[np.lexsort((period[rows], key[rows]))]
        steps = np.diff(value[rows])[np.diff(key[rows]) == 0]
        only_rises = period.max() >= 3 and len(steps) and np.mean(steps > 0) > 0.99
        if only_rises and self._settings.cumulative is None:
            self.context.findings.warn(
                "the values only rise, as running totals do, and are read as they stand; "
                "set counters.cumulative to true or false.",
                label,
            )

    def _by_period(
        self,
        periods: list[str],
        rows: tuple[Indices, Indices, Indices],
        value: Vector,
        adds_up: Mask,
        label: str,
    ) -> Matrix:
        """In an interval, volumes add up and rates give their mean."""
        is_known = ~np.isnan(value)
        stamp, period, key = (each[is_known] for each in rows)
        value = value[is_known]
        # Exports that overlap give a sample twice.
        _, first, same = np.unique(
            stamp * len(adds_up) + key, return_index=True, return_inverse=True
        )
        if len(differing := np.flatnonzero(value != value[first][same])):
            place, _ = list(self._keys)[key[differing[0]]]
            raise InputError(
                f"{label}: period {periods[period[differing[0]]]!r} has two different values for "
                f"{place}; name parallel links in a link column, and give times with their zone"
            )
        shape = len(periods), len(adds_up)
        cell = np.ravel_multi_index((period[first], key[first]), shape)
        total = np.bincount(cell, value[first], shape[0] * shape[1]).reshape(shape)
        count = np.bincount(cell, minlength=total.size).reshape(shape)
        # A volume that lacks one of its samples is unknown, as if it lacked them all.
        for at in np.flatnonzero(adds_up & count.any(axis=0)):
            samples = count[:, at]
            samples[samples < np.median(samples[samples > 0])] = 0
        return np.where(count > 0, total / np.where(adds_up, 1, np.maximum(count, 1)), np.nan)


def _is_up(cell: object) -> float:
    text = clean_name(cell).casefold().replace("_", "").replace("-", "").replace(" ", "")
    if has_no_value(cell) or text not in _UP | _DOWN:
        return np.nan
    return float(text in _UP)

"""Gathers the samples of counters, whatever shape they were written in."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from caolf.arrays import Indices, Vector
from caolf.errors import InputError
from caolf.input_settings import CounterInput
from caolf.inputs.counters.names import CounterKind, Hop, Key, Port
from caolf.inputs.counters.port_states import state_values
from caolf.inputs.counters.sample_store import Samples, SampleStore
from caolf.inputs.counters.tabulation import ADVICE, Polls, Tabulation
from caolf.inputs.nodes import Nodes
from caolf.inputs.samples import Stamps
from caolf.memory import release_free_memory, require_memory
from caolf.network.network import Network
from caolf.setting_values import seconds_in
from caolf.tables import headers
from caolf.tables.columns import is_passed_over
from caolf.tables.doubts import doubt_traffic_unit
from caolf.tables.running_totals import lost_digits
from caolf.tables.sheets import Cells, as_amounts
from caolf.tables.table import Table
from caolf.tables.text import Context, clean_name, likeness
from caolf.tables.units import traffic_unit

_UNSEEN, _SUMMARY = -1, -2
_BYTES_A_STAMP = 700
"""Its text, its place and its standard spelling."""


class PollReader:
    """All files share their stamps, as each may hold one router."""

    def __init__(self, context: Context, settings: CounterInput, nodes: Nodes) -> None:
        self.context = context
        self.pattern = re.compile(settings.pattern) if settings.pattern else None
        self._nodes = nodes
        alike = Counter(map(likeness, nodes.names))
        self._node_spellings = {
            likeness(name): name for name in nodes.names if alike[likeness(name)] == 1
        }
        self._port_spellings: dict[str, str] = {}
        self.file_name = ""
        """It names the period of a table without times, or the node of one without nodes."""
        self._settings = settings
        self._interval = seconds_in(settings.interval or "")
        self._stamps = Stamps()
        self._stamp_of_cell: dict[object, int] = {}
        self._latest: tuple[Cells | None, Indices] = None, np.zeros(0, np.intp)
        """A block's periods, and the stamp of each. All its columns share them."""
        self._keys: dict[Key, int] = {}
        self._number_of: dict[Key, int] = {}
        """As `_keys`, but under every spelling."""
        self._volumes: set[int] = set()
        """The keys whose samples in one interval add up."""
        self._store = SampleStore()
        self._sample_count = 0

    def expect(self, table: Table, samples_a_row: int) -> None:
        """Refuse a table that will not fit, before its rows are read."""
        if table.sheet.row_count:
            self._require_memory(table, table.sheet.row_count() * samples_a_row)

    def add(
        self, table: Table, lines: Indices, periods: Cells, keys: Cells, column: Any, units: Cells
    ) -> None:
        """`keys` holds each row's `Key`, or None for a counter that is no traffic."""
        given: Sequence[Any] = keys.values
        known = [key if key and not self._is_ignored(key[1]) else None for key in given]
        kept = np.flatnonzero(np.array([key is not None for key in known])[keys.codes])
        stamps = self._stamps_of(table, lines, periods, kept)
        kept = kept[stamps != _SUMMARY]
        stamps = stamps[stamps != _SUMMARY]
        occurs = np.bincount(keys.codes[kept], minlength=len(known))
        known = [key if count else None for key, count in zip(known, occurs, strict=True)]
        numbers = [-1 if key is None else self._number(key) for key in known]
        key_of_row = np.array(numbers, dtype=np.intp)[keys.codes]
        values = np.full(len(lines), np.nan)
        lost = np.zeros(len(lines))
        for metric in dict.fromkeys(key[1] for key in known if key):
            has_metric = np.array([key is not None and key[1] == metric for key in known])
            for code, cell in enumerate(units.values):
                rows = np.flatnonzero(has_metric[keys.codes] & (units.codes == code))
                if len(rows) and not metric.side.is_traffic:
                    values[rows] = state_values(column, rows, metric)
                elif len(rows):
                    unit = self._as_meant(clean_name(cell) or metric.unit, metric)
                    if not metric.unknown_name:
                        doubt_traffic_unit(table, unit, self._nodes.names)
                    values[rows], lost[rows] = self._values(
                        table, lines, column, rows, metric, unit
                    )
                    if (stated := traffic_unit(unit)) and not stated.is_rate:
                        self._volumes.update(np.flatnonzero(np.bincount(key_of_row[rows])).tolist())
                        self._warn_of_bits(stated.name, metric)
        held = self._store.nbytes
        self._store.add(Samples(stamps, key_of_row[kept], values[kept], lost[kept]))
        self._sample_count += len(kept)
        if self._store.nbytes > held:
            self._require_memory(table, 0)

    def polls(self, label: str, network: Network, in_service: Sequence[bool]) -> Polls:
        """`network` has all arcs that may have counters. This empties the reader."""
        if not self._stamps or not any(kind.side.is_traffic for _, kind in self._keys):
            raise InputError(f"{label}: holds no counters of traffic")
        times = self._stamps.times(self.context)
        self._stamps = Stamps()
        self._stamp_of_cell = {}
        keys = [
            (place, replace(kind, is_running_total=self._is_running_total(kind)))
            for place, kind in self._keys
        ]
        tabulation = Tabulation(self._store, keys, times, label, self._settings, self.context)
        polls = tabulation.polls(self._volumes, self._nodes, network, in_service)
        self._store.release(range(len(keys)))
        release_free_memory()
        return polls

    def _require_memory(self, table: Table, coming: int) -> None:
        """Each sample is stored and, unless an interval merges them, has a cell in the result."""
        cells = 0 if self._interval else self._sample_count + coming
        held = self._store.nbytes
        needed = held + 12 * coming + 8 * cells + _BYTES_A_STAMP * len(self._stamps)
        require_memory(needed, f"{table.sheet.label}: reading the counters", ADVICE, held=held)

    def _is_ignored(self, kind: CounterKind) -> bool:
        return bool(kind.name) and is_passed_over(kind.name, self.context)

    def _number(self, key: Key) -> int:
        if key not in self._number_of:
            first = self._as_first_spelled(key[0]), key[1]
            self._number_of[key] = self._keys.setdefault(first, len(self._keys))
        return self._number_of[key]

    def _as_first_spelled(self, place: Port | Hop) -> Port | Hop:
        """A name in another case, or with the final dot of a domain, would split a series."""
        if isinstance(place, Hop):
            return replace(place, source=self._node(place.source), target=self._node(place.target))
        names = tuple(self._port_spellings.setdefault(likeness(name), name) for name in place.names)
        return replace(place, device=self._node(place.device), names=names)

    def _node(self, name: str) -> str:
        node = self._nodes.find(name)
        if node is None:
            return self._node_spellings.setdefault(likeness(name), name)
        return self._nodes.names[node]

    def _is_running_total(self, metric: CounterKind) -> bool:
        if not metric.side.is_traffic:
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
        part = as_amounts(column)
        if len(rows) < len(part):
            part = part[rows] if isinstance(part, np.ndarray) else [part[r] for r in rows.tolist()]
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

    def _stamps_of(self, table: Table, lines: Indices, periods: Cells, rows: Indices) -> Indices:
        if self._latest[0] is not periods:
            self._latest = periods, np.full(len(periods.values), _UNSEEN, dtype=np.intp)
        stamps = self._latest[1]
        unseen = rows[stamps[periods.codes[rows]] == _UNSEEN]
        codes, first = np.unique(periods.codes[unseen], return_index=True)
        for code, line in zip(codes.tolist(), lines[unseen[first]].tolist(), strict=True):
            cell = periods.values[code] if "period" in table.columns else self.file_name
            if cell not in self._stamp_of_cell and headers.is_total(periods.values[code]):
                note = "a row of totals is not a period, and is left out."
                self.context.findings.note(note, table.place)
                stamps[code] = _SUMMARY
            else:
                stamps[code] = self._stamp(table, cell, line)
        return stamps[periods.codes[rows]]

    def _stamp(self, table: Table, cell: object, line: int) -> int:
        if cell not in self._stamp_of_cell:
            place = partial(table.sheet.place, line)
            if not (text := clean_name(cell)):
                raise InputError(f"{place()}: the period is missing")
            self._stamp_of_cell[cell] = self._stamps.number("", text, place)
        return self._stamp_of_cell[cell]

"""The shapes of a table of counters: by link or by interface, and long or wide."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from caolf.arrays import Indices
from caolf.errors import InputError, listed
from caolf.inputs.counters.names import (
    CounterKind,
    Hop,
    Key,
    Port,
    Side,
    amount_metric,
    groups_in,
    is_series_name,
    metric_of,
    series_by_pattern,
    series_of,
    state_of,
)
from caolf.inputs.counters.polls import PollReader
from caolf.inputs.nodes import Nodes
from caolf.inputs.shapes.listed import period_cells
from caolf.tables.columns import Schema
from caolf.tables.files import File
from caolf.tables.grids import sheets
from caolf.tables.headers import Header, is_total
from caolf.tables.numbers import is_number
from caolf.tables.sheets import Cells, Sheet, as_cells
from caolf.tables.table import Table, no_header, tables_in
from caolf.tables.text import Context, clean_name
from caolf.tables.units import traffic_unit

_ABOUT_A_PORT = ("period", "unit", "bundle", "oper_status")
_BY_INTERFACE = Schema(
    ("device", "interface"), (*_ABOUT_A_PORT, "in", "out"), ("demand", "in", "out")
)
_OF_ONE_DEVICE = Schema(
    ("period", "interface"), ("unit", "bundle", "oper_status", "in", "out"), ("demand", "in", "out")
)
_BY_COUNTER = Schema(("device", "interface", "counter", "demand"), _ABOUT_A_PORT, ("demand",))
_BY_SERIES = Schema(("pair", "demand"), ("period", "unit"), ("demand",))
_BY_LINK = Schema(("source", "target", "demand"), ("period", "link", "unit"), ("demand",))
_WIDE = Schema((), ("period",), ("demand",), expected_extras=("result", "table"))
_OTHER_SHAPES = (
    "; or with period, node, interface, in and out; or a column for each counter, whose node and "
    "interface counters.pattern can find in its name or the file's"
)

Columns = Sequence[Any]
_Shape = Callable[[PollReader], None]
_NameOf = Callable[[object], tuple[Port, CounterKind | None] | None]


def add_file(file: File, nodes: Nodes, reader: PollReader) -> None:
    context = reader.context
    grids = sheets(file, context)
    shapes = [_row_for_each_interface, _row_for_each_counter, _column_for_each_counter]
    if nodes.has(reader.file_name):
        shapes.append(partial(_row_for_each_interface, schema=_OF_ONE_DEVICE))
    if pattern := reader.pattern:
        of_the_file = groups_in(match) if (match := pattern.search(file.name.as_posix())) else {}
        name_of = partial(series_by_pattern, pattern=pattern, of_the_file=of_the_file)
        shapes = [partial(_named_by_pattern, name_of=name_of)]
    for shape in shapes:
        if readers := [read for sheet in grids if (read := shape(sheet, nodes, context))]:
            # A text file has one reading under each delimiter, and a workbook several sheets.
            for read in readers[:1] if grids[0].delimiter else readers:
                read(reader)
            return
    if reader.pattern:
        raise InputError(
            f"{file.label}: counters.pattern finds no node and interface in its path or in the "
            "names of its series"
        )
    heads = [cells for sheet in grids for _, cells in sheet.head]
    if any(_BY_INTERFACE.missing_from(cells, context) == ["device"] for cells in heads) and all(
        _BY_LINK.missing_from(cells, context)[:2] == ["source", "target"] for cells in heads
    ):
        raise no_header(file, grids, _BY_INTERFACE, context, ", in and out")
    raise no_header(file, grids, _BY_LINK, context, _OTHER_SHAPES)


def _row_for_each_interface(
    sheet: Sheet, nodes: Nodes, context: Context, schema: Schema = _BY_INTERFACE
) -> _Shape | None:
    for table in tables_in([sheet], replace(schema, is_end=nodes.has_router), context):
        metrics = {at: metric for at in table.ignored if (metric := metric_of(table.header[at]))}
        for column, side in (("in", Side.IN), ("out", Side.OUT)):
            for at in table.columns.get(column, []):
                metrics = {other: each for other, each in metrics.items() if each.side != side}
                metrics[at] = amount_metric(clean_name(table.header[at]), side)
        if any(metric.side.is_traffic for metric in metrics.values()):
            return partial(_read_interfaces, table, metrics)
    return None


def _best_columns(table: Table, metrics: dict[int, CounterKind]) -> dict[int, CounterKind]:
    """Collectors put a total, its rate and its last difference side by side."""

    def rank(metric: CounterKind) -> tuple[bool, int]:
        unit = traffic_unit(metric.unit)
        is_rate = unit is None or unit.is_rate
        return bool(metric.unknown_name), 0 if metric.is_running_total else 1 if is_rate else 2

    chosen = {at: metric for at, metric in metrics.items() if not metric.side.is_traffic}
    for side in (Side.IN, Side.OUT):
        ranks = {at: rank(metric) for at, metric in metrics.items() if metric.side == side}
        best = [at for at in ranks if ranks[at] == min(ranks.values())]
        if len({metrics[at].is_64_bit for at in best}) < len(best):
            names = listed([repr(clean_name(table.header[at])) for at in best])
            raise InputError(
                f"{table.place}: {names} count the same direction; choose one with "
                f"counters.columns.{side.name.lower()}"
            )
        chosen |= {at: metrics[at] for at in best}
    return chosen


def _read_interfaces(table: Table, metrics: dict[int, CounterKind], reader: PollReader) -> None:
    metrics = _best_columns(table, metrics)
    metrics |= dict.fromkeys(table.columns.get("oper_status", []), CounterKind(Side.STATUS))
    table.explain([*metrics, *_name_columns(table)])
    roles = {clean_name(table.header[at]): each.side.name.lower() for at, each in metrics.items()}
    table.context.findings.columns[table.context.section].update(roles)
    reader.expect(table, sum(metric.side.is_traffic for metric in metrics.values()))
    for (lines, columns), malformed in table.blocks():
        _check_rows(table, lines, malformed)
        ports = _ports(table, columns, reader.file_name)
        periods = _periods(table, columns, lines)
        for at, metric in metrics.items():
            kind = _in_its_unit(metric, table, at)
            keys = [(port, kind) for port in ports.values]
            reader.add(
                table, lines, periods, Cells(keys, ports.codes), columns[at], _units(table, columns)
            )


def _row_for_each_counter(sheet: Sheet, nodes: Nodes, context: Context) -> _Shape | None:
    for table in tables_in([sheet], replace(_BY_COUNTER, is_end=nodes.has_router), context):
        return partial(_read_long, table, _keys_by_counter)
    for table in tables_in([sheet], _BY_LINK, context):
        return partial(_read_long, table, _keys_by_link)
    for table in tables_in([sheet], _BY_SERIES, context):
        return partial(_read_long, table, partial(_keys_by_series, nodes))
    return None


def _read_long(
    table: Table, keys_of: Callable[[Table, Columns], Cells], reader: PollReader
) -> None:
    states = {at: kind for at in table.ignored if (kind := state_of(table.header[at]))}
    states |= dict.fromkeys(table.columns.get("oper_status", []), CounterKind(Side.STATUS))
    table.explain([*states, *_name_columns(table)])
    if "source" in table.columns:  # In the other shapes, many rows may be no traffic.
        reader.expect(table, 1)
    at = table.columns["demand"][0]
    for (lines, columns), malformed in table.blocks():
        _check_rows(table, lines, malformed)
        periods = _periods(table, columns, lines)
        keys = keys_of(table, columns)
        reader.add(table, lines, periods, keys, columns[at], _units(table, columns))
        counters: Sequence[Any] = keys.values
        for place, state in states.items():
            kind = _in_its_unit(state, table, place)
            about = Cells([key and (key[0], kind) for key in counters], keys.codes)
            reader.add(table, lines, periods, about, columns[place], _constant("", lines))


def _keys_by_counter(table: Table, columns: Columns) -> Cells:
    def key(port: Any, counter: object) -> Key | None:
        metric = metric_of(counter)
        if metric and metric.side.is_traffic and not (metric.unit or metric.is_running_total):
            metric = replace(_of_the_amounts(table, metric.side), unknown_name=metric.unknown_name)
        return (port, metric) if metric else None

    return _combined(key, _ports(table, columns), as_cells(columns[table.columns["counter"][0]]))


def _keys_by_link(table: Table, columns: Columns) -> Cells:
    metric = _of_the_amounts(table, Side.OUT)
    places = [
        table.columns[name][0] for name in ("source", "target", "link") if name in table.columns
    ]

    def key(*cells: object) -> Key | None:
        names = list(map(clean_name, cells))
        return None if is_total(names[0]) and not names[1] else (Hop(*names), metric)

    return _combined(key, *(as_cells(columns[at]) for at in places))


def _keys_by_series(nodes: Nodes, table: Table, columns: Columns) -> Cells:
    names = as_cells(columns[table.columns["pair"][0]])
    unit = table.units[table.columns["demand"][0]]
    keys = [_key_of_a_name(name, nodes, unit) for name in names.values]
    for name, key in zip(names.values, keys, strict=True):
        if key is None and not is_series_name(name, nodes.has_router):
            raise _names_no_counter(table, name)
    return Cells(keys, names.codes)


def _column_for_each_counter(sheet: Sheet, nodes: Nodes, context: Context) -> _Shape | None:
    for line, cells in sheet.head[:10]:
        named = [at for at, cell in enumerate(cells) if clean_name(cell)]
        counters = [
            at
            for at in named
            if is_series_name(cells[at], nodes.has_router) or _hop(cells[at], nodes)
        ]
        if (
            len(cells) > 1
            and 2 * len(counters) >= len(named) > 0
            and not any(map(is_number, cells))
        ):
            header = [
                "period" if at == 0 and at not in counters else cell
                for at, cell in enumerate(cells)
            ]
            return partial(_read_wide, Table(sheet, line, header, _WIDE, context), nodes)
    return None


def _read_wide(table: Table, nodes: Nodes, reader: PollReader) -> None:
    keys = {at: _key_of_a_name(table.header[at], nodes, table.units[at]) for at in table.ignored}
    for at, key in list(keys.items()):
        if key is None and not is_series_name(table.header[at], nodes.has_router):
            holds_numbers = any(is_number(row.cells[at]) for row in table.rows())
            if holds_numbers and not is_total(table.header[at]):
                raise _names_no_counter(table, table.header[at])
            del keys[at]
    _read_columns(table, keys, reader)


def _read_columns(table: Table, keys: dict[int, Key | None], reader: PollReader) -> None:
    table.explain(list(keys))
    table.context.findings.columns[table.context.section][f"{len(keys)} columns"] = "counters"
    reader.expect(table, sum(key[1].side.is_traffic for key in keys.values() if key))
    for (lines, columns), malformed in table.blocks():
        _check_rows(table, lines, malformed)
        periods = _periods(table, columns, lines)
        for at, key in keys.items():
            reader.add(
                table, lines, periods, _constant(key, lines), columns[at], _constant("", lines)
            )


def _named_by_pattern(
    sheet: Sheet, nodes: Nodes, context: Context, name_of: _NameOf
) -> _Shape | None:
    """With a row for each sample of a series, or else a column for each series."""

    def key_of(name: object, unit: str) -> Key | None:
        port, kind = name_of(name) or (None, None)
        return (port, replace(kind, unit=kind.unit or unit)) if port and kind else None

    def keys_of(table: Table, columns: Columns) -> Cells:
        names = as_cells(columns[table.columns["pair"][0]])
        unit = table.units[table.columns["demand"][0]]
        for name in names.values:
            if name_of(name) is None:
                raise _not_matched(table, name)
        return Cells([key_of(name, unit) for name in names.values], names.codes)

    for table in tables_in([sheet], _BY_SERIES, context):
        return partial(_read_long, table, keys_of)
    for line, cells in sheet.head:
        if not any(map(is_number, cells)) and any(key_of(cell, "") for cell in cells[1:]):
            table = Table(sheet, line, ["period", *cells[1:]], _WIDE, context)
            for at in table.ignored:
                if name_of(cells[at]) is None:
                    raise _not_matched(table, cells[at])
            keys = {at: key_of(cells[at], table.units[at]) for at in table.ignored}
            return partial(_read_columns, table, keys)
    return None


def _not_matched(table: Table, name: object) -> InputError:
    return InputError(
        f"{table.place}: counters.pattern finds no node and interface in {clean_name(name)!r}; "
        "change it, or list a column in counters.ignore"
    )


def _key_of_a_name(name: object, nodes: Nodes, unit: str) -> Key | None:
    if found := series_of(name, nodes.has_router):
        port, metric = found
        return port, replace(metric, unit=metric.unit or unit)
    hop = _hop(name, nodes)
    return (hop, CounterKind(Side.OUT, unit)) if hop else None


def _hop(name: object, nodes: Nodes) -> Hop | None:
    ends = nodes.pair(name)
    return Hop(*ends) if ends else None


def _names_no_counter(table: Table, name: object) -> InputError:
    return InputError(
        f"{table.place}: {clean_name(name)!r} names neither a link direction, as A -> B does, nor "
        "an interface's counter, as 'A xe-0/0/0 in' does; rename it, list it in counters.ignore, "
        "or say how it is named with counters.pattern"
    )


def _ports(table: Table, columns: Columns, default_device: str = "") -> Cells:
    def port(device: object, bundle: object, *names: object) -> Port:
        known = tuple(filter(None, map(clean_name, names)))
        return Port(clean_name(device), known, clean_name(bundle))

    device = _optional(table, columns, "device", default_device)
    bundle = _optional(table, columns, "bundle")
    return _combined(port, device, bundle, *(as_cells(columns[at]) for at in _name_columns(table)))


def _name_columns(table: Table) -> list[int]:
    """An export may give each interface's ifName, ifDescr and ifIndex."""
    if "interface" not in table.columns:
        return []
    others = [
        at for at in table.ignored if Header.of(table.header[at]).rank("interface") is not None
    ]
    return [*table.columns["interface"], *others]


def _combined(make: Callable[..., object], *parts: Cells) -> Cells:
    """One value for each combination of the parts' values that occurs."""
    codes = np.zeros(len(parts[0].codes), dtype=np.intp)
    first = np.zeros(0, dtype=np.intp)
    for part in parts:
        pairs = codes * len(part.values) + part.codes
        _, first, codes = np.unique(pairs, return_index=True, return_inverse=True)
    return Cells([make(*(part.values[part.codes[row]] for part in parts)) for row in first], codes)


def _of_the_amounts(table: Table, side: Side) -> CounterKind:
    at = table.columns["demand"][0]
    return _in_its_unit(amount_metric(clean_name(table.header[at]), side), table, at)


def _in_its_unit(metric: CounterKind, table: Table, at: int) -> CounterKind:
    if not metric.side.is_traffic:  # A unit above the header is that of the traffic.
        return replace(metric, unit=table.own_units[at] or metric.unit)
    return replace(metric, unit=metric.unit or table.units[at])


def _periods(table: Table, columns: Columns, lines: Indices) -> Cells:
    if "period" in table.columns:
        return period_cells(table, columns)
    return _constant(None, lines)


def _units(table: Table, columns: Columns) -> Cells:
    return _optional(table, columns, "unit")


def _optional(table: Table, columns: Columns, name: str, default: str = "") -> Cells:
    if name in table.columns:
        return as_cells(columns[table.columns[name][0]])
    return Cells([default], np.zeros(len(columns[0]), dtype=np.intp))


def _constant(value: object, lines: Indices) -> Cells:
    return Cells([value], np.zeros(len(lines), dtype=np.intp))


def _check_rows(table: Table, lines: Indices, malformed: dict[int, str]) -> None:
    if malformed:
        raise InputError(
            *(f"{table.sheet.place(lines[row])}: {why}" for row, why in malformed.items())
        )

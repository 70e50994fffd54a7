"""Rows that each name a pair: with one demand, or with a column for each period."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from caolf.arrays import Indices, Vector
from caolf.inputs.amounts import Amounts, read_amounts, sampling_factors, settings_of
from caolf.inputs.entries import Entries, NoPair, Rows
from caolf.tables.columns import Schema
from caolf.tables.doubts import doubt_traffic_unit
from caolf.tables.headers import Header, is_total
from caolf.tables.numbers import is_number
from caolf.tables.period_names import is_period_label
from caolf.tables.sheets import Cells, Sheet, as_amounts, as_cells
from caolf.tables.table import Table, joined_time, tables_in
from caolf.tables.text import clean_name
from caolf.tables.traffic_words import names_a_sampling_rate
from caolf.tables.units import traffic_unit

LONG_TABLE = Schema(
    ("source", "target", "demand"),
    ("period", "unit"),
    ("demand",),
    by_position=("source", "target", "demand"),
)
_METRIC = re.compile(r"(?i)_*(name|metric|metric_name|field|measurement|oid)_*")
_PARTS_OF_A_DEMAND = (
    "class qos cos dscp service protocol proto application customer vlan vrf packets pkts flows"
)
"""Words of columns whose rows are known to add up."""


def rows_of_pairs(sheet: Sheet, entries: Entries) -> Callable[[str], None] | None:
    nodes, context = entries.nodes, entries.context
    by_ends = replace(LONG_TABLE, is_end=nodes.has)
    by_name = Schema(
        ("pair", "demand"),
        ("period", "unit"),
        ("demand",),
        is_end=lambda cell: bool(nodes.pair(cell)),
    )
    for schema in (by_ends, by_name):
        no_amount = replace(
            schema, required=schema.required[:-1], optional=("unit",), by_position=()
        )
        for table in tables_in([sheet], no_amount, context):
            if (periods := _period_columns(table)) and _names_pairs(table, entries):
                return partial(_read, table, entries, periods)
        for table in tables_in([sheet], schema, context):
            if _names_pairs(table, entries):
                return partial(_read, table, entries, table.columns["demand"])
    return None


def _period_columns(table: Table) -> list[int]:
    """None count if another column holds the demand."""
    periods = [at for at in table.ignored if is_period_label(_without_unit(table.header[at]))]
    others = [cell for at, cell in enumerate(table.header) if at not in periods]
    return periods if "demand" in LONG_TABLE.missing_from(others, table.context) else []


def _names_pairs(table: Table, entries: Entries) -> bool:
    rows, nodes, given = (
        list(itertools.islice(table.rows(), 20)),
        entries.nodes,
        entries.context.format,
    )
    if "pair" in table.columns:
        return any(nodes.pair(row.cell("pair")) for row in rows)
    if given.header is not False or given.columns:
        return True
    # Without a header it may be a matrix of numbers, which has as many columns as nodes or pairs.
    size, width = len(nodes.names), len(table.header)
    all_numbers = all(is_number(cell) for row in rows for cell in row.cells[1:])
    return not (all_numbers and (width >= size**2 or (width, len(rows)) == (size, min(size, 20))))


def _read(table: Table, entries: Entries, places: list[int], name: str) -> None:
    """`places` are the columns of the amounts."""
    is_wide, label = "demand" not in table.columns, table.sheet.label
    sampled_by = sampling_column(table)
    table.explain(
        [*places, *sampled_by, *(at for at, cell in enumerate(table.header) if is_total(cell))]
    )
    if is_wide:
        entries.context.findings.columns[entries.context.section][f"{len(places)} columns"] = (
            "periods"
        )
    entries.separating[label] = partial(_separating_column, table, places)
    for (lines, columns), malformed in table.blocks():
        sources, targets = _ends(table, entries, columns)
        sampling = sampling_of(table, columns, sampled_by)
        for at in places:
            found = _amounts(table, entries, columns, lines, at)
            faults = {row: f"the demand {cause}" for row, cause in found.causes.items()} | malformed
            if "period" in table.columns:
                periods = period_cells(table, columns)
            else:
                periods = Cells(
                    [_without_unit(table.header[at]) if is_wide else name],
                    np.zeros(len(lines), np.intp),
                )
            entries.add(
                Rows(
                    label,
                    table.sheet.place,
                    lines,
                    periods,
                    sources,
                    targets,
                    found.values,
                    faults,
                    sampling=sampling,
                    counters=found.counters,
                )
            )


def _ends(table: Table, entries: Entries, columns: Sequence[Any]) -> tuple[Cells, Cells]:
    if "pair" not in table.columns:
        source, target = (as_cells(columns[table.columns[end][0]]) for end in ("source", "target"))
        return source, target
    names = as_cells(columns[table.columns["pair"][0]])
    ends = [
        entries.nodes.pair(name) or (name if is_total(name) else NoPair(clean_name(name)),) * 2
        for name in names.values
    ]
    sources, targets = (Cells(each, names.codes) for each in zip(*ends, strict=True))
    return sources, targets


def _amounts(
    table: Table, entries: Entries, columns: Sequence[Any], lines: Indices, at: int
) -> Amounts:
    units = (
        as_cells(columns[table.columns["unit"][0]])
        if "unit" in table.columns
        else Cells([""], np.zeros(len(lines), np.intp))
    )
    cells, amounts, causes = as_amounts(columns[at]), np.zeros(len(lines)), dict[int, str]()
    counters = None
    for code, cell in enumerate(units.values):
        rows, unit = np.flatnonzero(units.codes == code), clean_name(cell) or table.units[at]
        doubt_traffic_unit(table, unit, entries.nodes.names)
        part = cells if len(rows) == len(lines) else [cells[row] for row in rows.tolist()]
        found = column_amounts(table, at, part, lines[rows], unit)
        amounts[rows] = found.values
        causes |= {int(rows[row]): cause for row, cause in found.causes.items()}
        if found.counters is not None:
            counters = np.zeros((len(lines), 2)) if counters is None else counters
            counters[rows] = found.counters
        entries.is_volume |= bool((stated := traffic_unit(unit)) and not stated.is_rate)
    return Amounts(amounts, causes, counters)


def column_amounts(
    table: Table, at: int, cells: Sequence[object] | Vector, lines: Indices, unit: str
) -> Amounts:
    place = table.sheet.label
    name = " ".join([clean_name(table.header[at]), *_metric_names(table)])
    return read_amounts(
        table.numbers, cells, lines, unit, name=name, context=table.context, place=place
    )


def _metric_names(table: Table) -> list[str]:
    """Monitoring tools name what they measure in a cell of each row."""
    places = [
        *table.columns.get("pair", []),
        *(at for at, cell in enumerate(table.header) if _METRIC.fullmatch(str(cell))),
    ]
    rows = itertools.islice(table.rows(), 1) if places else ()
    return [clean_name(row.cells[at]) for row in rows for at in places]


def sampling_column(table: Table) -> list[int]:
    return [at for at in table.ignored if names_a_sampling_rate(Header.of(table.header[at]).word)]


def sampling_of(table: Table, columns: Sequence[Any], places: list[int]) -> Vector | None:
    if not places or settings_of(table.context).sampling_rate:
        return None
    name = clean_name(table.header[places[0]])
    table.context.findings.warn(
        f"amounts are multiplied by the sampling rate in {name!r}. If the collector has done so "
        "already, set demands.sampling_rate=1.",
        table.sheet.label,
    )
    return sampling_factors(as_cells(columns[places[0]]))


def period_cells(table: Table, columns: Sequence[Any]) -> Cells:
    parts = [as_cells(columns[at]) for at in table.columns["period"]]
    if len(parts) == 1:
        return parts[0]
    distinct, codes = np.unique([part.codes for part in parts], axis=1, return_inverse=True)
    cells = (
        [part.values[code] for part, code in zip(parts, each, strict=True)] for each in distinct.T
    )
    return Cells([joined_time(table, each) for each in cells], codes.ravel())


def _without_unit(cell: object) -> str:
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", clean_name(cell))


def _separating_column(table: Table, places: list[int]) -> str | None:
    """A column of unknown meaning in which two rows of one period and pair differ."""
    words = _PARTS_OF_A_DEMAND.split()
    unknown = [
        at
        for at in table.ignored
        if at not in [*places, *sampling_column(table)]
        and not Header.of(table.header[at]).word.endswith(tuple(words))
    ]
    keys = [
        at for name in ("period", "source", "target", "pair") for at in table.columns.get(name, [])
    ]
    seen: dict[tuple[object, ...], Sequence[object]] = {}
    for row in table.rows() if unknown else ():
        first = seen.setdefault(tuple(row.cells[at] for at in keys), row.cells)
        for at in unknown:
            if first[at] != row.cells[at]:
                return clean_name(table.header[at])
    return None

"""A row for each period and a column for each pair, as dashboards export them."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from caolf.errors import InputError
from caolf.inputs.entries import Entries, NoPair, Rows
from caolf.inputs.shapes.listed import column_amounts, period_cells, sampling_column, sampling_of
from caolf.tables.columns import Schema
from caolf.tables.doubts import doubt_traffic_unit
from caolf.tables.headers import is_total
from caolf.tables.numbers import is_number
from caolf.tables.sheets import Cells, Sheet, as_amounts
from caolf.tables.table import Table
from caolf.tables.text import clean_name
from caolf.tables.units import traffic_unit

_SCHEMA = Schema((), ("period",), ("demand",), expected_extras=("result", "table"))


def column_for_each_pair(sheet: Sheet, entries: Entries) -> Callable[[str], None] | None:
    context = entries.context
    if context.format.header is False:
        return None
    for line, cells in sheet.head[:10]:
        pairs = {
            at: pair
            for at, cell in enumerate(cells)
            if not (is_number(cell) or entries.nodes.has(cell))
            and (pair := entries.nodes.pair(cell))
        }
        named = [cell for cell in cells if clean_name(cell)]
        if (
            pairs
            and len(cells) > 1
            and 2 * len(pairs) >= len(named) - 2
            and not any(map(is_number, cells))
        ):
            # The periods of a table that was saved with its index have no header.
            header = [
                "period" if not at and not clean_name(cell) else cell
                for at, cell in enumerate(cells)
            ]
            table = Table(sheet, line, header, _SCHEMA, context)
            if "period" not in table.columns and 0 not in pairs:
                first = context.format.model_copy(update={"columns": {"period": 1}})
                table = replace(table, context=replace(context, format=first))
            return partial(_read, table, entries, pairs)
    return None


def _read(table: Table, entries: Entries, pairs: dict[int, tuple[str, str]], name: str) -> None:
    rows = list(itertools.islice(table.rows(), 20))
    totals = [at for at, cell in enumerate(table.header) if is_total(cell)]
    sampled_by = sampling_column(table)
    pairs = dict(pairs)
    for at in sorted(set(table.ignored) - {*pairs, *totals, *sampled_by}):
        if any(is_number(row.cells[at]) for row in rows):
            title = NoPair(clean_name(table.header[at]))
            pairs[at] = title, title
    table.explain([*pairs, *totals, *sampled_by])
    entries.context.findings.columns[entries.context.section][f"{len(pairs)} columns"] = "pairs"
    for unit in dict.fromkeys(table.units[at] for at in pairs):
        doubt_traffic_unit(table, unit, entries.nodes.names)
    if len(set(pairs.values())) < len(pairs) and not getattr(
        entries.context.format, "repeats", None
    ):
        twice = next(pair for pair in pairs.values() if list(pairs.values()).count(pair) > 1)
        raise InputError(
            f"{table.place}: several columns are from {twice[0]!r} to {twice[1]!r}; "
            "set demands.repeats to sum or max"
        )
    for (lines, columns), malformed in table.blocks():
        numbered = [name] if len(rows) == 1 else lines - table.header_line
        periods = (
            period_cells(table, columns)
            if "period" in table.columns
            else Cells.of(map(str, numbered))
        )
        found = [
            column_amounts(table, at, as_amounts(columns[at]), lines, table.units[at])
            for at in pairs
        ]
        counters = None
        if any(each.counters is not None for each in found):
            plain = np.zeros((len(lines), 2))
            counters = np.concatenate(
                [plain if each.counters is None else each.counters for each in found]
            )
        sampling = sampling_of(table, columns, sampled_by)
        faults = {
            number * len(lines) + row: f"the demand {cause}"
            for number, each in enumerate(found)
            for row, cause in each.causes.items()
        }
        column = np.repeat(np.arange(len(pairs)), len(lines))
        sources, targets = (Cells(ends, column) for ends in zip(*pairs.values(), strict=True))
        entries.add(
            Rows(
                table.sheet.label,
                table.sheet.place,
                np.tile(lines, len(pairs)),
                Cells(periods.values, np.tile(periods.codes, len(pairs))),
                sources,
                targets,
                np.concatenate([each.values for each in found]),
                faults | malformed,
                sampling=None if sampling is None else np.tile(sampling, len(pairs)),
                counters=counters,
            )
        )
    units = (traffic_unit(table.units[at]) for at in pairs)
    entries.is_volume |= any(unit and not unit.is_rate for unit in units)

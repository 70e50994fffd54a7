"""A demand source as a series of named periods, each read only when it is asked for."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from caolf.arrays import Matrix
from caolf.errors import Complaints, InputError
from caolf.inputs.demands import (
    LONG_TABLE,
    Nodes,
    builder_for,
    from_document,
    from_table,
    squares_in,
)
from caolf.inputs.networks import read_document
from caolf.tables.files import File, check_period_count, members, shown
from caolf.tables.period_names import in_order, standard_names
from caolf.tables.sheets import sheets
from caolf.tables.table import Table, no_header, only_table, tables_in
from caolf.tables.text import Context, clean_name

Reading = tuple[str, Matrix | InputError]
"""A period's name, and its demands or what is wrong with them."""

_Parts = dict[str, Callable[[], Matrix]]
_BYTES_A_PASS = 2**28
_SNDLIB_STEM = re.compile(r"demandMatrix-.*?-(\d{4})(\d\d)(\d\d(?:-\d{4})?)?")


@dataclass(frozen=True)
class Series:
    label: str
    periods: list[str]
    """In order."""
    read: Callable[[Collection[str]], Iterator[Reading]]
    """Reads the periods asked for, in any order."""
    problems: tuple[str, ...] = ()
    """What is wrong outside any one period."""


def single(label: str, name: str, read: Callable[[], Matrix]) -> Series:
    return Series(label, [name], lambda wanted: (_attempt(name, read) for _ in wanted))


def open_series(path: Path, nodes: Nodes, context: Context) -> Series:
    if path.is_dir() or (file := File.at(path)).kind == "archive":
        return _collection(path, nodes, context)
    found = _contents(file, nodes, context)
    if isinstance(found, Table):
        return _long_table(found, nodes)
    names = _names(dict.fromkeys(found, file.label), context)
    parts = {names[part]: read for part, read in found.items()}
    return Series(
        file.label,
        in_order(parts, context),
        lambda wanted: (_attempt(name, parts[name]) for name in wanted),
    )


def _contents(file: File, nodes: Nodes, context: Context) -> Table | _Parts:
    """A long table with a period column, or else the file's periods: itself, or its sheets."""
    stem = _stem(file.name)
    if file.kind in ("sndlib", "xml"):
        return {stem: lambda: from_document(read_document(file, context), nodes, context.findings)}
    grids = sheets(file, context)
    tables = tables_in(grids, LONG_TABLE, context)
    if dated := [table for table in tables if "period" in table.columns]:
        return only_table(dated, context)
    parts: _Parts = {t.sheet.title or stem: partial(from_table, t, nodes) for t in tables} or {
        square.sheet.title or stem: partial(square.read, nodes, context)
        for square in squares_in(grids, nodes, context.findings)
    }
    if not parts:
        raise no_header(file, grids, LONG_TABLE, ", or a matrix with the nodes along both sides")
    for sheet in grids:
        if sheet.title is not None and sheet.title not in parts and sheet.head:
            context.findings.note("holds no demands and is ignored.", sheet.label)
    return parts if len(parts) > 1 else {stem: next(iter(parts.values()))}


def _long_table(table: Table, nodes: Nodes) -> Series:
    table.note_ignored()
    places: dict[str, str] = {}
    spelled: dict[object, str] = {}
    problems = Complaints()
    for row in table.rows():
        if (cell := str(row.cell("period"))) not in spelled:
            with problems.gathering():
                spelled[cell] = row.name("period")
                places.setdefault(spelled[cell], row.place)
            check_period_count(len(places), table.sheet.label)
    names = standard_names(places, table.context)
    name_of = {cell: names[text] for cell, text in spelled.items()}

    def read(wanted: Collection[str]) -> Iterator[Reading]:
        # A period's rows may lie anywhere, so each pass holds only as many matrices as fit.
        queue, size = list(wanted), max(_BYTES_A_PASS // (8 * len(nodes.names) ** 2), 1)
        for start in range(0, len(queue), size):
            builders = {name: builder_for(table, nodes) for name in queue[start : start + size]}
            for row in table.rows():
                if builder := builders.get(name_of.get(str(row.cell("period")), "")):
                    builder.add_row(row)
            yield from (_attempt(name, builder.matrix) for name, builder in builders.items())

    periods = in_order(set(names.values()), table.context)
    return Series(table.sheet.label, periods, read, problems.error().problems)


def _collection(path: Path, nodes: Nodes, context: Context) -> Series:
    files = {file.name: file.label for file in members(path)}
    stems = {name: _stem(name) for name in files}
    if len(set(stems.values())) < len(stems):
        stems = {name: clean_name(name.with_suffix("")) for name in files}
    names = _names({stems[name]: label for name, label in files.items()}, context)
    if len(names) < len(files):
        twice = next(stem for stem in names if list(stems.values()).count(stem) > 1)
        raise InputError(f"{shown(path)}: two files hold the period {twice!r}; remove one")

    def one_period(file: File) -> Matrix:
        found = _contents(file, nodes, context)
        if isinstance(found, Table):
            return from_table(found, nodes)
        if len(found) > 1:
            raise InputError(f"{file.label}: several sheets hold demands; set demands.sheet")
        return next(iter(found.values()))()

    def read(wanted: Collection[str]) -> Iterator[Reading]:
        chosen = set(wanted)
        for file in members(path, lambda name: name in stems and names[stems[name]] in chosen):
            yield _attempt(names[stems[file.name]], partial(one_period, file))

    return Series(shown(path), in_order(names.values(), context), read)


def _names(places: Mapping[str, str], context: Context) -> dict[str, str]:
    """Standard names for files or sheets, each of which has to be a period of its own."""
    names = standard_names(places, context)
    first: dict[str, str] = {}
    for text, name in names.items():
        if first.setdefault(name, text) != text:
            raise InputError(f"{places[text]}: {text!r} and {first[name]!r} are the same period")
    return names


def _stem(name: PurePosixPath) -> str:
    """A file's name without its ending; for SNDlib's matrices, just the time in it."""
    if match := _SNDLIB_STEM.fullmatch(name.stem):
        return "-".join(filter(None, match.groups()))
    return clean_name(name.stem)


def _attempt(name: str, read: Callable[[], Matrix]) -> Reading:
    try:
        return name, read()
    except InputError as error:
        return name, error

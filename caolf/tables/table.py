"""A table with known columns, found wherever it stands in a sheet."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from caolf.errors import InputError, suggestion
from caolf.tables.columns import ColumnJudge, Schema, is_passed_over
from caolf.tables.files import File
from caolf.tables.grids import sheets
from caolf.tables.header_doubts import doubt_hidden_role, doubt_words
from caolf.tables.headers import SYNONYMS, Header, is_total
from caolf.tables.numbers import BadNumberError, NumberReader, has_no_value, is_number, split_unit
from caolf.tables.sheets import Block, Sheet, UnsavedFormula, is_blank
from caolf.tables.text import Context, clean_name
from caolf.tables.units import is_any_unit, speed_unit, traffic_unit

_CELLS_A_BLOCK = 2**18
TOO_MANY_CELLS = "more cells than the header has; is a comma unquoted?"


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header_line: int
    """Just above the first row, if the table has no header."""
    header: Sequence[object]
    schema: Schema
    context: Context

    @cached_property
    def columns(self) -> dict[str, list[int]]:
        judge = ColumnJudge(self.header, self._sample, self.schema, self.context, self.place)
        return judge.columns()

    @cached_property
    def _sample(self) -> list[Sequence[object]]:
        return [row.cells for row in itertools.islice(self.rows(), 40)]

    @property
    def place(self) -> str:
        return self.sheet.place(self.header_line)

    @cached_property
    def units(self) -> list[str]:
        """By column: as a row of units below the header states it, the header, or a line above."""
        return [unit or self._unit_above for unit in self.own_units]

    @cached_property
    def own_units(self) -> list[str]:
        """By column: as a row of units below the header states it, or the header."""
        below = self._unit_row[1] if self._unit_row else []
        stated = [clean_name(cell).strip("[]()") for cell in below] + [""] * len(self.header)
        return [
            unit if is_any_unit(unit) else Header.of(cell).unit
            for cell, unit in zip(self.header, stated, strict=False)
        ]

    @cached_property
    def only_unit(self) -> str:
        """That of the `unit` column, if it states just one. It holds for its blank cells too."""
        if "unit" not in self.columns:
            return ""
        stated = {traffic_unit(clean_name(row.cell("unit"))) for row in self.rows()}
        names = [unit.name for unit in stated if unit]
        return names[0] if len(names) == 1 else ""

    @property
    def ignored(self) -> list[int]:
        used = {at for places in self.columns.values() for at in places}
        return [
            at
            for at, cell in enumerate(self.header)
            if at not in used
            and clean_name(cell)
            and not is_passed_over(cell, self.context)
            and Header.of(cell).word not in self.schema.expected_extras
        ]

    def explain(self, read_too: Sequence[int] = ()) -> None:
        """Record what each column was taken for, and what is ignored or not understood."""
        findings, names = self.context.findings, list(map(clean_name, self.header))
        roles = {names[at]: role for role, places in self.columns.items() for at in places}
        findings.columns.setdefault(self.context.section, {}).update(roles)
        unused = [column for column in self.schema.columns if column not in self.columns]
        label = self.sheet.label
        may_doubt = self.context.has_settings
        if may_doubt:
            doubt_words(names, self.columns, self.schema, self.context, label)
        for at in sorted(set(self.ignored) - set(read_too)):
            cells = [row[at] for row in self._sample]
            if may_doubt and doubt_hidden_role(names[at], cells, unused, self.context, label):
                continue
            hint = suggestion(names[at], unused, cutoff=0.7)
            findings.note(f"the column {names[at]!r} is ignored{hint}.", label)

    def rows(self) -> Iterator["TableRow"]:
        width = max(at for at, cell in enumerate(self.header) if not is_blank(cell)) + 1
        last_skipped = self._unit_row[0] if self._unit_row else self.header_line
        for line, cells in self.sheet.rows():
            if line <= last_skipped or cells == self.header:
                continue
            if (missing := width - len(cells)) > 0:
                if len(cells) == 1 and str(cells[0]).strip().lower() == "summary":
                    return
                if str(cells[0]).startswith("#"):
                    continue
                cells = [*cells, *[None] * missing]
            overflows = missing < 0 and not all(map(is_blank, cells[width:]))
            yield TableRow(self, line, cells, overflows)

    def blocks(self) -> Iterator[tuple[Block, dict[int, str]]]:
        """The rows by column, with what is wrong with those that do not fit the header."""
        if self.sheet.blocks:
            yield from ((block, {}) for block in self.sheet.blocks())
            return
        rows, size = self.rows(), _CELLS_A_BLOCK // len(self.header) + 1
        last = max(at for places in self.columns.values() for at in places) if self.columns else -1
        last = last if "demand" in self.columns else len(clean_cells(self.header)) - 1
        while some := list(itertools.islice(rows, size)):
            malformed = {at: TOO_MANY_CELLS for at, row in enumerate(some) if row.overflows}
            if self.sheet.delimiter:  # A line that ends early was cut off, and has no blank.
                malformed |= {
                    at: "fewer cells than the header has"
                    for at, row in enumerate(some)
                    if row.cells[last] is None
                }
            columns = list(zip(*(row.cells for row in some), strict=False))
            yield (np.array([row.line for row in some]), columns), malformed

    @cached_property
    def numbers(self) -> NumberReader:
        places = [self.columns[name][0] for name in self.schema.numeric if name in self.columns]
        places = places or self.ignored
        return NumberReader(
            self.sheet,
            lambda: ((row.line, row.cells[at]) for row in self.rows() for at in places),
            self.context,
        )

    @cached_property
    def _unit_above(self) -> str:
        """Of traffic: a cell of its own, as in the lines that a graph's export starts with."""
        above = (cells for line, cells in self.sheet.head if line < self.header_line)
        units = {traffic_unit(clean_name(cell)) for cells in above for cell in cells}
        names = [unit.name for unit in units if unit and unit.is_rate]
        return names[0] if len(names) == 1 and "demand" in self.schema.numeric else ""

    @cached_property
    def _unit_row(self) -> tuple[int, Sequence[object]] | None:
        for line, cells in self.sheet.head:
            if line > self.header_line:
                return (line, cells) if _is_a_row_of_units(cells) else None
        return None


_NO_UNITS = {"", "unit", "units", "s", "utc", "text", "name", "node"}
_DASHES = {"-", "–", "—"}


def _is_a_row_of_units(cells: Sequence[object]) -> bool:
    """A dash stands for no unit. A row of nothing else would be no use as data either."""
    texts = [clean_name(cell).strip("[]()") for cell in cells]
    words = [text for text in texts if not has_no_value(text) and not is_any_unit(text)]
    if any(word.lower() not in _NO_UNITS for word in words):
        return False
    return any(map(is_any_unit, texts)) or set(texts) <= {"", *_DASHES}


def clean_cells(cells: Sequence[object]) -> Sequence[object]:
    """Without the blanks at the end."""
    return cells[: max((at for at, cell in enumerate(cells) if not is_blank(cell)), default=-1) + 1]


@dataclass(slots=True)
class TableRow:
    table: Table
    line: int
    cells: Sequence[object]
    overflows: bool

    @property
    def place(self) -> str:
        return self.table.sheet.place(self.line)

    @property
    def is_total(self) -> bool:
        """A row that names one thing, a total, where others name a link."""
        names = [self.cell(column) for column in ("period", "link", "source", "target")]
        named = [name for name in names if not is_blank(name)] or self.cells[:1]
        return len(named) == 1 and is_total(named[0]) and is_blank(self.cell("target"))

    def cell(self, column: str) -> object:
        places = self.table.columns.get(column)
        if places is None:
            return None
        if len(places) == 1:
            return self.cells[places[0]]
        return joined_time(self.table, [self.cells[at] for at in places])

    def name(self, column: str) -> str:
        if isinstance(cell := self.cell(column), UnsavedFormula):
            raise InputError(f"{self.place}: the {column} is {cell}")
        if name := clean_name(cell):
            return name
        raise InputError(f"{self.place}: the {column} is missing")

    def amount(self, column: str, unit: str | None = None) -> float:
        """`unit` takes the place of the one in the `unit` column or the header."""
        if self.overflows:
            raise InputError(f"{self.place}: {TOO_MANY_CELLS}")
        if unit is None:
            in_header = self.table.units[self.table.columns[column][0]]
            unit = clean_name(self.cell("unit")) or in_header or self.table.only_unit
        try:
            return self.table.numbers(self.cell(column), self.line, unit)
        except BadNumberError as error:
            raise InputError(f"{self.place}: the {column} {error}") from None

    def size(self, column: str) -> float:
        """An amount of traffic or capacity, which may be written as 200G."""
        number, suffix = split_unit(self.cell(column))
        in_header = self.table.units[self.table.columns[column][0]]
        stated = suffix or clean_name(self.cell("unit")) or in_header or self.table.only_unit
        if suffix and not speed_unit(suffix):
            raise InputError(f"{self.place}: {suffix!r} is no unit for the {column}")
        if self.overflows:
            raise InputError(f"{self.place}: {TOO_MANY_CELLS}")
        try:
            return self.table.numbers(number, self.line, speed_unit(stated))
        except BadNumberError as error:
            raise InputError(f"{self.place}: the {column} {error}") from None


def joined_time(table: Table, cells: Sequence[object]) -> str:
    """A period that stands in several columns, spelled so that a time is read as one."""
    words = [Header.of(table.header[at]).word for at in table.columns["period"]]
    parts = dict(
        zip(words, (clean_name(cell).removesuffix(" 00:00:00") for cell in cells), strict=True)
    )
    if parts.get("hour", "").isdigit() and "time" not in list(parts)[1:]:
        parts["hour"] += f":{parts.pop('minute', '0'):0>2}"
    if parts.get("month", "").isdigit():
        parts["month"] = f"{parts['month']:0>2}"
    return " ".join(parts.values())


def tables_in(grids: Sequence[Sheet], schema: Schema, context: Context) -> list[Table]:
    """One table for each worksheet that has the columns; at most one for a text file."""
    _check_column_names(context)
    tables = []
    for sheet in grids:
        find = _without_header if context.format.header is False else _under_a_header
        if table := find(sheet, schema, context):
            tables.append(table)
            if sheet.delimiter:
                break
    return tables


def _under_a_header(sheet: Sheet, schema: Schema, context: Context) -> Table | None:
    for line, cells in sheet.head:
        # A lone cell is a title, or a whole line under the wrong delimiter.
        if sum(not is_blank(cell) for cell in cells) < 2 or schema.missing_from(cells, context):
            continue
        is_guessed = sheet.delimiter == " " and not context.format.separator
        if is_guessed and any(mark in str(cell) for cell in cells for mark in ",;|"):
            continue
        table = Table(sheet, line, cells, schema, context)
        if table.columns.keys() >= set(schema.required) and (
            context.format.header or not _is_data(table)
        ):
            return table
    return None


def _is_data(table: Table) -> bool:
    """A row of nodes A and B looks like a header, but its names turn up again in other rows."""
    ends = [table.columns[end][0] for end in ("source", "target") if end in table.columns]
    names = {clean_name(table.header[at]) for at in ends}
    others = [cells for _, cells in table.sheet.head if cells != table.header]
    seen = {clean_name(cells[at]) for cells in others for at in ends if at < len(cells)}
    if all(len(name) == 1 for name in names):
        return bool(ends) and (bool(names & seen) or any(map(is_number, table.header)))
    return len(names) == 2 and names <= seen and names != {"source", "target"}


def _without_header(sheet: Sheet, schema: Schema, context: Context) -> Table | None:
    rows = [(line, clean_cells(cells)) for line, cells in sheet.head if len(clean_cells(cells)) > 1]
    if not rows or not schema.by_position:
        return None
    line, first = rows[0]
    order = ["period"] * ("period" in schema.columns and len(first) > len(schema.by_position))
    given = context.format.columns
    places: dict[str, int | str] = {
        name: at + 1 for at, name in enumerate([*order, *schema.by_position][: len(first)])
    }
    places = given if given.keys() >= set(schema.required) else places | given
    if not places.keys() >= set(schema.required):
        return None
    numbered = replace(context, format=context.format.model_copy(update={"columns": places}))
    return Table(sheet, line - 1, [f"no. {at + 1}" for at in range(len(first))], schema, numbered)


def _check_column_names(context: Context) -> None:
    for name in context.format.columns.keys() - SYNONYMS.keys():
        hint = suggestion(name, SYNONYMS, cutoff=0)
        raise InputError(f"{context.section}.columns: there is no such column as {name!r}{hint}")


def only_table(tables: Sequence[Table], context: Context) -> Table:
    """Of several worksheets that fit, the one named for what is being read."""
    words = {"network": ("link", "network"), "demands": ("demand", "traffic")}
    named = [
        table
        for table in tables
        if any(
            w in (table.sheet.title or "").lower() for w in words.get(context.section, ("capacit",))
        )
    ]
    if len(tables) > 1 and len(named) != 1:
        titles = ", ".join(repr(table.sheet.title) for table in tables)
        fix = f"set {context.section}.sheet" if context.has_settings else "keep only one of them"
        raise InputError(
            f"{tables[0].sheet.label}: several sheets have the right columns ({titles}); {fix}"
        )
    if len(tables) > 1:
        see = f"; see {context.section}.sheet" if context.has_settings else ""
        context.findings.note(f"chosen by its name{see}.", named[0].sheet.label)
        return named[0]
    return tables[0]


def find_table(file: File, schema: Schema, context: Context) -> Table:
    grids = sheets(file := file.unpacked(), context)
    if tables := tables_in(grids, schema, context):
        return only_table(tables, context)
    raise no_header(file, grids, schema, context)


def no_header(
    file: File, grids: Sequence[Sheet], schema: Schema, context: Context, otherwise: str = ""
) -> InputError:
    rows = [(sheet, line, cells) for sheet in grids for line, cells in sheet.head]
    if not rows:
        return InputError(f"{file.label}: the file is empty")
    if not any(map(_is_grid, grids)) or file.head.startswith(b"<"):
        return InputError(
            f"{file.label}: this is no table; expected rows under a header with "
            f"{', '.join(schema.required)}"
        )

    def unlikeness(row: tuple[Sheet, int, Sequence[object]]) -> tuple[bool, int, int]:
        names = sum(not is_blank(cell) and not is_number(cell) for cell in row[2][:200])
        return row[0].delimiter == " ", -names, len(schema.missing_from(row[2], context))

    sheet, line, cells = min(rows, key=unlikeness)
    missing = " or the ".join(schema.missing_from(cells, context) or ["source", "target"])
    found, section = ", ".join(repr(clean_name(cell)[:30]) for cell in cells[:8]), context.section
    settings = (
        f". Name the columns with {section}.columns, or "
        f"say with {section}.header=false or true that the first row is data, or a header"
    )
    return InputError(
        f"{sheet.place(line)}: no column for the {missing} among {found}; expected a header with "
        f"{', '.join(schema.required)}{otherwise}{settings if context.has_settings else ''}"
    )


def _is_grid(sheet: Sheet) -> bool:
    """Whether half of its first rows have one width, of two cells or more."""
    widths = Counter(len(cells) for _, cells in sheet.head if len(cells) > 1)
    return not sheet.delimiter or 2 * max(widths.values(), default=0) >= max(len(sheet.head), 1)

"""A table with known columns, found wherever it stands in a sheet."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from caolf.errors import InputError, suggestion
from caolf.tables.files import File
from caolf.tables.headers import Header
from caolf.tables.numbers import BadNumberError, NumberReader
from caolf.tables.sheets import Sheet, is_blank, sheets
from caolf.tables.text import Context, clean_name


@dataclass(frozen=True)
class Schema:
    required: tuple[str, ...]
    optional: tuple[str, ...]
    numeric: tuple[str, ...]
    expected_extras: tuple[str, ...] = ()
    """Columns that are ignored without a word."""

    @property
    def columns(self) -> tuple[str, ...]:
        return self.required + self.optional

    def missing_from(self, cells: Sequence[object]) -> list[str]:
        headers = [Header.of(cell) for cell in cells]
        return [name for name in self.required if all(h.rank(name) is None for h in headers)]


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header_line: int
    header: Sequence[object]
    schema: Schema
    context: Context

    @cached_property
    def columns(self) -> dict[str, list[int]]:
        """Where each column is. Only a period may stand in two: a date and a time of day."""
        headers, columns = [Header.of(cell) for cell in self.header], {}
        for name in self.schema.columns:
            ranks = {at: rank for at, h in enumerate(headers) if (rank := h.rank(name)) is not None}
            found = sorted(ranks, key=ranks.__getitem__)
            words = {headers[at].word for at in found}
            if len(found) == len(words) > 1 and name == "period" and ranks[found[0]]:
                columns[name] = sorted(found, key=lambda at: headers[at].word in ("time", "hour"))
            elif len(found) > 1 and (
                len(words) < len(found) or (ranks[found[0]] and name != "link")
            ):
                listed = " and ".join(repr(clean_name(self.header[at])) for at in found)
                raise InputError(f"{self._place}: {listed} could each be the {name}; rename one")
            elif found:
                columns[name] = found[:1]
        for name in columns.keys() & set(self.schema.numeric):
            place = f"{self.sheet.label}, column {clean_name(self.header[columns[name][0]])!r}"
            self.context.findings.declare_unit(headers[columns[name][0]].unit, place)
        return columns

    @property
    def ignored(self) -> list[str]:
        used = {at for places in self.columns.values() for at in places}
        names = [clean_name(cell) for at, cell in enumerate(self.header) if at not in used]
        return [n for n in names if n and Header.of(n).word not in self.schema.expected_extras]

    def note_ignored(self) -> None:
        for name in self.ignored:
            unused = [column for column in self.schema.columns if column not in self.columns]
            hint = suggestion(name, unused, cutoff=0.7)
            self.context.findings.note(f"the column {name!r} is ignored{hint}.", self.sheet.label)

    def rows(self) -> Iterator["TableRow"]:
        width = max(at for at, cell in enumerate(self.header) if not is_blank(cell)) + 1
        for line, cells in self.sheet.rows():
            if line <= self.header_line or cells == self.header:
                continue
            if len(cells) < width:
                if len(cells) == 1 and str(cells[0]).startswith("#"):
                    continue
                cells = [*cells, *[None] * (width - len(cells))]
            yield TableRow(self, line, cells, not all(map(is_blank, cells[width:])))

    @cached_property
    def numbers(self) -> NumberReader:
        places = [self.columns[name][0] for name in self.schema.numeric if name in self.columns]
        return NumberReader(
            self.sheet,
            lambda: ((row.line, row.cells[at]) for row in self.rows() for at in places),
            self.context,
        )

    @property
    def _place(self) -> str:
        return self.sheet.place(self.header_line)


@dataclass(slots=True)
class TableRow:
    table: Table
    line: int
    cells: Sequence[object]
    overflows: bool

    @property
    def place(self) -> str:
        return self.table.sheet.place(self.line)

    def cell(self, column: str) -> object:
        places = self.table.columns.get(column)
        if places is None:
            return None
        if len(places) == 1:
            return self.cells[places[0]]
        return " ".join(clean_name(self.cells[at]).removesuffix(" 00:00:00") for at in places)

    def name(self, column: str) -> str:
        if name := clean_name(self.cell(column)):
            return name
        raise InputError(f"{self.place}: the {column} is missing")

    def amount(self, column: str) -> float:
        if self.overflows:
            raise InputError(f"{self.place}: more cells than the header has; is a comma unquoted?")
        if "unit" in self.table.columns:
            self.table.context.findings.declare_unit(clean_name(self.cell("unit")), self.place)
        try:
            return self.table.numbers(self.cell(column), self.line)
        except BadNumberError as error:
            raise InputError(f"{self.place}: the {column} {error}") from None


def tables_in(grids: Sequence[Sheet], schema: Schema, context: Context) -> list[Table]:
    """One table for each worksheet that has the columns; at most one for a text file."""
    tables = []
    for sheet in grids:
        for line, cells in sheet.head:
            # A lone cell is a title, or a whole line under the wrong delimiter.
            if sum(not is_blank(cell) for cell in cells) > 1 and not schema.missing_from(cells):
                tables.append(Table(sheet, line, cells, schema, context))
                if sheet.delimiter:
                    return tables
                break
    return tables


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
        raise InputError(
            f"{tables[0].sheet.label}: several sheets have the right columns ({titles}); "
            f"set {context.section}.sheet"
        )
    if len(tables) > 1:
        context.findings.note(
            f"chosen by its name; see {context.section}.sheet.", named[0].sheet.label
        )
        return named[0]
    return tables[0]


def find_table(file: File, schema: Schema, context: Context) -> Table:
    grids = sheets(file, context)
    if tables := tables_in(grids, schema, context):
        return only_table(tables, context)
    raise no_header(file, grids, schema)


def no_header(
    file: File, grids: Sequence[Sheet], schema: Schema, otherwise: str = ""
) -> InputError:
    rows = [(sheet, line, cells) for sheet in grids for line, cells in sheet.head]
    if not rows:
        return InputError(f"{file.label}: the file is empty")
    sheet, line, cells = min(rows, key=lambda row: (len(schema.missing_from(row[2])), -len(row[2])))
    missing = schema.missing_from(cells) or ["source", "target"]
    found = ", ".join(repr(clean_name(cell)[:30]) for cell in cells[:8])
    return InputError(
        f"{sheet.place(line)}: no column for the {' or the '.join(missing)} "
        f"among {found}; expected a header with {', '.join(schema.required)}{otherwise}"
    )

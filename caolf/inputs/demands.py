"""One period's demands, checked against the network: from records, table rows or a matrix."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from caolf.arrays import Matrix
from caolf.errors import Complaints, InputError, suggestion
from caolf.inputs.document import Document
from caolf.network.network import Network
from caolf.routing.paths import connected
from caolf.tables.findings import Findings
from caolf.tables.headers import Header
from caolf.tables.numbers import BadNumberError, NumberReader
from caolf.tables.sheets import Sheet, is_blank
from caolf.tables.table import Schema, Table, TableRow
from caolf.tables.text import Context, clean_name

LONG_TABLE = Schema(("source", "target", "demand"), ("period", "unit"), numeric=("demand",))
_MOST_PROBLEMS = 200


class Nodes:
    """Finds a network's nodes by name."""

    def __init__(self, network: Network) -> None:
        self.names = network.nodes
        self.reachable: list[list[bool]] = connected(network).tolist()
        self._index: dict[object, int] = {name: at for at, name in enumerate(network.nodes)}
        self._by_case: dict[str, list[str]] = {}
        for name in network.nodes:
            self._by_case.setdefault(name.casefold(), []).append(name)

    def find(self, cell: object) -> int | None:
        at = self._index.get(cell) if isinstance(cell, str) else None
        return self._index.get(clean_name(cell)) if at is None else at

    def as_header(self, cell: object) -> object:
        """A header may be in any case, as long as that leaves one node."""
        alike = self._by_case.get(clean_name(cell).casefold(), [])
        return alike[0] if len(alike) == 1 else cell

    def unknown(self, cell: object) -> str:
        name = clean_name(cell)
        # A spreadsheet turns 007 into 7, which no spelling check would see.
        padded = [node for node in self.names if name and node.lstrip("0") == name]
        return (
            f"unknown node {name!r}{suggestion(name, padded or self.names, cutoff=0)}"
            if name
            else "a node is missing"
        )


class DemandBuilder:
    """Adds up one period's demands, and keeps every problem for the end."""

    def __init__(
        self, nodes: Nodes, label: str, place: Callable[[int], str], findings: Findings
    ) -> None:
        self.problems = Complaints()
        self.repeats = False
        self._nodes, self._label, self._place, self._findings = nodes, label, place, findings
        self._size = len(nodes.names)
        self._matrix = np.zeros((self._size, self._size))
        self._entries = self._matrix.reshape(-1)

    def add(self, source: object, target: object, amount: float, line: int) -> None:
        nodes = self._nodes
        start, end = nodes.find(source), nodes.find(target)
        if start is None or end is None:
            if len(self.problems) < _MOST_PROBLEMS:
                unknown = [cell for cell in (source, target) if nodes.find(cell) is None]
                self.problems.add(*(f"{self._place(line)}: {nodes.unknown(c)}" for c in unknown))
        elif not amount:
            pass
        elif start == end:
            self._findings.note("demands from a node to itself are ignored.", self._label)
        elif not nodes.reachable[start][end]:
            names = f"from {nodes.names[start]!r} to {nodes.names[end]!r}"
            self.problems.add(f"{self._place(line)}: the demand {names} has no path")
        else:
            entry = start * self._size + end
            self.repeats = self.repeats or bool(self._entries[entry])
            self._entries[entry] += amount

    def add_row(self, row: TableRow) -> None:
        try:
            amount = row.amount("demand")
        except InputError as error:
            self.problems.add(*error.problems)
            amount = 0.0
        self.add(row.cell("source"), row.cell("target"), amount, row.line)

    def matrix(self) -> Matrix:
        self.problems.check()
        if self.repeats:
            self._findings.note("repeated demand pairs are added up.", self._label)
        return self._matrix


def from_document(document: Document, nodes: Nodes, findings: Findings) -> Matrix:
    label = document.label
    builder = DemandBuilder(nodes, label, lambda n: f"{label}, line {n}" if n else label, findings)
    for demand in document.demands:
        builder.add(*demand)
    return builder.matrix()


def builder_for(table: Table, nodes: Nodes) -> DemandBuilder:
    return DemandBuilder(nodes, table.sheet.label, table.sheet.place, table.context.findings)


def from_table(table: Table, nodes: Nodes) -> Matrix:
    """A long table that holds one period."""
    table.note_ignored()
    builder, periods = builder_for(table, nodes), set()
    for row in table.rows():
        periods.add(clean_name(row.cell("period")))
        if len(periods) > 1:
            raise InputError(f"{row.place}: a second period, where each file or sheet holds one")
        builder.add_row(row)
    if builder.repeats and table.ignored and "period" not in table.columns:
        raise InputError(
            f"{table.sheet.label}: pairs repeat, and there is no period column; if "
            f"{table.ignored[0]!r} names the periods, call it 'period', and otherwise remove it"
        )
    return builder.matrix()


@dataclass(frozen=True)
class Square:
    """A matrix with the sources down its side and the targets along its top."""

    sheet: Sheet
    header_line: int
    corner: int
    """The column of the sources."""
    targets: Sequence[object]

    def read(self, nodes: Nodes, context: Context) -> Matrix:
        sheet, findings = self.sheet, context.findings
        numbers = NumberReader(sheet, self._amounts, context)
        builder = DemandBuilder(nodes, sheet.label, sheet.place, findings)
        columns = {at: cell for at, cell in enumerate(self.targets) if not is_blank(cell)}
        for at, target in list(columns.items()):
            if nodes.find(target) is None:
                builder.problems.add(
                    f"{sheet.place(self.header_line)}: {nodes.unknown(columns.pop(at))}"
                )
        for line, source, cells in self._rows():
            if not all(map(is_blank, cells[len(self.targets) :])):
                builder.problems.add(f"{sheet.place(line)}: more cells than the header has")
            elif sheet.delimiter and columns and len(cells) <= max(columns):
                builder.problems.add(f"{sheet.place(line)}: fewer cells than the header has")
            for at, target in columns.items():
                cell = cells[at] if at < len(cells) else None
                diagonal = nodes.find(source) == nodes.find(target)
                if is_blank(cell) or (diagonal and str(cell).strip() in "-–xX"):
                    if not diagonal:
                        findings.note("blank cells of the matrix count as no demand.", sheet.label)
                    continue
                try:
                    builder.add(source, target, numbers(cell, line), line)
                except BadNumberError as error:
                    name = clean_name(target)
                    builder.problems.add(f"{sheet.place(line)}: the demand to {name!r} {error}")
        return builder.matrix()

    def _rows(self) -> Iterator[tuple[int, object, Sequence[object]]]:
        for line, cells in self.sheet.rows():
            if line > self.header_line:
                source = cells[self.corner] if self.corner < len(cells) else None
                yield line, source, cells[self.corner + 1 :]

    def _amounts(self) -> Iterator[tuple[int, object]]:
        return ((line, cell) for line, _, cells in self._rows() for cell in cells)


def squares_in(grids: Iterable[Sheet], nodes: Nodes, findings: Findings) -> list[Square]:
    """A header is a row that is mostly node names, with nodes below the cell before them."""
    squares = []
    for sheet in grids:
        # Where nodes are numbers, any row could pass for a header; only the first few may.
        rows = [row for row in sheet.head if sum(not is_blank(cell) for cell in row[1]) > 1]
        for (line, cells), (_, below) in pairwise(rows[:4]):
            corner = next(at for at, cell in enumerate(below) if not is_blank(cell))
            targets = [nodes.as_header(cell) for cell in cells[corner + 1 :]]
            named = [cell for cell in targets if not is_blank(cell)]
            known = sum(nodes.find(cell) is not None for cell in named)
            side = [row[corner] for _, row in rows if len(row) > corner]
            if (
                known >= max(2, len(named) / 2)
                and nodes.find(cells[corner]) is None
                and any(nodes.find(cell) is not None for cell in side)
            ):
                findings.declare_unit(Header.of(cells[corner]).unit, sheet.place(line))
                squares.append(Square(sheet, line, corner, targets))
                break
        if squares and sheet.delimiter:
            break
    return squares

"""The amounts in a link table's cells, each in the unit that stands nearest to it."""

import itertools
from collections.abc import Sequence
from functools import cached_property

from caolf.errors import InputError
from caolf.inputs.formats.attributes import SIZES, Scales, is_ignored
from caolf.tables.numbers import BadNumberError, NumberReader, is_number, split_unit, unit_beside
from caolf.tables.table import Table, TableRow
from caolf.tables.text import clean_name
from caolf.tables.units import is_in_thousands, price_unit, speed_unit, traffic_unit


class LinkCells:
    def __init__(self, table: Table, rows: Sequence[TableRow]) -> None:
        self._table = table
        self._rows = rows
        self._names = [clean_name(cell) for cell in table.header]
        amounts = [role for role in table.schema.numeric if role in table.columns]
        self._places = {role: table.columns[role][0] for role in amounts}
        roles = {role: self._names[at] for role, at in self._places.items()}
        kept = [name for name in self._names if not is_ignored(name, table.context)]
        self.scales = Scales(roles, kept, table.sheet.label, table.context)
        self._numbers = NumberReader(
            table.sheet,
            lambda: ((row.line, split_unit(row.cell(role))[0]) for row in rows for role in amounts),
            table.context,
        )

    def amount(self, row: TableRow, role: str) -> float:
        number = split_unit(row.cell(role))[0]
        factor = 1.0
        if role in SIZES:
            unit = self._size_unit(row, role)
            self.scales.check_size(role, unit or unit_beside(number))
        elif role == "setup_cost":  # It is paid once, and not for each unit.
            self._table.context.findings.factor(clean_name(row.cell("currency")), row.place)
            unit = self._table.units[self._places[role]]
            if is_in_thousands(name := self._names[self._places[role]]):
                warning = f"{name!r} counts as written, in the unit of the catalogue's prices."
                self._table.context.findings.warn(warning, self._table.sheet.label)
        elif role.endswith("_cost"):
            unit = self._price_unit(row, role)
        else:
            unit = self._beside(row, role)
        if role == "length":
            name = self._names[self._places[role]]
            factor = self.scales.to_kilometres(unit, name, clean_name(row.cell("unit")))
        try:
            return self._numbers(number, row.line, unit) * factor
        except BadNumberError as error:
            raise InputError(f"{row.place}: the {role} {error}") from None

    def _beside(self, row: TableRow, role: str) -> str:
        suffix = split_unit(row.cell(role))[1]
        cells = dict(zip(self._names, row.cells, strict=False)) if self.scales.unit_names else {}
        return self.scales.stated(role, suffix, cells, row.place)

    def _of_row(self, row: TableRow) -> str:
        return self.scales.speed_for_all(clean_name(row.cell("unit"))) or self._table.only_unit

    def _size_unit(self, row: TableRow, role: str) -> str:
        """A header's unit comes before the row's."""
        in_header = speed_unit(self._table.units[self._places[role]])
        return self._beside(row, role) or in_header or self._of_row(row)

    @cached_property
    def _unit_of_sizes(self) -> str:
        """The first that a header or a cell of the sizes states."""
        sizes = [role for role in SIZES if role in self._places]
        in_headers = (speed_unit(self._table.units[self._places[role]]) for role in sizes)
        in_cells = (
            unit_beside(row.cell(role)) or self._beside(row, role)
            for row in self._rows
            for role in sizes
            if is_number(split_unit(row.cell(role))[0])
        )
        return next(filter(traffic_unit, itertools.chain(in_headers, in_cells)), "")

    def _price_unit(self, row: TableRow, role: str) -> str:
        """A price that does not say what it is for is for the unit of the sizes."""
        findings = self._table.context.findings
        stated = self._beside(row, role) or self._table.units[self._places[role]]
        # This records the currency, and refuses a second one.
        findings.factor(clean_name(row.cell("currency")), row.place)
        currency, per = price_unit(stated) or ("", None)
        size_unit = self._of_row(row) or self._unit_of_sizes
        if per or not size_unit:
            return stated
        if findings.factor(size_unit, row.place) != 1:
            findings.note(f"prices count for each {size_unit}.", self._table.sheet.label)
        return f"{currency} per {size_unit}"

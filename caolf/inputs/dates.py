"""The days in the columns of a table."""

import re
from collections.abc import Sequence

from caolf.errors import InputError
from caolf.network.times import is_a_day
from caolf.tables.period_names import standard_names
from caolf.tables.sheets import is_blank
from caolf.tables.table import Table, TableRow

_CLOCK = re.compile(r"T\d\d:\d\d(:\d\d(\.\d+)?)?$")
_DAY_OR_YEAR = re.compile(r"[^\W\d]+\W+([0-2]\d|3[01])")
"""As Sep 30, which may be in any year, or in 2030."""
_YEARS = range(1900, 2200)


class Days:
    """All the columns are read in one order of day and month."""

    def __init__(self, table: Table, columns: Sequence[str]) -> None:
        places: dict[str, str] = {}
        for row in table.rows():
            for column in columns:
                if not is_blank(row.cell(column)):
                    places.setdefault(row.name(column), row.place)
        # One by one, a month stays a month beside the days of other cells.
        months = {text: text for text in places if is_a_day(f"{text}-01")}
        others = {text: place for text, place in places.items() if text not in months}
        self._names = standard_names(others, table.context) | months

    def first_of(self, row: TableRow, column: str) -> str:
        """As 2031-03-01, or nothing for a blank cell. A month stands for its first day."""
        name = self._name(row, column)
        return f"{name}-01" if len(name) == len("2031-03") else name

    def is_a_month(self, row: TableRow, column: str) -> bool:
        return len(self._name(row, column)) == len("2031-03")

    def is_never(self, row: TableRow, column: str) -> bool:
        """Whether it is blank, or in the year 9999, as databases write an open end."""
        return is_blank(row.cell(column)) or bool(re.search(r"\b9999\b", row.name(column)))

    def _name(self, row: TableRow, column: str) -> str:
        if is_blank(row.cell(column)):
            return ""
        text = row.name(column)
        name = _CLOCK.sub("", self._names[text])
        if not (is_a_day(name) or is_a_day(f"{name}-01")):
            fault = "is no date"
        elif _DAY_OR_YEAR.fullmatch(text):
            fault = "ends in a number that may be a day or a year"
        elif int(name[:4]) not in _YEARS:
            fault = f"is not between the years {_YEARS[0]} and {_YEARS[-1]}"
        else:
            return name
        raise InputError(
            f"{row.place}: the {column} {fault} (it is {text!r}); write it as 2031-03-01"
        )

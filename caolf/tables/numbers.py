"""Numbers as spreadsheets write them, in any country."""

import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cached_property

from caolf.errors import InputError
from caolf.tables.sheets import Sheet, is_blank
from caolf.tables.text import Context

# Beyond these sizes, squares and products leave the range of a float.
_LARGEST, _SMALLEST = 1e100, 1e-100
_GROUPING = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_DECORATED = re.compile(
    r"\s*([€$£¥])?\s*(.*?[\d.,])\s*([€$£¥]|EUR|USD|GBP|CHF|[kMGT]?b(?:ps|it/s|/s))?\s*"
)
_SPELLINGS = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
        rf"(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for decimal, group in [(".", ","), (",", ".")]
}


class BadNumberError(ValueError):
    """The cause alone; whoever catches it knows the place."""


def checked_amount(value: float) -> float:
    if math.isnan(value):
        raise BadNumberError("is missing")
    if value < 0:
        raise BadNumberError(f"is negative ({value:g})")
    if value > _LARGEST:
        raise BadNumberError(f"is too large ({value:g})")
    return value if value >= _SMALLEST else 0.0


def plain_amount(text: object) -> float:
    """A number of at least zero from a format that fixes the spelling."""
    try:
        value = float(str(text))
    except ValueError:
        cause = "is missing" if is_blank(text) else f"is not a number ({text!r})"
        raise BadNumberError(cause) from None
    return checked_amount(value)


class NumberReader:
    """Reads one table's amounts under one decimal mark, which the table itself has to show."""

    def __init__(
        self, sheet: Sheet, cells: Callable[[], Iterable[tuple[int, object]]], context: Context
    ) -> None:
        self._sheet, self._cells, self._context = sheet, cells, context

    def __call__(self, cell: object, line: int) -> float:
        if is_blank(cell):
            raise BadNumberError("is missing")
        if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
            return checked_amount(float(cell))
        text, unit = _bare(str(cell))
        if unit:
            self._context.findings.declare_unit(unit, self._sheet.place(line))
        marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
        if not marks:
            raise BadNumberError(f"is not a number ({cell!r})")
        mark = self._decimal if "." in text or "," in text else "."
        if mark not in marks:
            raise BadNumberError(
                f"is written {cell!r}, but the decimal mark of this table is {mark!r} "
                f"(see {self._context.section}.decimal)"
            )
        return checked_amount(
            float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        )

    @cached_property
    def _decimal(self) -> str:
        if self._context.format.decimal:
            return self._context.format.decimal
        doubtful: tuple[int, str] | None = None
        whole_numbers = padded = False
        for line, cell in self._cells():
            text = _bare(cell)[0] if isinstance(cell, str) else ""
            marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
            if len(marks) == 1:
                return marks[0]
            if text.isdigit():
                whole_numbers = True
            elif marks and ("." in text or "," in text):
                doubtful = doubtful or (line, text)
                padded = padded or text.endswith("0")
        line, text = doubtful or (0, ".")
        point, setting = "." in text, f"{self._context.section}.decimal"
        if point and self._sheet.delimiter == ",":
            return "."
        if whole_numbers and padded:
            # A program that writes 950 without decimals writes 1.2, not 1.200.
            mark = "," if point else "."
        elif point and self._sheet.delimiter != ";":
            mark = "."
        else:
            raise InputError(
                f"{self._sheet.place(line)}: {text!r} could have decimals or a thousands "
                f"separator, and no other number tells; set {setting} to '.' or ','"
            )
        self._context.findings.note(
            f"numbers like {text} are read with {mark!r} as the decimal mark; "
            f"{setting} changes that.",
            self._sheet.label,
        )
        return mark


def _bare(text: str) -> tuple[str, str]:
    """The digits and marks of a cell, and any unit written beside them."""
    if text.replace(".", "").isdigit():
        return text, ""
    match = _DECORATED.fullmatch(_GROUPING.sub("", text.strip("\x1a")).replace("−", "-"))
    return (match[2], match[1] or match[3] or "") if match else (text, "")

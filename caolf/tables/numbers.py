"""Numbers as spreadsheets write them, in any country."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from typing import cast

import numpy as np

from caolf.arrays import Indices, Vector
from caolf.errors import InputError
from caolf.tables.sheets import Sheet, UnsavedFormula, is_blank
from caolf.tables.text import Context
from caolf.tables.units import is_unit, kilometres, price_unit, speed_unit

# Beyond these sizes, squares and products leave the range of a float.
_LARGEST, _SMALLEST = 1e100, 1e-100
_GROUPING = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_WITH_SUFFIX = re.compile(r"(.*[\d.,])\s*([^\W\d_]{1,12})")
_DECORATED = re.compile(r"\s*([€$£¥])?\s*(.*[\d.,])\s*([^\d.,\s][^\d.,]*)?")
_PLAIN = re.compile(r"[0-9.eE+-]*")
_NO_VALUE = {"null", "nan", "none", "n/a", "na", "#n/a", "-", "–", "—", "undefined", "no data"}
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


def has_no_value(cell: object) -> bool:
    """Blank, or one of the ways in which monitoring tools write a poll that was missed."""
    return is_blank(cell) or str(cell).strip().lower() in _NO_VALUE


def is_number(cell: object) -> bool:
    if isinstance(cell, int | float | Decimal):
        return not isinstance(cell, bool)
    return isinstance(cell, UnsavedFormula) or (
        isinstance(cell, str)
        and any(each.fullmatch(_bare(cell)[0]) for each in _SPELLINGS.values())
    )


def unit_beside(cell: object) -> str:
    return _bare(cell)[1] if isinstance(cell, str) else ""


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

    def __call__(self, cell: object, line: int, unit: str = "") -> float:
        """Converted from the cell's own unit, or else from `unit`."""
        value, own = self._read(cell)
        findings, place = self._context.findings, self._sheet.place(line)
        factor = findings.factor(own or unit, place) if own or unit else 1.0
        # A currency beside the number leaves the header to say what the price is for.
        return value * (findings.factor(unit, place) if own and price_unit(own) else factor)

    def many(
        self, cells: Sequence[object] | Vector, lines: Indices, unit: str = ""
    ) -> tuple[Vector, dict[int, str]]:
        """NaN where there is no value, and the cause for each cell that is no amount."""
        values, causes = self._if_plain(cells), {}
        odd = np.flatnonzero(~((values >= _SMALLEST) & (values <= _LARGEST) | (values == 0)))
        if unit and len(odd) < len(values):
            values = values * self._context.findings.factor(unit, self._sheet.place(lines[0]))
        if isinstance(cells, np.ndarray):
            odd = odd[~np.isnan(cells[odd])]
        for row in odd.tolist():
            try:
                values[row] = (
                    np.nan if has_no_value(cells[row]) else self(cells[row], lines[row], unit)
                )
            except BadNumberError as error:
                values[row], causes[row] = 0, str(error)
        return values, causes

    def _if_plain(self, cells: Sequence[object] | Vector) -> Vector:
        """All at once, or all NaN if some need a closer look."""
        if isinstance(cells, np.ndarray):
            return cells.astype(float)
        with suppress(TypeError, ValueError):
            text = "".join(cast("Sequence[str]", cells))
            if _PLAIN.fullmatch(text) and ("." not in text or self._decimal == "."):
                return np.array([cell or "nan" for cell in cells], dtype=float)
        return np.full(len(cells), np.nan)

    def _read(self, cell: object) -> tuple[float, str]:
        if is_blank(cell):
            raise BadNumberError("is missing")
        if isinstance(cell, UnsavedFormula):
            raise BadNumberError(f"is {cell}")
        if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
            return checked_amount(float(min(cell, 1e300))), ""
        text, unit = _bare(str(cell))
        marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
        if not marks:
            raise BadNumberError(f"is not a number ({cell!r})")
        mark = self._decimal if "." in text or "," in text else "."
        if mark not in marks:
            raise BadNumberError(
                f"is written {cell!r}, but the decimal mark of this table is {mark!r} "
                f"(see {self._context.text_section}.decimal)"
            )
        plain = text.replace("," if mark == "." else ".", "").replace(",", ".")
        return checked_amount(float(plain)), unit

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
        point, setting = "." in text, f"{self._context.text_section}.decimal"
        if point and self._sheet.delimiter in (",", " "):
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
    if text.replace(".", "").isdigit() or len(text) > 400:
        return text, ""
    match = _DECORATED.fullmatch(_GROUPING.sub("", text.strip("\x1a \t\xa0")).replace("−", "-"))
    unit = (match[1] or match[3] or "").strip() if match else ""
    return (match[2], unit) if match and (not unit or is_unit(unit)) else (text, "")


def split_unit(cell: object) -> tuple[object, str]:
    """A cell's number, and any length's unit or shorthand for a speed after it."""
    match = _WITH_SUFFIX.fullmatch(cell.strip()[:400]) if isinstance(cell, str) else None
    if match and not unit_beside(cell) and (kilometres(match[2]) or speed_unit(match[2])):
        return match[1], match[2]
    return cell, ""

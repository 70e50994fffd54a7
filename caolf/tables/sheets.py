"""A grid of cells, streamed row by row, whatever file it is from."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from caolf.arrays import Indices, Vector
from caolf.errors import InputError
from caolf.tables.files import File

Row = tuple[int, Sequence[object]]
"""A line number and its cells."""

_HEAD_ROWS = 50


@dataclass(frozen=True, eq=False)
class Cells:
    """A column as its distinct values and, for each row, which of them it has."""

    values: Sequence[object]
    codes: Indices

    @classmethod
    def of(cls, cells: Iterable[object]) -> Self:
        seen: dict[object, int] = {}
        codes = np.array([seen.setdefault(cell, len(seen)) for cell in cells], dtype=np.intp)
        return cls(list(seen), codes)


Block = tuple[Indices, Sequence[Any]]
"""The line numbers of some rows, and their columns: as Arrow arrays, or as plain sequences."""


class UnsavedFormula(str):
    """Stands for a formula that no spreadsheet has worked out, and says so."""


@dataclass(frozen=True)
class Sheet:
    label: str
    _rows: Callable[[], Iterator[Row]]
    title: str | None = None
    """The worksheet's name, in a workbook."""
    delimiter: str | None = None
    blocks: Callable[[], Iterator[Block]] | None = None
    """The rows below the first, where the file is stored by column."""
    row_count: Callable[[], int] | None = None
    """About how many rows it has, without reading them. 0 if nothing tells."""

    def rows(self) -> Iterator[Row]:
        """The rows that hold anything."""
        for line, cells in self._rows():
            if not all(map(is_blank, cells)):
                yield line, cells

    @cached_property
    def head(self) -> list[Row]:
        """The rows among which a header may stand."""
        rows: list[Row] = []
        # Under the wrong delimiter, sound quotes look bad. The right one reports them later.
        with suppress(BadQuotesError):
            rows.extend(itertools.islice(self.rows(), _HEAD_ROWS))
        return rows

    def place(self, line: int) -> str:
        return f"{self.label}, {'line' if self.delimiter else 'row'} {line}"


class BadQuotesError(InputError):
    pass


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(" \t\r\n\xa0\x1a\ufeff"))


@contextmanager
def decoding(file: File, format_name: str) -> Iterator[None]:
    """Another library's parser can raise anything at a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise InputError(f"{file.label}: not readable as {format_name}: {cause}") from None


def as_cells(column: Any) -> Cells:
    if isinstance(column, Sequence):
        return Cells.of(column)
    plain = column.dictionary_decode() if hasattr(column, "dictionary_decode") else column
    encoded = plain.dictionary_encode(null_encoding="encode")
    return Cells(encoded.dictionary.to_pylist(), np.from_dlpack(encoded.indices).astype(np.intp))


def as_amounts(column: Any) -> Sequence[object] | Vector:
    if isinstance(column, Sequence):
        return column
    if not re.fullmatch(r"double|float|u?int\d+", str(column.type)):
        return column.to_pylist()
    if not column.null_count:
        return np.from_dlpack(column).astype(float)
    amounts = column.to_numpy(zero_copy_only=False).astype(float)
    return column.to_pylist() if np.any(amounts >= 2.0**53) else amounts

"""Grids of cells from CSV, xlsx and Parquet files, streamed row by row."""

import csv
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from caolf.arrays import Indices, Vector
from caolf.errors import InputError, suggestion
from caolf.settings import MOST_BYTES
from caolf.tables.files import File, check_size
from caolf.tables.text import Context, encoding_of, lines

Row = tuple[int, Sequence[object]]
"""A line number and its cells."""

_DELIMITERS = ",;\t| "
_ROWS_A_BLOCK = 2**18
_MOST_ROWS = 200_000_000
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
        with suppress(_BadQuotesError):
            rows.extend(itertools.islice(self.rows(), _HEAD_ROWS))
        return rows

    def place(self, line: int) -> str:
        return f"{self.label}, {'line' if self.delimiter else 'row'} {line}"


class _BadQuotesError(InputError):
    pass


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(" \t\r\n\xa0\x1a\ufeff"))


def sheets(file: File, context: Context) -> list[Sheet]:
    """A workbook's sheets, or a text file's readings under each possible delimiter."""
    if file.kind == "xlsx":
        return _worksheets(file, context)
    if file.kind == "parquet":
        return [
            Sheet(file.label, partial(_parquet_rows, file), blocks=partial(_parquet_blocks, file))
        ]
    if file.kind != "text":
        raise InputError(f"{file.label}: expected a table (CSV, TSV, xlsx or Parquet)")
    encoding = encoding_of(file, context)
    return [
        Sheet(file.label, partial(_text_rows, file, encoding, mark, context), delimiter=mark)
        for mark in _DELIMITERS
        # Spaces part the cells only where nothing else does, or a title could pass for a header.
        if mark != " " or not re.search(rb"[,;|]", b"".join(file.head.splitlines()[2:12]))
    ]


def _text_rows(file: File, encoding: str, delimiter: str, context: Context) -> Iterator[Row]:
    text = lines(file, encoding, context)
    if delimiter == " ":  # Columns that are lined up with spaces and tabs alike.
        text = (line.strip().replace("\t", " ") for line in text)
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise _BadQuotesError(
            f"{file.label}, line {start}: {error}; is a quote left open?"
        ) from None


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


@contextmanager
def _workbook(file: File, values: bool = True) -> Iterator[Any]:
    import openpyxl  # Slow to import, and only workbooks need it.

    with decoding(file, "xlsx"), file.open() as stream:
        warnings.filterwarnings("ignore", module="openpyxl")
        yield openpyxl.load_workbook(stream, read_only=True, data_only=values)


def _worksheets(file: File, context: Context) -> list[Sheet]:
    with _workbook(file) as workbook:
        titles = [sheet.title for sheet in workbook.worksheets]
    if (chosen := context.format.sheet) is not None:
        if chosen not in titles:
            raise InputError(f"{file.label}: no sheet {chosen!r}{suggestion(chosen, titles, 0)}")
        titles = [chosen]
    return [
        Sheet(f"{file.label}, sheet {title!r}", partial(_worksheet_rows, file, title), title)
        for title in titles
    ]


def _worksheet_rows(file: File, title: str) -> Iterator[Row]:
    with _workbook(file) as workbook:
        # Some programs record a wrong size, which would cut the sheet short.
        workbook[title].reset_dimensions()
        if not _has_formulas(file):
            yield from enumerate(workbook[title].iter_rows(values_only=True), start=1)
            return
        with _workbook(file, values=False) as written:
            written[title].reset_dimensions()
            rows = zip(workbook[title].iter_rows(), written[title].iter_rows(), strict=True)
            for line, row in enumerate(rows, start=1):
                yield line, [_value(*cells) for cells in zip(*row, strict=True)]


def _has_formulas(file: File) -> bool:
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        parts = [each for each in archive.infolist() if each.filename.endswith(".xml")]
        check_size(sum(part.file_size for part in parts), file.label, MOST_BYTES // 2)
        return any(re.search(rb"<(\w+:)?f[ >/]", archive.read(part)) for part in parts)


def _value(stored: Any, written: Any) -> object:
    if written.data_type == "f" and stored.value is None and stored.data_type == "n":
        return UnsavedFormula(
            f"a formula in cell {written.coordinate} with no stored value; "
            "open the workbook in a spreadsheet and save it"
        )
    return stored.value


@contextmanager
def _parquet(file: File) -> Iterator[Any]:
    from pyarrow import parquet

    with decoding(file, "Parquet"), file.open() as stream:
        table = parquet.ParquetFile(stream)
        groups = map(table.metadata.row_group, range(table.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), file.label)
        if table.metadata.num_rows > _MOST_ROWS:
            raise InputError(f"{file.label}: more than {_MOST_ROWS:,} rows, which is the limit")
        yield table


def _parquet_rows(file: File) -> Iterator[Row]:
    with _parquet(file) as table:
        yield 0, table.schema_arrow.names
        batches = table.iter_batches(batch_size=1024, use_threads=False)
        columns = ([column.to_pylist() for column in batch.columns] for batch in batches)
        yield from enumerate(
            (row for batch in columns for row in zip(*batch, strict=True)), start=1
        )


def _parquet_blocks(file: File) -> Iterator[Block]:
    with _parquet(file) as table:
        first = 1
        for batch in table.iter_batches(batch_size=_ROWS_A_BLOCK, use_threads=False):
            yield first + np.arange(batch.num_rows), batch.columns
            first += batch.num_rows


def as_cells(column: Any) -> Cells:
    if isinstance(column, Sequence):
        return Cells.of(column)
    plain = column.dictionary_decode() if hasattr(column, "dictionary_decode") else column
    encoded = plain.dictionary_encode(null_encoding="encode")
    return Cells(encoded.dictionary.to_pylist(), np.from_dlpack(encoded.indices).astype(np.intp))


def as_amounts(column: Any) -> Sequence[object] | Vector:
    if isinstance(column, Sequence):
        return column
    is_plain = re.fullmatch(r"double|float|u?int\d+", str(column.type)) and not column.null_count
    return np.from_dlpack(column).astype(float) if is_plain else column.to_pylist()

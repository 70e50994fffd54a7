"""Grids of cells from CSV, xlsx and Parquet files, streamed row by row."""

import csv
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from caolf.errors import InputError, suggestion
from caolf.tables.files import File, check_size
from caolf.tables.text import Context, encoding_of, lines

Row = tuple[int, Sequence[object]]
"""A line number and its cells."""

_DELIMITERS = ",;\t|"
_HEAD_ROWS = 50


@dataclass(frozen=True)
class Sheet:
    label: str
    _rows: Callable[[], Iterator[Row]]
    title: str | None = None
    """The worksheet's name, in a workbook."""
    delimiter: str | None = None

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
        return [Sheet(file.label, partial(_parquet_rows, file))]
    if file.kind != "text":
        raise InputError(f"{file.label}: expected a table (CSV, TSV, xlsx or Parquet)")
    encoding = encoding_of(file, context)
    return [
        Sheet(file.label, partial(_text_rows, file, encoding, mark, context), delimiter=mark)
        for mark in _DELIMITERS
    ]


def _text_rows(file: File, encoding: str, delimiter: str, context: Context) -> Iterator[Row]:
    reader = csv.reader(lines(file, encoding, context), delimiter=delimiter, skipinitialspace=True)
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
def _workbook(file: File) -> Iterator[Any]:
    import openpyxl  # Slow to import, and only workbooks need it.

    with decoding(file, "xlsx"), file.open() as stream:
        warnings.filterwarnings("ignore", module="openpyxl")
        yield openpyxl.load_workbook(stream, read_only=True, data_only=True)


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
        yield from enumerate(workbook[title].iter_rows(values_only=True), start=1)


def _parquet_rows(file: File) -> Iterator[Row]:
    from pyarrow import parquet

    with decoding(file, "Parquet"), file.open() as stream:
        table = parquet.ParquetFile(stream)
        groups = map(table.metadata.row_group, range(table.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), file.label)
        yield 0, table.schema_arrow.names
        batches = table.iter_batches(batch_size=8192, use_threads=False)
        columns = ([column.to_pylist() for column in batch.columns] for batch in batches)
        yield from enumerate(
            (row for batch in columns for row in zip(*batch, strict=True)), start=1
        )

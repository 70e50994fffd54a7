"""Text files as grids: delimited, or lined up by spaces."""

import csv
import os
import re
from collections.abc import Iterator
from functools import partial

from caolf.errors import InputError
from caolf.tables.files import File
from caolf.tables.records import record_sheet
from caolf.tables.sheets import (
    BadQuotesError,
    Row,
    Sheet,
)
from caolf.tables.text import Context, encoding_of, lines

_DELIMITERS = ",;\t| "
_COMMENT = re.compile(r'("[^"]*")|(?<=\s)#(?:\s.*|[^\W\d].*|$)')
"""At the end of a line and outside quotes. #1 is a name."""


def text_sheets(file: File, context: Context) -> list[Sheet]:
    """One reading under each possible delimiter."""
    encoding = encoding_of(file, context)
    if file.holds_records or re.match(rb'\{\s*"', file.head):
        return [record_sheet(file, encoding, context)]
    return [
        Sheet(
            file.label,
            partial(_text_rows, file, encoding, mark, context),
            delimiter=mark,
            row_count=partial(_line_count, file),
        )
        for mark in _delimiters(file, context)
    ]


def _line_count(file: File) -> int:
    """By the lines in the middle of a plain file. A packed one does not tell its size."""
    try:
        with file.open() as stream:
            size = os.fstat(stream.fileno()).st_size
            stream.seek(size // 2)
            sample = stream.read(2**16)
    except (OSError, AttributeError):
        return 0
    return size * sample.count(b"\n") // max(len(sample), 1)


def _delimiters(file: File, context: Context) -> str:
    if given := context.format.separator:
        mark = {"tab": "\t", "\\t": "\t", "spaces": " ", "space": " "}.get(given, given)
        if len(mark) > 1 or mark in '"\r\n':
            raise InputError(
                f"{context.section}.separator: {given!r} is not one character, tab or spaces"
            )
        return mark
    # Spaces part the cells only where nothing else does, or a title could pass for a header.
    top = [_COMMENT.sub(r"\1", line).strip() for line in file.head.decode("latin-1").splitlines()]
    top = [line for line in top[:12] if line]
    widths = {len(re.findall(r'"[^"]*"|\S+', line)) for line in top}
    is_lined_up = len(widths) == 1 and not re.search("[,;|]", top[0])
    if is_lined_up or not re.search("[,;|]", "".join(top[2:])):
        return _DELIMITERS
    return _DELIMITERS.replace(" ", "")


def _text_rows(file: File, encoding: str, delimiter: str, context: Context) -> Iterator[Row]:
    text = lines(file, encoding, context)
    if delimiter == " ":  # Columns that are lined up with spaces and tabs alike.
        text = (_COMMENT.sub(r"\1", line) if "#" in line else line for line in text)
        text = (line.strip().replace("\t", " ") for line in text)
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise BadQuotesError(
            f"{file.label}, line {start}: {error}; is a quote left open?"
        ) from None

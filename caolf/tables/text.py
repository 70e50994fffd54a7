"""Bytes to text, and text to names: the one place where encodings and spellings are settled."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from caolf.errors import InputError
from caolf.input_settings import TableFormat
from caolf.tables.files import File, reading
from caolf.tables.findings import Findings

MOST_LINE_LENGTH = 30_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_INVISIBLE = dict.fromkeys([*range(9), *range(14, 28), 0x7F, 0xAD, 0x200B, 0x200E, 0x200F, 0xFEFF])
# Some spreadsheets split a line at every semicolon, even within quotes.
_FORMULA = re.compile(r"(?<![^;])(?='*[=+\-@\t\r])")
_QUOTED_FORMULA = re.compile(r"(?<![^;])'(?='*[=+\-@\t\r])")


@dataclass(frozen=True)
class Context:
    """What a reader needs besides its file."""

    section: str
    """The study section that holds `format`, for messages that name a setting."""
    format: TableFormat
    findings: Findings
    has_settings: bool = True
    """A table without a section of its own is read with the network's encoding and decimal mark."""

    @classmethod
    def beside(cls, network: TableFormat, name: str, findings: Findings) -> "Context":
        shared = TableFormat(encoding=network.encoding, decimal=network.decimal)
        return cls(name, shared, findings, has_settings=False)

    @classmethod
    def of_own(
        cls, section: str, own: TableFormat, network: TableFormat, findings: Findings
    ) -> "Context":
        """For a table with a section, whose encoding and decimal mark default to the network's."""
        shared = {
            "encoding": own.encoding or network.encoding,
            "decimal": own.decimal or network.decimal,
        }
        return cls(section, own.model_copy(update=shared), findings)

    @property
    def text_section(self) -> str:
        """The section that sets the encoding and the decimal mark."""
        return self.section if self.has_settings else "network"


def encoding_of(file: File, context: Context) -> str:
    head = file.read(512)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if context.format.encoding:
        return context.format.encoding
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with reading(file.label), file.open() as stream:
            while block := stream.read(2**20):
                decoder.decode(block)
            decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        context.findings.note(
            "not UTF-8, so read as Windows-1252. If names look wrong, "
            f"set {context.text_section}.encoding (to cp1250 or cp1251, say).",
            file.label,
        )
        return "cp1252"
    return "utf-8"


def lines(file: File, encoding: str, context: Context) -> Iterator[str]:
    with reading(file.label), io.TextIOWrapper(file.open(), encoding, newline="") as stream:
        try:
            while line := stream.readline(MOST_LINE_LENGTH):
                if len(line) == MOST_LINE_LENGTH:
                    raise InputError(
                        f"{file.label}: a line is over the limit of {len(line):,} characters"
                    )
                yield line
        except UnicodeError:
            raise InputError(
                f"{file.label}: not text in {encoding}; set {context.text_section}.encoding"
            ) from None


def whole_text(file: File, context: Context) -> str:
    """For the formats that are parsed whole."""
    file.read()
    return "".join(lines(file, encoding_of(file, context), context))


def clean_name(cell: object) -> str:
    """A name without what an editor or a spreadsheet added to it. It is never read as a number."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = "" if cell is None else str(cell).translate(_INVISIBLE)
    name = " ".join(unicodedata.normalize("NFC", text).split())
    return _QUOTED_FORMULA.sub("", name) if "'" in name else name


def likeness(name: str) -> str:
    """The same for names that a reader would take for one."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def as_cell(name: str) -> str:
    """A name that a spreadsheet will not run as a formula. `clean_name` undoes this."""
    return _FORMULA.sub("'", name)

"""Input files, on disk or inside an archive. Archives are read in place, never unpacked."""

import hashlib
import io
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO, Literal, Self

from caolf.errors import InputError
from caolf.settings import MOST_BYTES, MOST_PERIODS

Kind = Literal["archive", "xlsx", "parquet", "sndlib", "xml", "gml", "text"]

_DAMAGE = (OSError, EOFError, tarfile.TarError, zipfile.BadZipFile, zlib.error, RuntimeError)
_NOT_DATA = re.compile(
    r"^(\.|~\$|__MACOSX$|thumbs\.db$|desktop\.ini$|readme|licen[cs]e)|\.(md|part|tmp|crdownload)$|~$",
    re.IGNORECASE,
)


@contextmanager
def reading(label: str) -> Iterator[None]:
    """Report a file that cannot be opened or decompressed as bad input."""
    try:
        yield
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"damaged or cut short ({error})"
        raise InputError(f"{label}: cannot be read: {cause.splitlines()[0]}") from None


def check_size(size: int, label: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{label}: more than {MOST_BYTES // 2**30} GiB unpacked, which is the limit"
        )


def check_period_count(count: int, label: str) -> None:
    if count > MOST_PERIODS:
        raise InputError(f"{label}: more than {MOST_PERIODS:,} periods, which is the limit")


@dataclass(frozen=True)
class File:
    label: str
    """How errors name it."""
    name: PurePosixPath
    open: Callable[[], IO[bytes]]

    @classmethod
    def at(cls, path: Path) -> Self:
        label = shown(path)
        with reading(label):
            check_size(path.stat().st_size, label)
        return cls(label, PurePosixPath(path.name), partial(_open, path))

    def read(self, size: int = -1) -> bytes:
        with reading(self.label), self.open() as stream:
            return stream.read(size)

    @cached_property
    def kind(self) -> Kind:
        """Told from the content, as endings are often wrong."""
        head = self.read(4096)
        if head.startswith(b"PK\x03\x04") or head.startswith(b"PK\x05\x06"):
            with reading(self.label), self.open() as stream, zipfile.ZipFile(stream) as archive:
                check_size(sum(entry.file_size for entry in archive.infolist()), self.label)
                return "xlsx" if "xl/workbook.xml" in archive.namelist() else "archive"
        if head.startswith((b"\x1f\x8b", b"\xfd7zXZ")) or head[257:262] == b"ustar":
            return "archive"
        if head.startswith(b"PAR1") and self.name.suffix.lower() not in (".csv", ".tsv"):
            return "parquet"
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{self.label}: an old or locked Excel file; save it as xlsx or CSV")
        text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        if text.startswith(b"?SNDlib") or re.search(rb"(?m)^\s*NODES\s*\(\s*$", text):
            return "sndlib"
        if re.match(rb"<(\?xml|!|network|graphml)", text):
            return "xml"
        if self.name.suffix.lower() == ".gml" or re.search(rb"(?m)^\s*graph\s*\[", text):
            return "gml"
        return "text"


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def shown(path: Path) -> str:
    """A path as the user would type it."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def members(path: Path, wanted: Callable[[PurePosixPath], bool] | None = None) -> Iterator[File]:
    """The data files of a folder or archive, in its own order. Each opens only during its turn."""
    label, size = shown(path), 0
    entries = _folder if path.is_dir() else _zip if zipfile.is_zipfile(path) else _tar
    with reading(label):
        count = 0
        for name, length, load in entries(path):
            size += length
            check_size(size, label)
            if any(_NOT_DATA.search(part) for part in name.parts if part != ".."):
                continue
            check_period_count(count := count + 1, label)
            if wanted is None or wanted(name):
                yield File(f"{label}/{name}", name, load)


_Entry = tuple[PurePosixPath, int, Callable[[], IO[bytes]]]


def _folder(path: Path) -> Iterator[_Entry]:
    for file in sorted(path.rglob("*")):
        if file.is_file():
            name = PurePosixPath(file.relative_to(path).as_posix())
            yield name, file.stat().st_size, partial(_open, file)


def _zip(path: Path) -> Iterator[_Entry]:
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            if not entry.is_dir():
                yield PurePosixPath(entry.filename), entry.file_size, partial(archive.open, entry)


def _tar(path: Path) -> Iterator[_Entry]:
    with tarfile.open(path) as archive:
        for entry in archive:
            if entry.isfile():
                yield PurePosixPath(entry.name), entry.size, _Unpacked(archive, entry)


@dataclass
class _Unpacked:
    """One member in memory: readers go over it twice, and a compressed tar cannot step back."""

    archive: tarfile.TarFile
    entry: tarfile.TarInfo

    @cached_property
    def _content(self) -> bytes:
        return (self.archive.extractfile(self.entry) or io.BytesIO()).read()

    def __call__(self) -> IO[bytes]:
        return io.BytesIO(self._content)


def content_digest(path: Path) -> str:
    """SHA-256 of a file, or of the names and contents of a folder's data files."""
    if not path.is_dir():
        return _digest(File.at(path))
    listing = "".join(f"{file.name}\0{_digest(file)}\n" for file in members(path))
    return hashlib.sha256(listing.encode(errors="surrogateescape")).hexdigest()


def _digest(file: File) -> str:
    digest = hashlib.sha256()
    with reading(file.label), file.open() as stream:
        while block := stream.read(2**20):
            digest.update(block)
    return digest.hexdigest()

"""Input files, on disk or inside an archive. Archives are read in place, never unpacked."""

import bz2
import gzip
import hashlib
import io
import lzma
import math
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal, Self
from urllib.parse import unquote

from caolf.addresses import address_of
from caolf.errors import InputError
from caolf.settings import MOST_BYTES, MOST_PERIODS

Kind = Literal["archive", "xlsx", "parquet", "npy", "text"]

MOST_UNPACKED_BYTES = 16 * 2**30
MOST_BYTES_PARSED_WHOLE = 2**28
_MOST_PACKING = 500
"""No table of traffic packs this well, but a file that is made to fill a disk does."""
_PACKINGS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}

_PACKED_ENDINGS = (".gz", ".bz2", ".xz")
_BZIP2_BLOCKS = (b"1AY&SY", b"\x17rE8P\x90")
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (
    OSError,
    EOFError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    RuntimeError,
)
_NOT_DATA = re.compile(
    r"^(\.|~\$|__MACOSX$|thumbs\.db$|desktop\.ini$|readme|licen[cs]e)"
    r"|^_(success|(common_)?metadata|temporary|spark_metadata)$|^_(committed|started)_"
    r"|\.(md|part|tmp|crdownload|crc)$|~$",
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


def check_size(
    size: int, label: str, most: int = MOST_UNPACKED_BYTES, packed: float = math.inf
) -> None:
    if size > most:
        amount = f"{most // 2**30} GiB" if most >= 2**30 else f"{most // 2**20} MiB"
        raise InputError(f"{label}: more than {amount} unpacked, which is the limit")
    if size > max(_MOST_PACKING * packed, 2**27):
        raise InputError(
            f"{label}: unpacks to over {_MOST_PACKING} times its size, which is the limit"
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
        """Without a size, for the formats that are parsed whole."""
        with reading(self.label), self.open() as stream:
            content = stream.read(MOST_BYTES_PARSED_WHOLE + 1 if size < 0 else size)
        check_size(len(content), self.label, MOST_BYTES_PARSED_WHOLE)
        return content

    def unpacked(self) -> "File":
        """What is inside, if this is one compressed file."""
        head = self.read(10)
        packing = next((each for mark, each in _PACKINGS.items() if head.startswith(mark)), None)
        if packing is None or (head.startswith(b"BZh") and head[4:] not in _BZIP2_BLOCKS):
            return self
        inner = self.name.stem if self.name.suffix.lower() in _PACKED_ENDINGS else self.name.name
        return File(
            self.label,
            self.name.parent / inner,
            lambda: io.BufferedReader(_Unpacking(self, packing), 2**16),
        )

    @cached_property
    def head(self) -> bytes:
        """The start of the text, in ASCII whatever its encoding, for telling formats apart."""
        return self.read(8192).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")

    @property
    def partitions(self) -> dict[str, str]:
        """The columns that Hive's layout keeps in the names of folders, as in date=2024-03-01."""
        folders = (folder.partition("=") for folder in self.name.parent.parts)
        return {key: unquote(value) for key, equals, value in folders if equals}

    @cached_property
    def holds_records(self) -> bool:
        """Whether it is JSON lines or a JSON array of objects, and not one nested document."""
        if re.match(rb'\[\s*\{\s*"', self.head):
            return True
        return bool(re.match(rb'\{ *"(.*\}\s*\n\{|[^\[{\n]*\}\s*\Z)', self.head))

    @cached_property
    def kind(self) -> Kind:
        """Told from the content, as endings are often wrong."""
        head = self.read(512)
        if head.startswith(_ZIP):
            with reading(self.label), self.open() as stream, zipfile.ZipFile(stream) as archive:
                entries = archive.infolist()
                packed = sum(entry.compress_size for entry in entries)
                check_size(sum(entry.file_size for entry in entries), self.label, packed=packed)
                return "xlsx" if "xl/workbook.xml" in archive.namelist() else "archive"
        if head[257:262] == b"ustar" or head.startswith((b"\x1f\x8b", b"\xfd7zXZ")):
            return "archive"
        if head.startswith(b"PAR1") and self.name.suffix.lower() not in (".csv", ".tsv"):
            return "parquet"
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{self.label}: an old or locked Excel file; save it as xlsx or CSV")
        return "npy" if head.startswith(b"\x93NUMPY") else "text"


class _Unpacking(io.RawIOBase):
    """A compressed stream does not say how large it is, so the limits are watched as it is read."""

    def __init__(self, file: File, packing: Callable[[IO[bytes]], Any]) -> None:
        self._label, self._packed = file.label, file.open()
        self._stream = packing(self._packed)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(memoryview(buffer)[: 2**20])
        check_size(self._stream.tell(), self._label, packed=self._packed.tell())
        return count

    def close(self) -> None:
        self._packed.close()
        super().close()


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def shown(path: Path) -> str:
    """A path as the user would type it, or the address that it is the copy of."""
    if address := address_of(path):
        return address
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def members(path: Path, wanted: Callable[[PurePosixPath], bool] | None = None) -> Iterator[File]:
    """The data files of a folder or archive, in its own order. Each opens only during its turn."""
    label, size = shown(path), 0
    entries = _folder if path.is_dir() else _zip if File.at(path).read(4) in _ZIP else _tar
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
                yield (
                    PurePosixPath(entry.filename),
                    entry.file_size,
                    partial(_zipped, archive, entry),
                )


def _zipped(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    """A workbook's reader jumps about, and each jump back would unpack it from the start."""
    if entry.filename.lower().endswith(".xlsx") and entry.file_size < MOST_BYTES_PARSED_WHOLE:
        return io.BytesIO(archive.read(entry))
    return archive.open(entry)


def _tar(path: Path) -> Iterator[_Entry]:
    with (
        File.at(path).unpacked().open() as stream,
        tarfile.open(fileobj=stream, mode="r:") as archive,
    ):
        for entry in archive:
            check_size(entry.size, f"{shown(path)}/{entry.name}", MOST_BYTES)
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

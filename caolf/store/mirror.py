"""The mirror: local copies, in the data folder, of the files and folders at addresses."""

import hashlib
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from filelock import FileLock

from caolf.addresses import Location, address_of, copy_in, is_address
from caolf.errors import InputError
from caolf.store import objects
from caolf.store.objects import BOOKKEEPING, Stat
from caolf.store.state import check_writable, mirror_dir, replacing
from caolf.tables.files import check_size

_DOWNLOADS_AT_ONCE = 8


def local_path(location: Location) -> Path:
    """The path that stands for a resolved location. Nothing is fetched."""
    return copy_in(mirror_dir(), str(location)) if is_address(location) else Path(location)


def mirrored(location: Location) -> Path:
    """The same path, with what is at the address now. If nothing is there, it does not exist."""
    path = local_path(location)
    if address := address_of(path):
        with _lock():
            _refresh(address)
    return path


@contextmanager
def scratch_copy(address: str) -> Iterator[Path]:
    """A copy of a folder as it is now, which no other process reads or refreshes."""
    with scratch_folder(address) as copy:
        with _lock():
            _refresh(address)
            if local_path(address).is_dir():
                shutil.copytree(local_path(address), copy, dirs_exist_ok=True)
        yield copy


@contextmanager
def scratch_folder(address: str) -> Iterator[Path]:
    """An empty folder that stands for the address, and is removed after the block."""
    mirror_dir().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", suffix=".part", dir=mirror_dir()) as root:
        folder = copy_in(Path(root), address)
        folder.mkdir(parents=True)
        yield folder


def _lock() -> FileLock:
    """One for the whole mirror, since one address may lie inside another."""
    check_writable(mirror_dir())
    mirror_dir().mkdir(parents=True, exist_ok=True)
    return FileLock(mirror_dir() / ".lock")


def _refresh(address: str) -> None:
    files = _files_at(address)
    check_size(sum(each.size for each in files.values()), address)
    _remove_all_but({local_path(name) for name in files}, local_path(address))
    pool = ThreadPoolExecutor(_DOWNLOADS_AT_ONCE)
    try:
        list(pool.map(_fetch, files, files.values()))
    finally:
        pool.shutdown(cancel_futures=True)


def _files_at(address: str) -> dict[str, Stat]:
    """By address."""
    found = objects.stat(address)
    if found is None:
        return {}
    if not found.is_folder:
        return {address: found}
    listing = objects.listing(address)
    folders = {str(parent) for name in listing for parent in PurePosixPath(name).parents}
    files = {}
    for name, each in listing.items():
        parts = name.split("/")
        # Some tools mark a folder with an empty object of its name.
        if BOOKKEEPING in parts or (name in folders and not each.size):
            continue
        if name in folders or {"", ".", ".."} & set(parts):
            raise InputError(f"{address}/{name}: no file can have this name; rename the object")
        files[f"{address}/{name}"] = each
    return files


def _remove_all_but(kept: set[Path], copy: Path) -> None:
    """Also what is in the way, where a file has become a folder or the reverse."""
    folders = {parent for path in kept for parent in path.parents}
    for path in [*sorted(copy.rglob("*"), reverse=True), copy]:
        if path.is_dir() and path not in folders:
            path.rmdir()
        elif path.is_file() and path not in kept:
            path.unlink()
    for folder in folders:
        if folder.is_file():
            folder.unlink()


def _fetch(address: str, found: Stat) -> None:
    """An object is downloaded unless both it and its copy are as they were last time."""
    copy = local_path(address)
    record = mirror_dir() / ".versions" / hashlib.sha256(address.encode()).hexdigest()
    is_known = found.version and copy.is_file() and record.is_file()
    if is_known and record.read_bytes() == _fingerprint(found, copy):
        return
    with replacing(copy) as draft:
        objects.download(address, draft)
    record.parent.mkdir(exist_ok=True)
    record.write_bytes(_fingerprint(found, copy))


def _fingerprint(found: Stat, copy: Path) -> bytes:
    status = copy.stat()
    return f"{found.version} {status.st_size} {status.st_mtime_ns}".encode()

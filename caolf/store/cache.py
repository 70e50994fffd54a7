"""The task cache on disk: its checksummed entries, its size, and emptying it."""

import hashlib
import os
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numpy as np

from caolf.errors import CaolfError, InputError
from caolf.store.shared_cache import fetch_entry, share_entry
from caolf.store.state import cache_dir, replacing

_Content = TypeVar("_Content")
_ENTRY = "*-" + "[0-9a-f]" * 40
_DRAFT = f".{_ENTRY}.*.part"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_DEFAULT_GIGABYTES = 5.0
_IN_USE_SECONDS = 3600
"""What was used this lately may belong to a flow that is still running."""


def write_entry(path: Path, content: bytes) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(_checksum(path, content))
        file.write(content)
    share_entry(path)


def read_entry(path: Path) -> bytes:
    """What `write_entry` wrote under this name, or else an error."""
    return _here_or_shared(_read_entry, path)


def _read_entry(path: Path) -> bytes:
    with path.open("rb", buffering=0) as file:
        checksum = file.read(_CHECKSUM_BYTES)
        content = file.read()
    if checksum != _checksum(path, content):
        raise CaolfError(f"{path}: this cache entry is damaged; run the command again")
    return content


def write_array(content: memoryview) -> str:
    """An entry of its own for a large array's bytes. Its name, which is returned, checks them."""
    name = _array_name(content)
    with replacing(cache_dir() / name) as draft:
        draft.write_bytes(content)
    share_entry(cache_dir() / name)
    return name


def read_array(name: str) -> memoryview:
    """What `write_array` wrote under this name, or else an error."""
    return _here_or_shared(_read_array, cache_dir() / name)


def _read_array(path: Path) -> memoryview:
    content = np.fromfile(path, np.uint8).data
    if _array_name(content) != path.name:
        raise CaolfError(f"{path}: this cache entry is damaged; run the command again")
    mark_used(path.name)
    return content


def _here_or_shared(read: Callable[[Path], _Content], path: Path) -> _Content:
    with suppress(FileNotFoundError, CaolfError):
        return read(path)
    fetch_entry(path)
    return read(path)


def _array_name(content: memoryview) -> str:
    return f"array-{hashlib.sha256(content).hexdigest()[:40]}"


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the name too: a sound entry under another key is a wrong answer."""
    checksum = hashlib.sha256(path.name.encode())
    checksum.update(content)
    return checksum.digest()


def cache_limit() -> float:
    """In bytes."""
    text = os.environ.get("CAOLF_CACHE_GB") or _DEFAULT_GIGABYTES
    with suppress(ValueError):
        if float(text) >= 0:
            return 1e9 * float(text)
    raise InputError(f"CAOLF_CACHE_GB is {text!r}; expected a number of gigabytes, such as 5")


def mark_used(key: str) -> None:
    with suppress(OSError):
        os.utime(cache_dir() / key)


def trim_cache() -> None:
    """Remove the least recently used results until the rest are within the limit."""
    _remove_abandoned_drafts()
    entries, limit = [], cache_limit()
    for path in cache_dir().glob(_ENTRY):
        with suppress(OSError):
            entries.append((path.stat().st_mtime, path.stat().st_size, path))
    excess = sum(size for _, size, _ in entries) - limit
    for used, size, path in sorted(entries):
        if excess <= 0 or used > time.time() - _IN_USE_SECONDS:
            return
        with suppress(OSError):  # Another run took it first or, on Windows, has it open.
            path.unlink()
        excess -= size


def _remove_abandoned_drafts() -> None:
    """A run that is killed while it writes an entry leaves one."""
    for path in cache_dir().glob(_DRAFT):
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - _IN_USE_SECONDS:
                path.unlink()


def cache_entries() -> dict[str, list[Path]]:
    """The stored results, by task."""
    entries = defaultdict(list)
    for path in sorted(cache_dir().glob(_ENTRY)):
        entries[path.name.rpartition("-")[0]].append(path)
    return dict(entries)


def clear_cache() -> int:
    """Remove the stored results and nothing else; return how many there were."""
    _remove_abandoned_drafts()
    paths = [path for entries in cache_entries().values() for path in entries]
    for path in paths:
        path.unlink(missing_ok=True)
    return len(paths)

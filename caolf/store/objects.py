"""The objects at an address, through fsspec. Whatever goes wrong there is a `StorageError`."""

import os
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from caolf.addresses import redacted
from caolf.errors import StorageError

BOOKKEEPING = ".caolf"
"""The hidden part of a run folder at an address, which holds its lock."""
_SECRET_VARIABLE = re.compile(r"SECRET|TOKEN|PASSWORD|KEY", re.IGNORECASE)
_SHORTEST_SECRET = 8
"""Shorter values of such variables are switches, such as "true"."""
_OBJECT_STORES = ("s3", "s3a", "gs", "gcs", "abfs", "abfss", "az")
"""They have no folders to make, and fsspec would make a missing bucket instead."""


@dataclass(frozen=True)
class Stat:
    is_folder: bool
    size: int
    version: str | None
    """It changes with the content. None if the store gives no such thing."""


def stat(address: str) -> Stat | None:
    with _opened(address, "read") as (store, path), suppress(FileNotFoundError):
        return _as_stat(store.info(path))
    return None


def listing(address: str) -> dict[str, Stat]:
    """The files below an address, by their relative names."""
    with _opened(address, "read") as (store, path), suppress(FileNotFoundError):
        prefix = f"{path.rstrip('/')}/"
        return {
            name.removeprefix(prefix): _as_stat(details)
            for name, details in store.find(path, detail=True).items()
            # Consoles make an empty object with a final slash to show a folder.
            if name.startswith(prefix) and not name.endswith("/")
        }
    return {}


def read(address: str) -> bytes | None:
    with _opened(address, "read") as (store, path), suppress(FileNotFoundError):
        return store.cat_file(path)
    return None


def download(address: str, file: Path) -> None:
    with _opened(address, "read") as (store, path):
        store.get_file(path, str(file))


def write(address: str, content: bytes) -> None:
    with _for_writing(address) as (store, path):
        store.pipe_file(path, content)


def create(address: str, content: bytes) -> bool:
    """A conditional write: it returns False, and changes nothing, if another's object is there."""
    try:
        with _for_writing(address) as (store, path):
            store.pipe_file(path, content, mode="create")
    except StorageError:
        # Stores differ in how they refuse, and a repeated request meets its own first attempt.
        if (found := read(address)) is None:
            raise
        return found == content
    return True


def upload(file: Path, address: str) -> None:
    with _for_writing(address) as (store, path):
        store.put_file(str(file), path)


def remove(address: str) -> None:
    with _opened(address, "removed") as (store, path), suppress(FileNotFoundError):
        store.rm_file(path)


def _as_stat(details: dict[str, Any]) -> Stat:
    version = details.get("ETag") or details.get("etag")
    return Stat(details["type"] == "directory", details.get("size") or 0, version)


@contextmanager
def _for_writing(address: str) -> Iterator[tuple[Any, str]]:
    with _opened(address, "written") as (store, path):
        if address.partition(":")[0] not in _OBJECT_STORES:
            store.makedirs(posixpath.dirname(path), exist_ok=True)
        yield store, path


@contextmanager
def _opened(address: str, action: str) -> Iterator[tuple[Any, str]]:
    import fsspec

    # Other workers change the store, so no listing may be remembered.
    is_object_store = address.partition(":")[0] in _OBJECT_STORES
    options = {"use_listings_cache": False} if is_object_store else {}
    try:
        store, path = fsspec.url_to_fs(address, **options)
        store.invalidate_cache()
        yield store, path
    except Exception as error:  # Each of fsspec's backends raises its own client's errors.
        place = address.partition(f"/{BOOKKEEPING}/")[0].removesuffix(f"/{BOOKKEEPING}")
        raise StorageError(f"{place}: cannot be {action}: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    """Clients may quote a header or the endpoint, and with it a secret."""
    cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
    for name, value in os.environ.items():
        if _SECRET_VARIABLE.search(name) and len(value.strip()) >= _SHORTEST_SECRET:
            cause = cause.replace(value.strip(), "…")
    cause = redacted(cause.partition("\n")[0]).rstrip(".")
    if isinstance(error, PermissionError) or "credentials" in cause.lower():
        return f"{cause}; check the credentials in the environment"
    return cause

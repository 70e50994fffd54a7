"""The task cache at an address, which workers share behind the caches on their own disks."""

import logging
import os
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

from caolf.addresses import resolved
from caolf.errors import InputError, StorageError
from caolf.store import objects
from caolf.store.state import replacing
from caolf.store.uploads import try_writing

VARIABLE = "CAOLF_CACHE_ADDRESS"
_PAUSE_SECONDS = 60.0
_failed_at: dict[str, float] = {}


def cache_address() -> str | None:
    if not (text := os.environ.get(VARIABLE)):
        return None
    try:
        address = resolved(text)
    except InputError as error:
        raise InputError(f"{VARIABLE}: {error}") from None
    if isinstance(address, Path):
        raise InputError(f"{VARIABLE} is {text!r}; expected an address, such as s3://bucket/cache")
    return address


def check_shared_cache() -> None:
    """A wrong address is an error at the start. A store that fails later only costs time."""
    if address := cache_address():
        _check(address)


def fetch_entry(path: Path) -> None:
    """Put the shared entry of this name in its place, if there is one."""

    def fetch(address: str) -> None:
        if objects.stat(address):
            with replacing(path) as draft:
                objects.download(address, draft)

    _if_reachable(fetch, path.name)


def share_entry(path: Path) -> None:
    _if_reachable(lambda address: objects.upload(path, address), path.name)


@cache
def _check(address: str) -> None:
    try:
        try_writing(address)
    except StorageError as error:
        raise StorageError(f"{VARIABLE}: {error}") from None


def _if_reachable(transfer: Callable[[str], None], name: str) -> None:
    """A failed request takes seconds of retries, which not every task should wait for."""
    address = cache_address()
    if address is None:
        return
    if address in _failed_at and time.monotonic() < _failed_at[address] + _PAUSE_SECONDS:
        return
    try:
        transfer(f"{address}/{name}")
    except StorageError as error:
        _failed_at[address] = time.monotonic()
        logging.getLogger("caolf").warning("Going on without the shared cache. %s", error)

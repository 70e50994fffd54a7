"""A lock on a folder at an address, as a lease that ends when its holder stops renewing it.

It needs one thing of the store: a write that fails if the object exists. The locks of a folder
are numbered, and the highest counts. Whoever finds that one released, or unchanged for
`LEASE_SECONDS`, tries to create the next, and the store lets only one succeed. The highest is
never removed, so no number counts twice. Each worker times the lease by its own clock.
"""

import re
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from caolf.errors import StorageError
from caolf.progress import LISTENER
from caolf.store import objects

LEASE_SECONDS = 60.0
_RENEWALS_PER_LEASE = 6
_POLLS_PER_LEASE = 30
_RELEASED = b"released"


@dataclass(frozen=True)
class Lease:
    folder: str
    number: int

    @property
    def address(self) -> str:
        return f"{self.folder}/{objects.BOOKKEEPING}/lock-{self.number}"

    def check(self) -> None:
        """Call it before a write: a holder that was suspended may have lost its turn."""
        if _latest(self.folder) != self:
            raise StorageError(
                f"{self.folder}: another worker took over while this one was not responding, "
                "so this one writes no more; run it again"
            )


@contextmanager
def leased(folder: str) -> Iterator[Lease]:
    """It waits for as long as another holder is alive."""
    lease = _acquire(folder)
    done = threading.Event()
    renewing = threading.Thread(target=_renew, args=(lease, done), daemon=True)
    renewing.start()
    try:
        yield lease
    finally:
        done.set()
        renewing.join()
        with suppress(StorageError):  # Then it runs out.
            objects.write(lease.address, _RELEASED)
            if lease.number > 1:
                objects.remove(Lease(folder, lease.number - 1).address)


def _acquire(folder: str) -> Lease:
    seen = None
    unchanged_since = time.monotonic()
    while True:
        latest = _latest(folder)
        content = objects.read(latest.address) if latest.number else _RELEASED
        if (latest, content) != seen:
            if seen is None and content != _RELEASED and (listener := LISTENER.get()):
                listener.say(f"Waiting for the worker that has locked {folder}")
            seen = latest, content
            unchanged_since = time.monotonic()
        if content == _RELEASED or time.monotonic() - unchanged_since > LEASE_SECONDS:
            lease = Lease(folder, latest.number + 1)
            if objects.create(lease.address, _fresh_content()) and _latest(folder) == lease:
                return lease
        time.sleep(LEASE_SECONDS / _POLLS_PER_LEASE)


def _renew(lease: Lease, done: threading.Event) -> None:
    while not done.wait(LEASE_SECONDS / _RENEWALS_PER_LEASE):
        with suppress(StorageError):  # The next renewal may still be in time.
            objects.write(lease.address, _fresh_content())


def _fresh_content() -> bytes:
    return uuid.uuid4().hex.encode()


def _latest(folder: str) -> Lease:
    """Its number is 0 if the folder was never locked."""
    names = objects.listing(f"{folder}/{objects.BOOKKEEPING}")
    numbers = [int(match[1]) for name in names if (match := re.fullmatch(r"lock-(\d+)", name))]
    return Lease(folder, max(numbers, default=0))

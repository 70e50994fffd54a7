"""Writing run folders to addresses.

An object store cannot rename a folder. So the manifest goes up last, and a folder without one is
no run. An upload first lists its files in the store, so that a later one can tell the leftovers
of a killed upload from anybody else's files.
"""

import itertools
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from caolf.addresses import address_of
from caolf.errors import InputError, StorageError
from caolf.store import objects
from caolf.store.lease import Lease, leased
from caolf.store.manifest import MANIFESTS
from caolf.store.mirror import scratch_copy
from caolf.store.objects import BOOKKEEPING

_UNFINISHED = f"{BOOKKEEPING}/unfinished"


def is_run(address: str) -> bool:
    return any(objects.stat(f"{address}/{name}") for name in MANIFESTS)


def is_unfinished(address: str) -> bool:
    return objects.stat(f"{address}/{_UNFINISHED}") is not None and not is_run(address)


def check_free_address(address: str, argument: str) -> None:
    if "/" not in address.partition("://")[2]:
        raise InputError(f"{argument} {address}: is a whole bucket; name a new folder inside it")
    try:
        if _leftovers(address) is None:
            raise InputError(
                f"{argument} {address}: exists and is not an empty folder; "
                "nothing is overwritten, so name a new one"
            )
        try_writing(address)
    except StorageError as error:
        raise StorageError(f"{argument} {error}") from None


def try_writing(address: str) -> None:
    """Only a trial tells whether the credentials may write there."""
    trial = f"{address}/{BOOKKEEPING}/trial-{uuid.uuid4().hex}"
    objects.create(trial, b"")
    objects.remove(trial)


def upload_run(folder: Path, address: str) -> str:
    """Return where it went: if another run has taken the address, this one gets a number added."""
    numbered = (f"{address}-{number}" for number in itertools.count(2))
    places = itertools.chain([address], numbered)
    try:
        return next(place for place in places if _upload_if_free(folder, place))
    except StorageError as error:
        raise StorageError(
            f"{error}\nThe upload did not finish; it is safe to run it again."
        ) from None


@contextmanager
def updating(folder: Path, last: str = "") -> Iterator[Path]:
    """The folder in which to change a run's files. A local folder is changed in place.

    A run at an address is locked and copied afresh. If the block succeeds, the files that it has
    written are uploaded, with the one named `last` after the others.
    """
    address = address_of(folder)
    if address is None:
        yield folder
        return
    with leased(address) as lease, scratch_copy(address) as copy:
        before = _modified(copy)
        yield copy
        changed = [name for name, time in _modified(copy).items() if before.get(name) != time]
        for name in sorted(changed, key=lambda name: (name == last, name)):
            lease.check()
            objects.upload(copy / name, f"{address}/{name}")


def _upload_if_free(folder: Path, address: str) -> bool:
    if _leftovers(address) is None:  # No lock is put among another's files.
        return False
    with leased(address) as lease:
        leftovers = _leftovers(address)
        if leftovers is None:
            return False
        for name in leftovers:
            lease.check()
            objects.remove(f"{address}/{name}")
        _upload(folder, lease)
    return True


def _upload(folder: Path, lease: Lease) -> None:
    address = lease.folder
    *names, manifest = sorted(_modified(folder), key=_manifests_last)
    objects.write(f"{address}/{_UNFINISHED}", "\n".join(names).encode())
    for name in names:
        lease.check()
        objects.upload(folder / name, f"{address}/{name}")
    lease.check()
    if not objects.create(f"{address}/{manifest}", (folder / manifest).read_bytes()):
        raise StorageError(f"{address}: another run was written there at the same time")
    with suppress(StorageError):  # The run is whole all the same.
        objects.remove(f"{address}/{_UNFINISHED}")


def _manifests_last(name: str) -> tuple[bool, int, str]:
    """Those of a run's proposals come before its own."""
    path = PurePosixPath(name)
    return path.name in MANIFESTS, -len(path.parts), name


def _leftovers(address: str) -> set[str] | None:
    """The files of an unfinished upload, or None if anything else is there."""
    found = objects.stat(address)
    if found is None:
        return set()
    if not found.is_folder:
        return None
    names = {name for name in objects.listing(address) if not name.startswith(f"{BOOKKEEPING}/")}
    announced = (objects.read(f"{address}/{_UNFINISHED}") or b"").decode(errors="replace")
    return names if names <= set(announced.splitlines()) else None


def _modified(folder: Path) -> dict[str, tuple[int, int]]:
    """When each file was written, and its inode. Hidden files are local locks and drafts."""
    files = {path: path.stat() for path in folder.rglob("[!.]*") if path.is_file()}
    return {
        path.relative_to(folder).as_posix(): (status.st_mtime_ns, status.st_ino)
        for path, status in files.items()
    }

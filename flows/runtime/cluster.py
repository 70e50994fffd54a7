"""A Dask cluster as `caolf.workers` uses it: for the parts of one solve, outside Prefect."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, TypeVar

from distributed import Client, Future, KilledWorker, Worker, wait

from caolf.errors import CaolfError
from caolf.progress import STOP, interrupted

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")
_POLL_SECONDS = 0.2


class DaskCluster:
    def __init__(self, client: Client) -> None:
        self._client: Any = client

    def size(self) -> int:
        return sum(self._client.nthreads().values())

    def map(self, work: Callable[[_Part], _Result], parts: Sequence[_Part]) -> list[_Result]:
        """Each worker gets `work` once, with all that it holds, however many parts it does."""
        client = self._client
        futures = []
        try:
            (shared,) = client.scatter([_SharedWork(work)], broadcast=True, hash=False)
            for part in parts:
                futures.append(client.submit(do_part, shared, _Sealed(part), pure=False))
            self._wait(futures, shared.key)
            return [future.result() for future in futures]
        except (CancelledError, KilledWorker, OSError) as error:
            raise CaolfError(f"the workers lost a task: {error}") from None
        finally:
            for future in futures:
                future.release()

    def _wait(self, futures: list[Future], key: str) -> None:
        """Ctrl-C is passed on, so that each part ends with what it has."""
        while pending := [future for future in futures if not future.done()]:
            if interrupted():
                self._client.run(_ask_to_stop, key, on_error="ignore")
            with suppress(TimeoutError):
                wait(pending, _POLL_SECONDS)


class _SharedWork:
    """Each worker's copy has a stop signal of its own."""

    def __init__(self, work: Callable[[Any], Any]) -> None:
        self.work = work
        self.stop = threading.Event()

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return _SharedWork, (self.work,)


class _Sealed:
    """Dask would search a bare tuple or list for tasks, and take a string for a key."""

    def __init__(self, part: object) -> None:
        self.part = part


def do_part(shared: _SharedWork, sealed: _Sealed) -> Any:
    token = STOP.set(shared.stop)
    try:
        return shared.work(sealed.part)
    finally:
        STOP.reset(token)


def _ask_to_stop(key: str, dask_worker: Worker) -> None:
    shared = dask_worker.data.get(key)
    if isinstance(shared, _SharedWork):
        shared.stop.set()

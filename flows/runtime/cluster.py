"""A Dask cluster: for Prefect's tasks, and for the parts of one solve, as `caolf.workers` asks."""

import io
import pickle
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from distributed import Client, Future, KilledWorker, Worker
from prefect_dask import DaskTaskRunner
from prefect_dask.client import PrefectDaskClient

from caolf.arrays import Matrix
from caolf.errors import CaolfError
from caolf.progress import STOP, interrupted

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")
_POLL_SECONDS = 0.2
_LARGE_BYTES = 2**18


class RunnerAtAnAddress(DaskTaskRunner):  # type: ignore[misc]
    """Its parent would prefer any Dask client that is already open to the address."""

    @cached_property
    def client(self) -> Client:
        return PrefectDaskClient(self.address, timeout=10, set_as_default=False)

    def __exit__(self, *error: object) -> None:
        if "client" in vars(self):
            self.client.close()
        super().__exit__(*error)


class DaskCluster:
    def __init__(self, client: Client) -> None:
        self._client: Any = client

    def size(self) -> int:
        return sum(self._client.nthreads().values())

    def map(self, work: Callable[[_Part], _Result], parts: Sequence[_Part]) -> list[_Result]:
        """A worker gets `work` once, and each large array in the parts once at most."""
        # What was sent to a worker is lost with it, and cannot be computed again.
        with suppress(CancelledError):
            return self._attempt(work, parts)
        try:
            return self._attempt(work, parts)
        except CancelledError as error:
            raise CaolfError(f"the workers lost a task: {error}") from None

    def _attempt(self, work: Callable[[_Part], _Result], parts: Sequence[_Part]) -> list[_Result]:
        client = self._client
        packed = [_pack(part) for part in parts]
        futures = []
        try:
            (shared,) = client.scatter([_SharedWork(work)], broadcast=True, hash=False)
            sent = self._send([array for _, arrays in packed for array in arrays])
            for content, arrays in packed:
                there = [sent[id(array)] for array in arrays]
                futures.append(client.submit(do_part, shared, content, *there, pure=False))
            self._wait(futures, shared.key)
            return [future.result() for future in futures]
        except (KilledWorker, OSError) as error:
            raise CaolfError(f"the workers lost a task: {error}") from None
        finally:
            for future in futures:
                future.release()

    def _send(self, arrays: list[Matrix]) -> dict[int, Future]:
        """By identity. One that several parts hold goes to every worker."""
        uses = Counter(map(id, arrays))
        sent: dict[int, Future] = {}
        for is_shared in (False, True):
            chosen = {id(each): each for each in arrays if (uses[id(each)] > 1) == is_shared}
            if chosen:
                futures = self._client.scatter([*chosen.values()], broadcast=is_shared, hash=False)
                sent.update(zip(chosen, futures, strict=True))
        return sent

    def _wait(self, futures: list[Future], key: str) -> None:
        """Ctrl-C is passed on, so that each part ends with what it has."""
        while pending := [future for future in futures if not future.done()]:
            if interrupted():
                self._client.run(_ask_to_stop, key, on_error="ignore")
            with suppress(TimeoutError):
                pending[-1].exception(timeout=_POLL_SECONDS)


class _SharedWork:
    """Each worker's copy has a stop signal of its own."""

    def __init__(self, work: Callable[[Any], Any]) -> None:
        self.work = work
        self.stop = threading.Event()

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return _SharedWork, (self.work,)


def _pack(part: object) -> tuple[bytes, list[Matrix]]:
    """A pickle, which refers to its large arrays by their places in the list."""
    arrays: list[Matrix] = []

    class Packer(pickle.Pickler):
        def persistent_id(self, value: object) -> int | None:
            if not isinstance(value, np.ndarray) or value.nbytes < _LARGE_BYTES:
                return None
            arrays.append(value)
            return len(arrays) - 1

    content = io.BytesIO()
    Packer(content).dump(part)
    return content.getvalue(), arrays


def do_part(shared: _SharedWork, content: bytes, *arrays: Matrix) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, place: int) -> Matrix:
            return arrays[place]

    token = STOP.set(shared.stop)
    try:
        return shared.work(Unpacker(io.BytesIO(content)).load())
    finally:
        STOP.reset(token)


def _ask_to_stop(key: str, dask_worker: Worker) -> None:
    shared = dask_worker.data.get(key)
    if isinstance(shared, _SharedWork):
        shared.stop.set()

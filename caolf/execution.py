"""Running a study's steps, in timed stages.

A step is a plain function of values. `Executor` calls it in this process and keeps nothing. The
flows' `Runner`, a subclass, runs the same step as a cached Prefect task.
"""

import threading
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar, TypeVarTuple

from caolf.errors import CaolfError
from caolf.progress import LISTENER

_Arguments = TypeVarTuple("_Arguments")
_Key = TypeVar("_Key")
_Result = TypeVar("_Result")
_POOL_LOCK = threading.Lock()
"""The runs of a sweep submit from threads of their own."""


@dataclass(frozen=True)
class Job(Generic[_Result]):
    """A step that has been submitted."""

    outcome: Callable[[], _Result | Exception]
    """Waits for its result, or for what it failed with."""


@dataclass(frozen=True)
class Omission:
    """A part of a run that failed, and that its result can do without."""

    part: str
    cause: str

    @property
    def warning(self) -> str:
        return f"This run lacks {self.part}. Cause: {self.cause}."


class Executor:
    def __init__(self, threads: int = 1) -> None:
        """With one thread, a submitted step runs in the caller's, once its result is awaited."""
        self.computed = 0
        self.cached = 0
        self.timings: dict[str, float] = {}
        """Seconds by stage."""
        self.omissions: list[Omission] = []
        self._stage = ""
        self._threads = threads
        self._pool: ThreadPoolExecutor | None = None

    def call(
        self, step: Callable[[*_Arguments], _Result], *args: *_Arguments, name: str = ""
    ) -> _Result:
        """In the caller's own thread, where Ctrl-C reaches it. `name` tells this call apart."""
        self.computed += 1
        return step(*args)

    def submit(
        self, step: Callable[[*_Arguments], _Result], *args: *_Arguments, name: str = ""
    ) -> Job[_Result]:
        """It may run beside other steps, and on another machine."""
        self.computed += 1
        attempt = partial(_attempt, lambda: step(*args))
        if self._threads == 1:
            return Job(attempt)
        with _POOL_LOCK:
            self._pool = self._pool or ThreadPoolExecutor(self._threads)
            return Job(self._pool.submit(copy_context().run, attempt).result)

    def worker_count(self) -> int:
        """How many submitted steps can run at once."""
        return self._threads

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._stage = name
        computed = self.computed
        cached = self.cached
        started = time.perf_counter()
        self._report(0, 1)
        try:
            yield
        except KeyboardInterrupt:
            self._release_threads(cancel=True)
            raise
        finally:
            self._release_threads(cancel=False)
        seconds = time.perf_counter() - started
        self.timings[name] = round(self.timings.get(name, 0) + seconds, 3)
        counts = f"{self.computed - computed:>4} computed {self.cached - cached:>4} cached"
        self.say(f"{name:<26}{counts} {seconds:>6.1f} s")

    def say(self, line: str) -> None:
        if listener := LISTENER.get():
            listener.say(line)

    def attempts(self, jobs: Sequence[Job[_Result]]) -> list[_Result | Exception]:
        """Each job's result, or what it failed with."""
        results: list[_Result | Exception] = []
        for done, job in enumerate(jobs):
            self._report(done, len(jobs))
            results.append(job.outcome())
        return results

    def attempts_by_key(self, jobs: Mapping[_Key, Job[_Result]]) -> dict[_Key, _Result | Exception]:
        results = self.attempts([*jobs.values()])
        return dict(zip(jobs, results, strict=True))

    def results(self, jobs: Sequence[Job[_Result]]) -> list[_Result]:
        return [unless_failed(result) for result in self.attempts(jobs)]

    @contextmanager
    def tolerating(self, part: str) -> Iterator[None]:
        """If the block fails, record that the run lacks `part`, and go on after the block."""
        try:
            yield
        except Exception as error:
            self.omit(part, error)

    def omit(self, part: str, error: Exception) -> None:
        # Its frames may hold the very arrays that used up the memory.
        traceback.clear_frames(error.__traceback__)
        self.omissions.append(Omission(part, cause_of(error)))

    def _report(self, done: int, total: int) -> None:
        if listener := LISTENER.get():
            listener.working(self._stage, done, total)

    def _release_threads(self, *, cancel: bool) -> None:
        """They end once they have run the steps that were submitted and not cancelled."""
        if self._pool is not None:
            self._pool.shutdown(wait=False, cancel_futures=cancel)
            self._pool = None


def unless_failed(result: _Result | Exception) -> _Result:
    if isinstance(result, BaseException):
        raise result
    return result


def _attempt(work: Callable[[], _Result]) -> _Result | Exception:
    try:
        return work()
    except Exception as error:
        return error


def cause_of(error: Exception) -> str:
    detail = str(error).partition("\n")[0].rstrip(".")
    if isinstance(error, CaolfError):
        return detail
    kind = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
    return f"{kind} ({detail})" if detail else kind

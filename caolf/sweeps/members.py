"""Running the runs of a sweep side by side, each by the steps that it would take alone."""

import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from typing import TypeVar, TypeVarTuple

import pandas as pd

from caolf.errors import CaolfError
from caolf.execution import Executor, Job, cause_of, unless_failed
from caolf.gamma.steps import solve_study
from caolf.inputs.prometheus import windows
from caolf.inputs.prometheus.fetching import fetch_counters
from caolf.inputs.reading import read_inputs
from caolf.inputs.sources import InMemory, has_prometheus
from caolf.planning.result import OrderResult
from caolf.planning.steps import find_order, get_the_data
from caolf.report.presenting import present
from caolf.runs.orders import OrderRun
from caolf.runs.pending import GammaRun, PendingRun
from caolf.runs.publishing import failed_plans
from caolf.settings import Study
from caolf.store.download import download_sndlib
from caolf.store.manifest import Manifest
from caolf.studies.loading import with_overrides
from caolf.sweeps.design import Combination, SweepDesign
from caolf.sweeps.measures import measures_of

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")
_OPEN_FILES: tuple[object, ...] = (download_sndlib, fetch_counters, read_inputs)
_MOST_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Member:
    """One run of a sweep. One that failed has no manifest and no tables."""

    combination: Combination
    seconds: float
    errors: list[str]
    manifest: Manifest | None = None
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def run_members(
    executor: Executor, design: SweepDesign, in_memory: Collection[InMemory] = ()
) -> list[Member]:
    """As many runs are under way as there are workers, and their steps share those workers."""
    shared = _Shared(executor)
    with executor.stage("Run the studies"):
        combinations = _on_the_same_counters(executor, design.combinations)
        runs = ThreadPoolExecutor(min(executor.worker_count(), _MOST_AT_ONCE))
        try:
            futures = [
                runs.submit(copy_context().run, _run_member, shared, each, in_memory)
                for each in combinations
            ]
            return executor.results([Job(future.result) for future in futures])
        finally:
            shared.has_ended.set()
            runs.shutdown(wait=False, cancel_futures=True)


def _on_the_same_counters(
    executor: Executor, combinations: Sequence[Combination]
) -> list[Combination]:
    """Each run would otherwise fetch from Prometheus up to the moment at which it starts."""
    present = windows.spelled(windows.now())
    found = []
    for each in combinations:
        if has_prometheus(each.study) and each.study.counters.until is None:
            each = replace(each, study=with_overrides(each.study, {"counters.until": present}))
        found.append(each)
    return found


def _run_member(
    shared: "_Shared", combination: Combination, in_memory: Collection[InMemory]
) -> Member:
    started = time.perf_counter()
    executor = _MemberExecutor(shared)
    try:
        pending = _answer(executor, combination.study, in_memory)
        run = pending.as_run(pending.aggregate())
        tables = {
            "plans": run.tables.plans,
            "evaluations": run.tables.evaluations,
            "measures": measures_of(run),
            "own_code": run.tables.own_code,
        }
        warnings = present(run).warnings()
    except Exception as error:
        cause = "; ".join(str(error).splitlines()) if isinstance(error, CaolfError) else None
        return Member(combination, time.perf_counter() - started, [cause or cause_of(error)])
    errors = [*failed_plans(run), *(omission.warning for omission in executor.omissions)]
    return Member(
        combination, time.perf_counter() - started, errors, run.manifest, warnings, tables
    )


def _answer(executor: Executor, study: Study, in_memory: Collection[InMemory]) -> PendingRun:
    if study.question == "run":
        return GammaRun(executor, study, solve_study(executor, study, in_memory))
    instance, problem = get_the_data(executor, study, in_memory)
    order = find_order(executor, problem)
    return OrderRun(executor, study, OrderResult.of(instance, problem, order, study.metrics))


@dataclass
class _Shared:
    executor: Executor
    has_ended: threading.Event = field(default_factory=threading.Event)
    reading: threading.Lock = field(default_factory=threading.Lock)
    """Runs read their inputs in turn, so that the first fills the cache for the others."""
    said: set[str] = field(default_factory=set)


class _MemberExecutor(Executor):
    """Hands its steps to the sweep's workers, and keeps its own failures apart."""

    def __init__(self, shared: _Shared) -> None:
        super().__init__()
        self._shared = shared

    def call(
        self, step: Callable[[*_Arguments], _Result], *args: *_Arguments, name: str = ""
    ) -> _Result:
        if step not in _OPEN_FILES:
            return unless_failed(self.submit(step, *args, name=name).outcome())
        with self._shared.reading:
            return self._shared.executor.call(step, *args, name=name)

    def submit(
        self, step: Callable[[*_Arguments], _Result], *args: *_Arguments, name: str = ""
    ) -> Job[_Result]:
        if self._shared.has_ended.is_set():
            raise KeyboardInterrupt
        return self._shared.executor.submit(step, *args, name=name)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        yield

    def say(self, line: str) -> None:
        if line not in self._shared.said:
            self._shared.said.add(line)
            self._shared.executor.say(line)

    def _report(self, done: int, total: int) -> None:
        """The sweep counts runs, and not their steps."""

"""Running a flow's tasks: on threads or on a Dask cluster, in timed stages, counted."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from types import TracebackType
from typing import Any, Generic, ParamSpec, Self, TypeVar

from prefect import State, Task, get_run_logger
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from prefect.utilities.annotations import quote
from prefect.utilities.callables import get_call_parameters

from caolf.errors import CaolfError, InputError
from caolf.flows.runtime.omissions import Omissions
from caolf.progress import LISTENER
from caolf.settings import Execution
from caolf.store.cache import trim_cache
from caolf.store.manifest import TaskCounts
from caolf.store.state import cache_dir, check_writable
from caolf.tasks.cache import stored_in_cache
from caolf.threads import core_count
from caolf.workers import Cluster, spreading_over

_Parameters = ParamSpec("_Parameters")
_Key = TypeVar("_Key")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Job(Generic[_Result]):
    """A task that has been submitted."""

    outcome: Callable[[], _Result | Exception]
    """Waits for its result, or for what it failed with."""


class Runner:
    def __init__(self, execution: Execution) -> None:
        self.counts = TaskCounts()
        self.timings: dict[str, float] = {}
        self.omissions = Omissions()
        self._execution = execution
        self._stack = ExitStack()
        self._stage = ""
        self._cluster: Cluster | None = None
        self._tasks: dict[str, Task[..., Any]] = {}

    def __enter__(self) -> Self:
        check_writable(cache_dir())
        cache_dir().mkdir(parents=True, exist_ok=True)
        trim_cache()
        self._workers, self._cluster = self._stack.enter_context(_workers(self._execution))
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        # A solver cannot be interrupted, and Ctrl-C must not wait for it.
        if kind is None or issubclass(kind, Exception):
            self._stack.close()

    def say(self, line: str) -> None:
        get_run_logger().info("%s", line)
        if listener := LISTENER.get():
            listener.say(line)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._stage, before, started = name, self.counts.model_copy(), time.perf_counter()
        self._report(0, 1)
        yield
        seconds = time.perf_counter() - started
        self.timings[name] = round(self.timings.get(name, 0) + seconds, 3)
        computed, cached = (
            self.counts.computed - before.computed,
            self.counts.cached - before.cached,
        )
        self.say(f"{name:<26}{computed:>4} computed {cached:>4} cached {seconds:>6.1f} s")

    def call(
        self,
        task: Task[_Parameters, _Result],
        *args: _Parameters.args,
        **kwargs: _Parameters.kwargs,
    ) -> _Result:
        """Run a task in the flow's own process. It may spread a large solve over the cluster."""
        with spreading_over(self._cluster):
            state = self._stored(task)(**_quoted(task, args, kwargs), return_state=True)
        return _unless_failed(self._result(state))

    def submit(
        self,
        task: Task[_Parameters, _Result],
        *args: _Parameters.args,
        **kwargs: _Parameters.kwargs,
    ) -> Job[_Result]:
        # Quotes do not survive the pickling on the way to a cluster.
        local = self._execution.dask_address is None
        parameters = (
            _quoted(task, args, kwargs) if local else get_call_parameters(task.fn, args, kwargs)
        )
        return Job(partial(self._wait, self._workers.submit(self._stored(task), parameters)))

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
        return [_unless_failed(result) for result in self.attempts(jobs)]

    def _wait(self, future: PrefectFuture[_Result]) -> _Result | Exception:
        try:
            future.result(raise_on_failure=False)
        except Exception as error:
            # Not the task's own failure, which is in its state, but its workers'.
            return CaolfError(f"the workers lost a task: {error}")
        return self._result(future.state)

    def _result(self, state: State[Any]) -> Any:
        if state.name == "Cached":
            self.counts.cached += 1
        else:
            self.counts.computed += 1
        return state.result(raise_on_failure=False)

    def _stored(self, task: Task[..., _Result]) -> Task[..., _Result]:
        if task.name not in self._tasks:
            self._tasks[task.name] = stored_in_cache(task) if task.persist_result else task
        return self._tasks[task.name]

    def _report(self, done: int, total: int) -> None:
        if listener := LISTENER.get():
            listener.working(self._stage, done, total)


def _quoted(task: Task[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    """Unquoted, Prefect searches every input for futures, which outlasts most tasks."""
    return {
        name: quote(value) for name, value in get_call_parameters(task.fn, args, kwargs).items()
    }


def _unless_failed(result: _Result | Exception) -> _Result:
    if isinstance(result, BaseException):
        raise result
    return result


@contextmanager
def _workers(execution: Execution) -> Iterator[tuple[TaskRunner[Any], Cluster | None]]:
    if execution.dask_address is None:
        with ThreadPoolTaskRunner[Any](max_workers=execution.workers or core_count()) as threads:
            yield threads, None
        return
    try:
        from prefect_dask import DaskTaskRunner

        from caolf.flows.runtime.cluster import DaskCluster
    except ImportError:
        raise InputError(
            "execution.dask_address needs the dask extra: pip install '.[dask]' in the project"
        ) from None
    with ExitStack() as stack:
        try:
            cluster = stack.enter_context(
                DaskTaskRunner(address=execution.dask_address, client_kwargs={"timeout": 10})
            )
            workers = cluster.client.nthreads()
        except (OSError, ValueError) as error:
            raise CaolfError(
                f"the Dask scheduler at {execution.dask_address} cannot be reached: {error}"
            ) from None
        if not workers:
            get_run_logger().warning("The Dask cluster has no workers yet; tasks wait for one.")
        yield cluster, DaskCluster(cluster.client)

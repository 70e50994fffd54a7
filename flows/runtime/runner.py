"""The executor of the flows: each step is its Prefect task, on threads or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from copy import copy
from functools import partial
from types import ModuleType, TracebackType
from typing import Any, Self, TypeVar, TypeVarTuple

from prefect import State, Task, get_run_logger
from prefect.futures import PrefectFuture
from prefect.logging import get_logger
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from prefect.utilities.annotations import quote
from prefect.utilities.callables import get_call_parameters

from caolf.errors import CaolfError, InputError
from caolf.execution import Executor, Job, unless_failed
from caolf.settings import Execution
from caolf.store.cache import trim_cache
from caolf.store.state import cache_dir, check_writable
from caolf.tasks.cache import StoppedError, stored_in_cache
from caolf.threads import core_count
from caolf.workers import Cluster, spreading_over

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")


class Runner(Executor):
    def __init__(self, execution: Execution, tasks: Sequence[ModuleType]) -> None:
        """`tasks` are the modules of `caolf.tasks` that have a task for each step of the flow."""
        super().__init__()
        self._execution = execution
        self._stack = ExitStack()
        self._cluster: Cluster | None = None
        self._tasks: dict[str, Task[..., Any]] = {
            name: task
            for module in tasks
            for name, task in vars(module).items()
            if isinstance(task, Task)
        }
        self._stored: dict[str, Task[..., Any]] = {}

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

    def call(
        self, step: Callable[[*_Arguments], _Result], *args: *_Arguments, name: str = ""
    ) -> _Result:
        """In the flow's own process. It may spread a large solve over the cluster."""
        task = self._task_for(step, name)
        with spreading_over(self._cluster):
            state = task(**_quoted(get_call_parameters(task.fn, args, {})), return_state=True)
        return unless_failed(self._result(state))

    def submit(
        self, step: Callable[[*_Arguments], _Result], *args: *_Arguments, name: str = ""
    ) -> Job[_Result]:
        task = self._task_for(step, name)
        parameters = get_call_parameters(task.fn, args, {})
        if self._execution.dask_address is None:  # Quotes do not survive the way to a cluster.
            parameters = _quoted(parameters)
        return Job(partial(self._wait, self._workers.submit(task, parameters)))

    def worker_count(self) -> int:
        return max(self._cluster.size(), 1) if self._cluster else _thread_count(self._execution)

    def say(self, line: str) -> None:
        get_run_logger().info("%s", line)
        super().say(line)

    def omit(self, part: str, error: Exception) -> None:
        super().omit(part, error)
        get_logger("caolf").warning("This run lacks %s.", part, exc_info=error)

    def _task_for(self, step: Callable[..., _Result], run_name: str) -> Task[..., _Result]:
        if step.__name__ not in self._stored:
            task = self._tasks[step.__name__]
            self._stored[step.__name__] = stored_in_cache(task) if task.persist_result else task
        task = self._stored[step.__name__]
        if run_name:
            task = copy(task)
            task.task_run_name = run_name.replace("{", "{{").replace("}", "}}")
        return task

    def _wait(self, future: PrefectFuture[_Result]) -> _Result | Exception:
        try:
            future.result(raise_on_failure=False)
        except Exception as error:
            # Not the task's own failure, which is in its state, but its workers'.
            return CaolfError(f"the workers lost a task: {error}")
        return self._result(future.state)

    def _result(self, state: State[Any]) -> Any:
        if state.name == "Cached":
            self.cached += 1
        else:
            self.computed += 1
        result = state.result(raise_on_failure=False)
        return result.args[0] if isinstance(result, StoppedError) else result


def _quoted(parameters: dict[str, Any]) -> dict[str, Any]:
    """Unquoted, Prefect searches every input for futures, which outlasts most tasks."""
    return {name: quote(value) for name, value in parameters.items()}


def _thread_count(execution: Execution) -> int:
    return execution.workers or core_count()


@contextmanager
def _workers(execution: Execution) -> Iterator[tuple[TaskRunner[Any], Cluster | None]]:
    if execution.dask_address is None:
        with ThreadPoolTaskRunner[Any](max_workers=_thread_count(execution)) as threads:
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

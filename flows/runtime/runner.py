"""The executor of the flows: each step is its Prefect task, with edges to those that it follows."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from copy import copy
from functools import partial
from types import ModuleType, TracebackType
from typing import Any, Self, TypeVar, TypeVarTuple
from uuid import UUID

from prefect import State, Task, get_run_logger
from prefect.client.schemas.objects import StateDetails
from prefect.context import FlowRunContext
from prefect.exceptions import TerminationSignal
from prefect.futures import PrefectConcurrentFuture, PrefectFuture, PrefectWrappedFuture
from prefect.logging import get_logger
from prefect.states import Completed
from prefect.utilities.annotations import quote
from prefect.utilities.callables import get_call_parameters

from caolf.errors import CaolfError
from caolf.execution import Executor, Job, unless_failed
from caolf.flows.runtime.cancelling import leave_solvers_behind
from caolf.flows.runtime.connection import is_watched
from caolf.flows.runtime.stage_progress import StageProgress
from caolf.flows.runtime.task_runners import workers_for
from caolf.lineage import Lineage
from caolf.progress import LISTENER, STOP
from caolf.settings import Execution
from caolf.store.cache import trim_cache
from caolf.store.state import cache_dir, check_writable
from caolf.tasks.cache import StoppedError, stored_in_cache
from caolf.workers import spreading_over

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")


class Runner(Executor):
    def __init__(self, execution: Execution, tasks: Sequence[ModuleType], name: str = "") -> None:
        """`tasks` are the modules of `caolf.tasks` that have a task for each step of the flow.

        `name` is for the flow's run.
        """
        super().__init__()
        self._execution = execution
        self._name = name
        self._stack = ExitStack()
        self._tasks: dict[str, Task[..., Any]] = {
            name: task
            for module in tasks
            for name, task in vars(module).items()
            if isinstance(task, Task)
        }
        self._stored: dict[str, Task[..., Any]] = {}
        self._lineage = Lineage() if is_watched() else None
        self._last_called: set[UUID] = set()
        self._pending: dict[UUID, PrefectFuture[Any]] = {}
        self._progress: StageProgress | None = None
        self._stop = threading.Event()
        self._console = LISTENER.get()

    def __enter__(self) -> Self:
        check_writable(cache_dir())
        cache_dir().mkdir(parents=True, exist_ok=True)
        trim_cache()
        _name_the_run(self._name)
        self._workers = self._stack.enter_context(workers_for(self._execution))
        self._stack.enter_context(_without_routine_lines({t.name for t in self._tasks.values()}))
        self._tokens = STOP.set(self._stop), LISTENER.set(self)
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        STOP.reset(self._tokens[0])
        LISTENER.reset(self._tokens[1])
        if kind is not None:  # Searches then end at their next step, and queued tasks never start.
            for future in list(self._pending.values()):
                if isinstance(future, PrefectWrappedFuture):
                    future.wrapped_future.cancel()
            self._stop.set()
        if kind is TerminationSignal:
            leave_solvers_behind()
        # One linear program cannot be interrupted, and Ctrl-C must not wait for it.
        if kind is None or issubclass(kind, Exception):
            self._stack.close()

    def call(
        self, step: Callable[[*_Arguments], _Result], *args: *_Arguments, name: str = ""
    ) -> _Result:
        """In the flow's own process. It may spread a large solve over the cluster."""
        task = self._task_for(step, name)
        parameters = _quoted(get_call_parameters(task.fn, args, {}))
        parents = self._parents_of(args)
        with spreading_over(self._workers.cluster):
            state = task(**parameters, return_state=True, wait_for=_as_states(parents))
        result = self._result(state, parents)
        if self._lineage and (task_run := state.state_details.task_run_id):
            self._last_called = {task_run}
        return unless_failed(result)

    def submit(
        self, step: Callable[[*_Arguments], _Result], *args: *_Arguments, name: str = ""
    ) -> Job[_Result]:
        task = self._task_for(step, name)
        parameters = get_call_parameters(task.fn, args, {})
        if self._workers.are_threads:  # Quotes do not survive the way to another process.
            parameters = _quoted(parameters)
        parents = self._parents_of(args)
        # A process pool waits for futures only, and the other runners take states.
        ended = _as_futures(parents) if self._workers.are_processes else _as_states(parents)
        future = self._workers.runner.submit(task, parameters, wait_for=ended)
        self._pending[future.task_run_id] = future
        return Job(partial(self._wait, future, parents))

    def worker_count(self) -> int:
        return self._workers.count

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        with super().stage(name), ExitStack() as stack:
            if self._lineage:
                self._progress = stack.enter_context(StageProgress(name))
            yield

    def working(self, stage: str, done: int, total: int) -> None:
        if self._progress:
            self._progress.count(done, total)
        if self._console:
            self._console.working(stage, done, total)

    def say(self, line: str) -> None:
        """Solvers report to the runner too, as it is their `LISTENER`."""
        get_run_logger().info("%s", line)
        if self._progress:
            self._progress.note(line)
        if self._console:
            self._console.say(line)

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

    def _parents_of(self, arguments: Sequence[object]) -> set[UUID]:
        """A task that takes no result, as after a download, follows the one before it."""
        if self._lineage is None:
            return set()
        return self._lineage.parents_of(arguments) or self._last_called

    def _wait(self, future: PrefectFuture[_Result], parents: set[UUID]) -> _Result | Exception:
        try:
            future.result(raise_on_failure=False)
        except Exception as error:
            # Not the task's own failure, which is in its state, but its workers'.
            return CaolfError(f"the workers lost a task: {error}")
        self._pending.pop(future.task_run_id, None)
        return self._result(future.state, parents)

    def _result(self, state: State[Any], parents: set[UUID]) -> Any:
        if state.name == "Cached":
            self.cached += 1
        else:
            self.computed += 1
        result = state.result(raise_on_failure=False)
        if isinstance(result, StoppedError):
            result = result.args[0]
        if self._lineage and (task_run := state.state_details.task_run_id):
            self._lineage.record(task_run, parents, result)
        return result


def _quoted(parameters: dict[str, Any]) -> dict[str, Any]:
    """Unquoted, Prefect searches every input for futures, which outlasts most tasks."""
    return {name: quote(value) for name, value in parameters.items()}


def _as_states(task_runs: set[UUID]) -> Any:
    """For `wait_for`. They have ended, and their own states would carry their results along."""
    return [_completed(task_run) for task_run in task_runs] or None


def _as_futures(task_runs: set[UUID]) -> list[PrefectFuture[Any]]:
    futures: list[PrefectFuture[Any]] = []
    for task_run in task_runs:
        ended: Future[Any] = Future()
        ended.set_result(_completed(task_run))
        futures.append(PrefectConcurrentFuture(task_run, ended))
    return futures


def _completed(task_run: UUID) -> State[Any]:
    return Completed(data=True, state_details=StateDetails(task_run_id=task_run))


def _name_the_run(name: str) -> None:
    context = FlowRunContext.get()
    if not (name and is_watched() and context and context.flow and context.flow_run):
        return
    if not context.flow.flow_run_name and _is_generated(context.flow_run.name):
        context.client.set_flow_run_name(context.flow_run.id, name)
        context.flow_run.name = name


def _is_generated(name: str) -> bool:
    """Prefect names a run that nobody has named by an adjective and an animal, from coolname."""
    from coolname.data import config

    lists: Any = config
    _, _, noun = name.partition("-")
    return any(noun in lists[animals]["words"] for animals in lists["subj"]["lists"])


@contextmanager
def _without_routine_lines(tasks: set[str]) -> Iterator[None]:
    """The graph shows that these tasks have completed. Their failures are still logged."""

    def is_news(record: logging.LogRecord) -> bool:
        if record.exc_info and isinstance(record.exc_info[1], StoppedError):
            return False
        is_ours = getattr(record, "task_name", None) in tasks and record.levelno <= logging.INFO
        return not (is_ours and record.getMessage().startswith("Finished in state"))

    logger = logging.getLogger("prefect.task_runs")
    logger.addFilter(is_news)
    try:
        yield
    finally:
        logger.removeFilter(is_news)

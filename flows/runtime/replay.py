"""Repeating a run from the cache alone, which spares it the wait for a private server.

The flow's own code runs, with each task's result read from the cache. At the first one that is
missing, nothing has been written or said, and the flow starts again through Prefect.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from types import ModuleType
from typing import ParamSpec, Self, TypeVar, TypeVarTuple

from prefect import Flow
from prefect.events.clients import NullEventsClient
from prefect.events.worker import EventsWorker
from prefect.settings import get_current_settings
from prefect.utilities.callables import get_call_parameters

from caolf.addresses import Location
from caolf.execution import Job
from caolf.flows.runtime.runner import Runner
from caolf.progress import LISTENER
from caolf.settings import Execution, Study
from caolf.store.cache import trim_cache
from caolf.tasks.cache import NotCachedError, cached_result
from caolf.threads import core_count

_Parameters = ParamSpec("_Parameters")
_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")
_REPLAYING = ContextVar("replaying", default=False)


def replay_or_run(
    flow: Flow[_Parameters, Location], *args: _Parameters.args, **kwargs: _Parameters.kwargs
) -> Location:
    """For the command line. A server that the user has configured sees every run, cached or not."""
    if not get_current_settings().api.url:
        token = _REPLAYING.set(True)
        try:
            with suppress(NotCachedError):
                return flow.fn(*args, **kwargs)
        finally:
            _REPLAYING.reset(token)
        # The private server would only drop them, and sending them takes a tenth of a study's time.
        EventsWorker.set_client_override(NullEventsClient)
    return flow(*args, **kwargs)


def runner_for(study: Study, tasks: Sequence[ModuleType]) -> Runner:
    if _REPLAYING.get():
        return _Replayer(study.execution, tasks)
    return Runner(study.execution, tasks, study.name)


class _Replayer(Runner):
    def __init__(self, execution: Execution, tasks: Sequence[ModuleType]) -> None:
        super().__init__(execution, tasks)
        self._lines: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not NotCachedError:
            trim_cache()
            if listener := LISTENER.get():
                for line in self._lines:
                    listener.say(line)

    def worker_count(self) -> int:
        """As in the run that is replayed, since it has a part in the tasks' time limits."""
        return self._execution.workers or core_count()

    def say(self, line: str) -> None:
        self._lines.append(line)

    def call(
        self, step: Callable[[*_Arguments], _Result], *args: *_Arguments, name: str = ""
    ) -> _Result:
        task = self._tasks[step.__name__]
        result = cached_result(task, get_call_parameters(task.fn, args, {}))
        self.cached += 1
        return result

    def submit(
        self, step: Callable[[*_Arguments], _Result], *args: *_Arguments, name: str = ""
    ) -> Job[_Result]:
        return Job(lambda: self.call(step, *args))

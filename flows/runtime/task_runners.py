"""Where a flow's submitted tasks run: on threads, on a Dask cluster, or on the user's runner."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from prefect import get_run_logger
from prefect.context import FlowRunContext
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner, ThreadPoolTaskRunner

from caolf.errors import CaolfError, InputError
from caolf.settings import Execution
from caolf.threads import core_count
from caolf.workers import Cluster


class AsTheStudySays(ThreadPoolTaskRunner[Any]):
    """Every flow's default, which stays idle: the study's `execution` chooses the workers."""


@dataclass(frozen=True)
class Workers:
    runner: TaskRunner[Any]
    threads: int
    cluster: Cluster | None = None

    @property
    def count(self) -> int:
        return max(self.cluster.size(), 1) if self.cluster else self.threads

    @property
    def are_threads(self) -> bool:
        return isinstance(self.runner, ThreadPoolTaskRunner)

    @property
    def are_processes(self) -> bool:
        return isinstance(self.runner, ProcessPoolTaskRunner)


@contextmanager
def workers_for(execution: Execution) -> Iterator[Workers]:
    threads = execution.workers or core_count()
    context = FlowRunContext.get()
    own = context.task_runner if context else None
    if own is not None and not isinstance(own, AsTheStudySays):
        if execution.dask_address is not None:
            raise InputError(
                "execution.dask_address and the flow's task_runner both say where tasks run; "
                "leave out one of them"
            )
        yield Workers(own, threads, _cluster_of(own))
    elif execution.dask_address is None:
        with ThreadPoolTaskRunner[Any](max_workers=threads) as pool:
            yield Workers(pool, threads)
    else:
        with _dask(execution.dask_address) as runner:
            yield Workers(runner, threads, _cluster_of(runner))


def _cluster_of(runner: Any) -> Cluster | None:
    if not any(kind.__name__ == "DaskTaskRunner" for kind in type(runner).__mro__):
        return None
    from caolf.flows.runtime.cluster import DaskCluster

    return DaskCluster(runner.client)


@contextmanager
def _dask(address: str) -> Iterator[TaskRunner[Any]]:
    try:
        from caolf.flows.runtime.cluster import RunnerAtAnAddress
    except ImportError:
        raise InputError(
            "execution.dask_address needs the dask extra: pip install '.[dask]' in the project"
        ) from None
    with ExitStack() as stack:
        try:
            runner = stack.enter_context(RunnerAtAnAddress(address=address))
            workers = runner.client.nthreads()
        except (OSError, ValueError) as error:
            raise CaolfError(
                f"the Dask scheduler at {address} cannot be reached: {error}"
            ) from None
        if not workers:
            get_run_logger().warning("The Dask cluster has no workers yet; tasks wait for one.")
        yield runner

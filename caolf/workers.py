"""Spreading the parts of one large solve: over a cluster if the flow has one, or else threads."""

import copyreg
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar

import numpy as np

from caolf.arrays import Indices
from caolf.progress import Deadline
from caolf.threads import WORTH_A_THREAD, core_count, in_parallel

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")
_WORTH_A_CLUSTER = 10**8
"""Arcs to visit, below which sending the work and its results takes longer than doing it."""


class Cluster(Protocol):
    def size(self) -> int:
        """How many parts it can work on at once."""
        ...

    def map(self, work: Callable[[_Part], _Result], parts: Sequence[_Part]) -> list[_Result]: ...


CLUSTER: ContextVar[Cluster | None] = ContextVar("cluster", default=None)
"""Set in the flow's own process only, so that a worker never waits for other workers."""

# Another machine's clock counts from another moment, so a deadline travels as the time left.
copyreg.pickle(Deadline, lambda deadline: (Deadline, (deadline.seconds_left,)))


@contextmanager
def spreading_over(cluster: Cluster | None) -> Iterator[None]:
    token = CLUSTER.set(cluster)
    try:
        yield
    finally:
        CLUSTER.reset(token)


def on_workers(
    work: Callable[[_Part], _Result], parts: Sequence[_Part], arcs_in_all: float
) -> list[_Result]:
    """`work` and the parts must be picklable, and only what `work` returns comes back.

    A worker gets `work` once, so a `Deadline` for all the parts belongs there. A large array that
    several parts hold is sent once too. Neither may be changed: a worker's threads share them.
    """
    if cluster := _cluster_for(arcs_in_all):
        return cluster.map(work, parts)
    results: dict[int, _Result] = {}

    def do(numbers: Indices) -> None:
        for number in numbers.tolist():
            results[number] = work(parts[number])

    in_parallel(do, np.arange(len(parts)), int(arcs_in_all) // max(len(parts), 1))
    return [results[number] for number in range(len(parts))]


def worker_count(arcs_in_all: float) -> int:
    """Into how many parts to divide so much work."""
    if cluster := _cluster_for(arcs_in_all):
        return max(cluster.size(), 1)
    return max(min(core_count(), int(arcs_in_all) // WORTH_A_THREAD), 1)


def _cluster_for(arcs_in_all: float) -> Cluster | None:
    """A cluster that has no workers yet leaves the work to the threads."""
    cluster = CLUSTER.get()
    if cluster and arcs_in_all >= _WORTH_A_CLUSTER and cluster.size():
        return cluster
    return None

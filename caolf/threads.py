"""Sharing out work that releases the interpreter's lock."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import cache, partial
from typing import ParamSpec, TypeVar

import numpy as np

from caolf.arrays import Indices

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

WORTH_A_THREAD = 20_000
"""Arcs to visit, below which handing work to another thread takes longer than doing it."""


def in_parallel(work: Callable[[Indices], object], items: Indices, arcs_each: int) -> None:
    """Share out items that are independent, so that the result does not depend on the cores."""
    parts = min(core_count(), len(items), len(items) * arcs_each // WORTH_A_THREAD)
    if parts <= 1:
        work(np.ascontiguousarray(items))
        return
    # With the caller's context, each part learns of a Ctrl-C too.
    others = [
        _threads().submit(copy_context().run, work, items[part::parts].copy())
        for part in range(1, parts)
    ]
    work(items[::parts].copy())
    for other in others:
        other.result()


def in_the_background(
    work: Callable[_Arguments, _Result], *args: _Arguments.args, **kwargs: _Arguments.kwargs
) -> Future[_Result]:
    """In a thread of its own, also on one core, so that it never waits for other work to end."""
    thread = ThreadPoolExecutor(1)
    future = thread.submit(copy_context().run, partial(work, *args, **kwargs))
    thread.shutdown(wait=False)
    return future


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(4 * core_count())

"""Which earlier tasks a task's arguments come from: the edges of Prefect's graph.

Prefect finds edges by searching every argument for futures, which outlasts most of our tasks, so
the runner quotes them. Here each result and its parts are remembered by identity instead. A task's
parents are the tasks that made some part of its arguments, less those that come before another.
"""

import threading
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from itertools import islice
from uuid import UUID

import numpy as np

_RESULT_DEPTH = 3
_ARGUMENT_DEPTH = 5
_MOST_PARTS = 500
"""Of one container. Its first ones show where a longer one is from."""


class Lineage:
    def __init__(self) -> None:
        self._makers: dict[int, tuple[weakref.ref[object], UUID]] = {}
        """By the identity of a value, which is only its own while it lives."""
        self._ancestors: dict[UUID, frozenset[UUID]] = {}
        self._lock = threading.Lock()

    def parents_of(self, arguments: Iterable[object]) -> set[UUID]:
        with self._lock:
            makers = {maker for each in arguments for maker in self._search(each, _ARGUMENT_DEPTH)}
            return makers.difference(*(self._ancestors[maker] for maker in makers))

    def record(self, task: UUID, parents: set[UUID], result: object) -> None:
        """What a task only passes on stays with the task that made it."""
        with self._lock:
            earlier = (self._ancestors[parent] for parent in parents)
            self._ancestors[task] = frozenset(parents).union(*earlier)
            self._claim(task, result, _RESULT_DEPTH)

    def _claim(self, task: UUID, value: object, depth: int) -> None:
        if self._maker_of(value):
            return
        # Other parts, such as classes and enums, can be shared by results that are not related.
        if depth == _RESULT_DEPTH or isinstance(value, np.ndarray) or is_dataclass(value):
            with suppress(TypeError):  # Numbers, tuples and the like take no weak reference.
                self._makers[id(value)] = weakref.ref(value), task
        if depth:
            for part in _parts(value):
                self._claim(task, part, depth - 1)

    def _search(self, value: object, depth: int) -> Iterator[UUID]:
        if maker := self._maker_of(value):
            yield maker
        elif isinstance(value, np.ndarray) and value.base is not None:
            yield from self._search(value.base, depth)
        elif depth:
            for part in _parts(value):
                yield from self._search(part, depth - 1)

    def _maker_of(self, value: object) -> UUID | None:
        reference, maker = self._makers.get(id(value), (None, None))
        return maker if reference is not None and reference() is value else None


def _parts(value: object) -> Iterable[object]:
    if isinstance(value, list | tuple):
        return value[:_MOST_PARTS]
    if isinstance(value, Mapping):
        return islice(value.values(), _MOST_PARTS)
    if is_dataclass(value) and not isinstance(value, type):
        return list(getattr(value, "__dict__", {}).values())
    return ()

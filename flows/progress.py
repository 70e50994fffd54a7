"""How a flow tells whoever started it what it is doing. This module does not import Prefect."""

from contextvars import ContextVar
from typing import Protocol


class Progress(Protocol):
    def working(self, stage: str, done: int, total: int) -> None: ...

    def say(self, line: str) -> None: ...


LISTENER: ContextVar[Progress | None] = ContextVar("progress", default=None)

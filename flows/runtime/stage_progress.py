"""A progress artifact for each stage that takes more than a moment."""

import threading
from contextlib import suppress
from contextvars import copy_context
from types import TracebackType
from typing import Self

from prefect.artifacts import create_progress_artifact, update_progress_artifact

_FIRST_SECONDS = 3.0
_LATER_SECONDS = 2.0


class StageProgress:
    """A thread of its own reports it, since the flow's may be deep in a solver."""

    def __init__(self, stage: str) -> None:
        self._stage = stage
        self._done = 0
        self._total = 1
        self._latest = ""
        self._is_complete = False
        self._has_ended = threading.Event()
        self._thread = threading.Thread(target=copy_context().run, args=(self._show,), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._is_complete = kind is None
        self._has_ended.set()
        if self._is_complete:
            self._thread.join()

    def count(self, done: int, total: int) -> None:
        self._done = done
        self._total = total

    def note(self, line: str) -> None:
        """What a solver last said of its search."""
        self._latest = line.strip()

    def _show(self) -> None:
        if self._has_ended.wait(_FIRST_SECONDS):
            return
        with suppress(Exception):  # The run does not depend on its progress bar.
            artifact = create_progress_artifact(self._percent, description=self._description)
            while not self._has_ended.wait(_LATER_SECONDS):
                update_progress_artifact(artifact, self._percent, self._description)  # type: ignore[arg-type]
            if self._is_complete:
                update_progress_artifact(artifact, 100, self._stage)  # type: ignore[arg-type]

    @property
    def _percent(self) -> float:
        return 100 * self._done / self._total

    @property
    def _description(self) -> str:
        if self._total > 1:
            return f"{self._stage}: {self._done:,} of {self._total:,}"
        return f"{self._stage}, {self._latest}" if self._latest else self._stage

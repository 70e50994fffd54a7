"""The parts of a run that failed, and that its result can do without."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from prefect.logging import get_logger

from caolf.errors import CaolfError
from caolf.tasks.cache import NotCachedError


@dataclass(frozen=True)
class Omission:
    part: str
    cause: str

    @property
    def warning(self) -> str:
        return f"This run lacks {self.part}. Cause: {self.cause}."


class Omissions:
    def __init__(self) -> None:
        self._found: list[Omission] = []

    def __iter__(self) -> Iterator[Omission]:
        return iter(self._found)

    @contextmanager
    def tolerating(self, part: str) -> Iterator[None]:
        """If the block fails, record that the run lacks `part`, and go on after the block."""
        try:
            yield
        except NotCachedError:  # It only ends a replay.
            raise
        except Exception as error:
            self.add(part, error)

    def add(self, part: str, error: Exception) -> None:
        # Its frames may hold the very arrays that used up the memory.
        traceback.clear_frames(error.__traceback__)
        get_logger("caolf").warning("This run lacks %s.", part, exc_info=error)
        self._found.append(Omission(part, _cause(error)))


def _cause(error: Exception) -> str:
    detail = str(error).partition("\n")[0].rstrip(".")
    if isinstance(error, CaolfError):
        return detail
    kind = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
    return f"{kind} ({detail})" if detail else kind

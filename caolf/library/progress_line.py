"""One line that says what long work is doing, in a terminal or a notebook, and nowhere else."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from caolf.progress import LISTENER

_QUIET_SECONDS = 1.0
"""Work that takes less shows nothing."""
_REFRESH_SECONDS = 0.25
_WIDTH = 79


class _Line:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._text = "Starting"
        self._started = time.monotonic()
        self.is_done = threading.Event()

    def working(self, stage: str, done: int, total: int) -> None:
        self._text = f"{stage} {done}/{total}" if total > 1 else stage

    def say(self, line: str) -> None:
        self._text = " ".join(line.split())

    def show_until_done(self) -> None:
        if self.is_done.wait(_QUIET_SECONDS):
            return
        while True:
            self._write(f"caolf, {time.monotonic() - self._started:.0f} s: {self._text}")
            if self.is_done.wait(_REFRESH_SECONDS):
                break
        self._write("")
        self._stream.write("\r")
        self._stream.flush()

    def _write(self, text: str) -> None:
        self._stream.write(f"\r{text[:_WIDTH]:<{_WIDTH}}")
        self._stream.flush()


@contextmanager
def showing_progress() -> Iterator[None]:
    stream = _watched_stream()
    if stream is None or LISTENER.get() is not None:
        yield
        return
    line = _Line(stream)
    thread = threading.Thread(target=line.show_until_done, daemon=True)
    thread.start()
    token = LISTENER.set(line)
    try:
        yield
    finally:
        LISTENER.reset(token)
        line.is_done.set()
        thread.join()


def _watched_stream() -> TextIO | None:
    """A notebook would show standard error in red."""
    if type(sys.stdout).__module__.startswith("ipykernel"):
        return sys.stdout
    return sys.stderr if sys.stderr and sys.stderr.isatty() else None

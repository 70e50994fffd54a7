"""How long work tells whoever started it what it is doing, and learns that it should stop."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

from caolf.gap import relative_gap


class Progress(Protocol):
    def working(self, stage: str, done: int, total: int) -> None: ...

    def say(self, line: str) -> None: ...


LISTENER: ContextVar[Progress | None] = ContextVar("progress", default=None)
STOP: ContextVar[threading.Event | None] = ContextVar("stop", default=None)
"""Set once the user wants the best answer so far."""
STOP_SIGNALS: ContextVar[tuple[signal.Signals, ...]] = ContextVar(
    "stop signals", default=(signal.SIGINT,)
)
"""The command adds SIGTERM. Elsewhere that is left to Prefect, which cancels a run by it."""
_REPORT_SECONDS = 5.0


class _Clock:
    """It stands still while a kernel is compiled, so a first run searches as far as later ones."""

    def __init__(self) -> None:
        self._lost = 0.0
        self._stopped_at: float | None = None

    def now(self) -> float:
        return self._stopped_at or time.monotonic() - self._lost

    def stop(self) -> None:
        self._stopped_at = self.now()

    def go_on(self) -> None:
        self._lost = time.monotonic() - self.now()
        self._stopped_at = None


CLOCK = _Clock()


class OutOfTimeError(Exception):
    """Work that cannot stop with an answer has used up its `Allowance`."""


class Allowance:
    """The time for one piece of work, which ends every `Deadline` in it."""

    def __init__(self, seconds: float) -> None:
        self.end = CLOCK.now() + seconds
        self.has_ended_a_search = False
        """Whether a deadline in it was found to have passed, so that time decided a result."""


_ALLOWANCE: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


@contextmanager
def within(seconds: float) -> Iterator[Allowance]:
    allowance = Allowance(seconds)
    outer = _ALLOWANCE.get() or Allowance(math.inf)
    allowance.end = min(allowance.end, outer.end)
    token = _ALLOWANCE.set(allowance)
    try:
        yield allowance
    finally:
        _ALLOWANCE.reset(token)
        outer.has_ended_a_search |= allowance.has_ended_a_search


def stop_if_out_of_time() -> None:
    allowance = _ALLOWANCE.get()
    if allowance and CLOCK.now() > allowance.end:
        raise OutOfTimeError


class Deadline:
    """One solve's time limit. With a `label`, it reports the gap every few seconds."""

    def __init__(self, time_limit: float, label: str = "") -> None:
        self._started = self._reported = CLOCK.now()
        self._time_limit = time_limit
        self._label = label
        self._allowance = _ALLOWANCE.get() or Allowance(math.inf)

    @property
    def seconds_left(self) -> float:
        if interrupted():
            return 0.0
        end = min(self._started + self._time_limit, self._allowance.end)
        left = max(end - CLOCK.now(), 0)
        if self._time_limit and not left:
            self._allowance.has_ended_a_search = True
        return left

    def report(self, upper: float, lower: float) -> None:
        self.say(_state(upper, lower))

    def say(self, state: str) -> None:
        now, listener = CLOCK.now(), LISTENER.get()
        if listener and self._label and now - self._reported >= _REPORT_SECONDS:
            self._reported = now
            listener.say(f"  {self._label}: {state} after {now - self._started:.0f} s")


def _state(upper: float, lower: float) -> str:
    if not math.isfinite(upper):
        return "no order yet"
    gap = relative_gap(upper, lower)
    return f"gap {gap:.2%}" if math.isfinite(gap) else "no lower bound yet"


def interrupted() -> bool:
    stop = STOP.get()
    return stop is not None and stop.is_set()


@contextmanager
def stopping_gently() -> Iterator[None]:
    """In the block, the first of `STOP_SIGNALS` only asks solves to end with what they have."""
    stop = STOP.get() or threading.Event()
    token = STOP.set(stop)
    can_listen = threading.current_thread() is threading.main_thread()
    handlers = {kind: signal.getsignal(kind) for kind in STOP_SIGNALS.get() if can_listen}
    replaced = {kind: handler for kind, handler in handlers.items() if callable(handler)}

    def restore_handlers() -> None:
        for kind, handler in replaced.items():
            signal.signal(kind, handler)

    def ask_to_stop(*_: object) -> None:
        restore_handlers()
        stop.set()

    for kind in replaced:
        signal.signal(kind, ask_to_stop)
    try:
        yield
    finally:
        STOP.reset(token)
        restore_handlers()

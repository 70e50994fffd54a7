"""The process around a command: its environment, its errors and its exit status."""

import atexit
import gc
import io
import os
import signal
import sys
from types import FrameType

from caolf.cli.commands import app
from caolf.errors import CaolfError, InputError
from caolf.progress import STOP_SIGNALS

BAD_INPUT, FAILURE = 2, 1


def main() -> None:
    # Tasks already fill the cores, and the matrices are too small for threads to pay.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator would not reuse what numpy has freed.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("DO_NOT_TRACK", "1")
    # After Ctrl-C, Python's resource tracker frees a lock of Pyomo's, and need not say so.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    # Collecting garbage among the imports, and once more at exit, costs a second and frees nothing.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    STOP_SIGNALS.set((signal.SIGINT, signal.SIGTERM))
    for kind in STOP_SIGNALS.get():
        signal.signal(kind, _interrupt)
    try:
        app(prog_name="caolf")
    except SystemExit as done:
        if done.code == _TYPER_INTERRUPTED:
            _abandon()
        raise
    except InputError as error:
        _fail(str(error), BAD_INPUT)
    except Exception as error:
        if "--verbose" in sys.argv and not isinstance(error, CaolfError):
            raise
        _fail(_cause(error), FAILURE)


_TYPER_INTERRUPTED = 130


def _interrupt(_signal: int, _frame: FrameType | None) -> None:
    """The first signal unwinds, so that Prefect records the end; a second one does not wait.

    During a flow Prefect takes SIGTERM itself, and passes it on once it has unwound.
    """
    for kind in STOP_SIGNALS.get():
        signal.signal(kind, lambda *_: _abandon())
    raise KeyboardInterrupt


def _abandon() -> None:
    """Stop our servers, and leave without waiting for threads that are deep in a solver."""
    has_used_tasks = "caolf.tasks" in sys.modules
    resuming = " Finished tasks are cached, so the same command resumes." if has_used_tasks else ""
    print(f"Interrupted.{resuming}", file=sys.stderr, flush=True)
    from caolf.flows.runtime.server import stop_servers

    stop_servers()
    os._exit(FAILURE)


def _cause(error: Exception) -> str:
    if isinstance(error, CaolfError):
        return str(error)
    if isinstance(error, OSError) and error.errno:
        place = f"{error.filename}: " if error.filename else "cannot write the results: "
        return f"{place}{os.strerror(error.errno)}"
    if type(error).__module__.startswith(("httpx", "httpcore", "prefect")):
        cause = str(error).partition("\n")[0] or type(error).__name__
        return f"the Prefect server failed or went away: {cause}"
    return f"{type(error).__name__}: {error} (--verbose shows where)"


def _fail(message: str, status: int) -> None:
    for line in message.splitlines():
        print(f"error: {line}", file=sys.stderr)
    sys.exit(status)

"""The console while a flow runs, and its summary afterwards."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.status import Status
from rich.text import Text

from caolf.errors import IncompleteRunError
from caolf.flows.runtime.server import private_server
from caolf.progress import LISTENER

if TYPE_CHECKING:
    from prefect import Flow

_SCREEN_ROWS = 24


def quieten_prefect() -> None:
    """Silence Prefect's console only: a configured server still gets the log."""
    for handler in ("CONSOLE", "DEBUG"):
        os.environ[f"PREFECT_LOGGING_HANDLERS_{handler}_LEVEL"] = "CRITICAL"


class _ConsoleProgress:
    def __init__(self, console: Console, status: Status) -> None:
        self._console, self._status = console, status

    def working(self, stage: str, done: int, total: int) -> None:
        self._status.update(Text(f"{stage} {done}/{total}" if total > 1 else stage))

    def say(self, line: str) -> None:
        self._console.print(Text(line), soft_wrap=True)


@contextmanager
def flow_session(verbose: bool) -> Iterator[None]:
    if not os.environ.get("PREFECT_API_URL"):
        private_server()  # It loads while we do.
    if verbose:
        yield
        return
    quieten_prefect()
    console = Console()
    with console.status("Starting") as status:
        LISTENER.set(_ConsoleProgress(console, status))
        yield


def answer(flow: "Flow[..., Path]", *args: object, **kwargs: object) -> None:
    """Run a flow and print its summary, also if some plans failed."""
    from caolf.flows.runtime.replay import replay_or_run

    try:
        # Without our console, as under --verbose, the user is there to read Prefect's log.
        folder = replay_or_run(flow, *args, **kwargs) if LISTENER.get() else flow(*args, **kwargs)
    except IncompleteRunError as error:
        print_summary(error.folder)
        raise
    print_summary(folder)


def print_summary(folder: Path) -> None:
    """One screen of it, unless it is asked to be verbose or no page has the rest."""
    from caolf.questions import present
    from caolf.report.screen import height
    from caolf.store.run_folder import PLAN, REPORT, read_run
    from caolf.tables.files import shown

    gc.collect()  # A long run's tables are about to be read again.
    presented = present(read_run(folder))
    ending = [f"Results: {shown(folder)}"]
    ending += [f"  {shown(folder / name)}" for name in (PLAN, REPORT) if (folder / name).exists()]
    if (folder / REPORT).exists() and LISTENER.get():
        lines = presented.screen(_SCREEN_ROWS - height(["", *ending]))
    else:
        lines = [*presented.console(), ""]
    Console().print(Text("\n".join(["", *lines, *ending])), soft_wrap=True)

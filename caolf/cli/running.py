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

from caolf.addresses import Location, resolved
from caolf.errors import IncompleteRunError
from caolf.flows.runtime.server import private_server
from caolf.progress import LISTENER

if TYPE_CHECKING:
    from prefect import Flow

    from caolf.settings import Study

_SCREEN_ROWS = 24
_LARGE_TABLES_BYTES = 2**22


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
    with console_session(verbose):
        yield


@contextmanager
def console_session(verbose: bool) -> Iterator[None]:
    if verbose:
        yield
        return
    quieten_prefect()
    console = Console()
    with console.status("Starting") as status:
        LISTENER.set(_ConsoleProgress(console, status))
        yield


def answer(flow: "Flow[..., Location]", *args: object, **kwargs: object) -> None:
    """Run a flow and print its summary, also if some plans failed."""
    from caolf.flows.runtime.replay import replay_or_run

    try:
        # Without our console, as under --verbose, the user is there to read Prefect's log.
        folder = replay_or_run(flow, *args, **kwargs) if LISTENER.get() else flow(*args, **kwargs)
    except IncompleteRunError as error:
        print_summary(error.folder)
        raise
    print_summary(folder)


def check_early(study: str | None, given: dict[str, object], out: str | None) -> None:
    """A typing error need not wait for a server."""
    from caolf.store.run_folder import check_free
    from caolf.studies.loading import load_study

    load_study(study, given)
    if out is not None:
        check_free(out)


def score(plan: str | None, study: str | None, given: dict[str, object], out: str | None) -> None:
    """Evaluate: as a flow if there is a server or a cluster to run on, and else here."""
    from caolf import flows
    from caolf.studies.loading import load_evaluation

    settings = load_evaluation(study, given, has_plan=plan is not None)
    if settings.execution.dask_address or has_configured_server():
        check_early(study, given, out)
        if plan is not None:
            resolved(plan)  # A flow's parameters are stored, so credentials are refused first.
        answer(flows.evaluate_plan, plan, study, overrides=given, out=out)
    else:
        evaluate_inline(plan, settings, out)


def evaluate_inline(plan: str | None, study: "Study", out: str | None) -> None:
    """As the flow does, without a server and without the cache."""
    from caolf.execution import Executor
    from caolf.given.plans import GivenPlan
    from caolf.given.steps import score_given
    from caolf.runs.publishing import aggregate_and_publish
    from caolf.store.run_folder import destination
    from caolf.threads import core_count

    path = destination(out, study)
    executor = Executor(threads=study.execution.workers or core_count())
    pending = score_given(executor, study, None if plan is None else GivenPlan.at(plan))
    published = aggregate_and_publish(pending, path)
    print_summary(published.folder)
    published.check_plans()


def has_configured_server() -> bool:
    """Prefect takes a second to import, so it is asked only if one of its files may name one."""
    if os.environ.get("PREFECT_API_URL"):
        return True
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()
    profiles = Path(os.environ.get("PREFECT_PROFILES_PATH") or home / "profiles.toml")
    marks = {
        profiles: b"api_url",
        Path(".env"): b"prefect",
        Path("prefect.toml"): b"",
        Path("pyproject.toml"): b"tool.prefect",
    }
    if not any(
        os.access(path, os.R_OK) and path.is_file() and mark in path.read_bytes().lower()
        for path, mark in marks.items()
    ):
        return False
    from prefect.settings import get_current_settings

    return bool(get_current_settings().api.url)


def print_summary(location: Location) -> None:
    """One screen of it, unless it is asked to be verbose or no page has the rest."""
    from caolf.report.presenting import present
    from caolf.report.screen import height
    from caolf.report.sweep.presentation import SweepPresentation
    from caolf.store.mirror import mirrored
    from caolf.store.run_folder import HEADROOM, ORDER, PLAN, REPORT, read_run
    from caolf.store.sweep_folder import is_sweep, read_sweep
    from caolf.tables.files import shown

    folder = mirrored(location)
    if sum(path.stat().st_size for path in folder.glob("*.parquet")) > _LARGE_TABLES_BYTES:
        gc.collect()  # They are about to be read again.
    ending = [f"Results: {shown(folder)}"]
    answers = [name for name in (HEADROOM, ORDER, PLAN) if (folder / name).exists()]
    files = [*answers[:1], REPORT]
    ending += [f"  {shown(folder / name)}" for name in files if (folder / name).exists()]
    if is_sweep(folder):
        lines = [*SweepPresentation(read_sweep(folder)).console(), ""]
    elif (folder / REPORT).exists() and LISTENER.get():
        lines = present(read_run(folder)).screen(_SCREEN_ROWS - height(["", *ending]))
    else:
        lines = [*present(read_run(folder)).console(), ""]
    Console().print(Text("\n".join(["", *lines, *ending])), soft_wrap=True)

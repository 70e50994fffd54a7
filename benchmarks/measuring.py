"""Running a command as a user would, with its time and its peak memory."""

import contextlib
import functools
import http.server
import io
import itertools
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from caolf.store.run_folder import Run, read_run
from tests.support import http_server

DATA = Path(os.environ.get("CAOLF_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")
CORES = 2


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float
    """The peak of the resident memory of the process and all its children together."""


@dataclass(frozen=True)
class Measured:
    run: Run
    usage: Usage

    @property
    def work(self) -> float:
        """The flow's stages, tasks and cache included, without start-up and the report."""
        return sum(self.run.manifest.timings.values()) - self.report

    @property
    def report(self) -> float:
        return self.run.manifest.timings.get("Draw the report", 0)

    def __str__(self) -> str:
        figures = f"figures {self.report:.1f} s, " if self.report else ""
        return (
            f"work {self.work:.1f} s, {figures}"
            f"whole process {self.usage.seconds:.1f} s, {self.usage.megabytes:.0f} MB"
        )


def watch(command: Sequence[str], **environment: str) -> Usage:
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(command, env=os.environ | environment, stdout=log, stderr=log)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with contextlib.suppress(psutil.TimeoutExpired):
                process.wait(0.2)
        if process.returncode:
            log.seek(0)
            raise subprocess.SubprocessError(log.read()[-2000:])
    return Usage(time.perf_counter() - started, peak / 1e6)


def run_study(
    settings: dict[str, object],
    study: str = "",
    data_dir: str = "",
    verb: str = "run",
    code: str = "",
    **environment: str,
) -> Measured:
    """In a fresh process, by default with an empty cache. `code` is the folder of another caolf."""
    with tempfile.TemporaryDirectory() as scratch:
        arguments = [verb, *([study] if study else []), "--out", f"{scratch}/run"]
        command = caolf(*arguments, settings=settings | {"execution.workers": CORES})
        usage = watch(command, CAOLF_DATA_DIR=data_dir or scratch, PYTHONPATH=code, **environment)
        return Measured(read_run(Path(scratch, "run")), usage)


def caolf(*arguments: str, settings: dict[str, object]) -> list[str]:
    sets = [("--set", f"{key}={json.dumps(value, default=str)}") for key, value in settings.items()]
    return [sys.executable, "-P", "-m", "caolf", *arguments, *itertools.chain(*sets)]


def checked_out(commit: str, folder: Path) -> str:
    """That release, laid out as it installs, for `run_study`."""
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", commit]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
        archive.extractall(folder / "release", filter="data")
    for part in ("conf", "flows", "tasks"):
        shutil.move(folder / "release" / part, folder / "release" / "caolf")
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "release"], check=True)
    return str(folder / "release")


@contextlib.contextmanager
def sndlib_mirror() -> Iterator[dict[str, object]]:
    """The settings with which a study downloads from a server on this machine."""
    handler = functools.partial(_Quiet, directory=str(DATA / "sndlib"))
    with http_server(handler) as address:
        yield {"sndlib.base_url": address, "sndlib.verify": False}


class _Quiet(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


def require(agreed: object, what: str) -> None:
    if not agreed:
        sys.exit(f"The two sides disagree on {what}.")

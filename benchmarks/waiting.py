"""How long small questions take as whole commands, beside a release that was slower at them."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.measuring import caolf, checked_out, run_study, sndlib_mirror

_RELEASE = "e00901f"
_REPEATS = 3


def small_questions() -> None:
    with tempfile.TemporaryDirectory() as scratch, sndlib_mirror() as mirror:
        old = checked_out(_RELEASE, Path(scratch))
        first = [_first_plan(code) for code in (old, "")]
        _compare("plan backbone", lambda code: _seconds("plan", "backbone", {}, code), old)
        print(f"  with no kernel compiled yet: {_RELEASE} {first[0]:.1f} s, ours {first[1]:.1f} s")
        limit = {"plan.utilisation": 0.8}
        _compare("evaluate example", lambda code: _seconds("evaluate", "example", limit, code), old)
        _compare("run paper-mccf", lambda code: _seconds("run", "paper-mccf", mirror, code), old)
    _first_lines()


def _seconds(verb: str, study: str, settings: dict[str, object], code: str) -> float:
    return run_study(settings, study, verb=verb, code=code).usage.seconds


def _first_plan(code: str) -> float:
    with tempfile.TemporaryDirectory() as kernels:
        return run_study(
            {}, "backbone", verb="plan", code=code, NUMBA_CACHE_DIR=kernels
        ).usage.seconds


def _compare(name: str, seconds: Callable[[str], float], old: str) -> None:
    """The sides take turns. The release compiles its kernels first."""
    seconds(old)
    turns = [(seconds(old), seconds("")) for _ in range(_REPEATS)]
    theirs, ours = map(statistics.median, zip(*turns, strict=True))
    print(f"{name}: {_RELEASE} {theirs:.1f} s, ours {ours:.1f} s, {theirs / ours:.2f}×", flush=True)


def _first_lines() -> None:
    waits = {}
    for verb in ("run", "sweep", "plan", "check", "evaluate", "headroom"):
        with tempfile.TemporaryDirectory() as folder:
            vary = ["--vary", "seed=0..1"] if verb == "sweep" else []
            command = caolf(verb, "example", *vary, settings={})
            started = time.perf_counter()
            with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=folder) as process:
                assert process.stdout is not None
                if not process.stdout.readline():
                    sys.exit(f"caolf {verb} printed nothing")
                waits[verb] = time.perf_counter() - started
                process.kill()
    slowest = max(waits, key=waits.__getitem__)
    print(f"the first line: at most {waits[slowest]:.2f} s, of caolf {slowest}")

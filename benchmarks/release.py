"""Whole processes beside the first release, from this repository's history, taking turns."""

import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import Measured, Usage, caolf, require, run_study, watch
from benchmarks.orders import files
from benchmarks.processes import ONE_DAY
from benchmarks.solvers import REFERENCE

RELEASE = "b488e66"


def beside_the_release() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        old = _checked_out(Path(scratch))

        def both(name: str, settings: dict[str, object], study: str = "") -> None:
            theirs, ours = (
                run_study(settings, study, f"{scratch}/{side}-{study}" if study else "", code=code)
                for side, code in (("theirs", old), ("ours", ""))
            )
            _compare(name, theirs.usage, ours.usage)
            _agree(theirs, ours)

        both("first caolf run", {}, "default")
        both("the same, cached", {}, "default")
        check = caolf("check", settings=files("abilene"))
        _compare("check of Abilene", *(watch(check, PYTHONPATH=code) for code in (old, "")))
        for method in ("caolf", "exact"):
            settings = REFERENCE | {"metrics": ["mccf"], "grid.methods": [method]}
            both(f"mccf study by {method}", settings)
        both("288 periods of germany50", ONE_DAY | {"history.periods": 288})


def _checked_out(folder: Path) -> str:
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", RELEASE]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
        archive.extractall(folder / "release", filter="data")
    for part in ("conf", "flows", "tasks"):
        shutil.move(folder / "release" / part, folder / "release" / "caolf")
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "release"], check=True)
    return str(folder / "release")


def _compare(name: str, theirs: Usage, ours: Usage) -> None:
    print(
        f"{name}: {RELEASE} {theirs.seconds:.1f} s and {theirs.megabytes:.0f} MB; now "
        f"{ours.seconds:.1f} s and {ours.megabytes:.0f} MB; {theirs.seconds / ours.seconds:.2f}×",
        flush=True,
    )


def _agree(theirs: Measured, ours: Measured) -> None:
    """`exact` stops at a gap of 0.001, so two right answers may be that far apart."""
    then, now = theirs.run.tables.plans, ours.run.tables.plans
    require(then["method"].equals(now["method"]), "the plans")
    for column in ("gamma", "gamma_realised"):
        require(np.allclose(then[column], now[column], 1e-3, 1e-3, equal_nan=True), column)
        apart = (then[column] - now[column]).abs().groupby(now["method"]).max().dropna()
        print(f"  {column} differs by at most", ", ".join(f"{m} {d:.0e}" for m, d in apart.items()))

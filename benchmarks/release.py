"""Whole processes beside the first release, from this repository's history, taking turns."""

import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.measuring import Usage, caolf, run_study, watch
from benchmarks.orders import files
from benchmarks.solvers import REFERENCE

RELEASE = "b488e66"


def beside_the_release() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        old = _checked_out(Path(scratch))
        sides = [(old, f"{scratch}/theirs"), ("", f"{scratch}/ours")]
        for name in ("first caolf run", "the same, cached"):
            _compare(
                name, *(run_study({}, "default", data, code=code).usage for code, data in sides)
            )
        check = caolf("check", settings=files("abilene"))
        _compare("check of Abilene", *(watch(check, PYTHONPATH=code) for code in (old, "")))
        for method in ("caolf", "exact"):
            settings = REFERENCE | {"metrics": ["mccf"], "grid.methods": [method]}
            _compare(
                f"mccf study by {method}",
                *(run_study(settings, code=code).usage for code in (old, "")),
            )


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

"""Tuning IGP weights, and the incremental ECMP kernel beside routing every failure afresh."""

import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.large_flows import gabriel_links, write_links
from benchmarks.measuring import DATA, require, run_study

AFRESH = "53b811f"
"""The last release that ran Dijkstra's algorithm for every failure and target."""


def tuned_orders() -> None:
    geant = DATA / "planning" / "geant"
    five = {"plan.failures": "links", "plan.growth": 1.3, "plan.tune": 5}
    backbone = {"network.source": geant / "backbone.csv"} | five
    cases: dict[str, dict[str, object]] = {
        "GÉANT, one period": backbone | {"demands.source": geant / "afternoon.csv"},
        "GÉANT, all periods": backbone | {"demands.source": geant / "demands.parquet"},
        "GÉANT, counters": backbone | {"counters.source": geant / "counters.parquet"},
    }
    for name in ("Geant2012", "rf3967", "rf1755"):
        cases[name] = {
            "network.source": DATA / "planning" / "repetita" / f"{name}.graph",
            "demands.source": DATA / "planning" / "repetita" / f"{name}.demands",
            "recommend.budget": 0,
            "plan.tune": "all",
            "plan.tune_directions": "apart",
        }
    run_study(cases["GÉANT, one period"] | {"plan.time_limit": 1}, verb="plan")  # It compiles.
    for name, settings in cases.items():
        tuned = run_study(settings, verb="plan")
        today = tuned.run.tables.design["value_today"][0]
        plan = tuned.run.tables.plans.iloc[0]
        print(
            f"{name}: {today:.6g} today, {plan['value']:.6g} tuned, "
            f"bound {plan['lower_bound']:.6g}; the order {plan['seconds']:.1f} s; {tuned}",
            flush=True,
        )


def many_failures() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        old = _checked_out(Path(scratch))
        _order(gabriel_study(25), old)  # It compiles.
        theirs, their_seconds = _order(gabriel_study(500), old)
        ours, our_seconds = _order(gabriel_study(500))
        require(np.isclose(ours, theirs, rtol=1e-9), "the spend")
        print(
            f"500 nodes: {AFRESH} {their_seconds:.1f} s, ours {our_seconds:.2f} s, "
            f"{their_seconds / our_seconds:.0f}×",
            flush=True,
        )
        links = write_links(Path(scratch, "links.csv"), gabriel_links(1000))
        measured = run_study(gabriel_study(500) | {"network.source": links}, verb="plan")
        seconds = measured.run.tables.plans["seconds"][0]
        print(f"1,000 nodes: the order {seconds:.1f} s; {measured}")


def gabriel_study(nodes: int) -> dict[str, object]:
    return {
        "network.source": f"topohub:gabriel/{nodes}/0",
        "demands.source": "generated:gravity",
        "plan.failures": "links",
        "plan.routing": "ecmp",
    }


def _order(settings: dict[str, object], code: str = "") -> tuple[float, float]:
    plan = run_study(settings, verb="plan", code=code).run.tables.plans.iloc[0]
    return plan["value"], plan["seconds"]


def _checked_out(folder: Path) -> str:
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", AFRESH]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
        archive.extractall(folder / "release", filter="data")
    for part in ("conf", "flows", "tasks"):
        shutil.move(folder / "release" / part, folder / "release" / "caolf")
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "release"], check=True)
    return str(folder / "release")

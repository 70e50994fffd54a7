"""The library's quick questions: `caolf.evaluate` and `caolf.headroom`."""

import json
import statistics
import subprocess
import sys
import time

import pandas as pd

import caolf
from benchmarks.measuring import DATA, require

_SCRIPT = """
import json, statistics, sys, time
started = time.perf_counter()
import pandas as pd, caolf
links = pd.read_csv(sys.argv[1], comment="#")
traffic = pd.read_csv(sys.argv[2], comment="#")

def seconds(since, growth):
    caolf.evaluate(network=links, demands=traffic, failures=["links"], growth=growth).utilisation
    return time.perf_counter() - since

first = seconds(started, 1)
further = [seconds(time.perf_counter(), 1 + step / 20) for step in range(1, 21)]
print(json.dumps([first, statistics.median(further)]))
"""


def evaluations() -> None:
    folder = DATA / "planning" / "geant"
    for name in ("afternoon.csv", "afternoons.csv"):
        command = [sys.executable, "-P", "-c", _SCRIPT, folder / "backbone.csv", folder / name]
        runs = [json.loads(subprocess.check_output(command)) for _ in range(3)]
        first, further = sorted(runs)[1]
        print(
            f"GÉANT, {name}, all link failures: the first {first:.2f} s with the import, "
            f"a further one {further:.3f} s, {first / further:.0f}× as fast"
        )


def headroom() -> None:
    """Each call reads its tables anew, and goes as far as the table with its answer."""
    folder = DATA / "planning" / "germany50"
    links, traffic = (pd.read_csv(folder / name, comment="#") for name in ("links.csv", "noon.csv"))
    study = {"network": links, "demands": traffic, "failures": ["links"], "routing": "ecmp"}
    order = caolf.plan(**study, growth=1.5).capacities
    calls = {
        "one evaluation": lambda: caolf.evaluate(order, **study).tables["utilisation"],
        "the headroom of all pairs": lambda: caolf.headroom(plan=order, **study).tables["headroom"],
    }
    require(len(calls["the headroom of all pairs"]()) == 50 * 49, "the number of pairs")
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(15):
        for name, call in calls.items():
            started = time.perf_counter()
            call()
            seconds[name].append(time.perf_counter() - started)
    one, every = map(statistics.median, seconds.values())
    print(f"germany50, all link failures: {one:.3f} s and {every:.3f} s, {every / one:.2f}×")

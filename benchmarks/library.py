"""`caolf.evaluate` in a fresh process: the first call with the import, and further ones."""

import json
import subprocess
import sys

from benchmarks.measuring import DATA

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

"""Whole runs: starting up, and growing in periods and in nodes."""

import statistics
import subprocess
import sys
import tempfile

from benchmarks.measuring import DATA, require, run_study, watch

ONE_DAY: dict[str, object] = {
    "network.source": DATA / "sndlib/sndlib-networks-native/germany50.txt",
    "demands.source": DATA / "sndlib/directed-germany50-DFN-aggregated-5min-over-1day-native.tgz",
}
_EMPTY_FLOW = "from prefect import flow\n@flow\ndef nothing(): pass\nnothing()"
_EPHEMERAL = {
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "DO_NOT_TRACK": "1",
}


def start_up() -> None:
    with tempfile.TemporaryDirectory() as data_dir:
        print(f"no kernel compiled yet: {run_study({}, 'default', NUMBA_CACHE_DIR=data_dir)}")
        first = run_study({}, "default", data_dir)
        print(f"default study, first run: {first}")
        for stage, seconds in first.run.manifest.timings.items():
            print(f"  {stage}: {seconds:.1f} s")
        empty_flow = [sys.executable, "-c", _EMPTY_FLOW]
        watch(empty_flow, **_EPHEMERAL)  # Its first start also creates its database.
        cached, empty = [], []
        for _ in range(3):
            again = run_study({}, "default", data_dir)
            require(not again.run.manifest.tasks.computed, "what is cached")
            cached.append(again.usage.seconds)
            empty.append(watch(empty_flow, **_EPHEMERAL).seconds)
    ours, theirs = statistics.median(cached), statistics.median(empty)
    print(f"cached run {ours:.1f} s, empty flow {theirs:.1f} s: {ours / theirs:.2f} of its time")

    command = [sys.executable, "-P", "-X", "importtime", "-m", "caolf", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    heavy = [name for name in ("prefect", "pyomo", "pandas", "matplotlib") if name in imports]
    print(f"--help: {watch(command).seconds:.2f} s; heavy imports: {', '.join(heavy) or 'none'}")


def more_periods() -> None:
    for study in ("paper-metrics", ""):
        few, many = (run_study(ONE_DAY | {"history.periods": n}, study) for n in (10, 100))
        print(f"{study or 'neutral settings'}; {sorted(set(many.run.tables.plans['status']))}")
        print(f"  10 periods: {few}\n  100 periods: {many}")
        whole = many.usage.seconds / few.usage.seconds
        print(f"  {many.work / few.work:.1f}× the work, {whole:.1f}× the whole process", flush=True)


def more_nodes() -> None:
    for nodes in (25, 50, 100, 200, 500):
        settings = {
            "network.source": f"topohub:gabriel/{nodes}/0",
            "demands.source": "generated:gravity",
            "history.periods": 10,
            "grid.methods": ["caolf", "replay"],
            "grid.budget_fractions": [0.6, 1.0, 1.4],
            "recommend.method": None,
        }
        if nodes == 500:
            settings |= {"metrics": ["mccf"], "history.periods": 2}
        measured = run_study(settings)
        print(f"{nodes} nodes, {len(measured.run.tables.arcs)} arcs: {measured}", flush=True)

"""Ten seeds of the paper's first experiment as a sweep, against one whole run of it."""

import statistics
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import CORES, caolf, require, run_study, sndlib_mirror, watch
from caolf.store.sweep_folder import read_sweep


def ten_seeds() -> None:
    """Each has an empty cache, and downloads its data from a mirror on this machine."""
    with sndlib_mirror() as settings:
        runs = [run_study(settings | {"seed": 0}, "paper-mccf")]
        with tempfile.TemporaryDirectory() as scratch:
            arguments = "sweep", "paper-mccf", "--vary", "seed=0..9", "--out", f"{scratch}/sweep"
            command = caolf(*arguments, settings=settings | {"execution.workers": CORES})
            usage = watch(command, CAOLF_DATA_DIR=scratch)
            plans = read_sweep(Path(scratch, "sweep"))["plans"]
        runs += [run_study(settings | {"seed": seed}, "paper-mccf") for seed in (1, 2)]
    for seed, alone in enumerate(runs):
        swept = plans.loc[plans["seed"] == seed, "gamma_realised"]
        require(np.array_equal(swept, alone.run.tables.plans["gamma_realised"]), "the realised γ")
    seconds = [round(run.usage.seconds, 1) for run in runs]
    print(f"one run: {statistics.median(seconds)} s (median of {seconds})")
    print(
        f"ten seeds: {usage.seconds:.1f} s and {usage.megabytes:.0f} MB, "
        f"{usage.seconds / statistics.median(seconds):.1f}× one run"
    )

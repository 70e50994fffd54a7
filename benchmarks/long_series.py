"""`caolf plan` on long made-up series: its memory, and its work spread over Dask workers."""

import json
import resource
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import parquet

from benchmarks.counters import _counters
from benchmarks.designs import gabriel_study
from benchmarks.measuring import Measured, require, run_study
from caolf.arrays import Matrix
from caolf.network.history import TrafficHistory
from tests.support import case_of, command, running, wait_for

_PLAN = {"plan.routing": "ecmp", "plan.growth": 1.3}
_FAULT_EVERY = 500
_A_YEAR = 105_120
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def memory() -> None:
    """With growth and with outliers to drop, each of which could cost a copy of the series."""
    short, long = (_plan(100, periods, _as_table) for periods in (600, 6_000))
    print(
        f"  ten times the periods: {long.usage.seconds / short.usage.seconds:.1f}× the time, "
        f"{long.work / short.work:.1f}× the work, "
        f"{long.usage.megabytes / short.usage.megabytes:.1f}× the memory"
    )
    with _address_space(6 * 10**9):
        print("Under a cap of 6 GB on the address space:")
        _plan(200, 6_500, _as_array)  # A table may not have so many rows.


def a_year_of_counters() -> None:
    """Five-minute counters of 50 routers, in all link failures, and a tenth of them."""
    runs = []
    for periods in (_A_YEAR // 10, _A_YEAR):
        with tempfile.TemporaryDirectory() as folder, _address_space(6 * 10**9):
            path = write_counters(Path(folder), 50, periods)
            settings = {"network.source": "topohub:gabriel/50/0", "counters.source": path}
            settings |= {"plan.growth": 1.3, "plan.failures": "links"}
            runs.append(measured := run_study(settings, data_dir=folder, verb="plan"))
        plan = measured.run.tables.recommended
        stages = ", ".join(f"{k} {v:.0f} s" for k, v in measured.run.manifest.timings.items())
        print(
            f"{periods:,} periods: {measured}; {stages}; "
            f"gap {plan['value'] / plan['lower_bound'] - 1:.2%}",
            flush=True,
        )
    short, long = (each.usage.seconds for each in runs)
    print(f"  ten times the periods: {long / short:.1f}× the time")


def write_counters(folder: Path, nodes: int, periods: int) -> Path:
    """With a daily cycle and noise. One counter in 10,000 is missing, and as many are 20% low."""
    inputs = {"network.source": f"topohub:gabriel/{nodes}/0", "demands.source": "generated:gravity"}
    case = case_of(inputs)
    network = replace(case.network, igp_weight=np.ones(case.network.arc_count))
    mean = case.traffic.demand[0]
    names = pd.date_range("2030-01-01", periods=periods, freq="5min").strftime("%Y-%m-%dT%H:%M")
    rng = np.random.default_rng(0)
    path = folder / "counters.parquet"
    with ExitStack() as stack:
        writer = None
        for week in np.array_split(np.arange(periods), periods // 2016 + 1):
            level = 1 + 0.3 * np.sin(2 * np.pi * week / 288)
            demand = level[:, None, None] * mean * rng.uniform(0.8, 1.2, (len(week), *mean.shape))
            rows = _counters(network, TrafficHistory(names[week].to_numpy(str), demand))
            rows["rate"] *= rng.choice([1, np.nan, 0.8], len(rows), p=[0.9998, 1e-4, 1e-4])
            table = pyarrow.Table.from_pandas(rows, preserve_index=False)
            writer = writer or stack.enter_context(parquet.ParquetWriter(path, table.schema))
            writer.write_table(table)
    return path


def _plan(nodes: int, periods: int, write: Callable[..., Path]) -> Measured:
    network = {"network.source": f"topohub:gabriel/{nodes}/0"}
    case = case_of(network | {"demands.source": "generated:gravity"})
    with tempfile.TemporaryDirectory() as folder:
        path = write(Path(folder), case.network.nodes, case.traffic.demand[0], periods)
        settings = network | {"demands.source": path} | _PLAN
        measured = run_study(settings, data_dir=folder, verb="plan")
        cached = sum(path.stat().st_size for path in Path(folder, "cache").iterdir())
    require(len(measured.run.tables.backtest), "whether there is a backtest")
    print(
        f"{nodes} nodes × {periods:,} periods, {8 * periods * nodes**2 / 1e6:.0f} MB of matrices: "
        f"{measured}; cache {cached / 1e6:.0f} MB",
        flush=True,
    )
    return measured


def _hourly(mean: Matrix, periods: int) -> Iterator[Matrix]:
    """With a daily cycle, noise and a few faults of measurement."""
    rng = np.random.default_rng(0)
    for period in range(periods):
        level = 1 + 0.3 * np.sin(2 * np.pi * period / 24)
        if period % _FAULT_EVERY == _FAULT_EVERY // 2:
            level *= 1_000
        yield level * mean * rng.uniform(0.8, 1.2, mean.shape)


def _as_table(folder: Path, nodes: Sequence[str], mean: Matrix, periods: int) -> Path:
    """A row for each hour and pair."""
    source, target = np.nonzero(mean)
    names = pyarrow.array(nodes)
    ends = {"source": names.take(source), "target": names.take(target)}
    hours = pd.date_range("2030-01-01", periods=periods, freq="h").strftime("%Y-%m-%dT%H:%M")
    tables = (
        pyarrow.table(
            {"period": pyarrow.repeat(hour, len(source)), **ends, "demand": demand[source, target]}
        )
        for hour, demand in zip(hours, _hourly(mean, periods), strict=True)
    )
    path = folder / "demands.parquet"
    first = next(tables)
    with parquet.ParquetWriter(path, first.schema, use_dictionary=["period", *ends]) as writer:
        writer.write_table(first)
        while day := list(islice(tables, 24)):
            writer.write_table(pyarrow.concat_tables(day))
    return path


def _as_array(folder: Path, nodes: Sequence[str], mean: Matrix, periods: int) -> Path:
    path = folder / "demands.npy"
    header = {"descr": "<f8", "fortran_order": False, "shape": (periods, len(nodes), len(nodes))}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for demand in _hourly(mean, periods):
            file.write(demand.astype("<f8").tobytes())
    return path


@contextmanager
def _address_space(limit: int) -> Iterator[None]:
    """The processes started in the block inherit the cap."""
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (limit, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def two_workers() -> None:
    """Each order's time is mostly that of the parts that it spreads."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counters.parquet")
        true = case_of(gabriel_study(60))
        _counters(true.problem.network, true.grown).to_parquet(path)
        cases = {
            "the counters' LPs": gabriel_study(60)
            | {"counters.source": path, "demands.source": None},
            "failures": gabriel_study(500),
            "tuning": gabriel_study(25) | {"plan.tune": 3},
        }
        orders: dict[str, list[pd.Series]] = {name: [] for name in cases}
        for count in (1, 2):
            with _cluster(count) as address:
                for name, settings in cases.items():
                    remote = settings | {"execution.dask_address": address}
                    orders[name].append(run_study(remote, verb="plan").run.tables.recommended)
    for name, (one, two) in orders.items():
        require(one["value"] == two["value"], "the order")
        print(
            f"{name}: one worker {one['seconds']:.1f} s, two {two['seconds']:.1f} s, "
            f"{one['seconds'] / two['seconds']:.2f}×"
        )


@contextmanager
def _cluster(workers: int) -> Iterator[str]:
    """The address of a scheduler on loopback, whose workers have one thread each."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        file = Path(folder, "scheduler.json")
        log = Path(folder, "scheduler.log")
        scheduler = command("dask", "scheduler", *_LOOPBACK, "--port", 0, "--scheduler-file", file)
        stack.enter_context(running(scheduler, log))
        options = ["--no-nanny", "--nthreads", 1, "--memory-limit", 0, "--scheduler-file", file]
        # A cluster's workers outlive a run, so they have their imports behind them.
        options += ["--preload", "caolf.tasks.planning"]
        for number in range(workers):
            worker = command("dask", "worker", *_LOOPBACK, *options)
            stack.enter_context(running(worker, Path(folder, f"worker{number}.log")))
        wait_for(lambda: log.read_text().count("Register worker") == workers)
        yield json.loads(file.read_text())["address"]

import json
import os
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
from distributed import Client, get_task_stream

import caolf as library
from caolf import progress, workers
from caolf.flows import run_sweep
from caolf.flows.runtime.cluster import DaskCluster
from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.runner import Runner
from caolf.planning.solver import find_order
from caolf.settings import Execution
from caolf.store.cache import cache_entries
from caolf.tasks import planning
from tests.counters import support as counters
from tests.designs.support import backbone
from tests.gamma.test_own_code import OWN_METRIC
from tests.inline import plan_capacity, run_study
from tests.support import (
    EXAMPLE,
    SMALL,
    caolf,
    command,
    example,
    flags,
    order_for,
    question_of,
    running,
    traffic_of,
    wait_for,
    write,
)

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
GRID = {"grid.budget_fractions": [0.4, 0.8, 1.2, 1.6]}


def check_that_the_order_is_spread(client, local):
    @connected_flow("spreading")
    def remotely():
        with Runner(Execution(dask_address=client.scheduler.address), [planning]) as runner:
            return runner.call(find_order, local.problem, "the order")

    with (
        mock.patch("caolf.workers._WORTH_A_CLUSTER", 0),
        get_task_stream(client) as stream,
        Client(n_workers=0, scheduler_port=0, host="127.0.0.1", dashboard_address=None),
    ):  # The address wins over that open client, which has no workers.
        remote = remotely()
    assert len({task["worker"] for task in stream.data if "do_part" in task["key"]}) == 2
    assert np.array_equal(remote.capacity, local.order.capacity)
    for name in ("peak", "period", "envelope", "attained"):
        assert np.array_equal(getattr(remote.loads, name), getattr(local.order.loads, name))
    assert np.array_equal(remote.loads.covering(1), local.order.loads.covering(1))


def check_what_a_worker_gets(cluster):
    in_the_work = np.ones(2**16)
    in_each_part = np.ones(2**16)

    def mark(part):
        """The first part that a copy of an array serves writes a mark of its own into it."""
        for array in (in_the_work, part[1]):
            if array[0] == 1:
                array[0] = 2 + part[0]
        return part[0], os.getpid(), in_the_work[0], part[1][0], workers.CLUSTER.get()

    numbers, processes, *marks, clusters = zip(
        *cluster.map(mark, [(number, in_each_part) for number in range(8)]), strict=True
    )
    assert numbers == tuple(range(8))
    # A worker has one copy. It may have got that from the other, with that one's mark in it.
    for marked in marks:
        assert len(set(zip(processes, marked, strict=True))) == len(set(processes))
    assert set(clusters) == {None}

    deadline = progress.Deadline(100)

    def wait_for_ctrl_c(_):
        while deadline.seconds_left:
            time.sleep(0.01)
        return progress.STOP.get().is_set()

    stop = threading.Event()
    token = progress.STOP.set(stop)
    wait = DaskCluster._wait
    try:
        with mock.patch.object(DaskCluster, "_wait", lambda *given: stop.set() or wait(*given)):
            assert cluster.map(wait_for_ctrl_c, range(3)) == [True] * 3
    finally:
        progress.STOP.reset(token)


def test_a_cluster_gives_the_local_numbers_even_when_a_worker_is_killed(server):
    with ExitStack() as stack:
        scheduler = ["scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", "scheduler.json"]
        stack.enter_context(running(command("dask", *scheduler), "scheduler.log"))
        wait_for(lambda: "Scheduler at" in Path("scheduler.log").read_text())
        wait_for(lambda: Path("scheduler.json").exists() and Path("scheduler.json").stat().st_size)
        address = json.loads(Path("scheduler.json").read_text())["address"]
        worker = command("dask", "worker", address, *LOOPBACK, "--no-nanny", "--nthreads", "1")
        # Workers learn of a server, and of its secret, from each task alone.
        unset = {key: value for key, value in os.environ.items() if "PREFECT_API_" not in key}
        started = [
            stack.enter_context(running(worker, f"worker{n}.log", env=unset)) for n in (0, 1)
        ]
        run_study(EXAMPLE / "study.yaml", overrides=GRID, out="local")
        plan_capacity(failures="links", out="local order")
        rng = np.random.default_rng(0)
        ring = counters.write_ring(rng, nodes=6, chords=2)
        measured = counters.measure(ring, counters.true_traffic(rng, ring, periods=3))
        robust = counters.planned(counters.by_link(ring, measured))
        network, demands = backbone(rng, periods=1)
        tuned = SimpleNamespace(
            problem=question_of(network, tune=1).with_traffic(traffic_of(demands))
        )
        tuned.order = order_for(tuned.problem)
        wait_for(lambda: Path("scheduler.log").read_text().count("Register worker") == 2)
        with Client(address, set_as_default=False) as client:
            check_that_the_order_is_spread(client, robust)
            check_that_the_order_is_spread(client, tuned)
            check_what_a_worker_gets(DaskCluster(client))

        on_dask = {"execution.dask_address": address}
        remote = ["run", EXAMPLE / "study.yaml", *flags(GRID | on_dask), "--out", "remote"]
        run = stack.enter_context(running(command("caolf", *remote), "run.log"))
        wait_for(lambda: len(cache_entries().get("solve_cell", [])) >= 3 or run.poll() is not None)
        started[0].kill()
        assert "Score the plans" not in Path("run.log").read_text()
        assert run.wait(300) == 0, Path("run.log").read_text()
        caolf("plan", "--failures", "links", *flags(on_dask), "--out", "remote order", env=unset)
        write("own_on_dask.py", OWN_METRIC)
        swept = example() | SMALL | {"metrics": ["own_on_dask:Total"], "recommend.method": None}
        swept |= {"grid.methods": ["caolf"], "history.periods": 2, "capacities.source": None}
        run_sweep(vary={"seed": "0..1"}, overrides=swept | on_dask, out="swept")
        plans = library.sweep(vary={"seed": "0..1"}, overrides=swept).tables["plans"]
        assert library.load("swept").tables["plans"]["gamma"].equals(plans["gamma"])
    assert "backtest fold" in Path("worker1.log").read_text()
    assert "Unauthorized" not in Path("worker1.log").read_text()
    assert "Unable to authenticate" not in Path("worker1.log").read_text()
    for name in ("capacities", "utilisation", "backtest"):
        tables = [pd.read_parquet(f"{side} order/{name}.parquet") for side in ("local", "remote")]
        pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert all("Task run" in Path(f"worker{n}.log").read_text() for n in (0, 1))
    for name in ("capacities", "evaluations", "failures"):
        tables = [pd.read_parquet(f"{side}/{name}.parquet") for side in ("local", "remote")]
        pd.testing.assert_frame_equal(*tables, check_exact=True)

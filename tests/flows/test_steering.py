"""What a Prefect user does to a flow: giving it a task runner, cancelling it, running several."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import matplotlib as mpl
import pytest
from prefect import Task, get_client
from prefect.exceptions import TerminationSignal
from prefect.flow_engine import run_flow
from prefect.futures import wait
from prefect.task_runners import ProcessPoolTaskRunner, ThreadPoolTaskRunner

from caolf import InputError
from caolf.flows import plan_capacity, run_study
from caolf.flows.runtime import cancelling
from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.runner import Runner
from caolf.gamma.methods.replay import Replay
from caolf.planning import solver
from caolf.progress import interrupted
from caolf.report.gamma.canvas import house_style
from caolf.settings import Execution
from caolf.store.cache import cache_entries
from caolf.store.run_folder import read_run
from caolf.tasks.cache import cached_task
from tests.support import SMALL, example, wait_for


@pytest.fixture
def cancel():
    """Sends SIGTERM as Prefect's worker does. Prefect passes it on once the flow has ended."""
    before = signal.signal(signal.SIGTERM, lambda *_: None)

    def send():
        os.kill(os.getpid(), signal.SIGTERM)
        wait_for(interrupted, seconds=30)

    yield send
    signal.signal(signal.SIGTERM, before)


def test_a_flows_own_task_runner_runs_its_tasks():
    submitted = []

    class Counting(ThreadPoolTaskRunner):
        def submit(self, task, *arguments, **options):
            submitted.append(task.name)
            return super().submit(task, *arguments, **options)

    flow = run_study.with_options(task_runner=Counting(max_workers=1))
    settings = example() | SMALL | {"history.periods": 2, "grid.methods": ["caolf"]}
    flow(overrides=settings | {"recommend.method": None})
    assert submitted.count("solve_cell") == 2
    with pytest.raises(InputError, match="dask_address and the flow's task_runner"):
        flow(overrides=settings | {"execution.dask_address": "tcp://127.0.0.1:1"})


def test_a_process_pool_can_wait_for_a_tasks_parents():
    parents = []

    class WithoutProcesses(ProcessPoolTaskRunner):
        """It waits as its parent class does. Starting a process would take seconds."""

        def submit(self, task, parameters, wait_for=None):
            wait(wait_for)
            parents.extend(future.state for future in wait_for)
            with ThreadPoolTaskRunner() as threads:
                future = threads.submit(task, parameters, wait_for=parents)
                future.wait()
            return future

    def double(number):
        return 2 * number

    @connected_flow("doubling")
    def doubling():
        with Runner(Execution(), [SimpleNamespace(double=cached_task(double, "double"))]) as runner:
            return runner.results([runner.submit(double, runner.call(double, 1))])

    assert doubling.with_options(task_runner=WithoutProcesses(max_workers=1))() == [4]
    (parent,) = parents
    assert parent.is_completed()
    assert parent.state_details.task_run_id


def test_only_a_deployments_own_run_ends_its_process_also_if_a_flow_started_it(monkeypatch):
    monkeypatch.setattr(cancelling, "threading", threads := mock.Mock())
    leaving = connected_flow("leaving")(cancelling.leave_solvers_behind)

    @connected_flow("parent")
    def parent():
        leaving()
        assert not threads.Timer.called

    with get_client(sync_client=True) as client:
        deployment = client.create_deployment(client.create_flow(parent), "parent")
        own_run = client.create_flow_run_from_deployment(deployment)
        run_flow(parent, own_run)
        step = client.create_task_run(Task(parent.fn), own_run.id, dynamic_key="0")
        deployment = client.create_deployment(client.create_flow(leaving), "child")
        child = client.create_flow_run_from_deployment(deployment, parent_task_run_id=step.id)
    run_flow(leaving, child)
    threads.Timer.return_value.start.assert_called_once()


def test_a_cancelled_study_starts_no_queued_solve(cancel, monkeypatch):
    started = []
    plan = Replay.plan

    def cancelled_meanwhile(self, budget):
        started.append(budget)
        cancel()
        return plan(self, budget)

    monkeypatch.setattr(Replay, "plan", cancelled_meanwhile)
    settings = {"history.periods": 2, "grid.methods": ["replay"], "recommend.method": None}
    before = set(threading.enumerate())
    with pytest.raises(TerminationSignal):
        run_study(overrides=example() | settings | {"execution.workers": 1})
    for thread in set(threading.enumerate()) - before:
        if thread.name.startswith("ThreadPoolExecutor"):
            thread.join(2)
    assert len(started) == 1
    assert "solve_cell" not in cache_entries()


def test_a_cancelled_plan_keeps_its_order_but_not_in_the_cache(cancel, monkeypatch):
    solve = solver.design_and_order
    monkeypatch.setattr(solver, "design_and_order", lambda *given: cancel() or solve(*given))
    with pytest.raises(TerminationSignal):
        plan_capacity(overrides={"history.periods": 3}, out="kept")
    assert len(read_run(Path("kept")).purchases)
    assert "find_order" not in cache_entries()


def test_a_drawing_keeps_its_style_while_another_thread_ends_its_own():
    has_begun = threading.Event()
    other_has_ended = threading.Event()

    def draw_briefly():
        with house_style():
            has_begun.set()
            other_has_ended.wait(0.2)
        other_has_ended.set()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(draw_briefly)
        has_begun.wait()
        with house_style():
            other_has_ended.wait()
            assert not mpl.rcParams["text.parse_math"]
    assert mpl.rcParams["text.parse_math"]

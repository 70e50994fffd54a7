"""The clock decides no result without the report saying so."""

import time
from dataclasses import dataclass

import numpy as np
import pytest

import caolf
from caolf.kernels import kernel
from caolf.planning import solver
from caolf.planning.analyses.backtest import BacktestFold
from caolf.planning.analysis import Analysis, Contribution, run_analysis
from caolf.planning.order import Order
from caolf.progress import CLOCK, LISTENER, Deadline, stop_if_out_of_time, within
from caolf.solvers.status import Status
from tests.support import case_of, example


def use_up(deadline):
    while deadline.seconds_left:
        time.sleep(0.001)


@dataclass(frozen=True)
class Waiting(Analysis):
    subject = "the wait"
    tables = ()
    work: object

    @classmethod
    def of(cls, result):
        return iter(())

    def run(self):
        self.work()
        return Contribution()


def test_an_allowance_ends_the_deadlines_in_it():
    with within(0.01) as outer, within(60):
        use_up(Deadline(60))
    assert outer.has_ended_a_search


def test_an_analysis_that_time_ends_gets_a_note():
    def give_up():
        use_up(Deadline(60))
        stop_if_out_of_time()

    assert not run_analysis(Waiting(lambda: use_up(Deadline(0))), 60).notes
    (note,) = run_analysis(Waiting(lambda: use_up(Deadline(60))), 0.01).notes
    assert "The time limit ended a search, so another run may differ in the wait" in note
    (note,) = run_analysis(Waiting(give_up), 0.01).notes
    assert "There was no time for the wait" in note


@pytest.mark.parametrize(("seconds", "status"), [(0, Status.ROUNDED), (0.01, Status.TIME_LIMIT)])
def test_an_order_says_if_time_ended_any_part_of_its_search(monkeypatch, seconds, status):
    def search(problem, deadline):
        use_up(Deadline(seconds))
        return Order(np.zeros(1), 2.0, 1.0, Status.ROUNDED)

    monkeypatch.setattr(solver, "design_and_order", search)
    assert solver.find_order(case_of(example()).problem).status == status


def test_what_explains_an_order_shares_its_time_limit(monkeypatch):
    allowed = []

    def note_the_time(self):
        allowed.append(Deadline(1e6).seconds_left)
        return Contribution()

    monkeypatch.setattr(BacktestFold, "run", note_the_time)
    result = caolf.plan("example", overrides={"plan.time_limit": 1000, "execution.workers": 1})
    result.tables.get("backtest")
    assert 0 < sum(allowed) <= 1000


def test_compiling_is_announced_and_takes_no_time_of_a_search(monkeypatch, tmp_path):
    class Console:
        def say(self, line):
            said.append((line, CLOCK.now()))
            time.sleep(0.01)
            said.append((line, CLOCK.now()))

    said = []
    monkeypatch.setattr("caolf.kernels.KERNELS", [])
    monkeypatch.setattr("caolf.kernels._COMPILATIONS._has_told", False)
    monkeypatch.setattr("caolf.kernels._COMPILATIONS.uncached", set())
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path))
    token = LISTENER.set(Console())
    try:
        assert kernel(lambda number: number + 1)(1) == 2
    finally:
        LISTENER.reset(token)
    assert "Compiling" in said[0][0]
    assert said[0] == said[1]
    assert CLOCK.now() > said[0][1]

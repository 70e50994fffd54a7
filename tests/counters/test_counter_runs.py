"""Every command on counters, and what it says."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from caolf.cli.checking import check_study, describe
from caolf.planning.analyses import backtest
from caolf.progress import OutOfTimeError, within
from caolf.reevaluation.verdict import read_verdict
from caolf.report.planning.topics.proof import ExactForTheRouting, Optimality
from caolf.report.presenting import present
from caolf.store.run_folder import read_run
from caolf.studies.loading import load_either
from tests.counters.support import (
    by_interface,
    by_link,
    measure,
    times,
    true_traffic,
    worst_loads,
    write_ring,
)
from tests.inline import evaluate_plan, kinds, ledger, plan_capacity, review, run_study
from tests.second_opinions import ecmp_load
from tests.support import SMALL, browser_page, case_of, order_for

INPUTS = {"network": "links.csv", "counters": "counters.csv"}


@pytest.fixture
def network():
    return write_ring(np.random.default_rng(2), nodes=5, igp_weight=1)


@pytest.fixture
def demand(network):
    return true_traffic(np.random.default_rng(3), network, 4)


@pytest.fixture
def values(network, demand):
    values = measure(network, demand)
    by_link(network, values).to_csv("counters.csv", index=False)
    return values


def plan(out="out", **settings):
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    return plan_capacity(**INPUTS, failures=["links"], overrides=settings, out=out)


def summary(folder="out"):
    return " ".join(present(read_run(Path(folder))).console())


def worst(network, values):
    failures = case_of(INPUTS | {"plan.failures": "links"}).problem.failures.closed
    return worst_loads(network, values, 0.02, failures).max(axis=0)


@pytest.mark.slow
def test_the_robust_order_beside_the_estimates(network, values):
    run = read_run(plan())
    needed, text = worst(network, values), summary()
    assert run.tables.capacity("plan") == approx(needed / 0.8)
    assert "for every traffic matrix that fits the counters within 2%" in text
    assert "counters alone cannot confirm" in text

    estimated = read_run(plan("estimated", counters__method="estimate"))
    reached = (needed / estimated.tables.capacity("plan")).max()
    assert f"can reach {100 * reached:.1f}%" in text
    beside = run.tables.plans.set_index("plan_id").loc["estimate"]
    assert beside["value"] == approx(estimated.tables.recommended["value"])

    links = run.tables.utilisation
    assert links["measured_load"].to_numpy() == approx(values[:, : network.arc_count].max(axis=0))
    assert links["worst_load"].to_numpy() == approx(needed)
    with browser_page(Path("out/report.html").resolve()) as page:
        assert "worst case" in page.inner_text("body").lower()


@pytest.mark.parametrize("setting", [{"counters__method": "estimate"}, {"plan__routing": "any"}])
def test_an_estimate_is_never_called_proven(values, setting):
    order = read_run(plan(**setting)).tables.recommended
    text = summary()
    assert (order["status"], np.isnan(order["lower_bound"])) == ("estimate", True)
    assert "This is an estimate, with no proof" in text
    assert not kinds("out") & {Optimality, ExactForTheRouting}


def test_the_stored_estimate_is_a_valid_input(values):
    first = read_run(plan(counters__method="estimate"))
    inputs = {"network": "links.csv", "demands": "out/demands.parquet"}
    second = read_run(plan_capacity(**inputs, failures=["links"], out="again"))
    assert second.tables.capacity("plan") == approx(first.tables.capacity("plan"))


SCHEDULE = {"plan__horizon": "2y", "plan__step": "6mo", "plan__discount": "20%"}


@pytest.mark.parametrize(
    "asked",
    [
        {},
        {"plan__growth": 1.5, "demands__extra": "extra.csv"},
        SCHEDULE | {"plan__yearly_growth": "40%"},
        SCHEDULE | {"plan__yearly_growth": "-20%"},
        SCHEDULE | {"plan__growth_by": "growth.csv", "demands__extra": "extra.csv"},
        SCHEDULE | {"plan__yearly_growth": "40%", "demands__extra": "for-a-while.csv"},
        SCHEDULE | {"plan__yearly_growth": "60%", "plan__growth_by": "growth.csv"},
    ],
)
def test_the_advised_flow_export_saves_what_was_said(network, values, asked):
    first, second, *_ = network.nodes
    Path("extra.csv").write_text(f"source,target,demand\n{first},{second},20\n")
    until = pd.Timestamp(times(1)[0]) + pd.Timedelta(days=200)
    Path("for-a-while.csv").write_text(
        f"source,target,demand,until\n{first},{second},500,{until:%Y-%m-%d}\n"
    )
    Path("growth.csv").write_text(
        f"source,target,growth\n{second},{first},20%\n{first},{second},80%\n"
    )
    tables = read_run(plan(**asked)).tables
    advice = tables.flow_export
    flows = pd.read_parquet("out/demands.parquet")
    flows[flows["source"].isin(advice["node"])].to_csv("flows.csv", index=False)
    measured = read_run(plan("measured", demands__source="flows.csv", **asked)).tables.recommended
    value = tables.recommended["value"]
    assert value - measured["value"] == approx(value - advice["value"].iloc[0], rel=0.15)
    assert measured["value"] == approx(advice["value"].iloc[0], rel=0.02)


def test_evaluate_gives_the_worst_case(network, values):
    write_ring(np.random.default_rng(2), nodes=5, igp_weight=1, owned=100)
    evaluate_plan(**INPUTS, failures=["links"], out="out")
    assert f"can reach {worst(network, values).max():.1f}%" in summary()


def test_run_says_that_its_traffic_is_estimated(values):
    run_study(**INPUTS, overrides=SMALL | {"metrics": ["mccf"]}, out="out")
    assert "The traffic is an estimate from counters" in summary()


def test_check_shows_the_interfaces_and_each_nodes_balance(network, values):
    ports = by_interface(network, values)
    stray = ports.head(1).assign(node="elsewhere")
    pd.concat([ports, stray]).to_csv("counters.csv", index=False)
    text = describe(check_study(load_either(None, INPUTS)))
    assert "xe-0/0/0 (link L0)" in text
    assert "et-9/0/0 (external)" in text
    assert "elsewhere: xe-0/0/0 (left over: no such node)" in text
    assert "n3: 0.00%" in text


@pytest.mark.slow
def test_the_backtest_scores_the_worst_case_of_later_periods(network):
    values = measure(network, true_traffic(np.random.default_rng(4), network, 40))
    by_link(network, values).to_csv("counters.csv", index=False)
    trials = read_run(plan()).tables.backtest
    assert set(trials["method"]) == {"plan", "estimate", "half"}
    last = trials[trials["method"] == "plan"].iloc[-1]
    end, start, stop = map(times(40).index, last[["train_to", "test_from", "test_to"]])
    first = times(40).index(last["train_from"])
    ratio = worst(network, values[start : stop + 1]) / worst(network, values[first : end + 1])
    assert last["value"] == approx(0.8 * ratio.max())


def test_a_backtest_whose_worst_case_is_only_bounded_in_its_time_is_left_out(network):
    values = measure(network, true_traffic(np.random.default_rng(4), network, 8))
    by_link(network, values).to_csv("counters.csv", index=False)
    problem = case_of(INPUTS | {"plan.failures": "links"}).problem
    order = order_for(problem)
    plans = {"plan": (order.capacity, None)}
    assert backtest._trials(problem, plans)[0].value == approx(0.8)
    with within(0), pytest.raises(OutOfTimeError):
        backtest._trials(problem, plans)


def test_reevaluation(network, demand, values):
    folder = plan()

    def with_later(*periods):
        by_link(network, np.vstack([values, *periods])).to_csv("counters.csv", index=False)
        found = review(folder)
        return found.proposal, found.text

    assert "Nothing is new" in with_later()[1]
    failed = values[0].copy()
    failed[: network.arc_count] = ecmp_load(network, demand[0], np.array(network.links) == "L0")
    proposal, text = with_later(values[0] / 2, failed)
    assert proposal is None
    assert "The order still holds" in text
    assert "a link was down" in text
    assert ledger(folder)["period"].tolist() == times(6)[4:]
    assert ledger(folder)["metric"].tolist() == ["utilisation", "measured_utilisation"]

    proposal, text = with_later(values[0] / 2, failed, 2 * values[1])
    needed = worst(network, np.vstack([values, 2 * values[1]]))
    reached = 0.8 * (needed / worst(network, values)).max()
    assert read_verdict(folder).breach.utilisation == approx(reached)
    assert f"can reach {100 * reached:.1f}%" in text
    assert read_run(proposal).tables.capacity("plan") == approx(needed / 0.8)

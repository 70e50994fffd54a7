"""Every folder here is a run and its ledger as one format version stored them. Never edit one.

Each is the example's first six months, re-evaluated on all twelve, without its report and
figures, and with `/example` as the inputs' folder. A name that ends in -order is of `caolf plan`.
One in -schedule is of the example's counters and catalogue instead, and one in -design also tunes
two weights and has a candidate link. One in -own has a metric of the user's, distorted constants
and no ledger, and one in -sweep is a sweep of that study. One in -routers has its own inputs, with
bundles, an overload bit, uneven hashing and an outage. One in -timeline has its own too, with a
lease, a delivery, an extra demand and new weights, and one in -headroom evaluates that with a link
down.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from caolf import load
from caolf.reevaluation.ledger import read_ledger
from caolf.reevaluation.verdict import read_verdict
from caolf.report.page import render_page
from caolf.report.presenting import present
from caolf.store.manifest import FORMAT_VERSION
from caolf.store.run_folder import read_run
from caolf.studies.loading import load_either
from tests.inline import evaluate_plan, plan_capacity, reevaluate, run_study
from tests.support import EXAMPLE, caolf, write

ORDERS = [f"v{version}-order" for version in range(2, FORMAT_VERSION + 1)]
RUNS = [f"v{version}" for version in range(1, FORMAT_VERSION + 1)]


@pytest.fixture(params=RUNS + ORDERS)
def stored(request):
    inputs = shutil.copytree(EXAMPLE, Path("example").resolve())
    folder = shutil.copytree(Path(__file__).with_name(request.param), Path("run"))
    study = folder / "study.yaml"
    write(study, study.read_text().replace("/example/", f"{inputs}/"))
    return folder


def test_it_opens_whole(stored):
    tables = read_run(stored).tables.present()
    assert set(tables) == {path.stem for path in stored.glob("*.parquet")} - {"ledger"}
    for name, table in tables.items():
        kept = pd.read_parquet(stored / f"{name}.parquet")
        assert len(kept)
        pd.testing.assert_frame_equal(table[kept.columns], kept)
    assert "budget of 250,000" in render_page(present(read_run(stored)), {})


@pytest.mark.figures
@pytest.mark.slow
def test_its_report_is_drawn(stored):
    caolf("report", stored)
    assert "budget of 250,000" in (stored / "report.html").read_text()


@pytest.mark.parametrize("stored", ["v3-schedule", "v4-design", "v6-schedule"], indirect=True)
@pytest.mark.slow
def test_a_schedule_from_counters_opens_and_is_found_again(stored):
    then, now = read_run(stored), read_run(plan_capacity(stored / "study.yaml"))
    assert set(then.tables.present()) == {path.stem for path in stored.glob("*.parquet")} - {
        "ledger"
    }
    if then.tables.design.empty:
        pd.testing.assert_frame_equal(now.order, then.order)
        pd.testing.assert_frame_equal(now.tables.order, then.tables.order)
    else:  # A search found it, and a later search may do better.
        assert len(then.tables.weights)
        assert then.network.fixed_costs().sum() == 500
        assert now.tables.recommended["value"] <= then.tables.recommended["value"] * (1 + 1e-9)
    assert "The order by date" in " ".join(present(then).console())
    assert reevaluate(stored) is None


def test_check_and_evaluate_answer_its_own_question(stored, server):
    then = read_run(stored)
    question = "run" if then.manifest.asked is None else "plan"
    assert then.manifest.question == question
    checked = json.loads(caolf("check", stored / "study.yaml", "--json").stdout)
    assert checked["question"][0].startswith(f"caolf {question}:")
    now = read_run(evaluate_plan(stored / "plan.csv", stored / "study.yaml"))
    assert now.manifest.question == question
    measure = "gamma_realised" if question == "run" else "utilisation"
    assert now.tables.recommended[measure] == approx(then.tables.recommended[measure], abs=1e-3)


@pytest.mark.parametrize("stored", RUNS, indirect=True)
def test_a_flag_of_plan_asks_that_question_of_a_stored_run(stored):
    assert load_either(stored / "study.yaml", {"plan.growth": 1}).question == "plan"


@pytest.mark.slow
def test_its_ledger_goes_on_where_it_ended(stored):
    before = pd.read_parquet(stored / "ledger.parquet")
    with Path("example/traffic.csv").open("a") as traffic:
        traffic.write("2027-01,Alder,Birch,10\n")
    reevaluate(stored)
    after = read_ledger(stored)
    pd.testing.assert_frame_equal(after[: len(before)][before.columns], before)
    assert set(after["period"][len(before) :]) == {"2027-01"}


@pytest.mark.parametrize("stored", ORDERS, indirect=True)
@pytest.mark.slow
def test_its_study_gives_the_same_order(stored):
    then, now = read_run(stored).tables, read_run(plan_capacity(stored / "study.yaml")).tables
    for plan in ("plan", "no-failures"):
        assert now.capacity(plan) == approx(then.capacity(plan))
    # A search found this one, and a later search may do better.
    before, after = (each.plans.set_index("plan_id").loc["any-paths"] for each in (then, now))
    assert before["lower_bound"] <= after["value"] <= before["value"] * (1 + 1e-9)
    for name in ("utilisation", "backtest"):
        kept = getattr(then, name)
        pd.testing.assert_frame_equal(getattr(now, name)[kept.columns], kept)


@pytest.mark.parametrize("stored", RUNS, indirect=True)
@pytest.mark.slow
def test_its_study_gives_the_same_numbers(stored):
    then = read_run(stored).tables
    # The first release counted what is owned into the past spend, so compare at equal budgets.
    past = then.past_capacities.merge(then.arcs).merge(then.periods.query("split == 'train'"))
    spend = past.eval("advance_cost * (capacity - owned)").groupby(past["period"]).sum().mean()
    fractions = (then.plans.query("on_grid")["budget"].unique() / spend).tolist()
    again = run_study(stored / "study.yaml", overrides={"grid.budget_fractions": fractions})
    now = read_run(again).tables
    assert now.plans["method"].tolist() == then.plans["method"].tolist()
    assert now.plans["budget"].tolist() == approx(then.plans["budget"].tolist())
    assert now.history["value"].tolist() == approx(then.history["value"].tolist())
    # Optimal plans need not be unique, but what a method minimises is, up to the gap of `exact`.
    assert now.plans["gamma"].tolist() == approx(
        then.plans["gamma"].tolist(), abs=1e-3, nan_ok=True
    )


@pytest.mark.figures
@pytest.mark.parametrize("stored", ["v5-own", "v5-sweep"], indirect=True)
@pytest.mark.slow
def test_a_study_of_the_users_own_metric_opens_whole_without_its_module(stored):
    tables = load(stored).tables
    assert set(tables) == {path.stem for path in stored.glob("*.parquet")}
    for name in tables:
        pd.testing.assert_frame_equal(tables[name], pd.read_parquet(stored / f"{name}.parquet"))
    caolf("report", stored)
    page = (stored / "report.html").read_text()
    assert "total capacity ÷ its past value" in page.lower()
    assert "Theorem 2" in page


def test_an_order_from_routers_opens_and_is_found_again():
    folder = shutil.copytree(Path(__file__).with_name("v6-routers"), Path("run").resolve())
    study = folder / "study.yaml"
    write(study, study.read_text().replace("/example/", f"{folder}/inputs/"))
    then = read_run(folder)
    assert set(then.tables.present()) == {p.stem for p in folder.glob("*.parquet")} - {"ledger"}
    assert then.network.overloaded == ("E",)
    assert "In the outage of link AB, the counters fit" in " ".join(present(then).console())
    assert reevaluate(folder) is None
    counters = pd.read_csv(folder / "inputs/counters.csv")
    counters[counters["period"] < "2031-03-06"].to_csv(folder / "inputs/counters.csv", index=False)
    now = read_run(plan_capacity(study))
    assert now.manifest.asked.imbalance == then.manifest.asked.imbalance > 0
    pd.testing.assert_frame_equal(now.order, then.order)


def with_its_own_inputs(name):
    inputs = shutil.copytree(
        Path(__file__).with_name("v7-timeline") / "inputs", Path("in").resolve()
    )
    folder = shutil.copytree(Path(__file__).with_name(name), Path("run").resolve())
    write(
        folder / "study.yaml",
        (folder / "study.yaml").read_text().replace("/example/", f"{inputs}/"),
    )
    run = read_run(folder)
    assert set(run.tables.present()) == {p.stem for p in folder.glob("*.parquet")} - {"ledger"}
    return folder, run


def test_a_schedule_with_dates_opens_and_costs_what_it_did():
    folder, then = with_its_own_inputs("v7-timeline")
    stored = pd.read_csv(folder / "plan.csv")
    for column in ("cost", "owned", "on_order"):
        assert then.order[column].tolist() == approx(stored[column].tolist())
    assert "paid by the month" in " ".join(present(then).console())
    assert read_verdict(folder).delivery.overdue
    assert reevaluate(folder) is None


def test_an_evaluation_with_headroom_and_hours_opens():
    _, then = with_its_own_inputs("v7-headroom")
    text = " ".join(present(then).console())
    assert all(part in text for part in ("headroom", "The safest window", "out of service"))

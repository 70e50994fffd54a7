"""What `plan` and `evaluate` store about an order, on studies small enough to work out by hand."""

from pathlib import Path

import pandas as pd
from pytest import approx

from caolf.planning.order import AT_LIMIT
from tests.inline import evaluate_plan, plan_capacity
from tests.support import write


def study(links, amounts):
    days = pd.date_range("2031-01-01", periods=len(amounts)).strftime("%F")
    rows = "".join(f"{day},a,b,{amount}\n" for day, amount in zip(days, amounts, strict=True))
    traffic = write("traffic.csv", "period,source,target,demand\n" + rows)
    return {"network": write("links.csv", links), "demands": traffic}


def plans_of(folder):
    return pd.read_parquet(folder / "plans.parquet").set_index("plan_id")


def test_the_periods_and_coverages_that_set_an_order():
    given = study("source,target,advance_cost\na,b,2\n", [10] * 18 + [20, 40])
    folder = plan_capacity(
        **given, utilisation=0.5, budget=100, routing="ecmp", overrides={"plan.backtest": False}
    )
    plans = plans_of(folder)
    assert plans.loc[AT_LIMIT, ["value", "status"]].tolist() == [160, "optimal"]
    by_coverage = plans.dropna(subset="coverage").set_index("coverage")["value"]
    assert by_coverage.to_dict() == approx({0.999: 0.8, 0.99: 0.8, 0.95: 0.4})
    periods = pd.read_parquet(folder / "periods.parquet")
    assert periods["utilisation"].tolist() == approx([0.2] * 18 + [0.4, 0.8])
    assert periods["spend_set"].tolist() == approx([0] * 19 + [100])


def test_a_limit_that_no_budget_meets_is_stored_with_its_cause():
    given = study("source,target,advance_cost,maximum\na,b,2,60\n", [40])
    plan_capacity(**given, utilisation=0.5, budget=100, routing="ecmp", out="out")
    row = plans_of(Path("out")).loc[AT_LIMIT]
    assert row["status"] == "failed"
    assert row["error"].endswith("the least limit that works is 0.6667")


def test_evaluate_weighs_the_periods_as_plan_does():
    given = study("source,target,advance_cost,rental_cost\na,b,1,4\n", [90] * 6 + [30] * 3)
    folder = plan_capacity(**given, overrides={"plan.window": 3, "plan.backtest": False})
    scored = evaluate_plan(folder / "plan.csv", folder / "study.yaml")
    assert [plans_of(each).loc["plan", "value"] for each in (folder, scored)] == approx([30, 30])


def test_evaluate_routes_the_periods_that_a_coverage_keeps():
    links = "source,target,advance_cost,owned\na,b,1,50\nb,c,1,50\na,c,1,50\n"
    overrides = {"plan.coverage": 0.9, "plan.backtest": False}
    folder = plan_capacity(**study(links, [250] + [70] * 9), overrides=overrides)
    scored = evaluate_plan(folder / "plan.csv", folder / "study.yaml")
    assert plans_of(scored).loc["plan", "utilisation"] == approx(0.7)
    arcs = pd.read_parquet(scored / "utilisation.parquet")
    assert arcs[["covered", "worst"]].max().tolist() == approx([0.7, 2.5])

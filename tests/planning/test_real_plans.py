"""Orders on measured traffic, against another implementation's answers and published optima."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from caolf.planning.evaluation import Evaluation
from tests import second_opinions
from tests.support import DATA, case_of, needs_data, order_for

pytestmark = [needs_data, pytest.mark.slow]
PLANNING = DATA / "planning"


def expected(name):
    path = PLANNING / f"expected-{name}.json"
    return json.loads(path.read_text()) if path.exists() else []


def case(network, demands, settings):
    files = {"network": PLANNING / network / "links.csv", "demands": PLANNING / network / demands}
    return case_of(files | settings)


@pytest.mark.parametrize(
    "known", expected("limits"), ids=lambda k: f"{k['network']}-{k['demands']}"
)
def test_the_least_spend(known):
    settings = {
        "plan.utilisation": 0.8,
        "plan.failures": known["failures"],
        "purchase.symmetric": known["symmetric"],
        "history.outliers": "keep",
    }
    found = case(known["network"], known["demands"], settings)
    assert order_for(found.problem).value == approx(known["ecmp"], rel=1e-5)
    if "any_between" in known:
        found = case(known["network"], known["demands"], settings | {"plan.routing": "any"})
        order, (low, high) = order_for(found.problem), known["any_between"]
        assert order.lower_bound <= high * (1 + 1e-6)
        assert low * (1 - 1e-6) <= order.value <= 1.005 * high
        for closed in found.problem.failures.closed[::45]:
            sample = found.problem.network, found.grown.demand[-1], closed, order.capacity
            assert second_opinions.least_utilisation(*sample) <= 0.8 * (1 + 1e-6)


@pytest.mark.parametrize(("failures", "optimum"), [([], 20_200), (["links"], 33_400)])
def test_france_in_whole_modules(failures, optimum):
    settings = {"plan.utilisation": 1, "purchase.symmetric": True, "plan.failures": failures}
    found = case("france", "demands.csv", settings)
    order = order_for(found.problem)
    assert order.lower_bound <= optimum <= order.value <= 1.03 * optimum


def test_the_following_week_costs_little_more_than_in_hindsight():
    cases = {n: case(n, "demands.parquet", {"plan.routing": "any"}) for n in ("abilene", "geant")}
    assert "2005-05-27T17:45" in cases["geant"].warnings[0]
    assert set(cases["abilene"].traffic.splits()) == {"train"}
    excess = []
    for fold in expected("backtest"):
        question, traffic = cases[fold["network"]].problem, cases[fold["network"]].traffic
        days = (traffic.seconds() - pd.Timestamp(fold["first_day"]).timestamp()) // 86_400
        train, test = traffic[(days >= 0) & (days < 14)], traffic[(days >= 14) & (days < 21)]
        order = order_for(question, replace(train, drops_outliers=True).training())
        spaced = test[np.linspace(0, len(test) - 1, 101).astype(int)]
        cost = Evaluation(question.with_traffic(spaced), order.capacity).total_cost()
        assert fold["hindsight"] <= cost <= fold["p95"]
        excess.append(cost / fold["hindsight"] - 1)
    print(np.round(excess, 4), np.mean(excess))
    assert np.mean(excess) <= 0.03

"""Every finding about an order against a plain program, on studies that mix all the settings."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from caolf import InputError
from caolf.report.planning.facts import OrderFacts
from caolf.report.planning.topics import (
    decision,
    failures,
    promise,
    proof,
    purchase,
    sensitivity,
    traffic_engineering,
)
from caolf.report.quantity import Certainty
from caolf.store.run_folder import read_run
from tests import inline
from tests import second_opinions as plain
from tests.inline import evaluate_plan, plan_capacity
from tests.support import case_of, seeds, write

PERIODS = 5
CLOSE = 3e-4
"""The plain integer programs are solved to HiGHS's default gap."""


@st.composite
def studies(draw):
    return {
        "seed": draw(seeds),
        "plan.routing": draw(st.sampled_from(["ecmp", "any"])),
        "plan.failures": draw(st.sampled_from([[], ["links"]])),
        "plan.coverage": draw(st.sampled_from([1, 1, 0.8])),
        "plan.growth": draw(st.sampled_from([1, 1.3])),
        "plan.utilisation": 0.8,
        "plan.backtest": False,
        "purchase.module_size": draw(st.sampled_from([None, 10])),
        "purchase.maximum": draw(st.sampled_from([None, None, 60])),
        "purchase.use_owned": draw(st.booleans()),
        "purchase.symmetric": draw(st.booleans()),
        "recommend.budget": draw(st.sampled_from([None, None, 700, 2500])),
    }


def files(seed):
    rng = np.random.default_rng(seed)
    links = pd.DataFrame({"source": list("abcda"), "target": list("bcdac")}).assign(
        advance_cost=rng.integers(1, 9, 5),
        owned=rng.choice([0, 10, 20], 5),
        igp_weight=rng.integers(1, 3, 5),
    )
    rows = [
        (f"2031-01-0{day + 1}", source, target, rng.uniform(1, 8) * rng.choice([1, 1, 2]))
        for day in range(PERIODS)
        for source, target in ("ab", "ac", "bd", "ca", "db")
    ]
    traffic = pd.DataFrame(rows, columns=["period", "source", "target", "demand"])
    return {
        "network": write("links.csv", links.to_csv(index=False)),
        "demands": write("traffic.csv", traffic.to_csv(index=False)),
    }


class Truth:
    """The same questions, put to networkx and one plain program."""

    def __init__(self, study):
        case = case_of(study)
        self.problem, self.network, self.demands = case.problem, case.network, case.grown.demand
        self.routing, self.coverage = study["plan.routing"], study["plan.coverage"]
        self.closed = case.problem.failures.closed

    def by_arc(self, closed):
        """Period × arc: the highest load under ECMP."""
        return np.max(
            [[plain.ecmp_load(self.network, d, c) for d in self.demands] for c in closed], 0
        )

    def spend(self, limit, *, routing=None, closed=None, coverage=None):
        """Infinite if impossible. None where no plain program says."""
        routing, coverage = routing or self.routing, coverage or self.coverage
        closed = self.closed if closed is None else closed
        symmetric = self.problem.limits.symmetric
        if routing == "ecmp":
            needed = np.quantile(self.by_arc(closed), coverage, axis=0, method="inverted_cdf")
            model = plain.Model(self.network, "ecmp", symmetric)
            for load, capacity in zip(needed, model.capacity, strict=True):
                model.highs.addConstr(capacity >= float(load / limit * (1 - 1e-9)))
            least = model.least(model.spend)
        elif np.ceil(coverage * PERIODS) < PERIODS:
            return None
        else:
            least = plain.least_spend(
                self.network, self.demands, closed, limit, "any", symmetric=symmetric
            )
        return np.inf if least is None else least

    def by_period(self, capacity):
        if self.routing == "ecmp":
            return (self.by_arc(self.closed) / np.maximum(capacity, 1e-300)).max(axis=1)
        each = [
            [plain.least_utilisation(self.network, d, c, capacity) for c in self.closed]
            for d in self.demands
        ]
        return np.nan_to_num(np.array(each, float), nan=np.inf).max(axis=1)

    def assert_spend(self, quantity, limit, **changes):
        if (true := self.spend(limit, **changes)) is not None:
            assert (
                quantity.least * (1 - CLOSE) - 1e-6 <= true <= quantity.value * (1 + CLOSE) + 1e-6
            )

    def assert_minimum(self, quantity, **changes):
        """Of the spend or, under a budget, of the utilisation."""
        if (budget := self.problem.budget) is None:
            self.assert_spend(quantity, 0.8, **changes)
        elif (enough := self.spend(quantity.value * (1 + 1e-6), **changes)) is not None:
            assert enough <= budget * (1 + CLOSE)
            if quantity.least:
                assert self.spend(quantity.least * (1 - 1e-3), **changes) > budget * (1 - CLOSE)


def check(finding, truth, order):
    by_period = order.by_period
    match finding:
        case purchase.LinearPurchase():
            assert finding.spend == approx(truth.network.linear_spend_by_arc(order.capacity).sum())
            assert finding.added == approx((order.capacity - truth.network.owned).sum())
        case promise.LimitHolds() if truth.coverage == 1:
            assert by_period.max() <= 0.8 * (1 + 1e-6)
        case (
            promise.UtilisationReached(utilisation=reached)
            | promise.RoomForGrowth(utilisation=reached)
        ):
            if truth.coverage == 1:
                assert reached.least * (1 - 1e-6) <= by_period.max() <= reached.value * (1 + 1e-6)
        case decision.PlainPromise() if truth.coverage == 1:
            assert by_period.max() <= (finding.reached or 0.8) * (1 + 1e-6)
        case promise.WholeNetworkHolds():
            assert (by_period <= finding.limit * (1 - 1e-3)).sum() <= finding.held
            assert finding.held <= (by_period <= finding.limit * (1 + 1e-6)).sum()
            assert by_period.max() <= finding.peak * (1 + 1e-6)
        case proof.Optimality():
            truth.assert_minimum(finding.best)
        case sensitivity.SpendAtLimit():
            truth.assert_spend(finding.spend, finding.limit)
        case promise.LimitBesideBudget():
            if truth.coverage == 1 and abs(by_period.max() / 0.8 - 1) > 2e-3:
                assert finding.is_met == (by_period.max() <= 0.8)
            if finding.least_spend is None:
                assert truth.spend(0.8) in (None, np.inf)
            else:
                truth.assert_spend(finding.least_spend, 0.8)
        case sensitivity.AtCoverages():
            for coverage, value in finding.values:
                truth.assert_minimum(value, coverage=coverage)
        case failures.PriceOfProtection():
            truth.assert_minimum(finding.without_failures, closed=truth.closed[:1])
        case traffic_engineering.EngineeringGain() if truth.problem.budget is None:
            if (best := truth.spend(0.8, routing="any")) is not None:
                gain = 1 - best / truth.spend(0.8)
                assert finding.at_least - CLOSE <= gain <= finding.at_most + CLOSE
        case traffic_engineering.UnderEcmp():
            loads = np.quantile(
                truth.by_arc(truth.closed), truth.coverage, 0, method="inverted_cdf"
            )
            true = (loads / np.maximum(order.capacity, 1e-200)).max()
            assert min(finding.utilisation, 1e100) == approx(min(true, 1e100))
        case sensitivity.PeakPeriods() if finding.certainty is Certainty.EXACT:
            loads = truth.by_arc(truth.closed)
            deciding = loads == np.quantile(loads, truth.coverage, 0, method="inverted_cdf")
            spend = truth.network.linear_spend_by_arc(order.capacity)
            for name, part in finding.shares:
                arcs = deciding[int(name[-1]) - 1]
                arcs = (
                    arcs | arcs[truth.network.opposite()]
                    if truth.problem.limits.symmetric
                    else arcs
                )
                assert 0 < part <= spend[arcs].sum() / spend.sum() + 1e-9
        case traffic_engineering.BareLinks():
            assert not order.capacity[np.isin(truth.network.links, finding.links)].any()


def findings_of(folder):
    run = read_run(folder)
    assert "nan" not in inline.console(run).split()
    return OrderFacts(run), inline.findings(run)


@given(studies())
@pytest.mark.slow
def test_each_finding_is_true(study):
    study = study | files(study["seed"])
    try:
        folder = plan_capacity(overrides=study)
    except InputError:
        if study["recommend.budget"] is None:
            assert Truth(study).spend(0.8) in (None, np.inf)
        else:
            assert Truth(study).spend(1e3, coverage=1) > study["recommend.budget"]
        return
    truth = Truth(study)
    facts, findings = findings_of(folder)
    capacity = facts.order["capacity"].to_numpy()
    order = SimpleNamespace(capacity=capacity, by_period=truth.by_period(capacity))
    stored = folder / "plan.csv", folder / "study.yaml"
    again, of_given = findings_of(evaluate_plan(*stored))
    for finding in [*findings, *of_given]:
        check(finding, truth, order)

    # `evaluate` confirms what `plan` promised.
    promised = facts.plan["value"] if facts.budget is not None else 0.8
    assert again.plan["utilisation"] <= promised * (1 + 2e-3)
    # A stricter limit is never cheaper.
    assert (np.diff(facts.curve.sort_values("utilisation")["spend"]) <= 1e-6).all()

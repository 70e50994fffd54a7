"""What `caolf run` says, against plain LPs."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from caolf.report.gamma.facts import GammaFacts
from caolf.report.gamma.finding import Units
from caolf.report.gamma.topics import grid, recommendation
from caolf.report.quantity import Certainty, Quantity
from caolf.store.network_tables import arc_table, write_link_table
from caolf.store.run_folder import read_run
from tests.inline import findings, run_study
from tests.second_opinions import best_mccf_gamma, mccf
from tests.support import random_network, random_periods


def gap_and_bound(finding):
    return [float(text) for text in re.findall(r"-?\d+\.\d{4}", finding.sentence(Units()))]


def run_on(network, periods, folder, settings):
    write_link_table(arc_table(network), folder / "links.csv")
    demands = [
        (period.name, network.nodes[source], network.nodes[target], amount)
        for period in periods
        for (source, target), amount in np.ndenumerate(period.demand)
    ]
    table = pd.DataFrame(demands, columns=["period", "source", "target", "demand"])
    table.to_csv("demands.csv", index=False)
    arcs = arc_table(network)[["link", "source", "target"]]
    past = [arcs.assign(period=period.name, capacity=period.capacity) for period in periods]
    pd.concat(past).to_csv("past.csv", index=False)
    inputs = {"network": "links.csv", "demands": "demands.csv", "capacities": "past.csv"}
    return read_run(run_study(**inputs, overrides=settings))


@pytest.mark.parametrize(
    ("seed", "method", "module"), [(0, "exact", 0), (1, "replay", 0), (2, "exact", 7)]
)
def test_findings_against_linear_programs(tmp_path, seed, method, module):
    rng = np.random.default_rng(seed)
    network = random_network(rng, nodes=4)
    network = replace(
        network,
        owned=rng.choice([0.0, 3.0], network.arc_count),
        module_size=np.full(network.arc_count, module),
    )
    periods = random_periods(rng, network, count=4)
    training, held_out = periods[:3], periods[3:]
    budget = 4 * network.advance_cost.sum()
    settings = {
        "metrics": ["mccf"],
        "history.holdout": 1,
        "grid.methods": ["exact", "scaled_history"],
        "grid.budget_fractions": [0.1, 2],
        "recommend.method": method,
        "recommend.budget": budget,
    }
    run = run_on(network, periods, tmp_path, settings)
    analysis = GammaFacts(run.tables)
    found = {type(finding): finding for finding in findings(run)}
    capacity = run.order["capacity"].to_numpy()

    def worst_loss(periods):
        ratios = [
            mccf(network, each.demand, capacity) / mccf(network, each.demand, each.capacity)
            for each in periods
        ]
        return max(ratios) - 1

    added = capacity - network.owned
    purchase = found[recommendation.CapacityBought]
    assert (purchase.added, purchase.spend) == approx((added.sum(), added @ network.advance_cost))
    assert purchase.arcs_bought == np.count_nonzero(added > 1e-6)
    assert found[recommendation.WorstPeriod] == recommendation.WorstPeriod(
        approx(worst_loss(training)), 3
    )
    assert found[recommendation.WorstHeldOut].gamma == approx(worst_loss(held_out))
    assert (recommendation.Unrounded in found) == bool(module)

    best = best_mccf_gamma(network, training, budget)
    gap, bound = gap_and_bound(found[recommendation.LeastGamma])
    assert bound <= best + 1e-7
    assert worst_loss(training) - best <= gap + 1e-7

    even = found[grid.BreakEven]
    assert best_mccf_gamma(network, training, even.budget.value) <= 1e-6
    assert even.ignores_modules == bool(module)

    cheapest = found[grid.Cheapest]
    bought = run.tables.capacity(analysis.cheapest["plan_id"].iloc[0])
    running = np.mean([mccf(network, each.demand, bought) for each in training])
    assert cheapest.total.value == approx(network.linear_spend_by_arc(bought).sum() + running)
    assert found[grid.BaselineWins].budgets == 2


@given(st.floats(-1, 5), st.floats(0, 1))
def test_a_bound_is_rounded_down_and_a_gap_up(bound, gap):
    least = Quantity(bound + gap, Certainty.UPPER_BOUND, bound)
    shown_gap, shown_bound = gap_and_bound(recommendation.LeastGamma(least, is_searched=True))
    assert bound - 1.001e-4 <= shown_bound <= bound + 1e-12
    assert gap - 1e-12 <= shown_gap <= gap + 1.001e-4


def test_a_closed_gap_is_not_said_to_narrow():
    closed = recommendation.LeastGamma(Quantity(0.2, Certainty.EXACT, 0.2), is_searched=False)
    assert closed.sentence(Units()) == replace(closed, is_searched=True).sentence(Units())
    wide = replace(closed, gamma=Quantity(0.2, Certainty.UPPER_BOUND, 0.1))
    assert wide.sentence(Units()) != replace(wide, is_searched=True).sentence(Units())


def test_an_arc_with_room_for_one_more_module_is_not_at_its_maximum():
    arcs = pd.DataFrame({"capacity": [990.0, 995, 1000], "module_size": 10, "maximum": 1000})
    full = GammaFacts.at_maximum.func(SimpleNamespace(changes=arcs.assign(change=0)))
    assert full["is_reached"].to_dict() == {1: False, 2: True}

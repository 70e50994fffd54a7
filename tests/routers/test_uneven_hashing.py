"""Uneven hashing: the kernel against plain LPs, and orders against randomly split traffic."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy.optimize import linprog

import caolf
from caolf import InputError
from caolf.routing.ecmp import Routed, ecmp_loads
from caolf.routing.ecmp_matrix import routing_matrix
from caolf.routing.forwarding import Forwarding
from caolf.routing.journal import unsigned_graph
from caolf.solvers.status import Status
from caolf.store.run_folder import read_run
from tests.counters.support import (
    by_link,
    measure,
    planned,
    true_traffic,
    write_ring,
)
from tests.designs.test_incremental import with_lans
from tests.inline import plan_capacity, review
from tests.second_opinions import ecmp_load, extreme_loads, uneven_splits
from tests.support import question_of, random_demand, seeds

NO_BACKTEST = {"plan.backtest": False}
PARALLEL = pd.DataFrame(
    {"link": ["one", "two", "on"], "source": list("aab"), "target": list("bbc")}
).assign(igp_weight=10, advance_cost=1)


def parallel_counters(*shares_of_the_first, total=100):
    rows = []
    for day, share in enumerate(shares_of_the_first, start=1):
        loads = {("one", "a", "b"): share, ("two", "a", "b"): 1 - share, ("on", "b", "c"): 1}
        loads |= {(link, target, source): 0.1 for link, source, target in loads}
        loads["on", "c", "b"] = 0.2
        loads |= {("", "external", "a"): 1, ("", "c", "external"): 1}
        loads |= {("", "external", "c"): 0.2, ("", "a", "external"): 0.2}
        loads |= {("", "external", "b"): 0, ("", "b", "external"): 0}
        rows += [(f"2031-03-{day:02}", *arc, total * load) for arc, load in loads.items()]
    return pd.DataFrame(rows, columns=["period", "link", "source", "target", "rate"])


def capacity_of(result, link, source):
    return result.capacities.set_index(["link", "source"]).loc[(link, source), "capacity"]


@settings(max_examples=4)
@given(seeds)
def test_the_highest_and_the_lowest_loads_are_those_of_a_plain_lp(seed):
    rng = np.random.default_rng(seed)
    network = with_lans(rng)
    demand = random_demand(rng, network)
    closed = question_of(network, ["links"]).failures.closed[[0, rng.integers(1, 12)]]
    for imbalance in (0.3, -0.3):
        rules = Forwarding.of_routers(network, network.igp_weight, imbalance)
        found = ecmp_loads(network, network.igp_weight, demand[None], closed, rules).peak
        assert found[1] == approx(extreme_loads(network, demand, closed[1], imbalance), abs=1e-7)
        shares = routing_matrix(network, network.igp_weight, imbalance)
        assert shares @ demand.ravel() == approx(found[0])


@given(seeds)
def test_a_long_sequence_of_changes_gives_the_loads_of_a_fresh_routing(seed):
    rng = np.random.default_rng(seed)
    network = with_lans(rng)
    by_target = np.array([random_demand(rng, network) for _ in range(2)]).T.copy()
    rules = Forwarding.of_routers(network, network.igp_weight, 0.2)

    def routed_on(weights):
        targets = np.arange(network.node_count)
        return Routed.of(unsigned_graph(network), rules, weights.copy(), targets, by_target)

    routed = routed_on(network.igp_weight)
    for _ in range(60):
        tried = routed.weight.copy()
        arcs = rng.choice(network.arc_count, rng.integers(1, 4), replace=False)
        drawn = np.where(network.igp_weight[arcs] == 0, 0, rng.integers(1, 3, len(arcs)))
        tried[arcs] = np.where(rng.random(len(arcs)) < 0.2, np.inf, drawn)
        found = routed.load + routed.load_changes(tried[None])[0]
        assert found == approx(routed_on(tried).load, abs=1e-9)
        if rng.integers(2):
            routed.change_to(tried)


def test_it_costs_nothing_once_the_paths_have_joined():
    demands = pd.DataFrame({"source": ["a"], "target": ["c"], "demand": [80]})
    result = caolf.plan(network=PARALLEL, demands=demands, overrides={"plan.imbalance": "10%"})
    assert [capacity_of(result, *arc) for arc in [("one", "a"), ("on", "b")]] == approx([55, 100])
    text = str(result)
    assert "with next hops up to 10% off their even shares" in text
    assert "split evenly from now on, the spend would be 200, against 210" in text


@settings(max_examples=6)
@given(seeds)
def test_no_split_within_the_imbalance_passes_an_order_from_counters(seed):
    rng = np.random.default_rng(seed)
    network = write_ring(rng, nodes=5, chords=3, igp_weight=rng.integers(1, 3, 8))
    demand = true_traffic(rng, network, 3)
    split = uneven_splits(rng, network, 0.2)
    values = measure(network, demand)
    intact = np.zeros(network.arc_count, dtype=bool)
    values[:, : network.arc_count] = [ecmp_load(network, each, intact, split) for each in demand]
    found = planned(by_link(network, values), plan__imbalance=0.2, counters__tolerance=0.001)
    assert found.order.status == Status.OPTIMAL
    assert not found.provenance.irregular.widened
    for closed in found.problem.failures.closed:
        for each in demand:
            assert np.all(ecmp_load(network, each, closed, split) <= found.order.needed + 1e-7)


def test_an_order_from_counters_is_that_of_a_plain_lp():
    rng = np.random.default_rng(1)
    network = write_ring(rng, nodes=4, chords=0, igp_weight=1)
    values = measure(network, true_traffic(rng, network, 1))
    found = planned(by_link(network, values), plan__imbalance=0.1)
    units = np.eye(16).reshape(16, 4, 4)

    def shares(closed, imbalance):
        return np.array([extreme_loads(network, d, closed, imbalance) for d in units]).T

    failures = found.problem.failures.closed
    least, most = shares(failures[0], -0.1), shares(failures[0], 0.1)
    external = np.vstack([np.kron(np.eye(4), np.ones(4)), np.kron(np.ones(4), np.eye(4))])
    rows = np.vstack([least, external, -most, -external])
    limits = np.append(1.02 * values[0], -0.98 * values[0])
    costs = np.stack([most, *(shares(closed, 0.1) for closed in failures[1:])], axis=1)
    worst = [max(-linprog(-cost, rows, limits).fun for cost in arc) for arc in costs]
    assert found.order.needed == approx(worst)


def test_counters_show_the_imbalance_and_where_it_is():
    counters = parallel_counters(0.5, 0.55, 0.42)
    result = caolf.plan(network=PARALLEL, counters=counters, overrides=NO_BACKTEST)
    # Within 2% on both sides: (1 − ε) ÷ (1 + ε) ≤ 1.02 · 42 ÷ (0.98 · 58) needs ε ≥ 14.04%.
    assert capacity_of(result, "two", "a") == approx(102 * 1.15 / 2 / 0.8)
    assert capacity_of(result, "on", "b") == approx(102 / 0.8)
    text = str(result)
    assert "3 periods with consistent counters, the routers split traffic unevenly in 2," in text
    assert "from 'a' to 'b'. An imbalance of 15% fits them all" in text
    assert not result.warnings


def test_a_high_imbalance_is_a_warning_and_one_rare_period_is_covered_as_it_was():
    result = caolf.plan(network=PARALLEL, counters=parallel_counters(0.65, 0.65))
    assert "IGP weights that are not the routers' own" in result.warnings[0]
    counters = parallel_counters(*[0.5] * 24, 0.7)
    result = caolf.plan(network=PARALLEL, counters=counters, overrides=NO_BACKTEST)
    assert capacity_of(result, "one", "a") == approx(70 / 0.8)
    assert "more unevenly than failures are planned for: 2031-03-25 at 40%" in result.warnings[0]


def test_a_refusal_names_the_least_settings_that_fit():
    inputs = {"network": PARALLEL, "counters": parallel_counters(0.58, 0.58, 0.42)}
    with pytest.raises(InputError, match=r"plan\.imbalance=15% is the least") as refusal:
        caolf.plan(**inputs, overrides={"plan.imbalance": 0})
    assert "layer-2 overhead" in str(refusal.value)
    tolerance = float(re.search(r"fits them all is ([\d.]+)%", str(refusal.value))[1]) / 100
    even = NO_BACKTEST | {"plan.imbalance": 0}
    assert caolf.plan(**inputs, overrides=even | {"counters.tolerance": tolerance}).spend
    with pytest.raises(InputError, match="contradict"):
        caolf.plan(**inputs, overrides=even | {"counters.tolerance": tolerance - 0.002})


def test_an_imbalance_beyond_what_is_read_by_itself_can_be_stated():
    inputs = {"network": PARALLEL, "counters": parallel_counters(0.9, 0.9)}
    with pytest.raises(InputError, match=r"plan\.imbalance=80% is the least"):
        caolf.plan(**inputs)
    result = caolf.plan(**inputs, overrides={"plan.imbalance": "80%"})
    assert capacity_of(result, "two", "a") == approx(102 * 0.9 / 0.8)


def test_tuning_pays_for_its_ties():
    """An even split over both ways would just fit what is owned."""
    links = pd.DataFrame({"link": ["ab", "ac", "cb"], "source": list("aac"), "target": list("bcb")})
    links = links.assign(igp_weight=10, owned=[50, 50, 50], advance_cost=[1, 10, 10])
    demands = pd.DataFrame({"source": ["a"], "target": ["b"], "demand": [80]})
    inputs = {"network": links, "demands": demands, "tune": 1}
    assert caolf.plan(**inputs).spend == 0
    assert caolf.plan(**inputs, overrides={"plan.imbalance": 0.02}).spend == approx(21)
    result = caolf.plan(**inputs, overrides={"plan.imbalance": 0.1})
    assert result.spend == approx(50)
    assert result.tables.get("weights", pd.DataFrame()).empty


def test_a_schedule_and_its_evaluation_keep_the_imbalance():
    demands = pd.DataFrame({"period": ["2031-03-01"], "source": "a", "target": "c", "demand": 80})
    future = {"horizon": "2y", "yearly_growth": "50%", "overrides": {"plan.imbalance": "10%"}}
    result = caolf.plan(network=PARALLEL, demands=demands, **future)
    assert capacity_of(result, "one", "a") == approx(55 * 1.5**2)
    assert caolf.evaluate(result).value == approx(0.8)


def test_re_evaluation_judges_by_the_imbalance_that_was_planned_for():
    PARALLEL.to_csv("links.csv", index=False)
    shares = [0.5, 0.55, 0.45]
    parallel_counters(*shares).to_csv("counters.csv", index=False)
    order = plan_capacity(network="links.csv", counters="counters.csv", out="order")
    assert read_run(order).manifest.asked.imbalance == 0.09
    for share, verdict in [(0.54, "still holds"), (0.6, "has aged")]:
        shares.append(share)
        parallel_counters(*shares).to_csv("counters.csv", index=False)
        found = review(order)
        assert f"The order {verdict}" in found.text
    assert "measured at 86.3%" in found.text  # 60 on 102 · 1.09 ÷ 2 ÷ 0.8
    assert read_run(found.proposal).manifest.asked.imbalance == 0.09


def test_an_uneven_period_beside_an_outage_is_no_change_of_state():
    counters = parallel_counters(0.5, 0.5, 0.55, 1, 0.5, 0.5)
    in_the_outage = (counters["period"] == "2031-03-04") & (counters["source"] == "b")
    counters.loc[in_the_outage & (counters["link"] == "one"), "rate"] = 20
    counters.loc[in_the_outage & (counters["link"] == "two"), "rate"] = 0
    result = caolf.plan(network=PARALLEL, counters=counters)
    assert list(result.tables["left_out"]["fault"]) == ["link_down"]
